"""Sulaeman: a farm with turbine outages, its siting, and a store to firm it up.

S. Sulaeman, *Modeling of Variable Energy Resources in Power System Reliability Assessment*, PhD dissertation, Michigan
State University, 2017. The system is the RTS. His conventions are not stated, and these are inferred: loads are rounded
half up to whole MW, a year of 8760 h repeats the last day, and EDNS is summed by the trapezoid rule on a 1 MW grid.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from comparison import SEED, TABLES, Estimate, Row, compare, index, rts_hourly_load, show, worth

import composite
from composite import models

BANDS = TABLES / "wind_bonavista_10.csv"


def whole_mw_load(hours: int = 8736) -> pd.DataFrame:
    mw = np.floor(np.round(2850 * rts_hourly_load().to_numpy(), 6) + 0.5)
    return pd.DataFrame({"load_mw": np.append(mw, mw[-24:])[:hours]})


def farm(outage_rate: float, mw: float = 150, turbines: int = 50, bus: int = 1) -> composite.Resource:
    return composite.Resource("farm", bus, mw, states=BANDS, units=turbines, forced_outage_rate=outage_rate)


def risks(system: composite.System, hours: int) -> tuple[float, float]:
    """LOLE and the trapezoid rule's EDNS, which adds half a MW whenever the margin is zero or less."""
    strict, with_ties = (
        composite.generation_adequacy(system, load=whole_mw_load(hours), tie_is_loss=tie)["value"]
        for tie in (False, True)
    )
    return strict["LOLE"], (strict["EENS"] + 0.5 * with_ties["LOLE"]) / hours


def base_case() -> pd.DataFrame:
    """Base case, on a copper plate (Tables 5.1 and 4.4)."""
    rows = []
    for hours, (lole, lolf, edns) in {8736: (9.3681, 2.01582, 0.13520), 8760: (9.36881, 2.01600, 0.1348396)}.items():
        our_lole, our_edns = risks(composite.load("rts79"), hours)
        frequency = index(composite.assess("rts79", load=whole_mw_load(hours), method="analytical"), "EFLC")
        rows += [
            Row(f"{hours} h: LOLE, h/yr", lole, our_lole, 5e-5),
            Row(f"{hours} h: LOLF, 1/yr", lolf, frequency, 5e-5),
            Row(f"{hours} h: EDNS, MW", edns, our_edns, 5e-5),
        ]
    return compare(rows)


def wind_farm() -> pd.DataFrame:
    """A 150 MW farm of 50 turbines (Table 4.5).

    The wind is the ten Bonavista bands of Table 4.2. How he rounds the farm's states is unsaid, which is worth up to
    0.3 %, and ours are not rounded. His LOLF cannot be reproduced: the bands' frequencies have no unit, and exceed what
    hourly data allow. His own table of the farm (4.3) is an erratum and is not used: its outputs are outages, at a rate
    of 1/13 and not 0.04.
    """
    published = {0.04: (6.713700, 0.093696), 0.08: (6.794491, 0.094894), 0.12: (6.878366, 0.096148)}
    rows = []
    for rate, (lole, edns) in published.items():
        our_lole, our_edns = risks(composite.load("rts79").add(farm(rate)), 8760)
        rows.append(Row(f"Outage rate {rate}: LOLE, h/yr", lole, our_lole, 0.003))
        rows.append(Row(f"Outage rate {rate}: EDNS, MW", edns, our_edns, 0.003))
    return compare(rows)


def farm_elcc() -> pd.DataFrame:
    """The farm's ELCC on LOLE, with flat growth (Table 5.1), MW.

    His figures are for another wind record, which is not printed. Bonavista stands in for it, so only the fall with the
    outage rate compares.
    """
    options = {"method": "analytical", "load": whole_mw_load(), "metric": "EDLC", "growth": "flat"}
    published = {0: 40, 0.04: 38, 0.08: 35, 0.12: 34}
    return compare(
        Row(f"Outage rate {rate}", mw, worth("rts79", farm(rate), **options)) for rate, mw in published.items()
    )


