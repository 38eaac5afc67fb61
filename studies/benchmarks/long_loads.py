"""Loads by bus: reading them against pandas, the cost of a plain state, and the memory of a whole assessment.

Each job has a process of its own, so that the peak memory is its own. Each imports what it needs, so that pandas'
process holds nothing else. Times are the processor's.
"""

import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

YEAR = 8760
READINGS = 2
PLAIN_STATES = 40_000


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def alone(job: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(job, *arguments).result()


def cost_of(work: Callable[[], object]) -> Cost:
    started = time.process_time()
    work()
    return Cost(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def write_load(name: str, years: int, paths: list[Path]) -> None:
    """The RTS's curve at every bus, each hour of each with an error of its own."""
    from systems import case

    system = case(name)
    curve = np.tile(np.resize(system.load["load_pu"].to_numpy(), YEAR), years)
    levels = np.random.default_rng(0).normal(1.0, 0.04, (len(curve), len(system.buses)))
    levels *= curve[:, None]
    columns = [f"bus:{bus}:pu" for bus in system.buses.index]
    for path in paths:
        if path.suffix == ".csv":
            np.savetxt(path, levels, "%.3f", ",", header=",".join(columns), comments="")
        else:
            pd.DataFrame(levels.round(3), columns=columns).to_parquet(path)


def read_by_pandas(path: Path) -> Cost:
    return cost_of(lambda: pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path))


def read_by_engine(path: Path) -> Cost:
    from systems import case

    from composite_networks.tables.load_table import read_load

    buses = case("texas2000").buses
    return cost_of(lambda: read_load(path, buses))


def plain_state_seconds(load: Path | None) -> float:
    """From the first report of progress to the last, which leaves out the set-up."""
    from common import use_one_core
    from systems import case

    import composite

    use_one_core()
    marks = []
    composite.assess(
        case("texas2000"),
        load=load,
        samples=PLAIN_STATES,
        variance_reduction=False,
        workers=1,
        seed=1,
        progress=lambda progress: marks.append((time.process_time(), progress.samples)),
    )
    drawing = np.array([mark for mark in marks if mark[1]])
    seconds, states = drawing[-1] - drawing[0]
    return seconds / states


def assessed(name: str, load: Path, wind_years: int) -> Cost:
    from common import use_one_core
    from systems import case

    import composite

    use_one_core()
    system = case(name)
    if wind_years:
        wind = np.random.default_rng(1).beta(1, 2, wind_years * YEAR)
        system = system.add(composite.Resource("wind", bus=system.buses.index[100], capacity_mw=500, profile=wind))

    def assess() -> None:
        assert composite.assess(system, load=load, cov=0.05, workers=1, seed=1).run["converged"]

    return cost_of(assess)


def measure(folder: Path) -> list[list[list[str]]]:
    """Three tables, each under its header."""
    year, decade = folder / "year.csv", folder / "decade.csv"
    files = [year, *[year.with_suffix(".parquet")] * bool(find_spec("pyarrow"))]
    alone(write_load, "texas2000", 1, files)
    alone(write_load, "secure500", 10, [decade])

    reading = [["A year on `texas2000`", "Engine", "pandas", "Time / pandas'", "Memory / pandas'"]]
    for path in files:
        rounds = [(alone(read_by_engine, path), alone(read_by_pandas, path)) for _ in range(READINGS)]
        own, other = map(min, zip(*rounds, strict=True))
        costs = (f"{cost.seconds:.2f} s, {cost.peak_mb:,.0f} MB" for cost in (own, other))
        ratios = (f"{ratio:.1f}×" for ratio in np.divide(own, other))
        reading.append([f"`{path.suffix}`, {path.stat().st_size / 1e6:.0f} MB", *costs, *ratios])

    one, by_bus = alone(plain_state_seconds, None), alone(plain_state_seconds, year)
    states = [
        ["A plain state, with one shape", "With a load by bus", "Ratio"],
        [f"{1e6 * one:.0f} µs", f"{1e6 * by_bus:.0f} µs", f"{by_bus / one:.1f}×"],
    ]

    runs = [["EENS to 5 %, from CSV", "Time", "Peak memory", "Of 2,000 MB"]]
    for label, job in {
        "`secure500`, 10 years by bus": ("secure500", decade, 0),
        "`texas2000`, a year by bus and 30 years of wind": ("texas2000", year, 30),
    }.items():
        cost = alone(assessed, *job)
        runs.append([label, f"{cost.seconds:.0f} s", f"{cost.peak_mb:,.0f} MB", f"{cost.peak_mb / 2000:.2f}×"])
    return [reading, states, runs]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        tables = measure(Path(folder))
    # Not before: a new process's peak memory starts at its parent's.
    from common import print_row

    for header, *rows in tables:
        print_row(*header, header=True)
        for row in rows:
            print_row(*row)
        print()


if __name__ == "__main__":
    main()
