"""Do the error bars hold? How often the 95 % interval covers an answer found another way, over many seeds.

The interval includes that answer's own error. `python studies/error_bars.py [indices|savings|layouts] [SEEDS]`
"""

import logging
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchmarks.systems import REINFORCEMENTS, case, reinforcements

import composite

EXPECTED = Path(__file__).parents[1] / "tests" / "expected"
CASES = ("rbts", "rts79", "rts79_weak", "secure73", "secure500")


def reference(name: str) -> pd.DataFrame:
    """By place and index: `value` and `std_error`."""
    tables = (pd.read_csv(EXPECTED / file).query(f"run == '{name}-hourly'") for file in ("by_bus.csv", "indices.csv"))
    return next(table for table in tables if len(table)).set_index(["place", "index"])[["value", "std_error"]]


def by_place(result: composite.Result) -> pd.DataFrame:
    rows = result.indices.query("level != 'area' and index in ('EENS', 'EDLC')")
    return rows.set_index([rows["place"].replace("", "system").astype(str), "index"])[["value", "std_error"]]


def compared(runs: Iterable[pd.DataFrame], expected: pd.DataFrame) -> pd.DataFrame:
    """A row an estimate: in how many of the `runs` its interval `holds`, and their mean over the expected value."""
    runs = [run.loc[expected.index] for run in runs]
    values, errors = (np.array([run[column] for run in runs], float) for column in ("value", "std_error"))
    distance = (values - expected["value"].to_numpy()) / np.hypot(errors, expected["std_error"].to_numpy())
    columns = {"holds": (np.abs(distance) < 1.96).sum(axis=0), "runs": len(runs), "spread": distance.std(axis=0)}
    return pd.DataFrame(columns | {"ratio": values.mean(axis=0) / expected["value"]}, expected.index)


def indices(system: composite.System, expected: pd.DataFrame, seeds: Iterable[int], **options: Any) -> pd.DataFrame:
    return compared((by_place(composite.assess(system, seed=seed, **options)) for seed in seeds), expected)


def saved(name: str, **options: Any) -> pd.DataFrame:
    summary = composite.sweep(case(name), reinforcements(name), **options).summary.set_index("scenario")
    return summary[["EENS_saved", "EENS_saved_std_error"]].set_axis(["value", "std_error"], axis=1)


def savings(name: str, seeds: Iterable[int]) -> pd.DataFrame:
    """Against enumeration on the RBTS, and against one long run on a larger system."""
    if name == "rbts":
        # Both sides leave out nearly the same states, so the bounds on their difference would say far too much.
        expected = saved(name, method="enumeration", cov=1e-7, max_seconds=60).assign(std_error=0.0)
    else:
        expected = saved(name, seed=10**6, samples=100_000, bus_cov=0.1)
    runs = (saved(name, seed=seed, cov=0.05) for seed in seeds)
    return compared(runs, expected).assign(expected=expected["value"])


def other_layout(number: int) -> composite.System:
    """`secure73` with some branches gone and others added, towers that carry two, towns that peak in other seasons
    and hours, units that can be derated, and a wind farm. Only the ratings' margins keep it secure."""
    random, system = np.random.default_rng(number), case("secure73")
    buses, branches = system.buses, system.branches
    ends = pd.concat([branches["from_bus"], branches["to_bus"]]).value_counts()
    meshed = branches.index[(branches[["from_bus", "to_bus"]].map(ends.get) > 3).all(axis=1)]
    branches = branches.drop(random.choice(meshed, 4, replace=False))
    new = branches.sample(6, random_state=random).rename(index="new {}".format)
    new["to_bus"] = [
        random.choice(buses.index[(buses.index // 100 == bus // 100) & (buses.index != bus)]) for bus in new["from_bus"]
    ]
    branches = pd.concat([branches, new.assign(x_pu=0.15, tap=1.0)])
    branches = branches.assign(rating_mva=branches["rating_mva"] * random.uniform(0.9, 1.2, len(branches)))
    shape = system.load["load_pu"].to_numpy()
    towns = random.choice(buses.index[buses["load_mw"] > 0], 15, replace=False)
    own = {
        f"bus:{bus}:mw": 1.15 * buses.at[bus, "load_mw"] * np.roll(shape, random.integers(len(shape))) for bus in towns
    }
    towers = [rows.index[:2] for _, rows in branches.groupby("from_bus") if len(rows) > 2][:5]
    groups = pd.DataFrame({"members": list(map(tuple, towers)), "forced_outage_rate": 2e-5, "mttr_h": 20.0}).rename(
        index="tower {}".format
    )
    large = system.generators[system.generators["capacity_mw"] >= 350]
    derated = pd.DataFrame(
        {"name": large.index, "available_mw": large["capacity_mw"].to_numpy() / 2, "probability": 0.03, "mttr_h": 50.0}
    )
    states = pd.DataFrame({"output_pu": [0.0, 0.2, 0.6, 1.0], "probability": [0.05, 0.45, 0.35, 0.15]})
    farm = composite.Resource("wind", int(random.choice(buses.index)), 300, states=states)
    load = pd.DataFrame({"load_pu": shape, **own})
    return replace(
        system, name=f"layout {number}", branches=branches, common_mode=groups, derated=derated, load=load
    ).add(farm)


def long_run(system: composite.System) -> pd.DataFrame:
    """Of the buses that are not negligible. Its draws come to light modes that a short run's search has missed."""
    found = by_place(composite.assess(system, seed=10**6, samples=1_500_000, bus_cov=0.1))
    energy, hours = (found.xs(name, level="index") for name in ("EENS", "EDLC"))
    kept = energy.index[(energy["std_error"] < 0.05 * energy["value"]) & (hours["value"] > 0.01 / 60)]
    return found.loc[kept]


def print_row(name: str, table: pd.DataFrame) -> None:
    share = table["holds"] / table["runs"]
    system, buses = share["system"], share[share.index.get_level_values(0) != "system"]
    cells = [
        f"{system['EENS']:.0%}",
        f"{system['EDLC']:.0%}",
        f"{len(buses) // 2}",
        f"{buses.mean():.1%}",
        "{:.0%}, {} {}".format(buses.min(), *buses.idxmin()),
    ]
    cells += [f"{table['ratio']['system', index] - 1:+.2%}" for index in ("EENS", "EDLC")]
    print(f"| `{name}` | " + " | ".join(cells) + " |", flush=True)


def main(part: str = "", seeds: str = "100") -> None:
    logging.getLogger("composite").setLevel(logging.ERROR)
    header = (
        "| Case | System EENS | System EDLC | Buses | All buses | Worst bus | Mean EENS | Mean EDLC |\n"
        + "|---" * 8
        + "|"
    )
    if part in ("", "indices"):
        print(header)
        for name in CASES:
            print_row(name, indices(case(name), reference(name), range(int(seeds)), cov=0.05))
    if part in ("", "layouts"):
        print(header)
        for system in map(other_layout, range(3)):
            print_row(system.name, indices(system, long_run(system), range(int(seeds)), cov=0.05))
    if part in ("", "savings"):
        for name in REINFORCEMENTS:
            print(f"\n{name}\n{savings(name, range(int(seeds))).round(4)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