def siting() -> pd.DataFrame:
    """Siting: EDNS with a 200 MW farm at each load bus, over EDNS without (Table 6.1).

    His study is chronological, with an AC network whose limits are not given. Ours is DC, with the Bonavista bands in
    place of his series, so this is a trend. Both find that a farm at bus 7 barely helps. His ranking of the other buses
    is not reproduced: on a DC network they are nearly equal. The rows are in his order of merit, which has bus 16
    fourth although his text leaves it out of the best five.
    """
    published = {18: 0.119248, 13: 0.121135, 6: 0.125983, 16: 0.128986, 10: 0.131022, 19: 0.132050, 9: 0.133087}
    published |= {1: 0.135182, 2: 0.137305, 3: 0.142770, 4: 0.143889, 5: 0.147287, 14: 0.149592, 15: 0.153112}
    published |= {8: 0.155500, 20: 0.156707, 7: 0.198447}
    published_base = 0.20151
    rts = composite.load("rts79")
    base = index(composite.assess(rts, cov=0.003, seed=SEED), "EDNS")
    rows = [Row("No farm: EDNS, MW", published_base, base, note="AC against DC")]
    for bus, edns in published.items():
        ours = index(composite.assess(rts.add(farm(0.04, 200, 100, bus)), cov=0.01, seed=SEED), "EDNS")
        note = f"{edns} against {ours.value:.3f} MW"
        rows.append(Row(f"Bus {bus}", round(edns / published_base, 3), ours.over(base), note=note))
    return compare(rows)


def storage_sizing() -> pd.DataFrame:
    """A store that firms up a 200 MW farm at bus 18 (Tables 6.4 to 6.6).

    His three wind records are not printed, nor are his AC limits and the outage data of the unit that sets the target.
    Ours are three years of ARMA wind, a DC network and an outage rate of 0.05, so every row is a trend. The published
    figures are for his record B, and the notes give the range of all three. His three rules for the duration are
    presented as one, which is an erratum: they differ by a factor of two. `mean` is the one that he says he uses, and
    `excess` is not his.
    """
    speeds = models.Arma(ar=[0.9], noise_sd=0.436, mean_m_s=9, sd_m_s=4).simulate(years=3, seed=SEED)
    output = models.Turbine(cut_in=3.5, rated=15, cut_out=25).output(speeds)
    wind = composite.Resource("wind", 18, 200, profile=output, units=100, mttf_h=3600, mttr_h=150)
    sized = composite.size_storage("rts79", wind, years=3000, seed=SEED)
    elcc, target, alpha = (
        Estimate(*sized.figures.loc[name, ["value", "std_error"]]) for name in ("capacity_value", "PLC_target", "alpha")
    )
    power_mw = sized.table["power_mw"].iloc[0]
    rows = [
        Row("ELCC, MW", 57, elcc, note="50 to 57"),
        Row("Power, MW", 150.15, Estimate(power_mw, 1.05 * elcc.std_error), note="150 to 158"),
        Row("Target LOLP", 0.00036, target, note="AC against DC"),
        Row("Target over LOLP with the farm", 0.41, alpha, note="0.34 to 0.41"),
    ]
    for row in sized.table.itertuples():
        achieved, note = Estimate(row.PLC, row.PLC_std_error).over(target), f"0.95 to 1.04; our target: {row.verdict}"
        rows.append(Row(f"Rule `{row.Index}`: duration, h", 6, float(row.duration_h), note="4 to 8"))
        rows.append(Row(f"Rule `{row.Index}`: LOLP over its target", round(3.434 / 3.6, 3), achieved, note=note))
    return compare(rows)


STUDIES = [base_case, wind_farm, farm_elcc, siting, storage_sizing]

if __name__ == "__main__":
    show(STUDIES)
