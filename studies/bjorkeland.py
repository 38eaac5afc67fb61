"""Bjørkeland: outage tables and capacity credits.

M. Bjørkeland, *Generation system adequacy studies in the presence of wind energy resources*, Master's thesis, NTNU,
2018. Everything is on a copper plate and exact. The thesis's LOLE figures count capacity equal to the load as a loss,
so these studies do too. Its credits for a 20 MW farm in the RBTS and the RTS are left out, since neither the wind
speeds nor the farm's table are printed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from comparison import Row, compare, rts_hourly_load, show, worth

import composite
from composite import models

TOY_UNITS = pd.DataFrame({"capacity_mw": [10, 10, 20], "forced_outage_rate": 0.02})
TOY_TURBINE = pd.DataFrame({"output_pu": [0, 0.5, 1], "probability": [0.5, 0.25, 0.25]})
# What Table 4.5 implies. It follows from Table 3.9 only if outputs are mistaken for outages.
FAULTY_FARM = pd.DataFrame({"output_pu": [1, 0.5, 0], "probability": [0.3601125, 0.1394375, 0.50045]})
REFERENCE_OUTAGE_RATE = 0.03
JUST_ABOVE = 1 + 1e-7  # a load raised by this factor turns a tie into a loss


def toy() -> composite.System:
    """Three units in place of the RBTS's, whose load shape it keeps."""
    units = TOY_UNITS.assign(bus=1, mttr_h=np.nan, name=["A", "B", "C"]).set_index("name")
    return replace(composite.load("rbts"), name="toy", generators=units)


def daily_peaks() -> dict[str, Any]:
    return {"load": rts_hourly_load().resample("D").max().to_numpy(), "step_h": 24}


def unit(mw: float, outage_rate: float = REFERENCE_OUTAGE_RATE) -> composite.Resource:
    return composite.Resource("unit", 1, mw, forced_outage_rate=outage_rate)


def faulty_farm() -> composite.Resource:
    return composite.Resource("farm", 1, 4, states=FAULTY_FARM)


def daily_risk(system: composite.System, name: str, peak_mw: float) -> float:
    """LOLE in days a year, or EENS in the thesis's MW-days a year."""
    return (
        composite.generation_adequacy(system, peak_mw=peak_mw, tie_is_loss=True, **daily_peaks()).loc[name, "value"]
        / 24
    )


def outage_tables() -> pd.DataFrame:
    """Outage tables.

    The toy system has units of 10, 10 and 20 MW, each out 2 % of the time. The toy farm has two 2 MW turbines, each out
    3 % of the time. The RBTS rows are from Table B.1, and the farm's from Table 3.9.
    """
    small = composite.outage_table(TOY_UNITS).set_index("outage_mw")["probability"]
    rbts = composite.outage_table("rbts").set_index("outage_mw")
    farm = models.farm_states(TOY_TURBINE, units=2, forced_outage_rate=0.03).set_index("output_pu")["probability"]
    toy_published = {0: 0.941192, 10: 0.038416, 20: 0.0196, 30: 0.000784, 40: 0.000008}
    rbts_published = {0: 0.812859614, 5: 0.016421406, 20: 0.070358538, 40: 0.069269729, 55: 2.85589e-5}
    rbts_published |= {60: 0.005828452, 80: 0.002001483, 100: 0.00015945, 240: 4.55625e-20}
    cumulative = {20: 0.153711941, 60: 0.008341607, 100: 0.000189676}
    farm_published = {0: 0.5005, 1: 0.0146, 2: 0.2498, 4: 0.2352}
    return compare(
        [Row(f"Toy, {mw} MW out", p, small[mw], 1e-6) for mw, p in toy_published.items()]
        + [Row(f"RBTS, {mw} MW out", p, rbts.loc[mw, "probability"], 5e-6) for mw, p in rbts_published.items()]
        + [
            Row(f"RBTS, {mw} MW or more out", p, rbts.loc[mw, "cumulative_probability"], 5e-6)
            for mw, p in cumulative.items()
        ]
        + [Row(f"Toy farm, {mw} MW of output", p, farm[mw / 4], 0.00006 / p) for mw, p in farm_published.items()]
    )


def indices() -> pd.DataFrame:
    """Indices without wind (Table 5.2).

    The hourly figures differ by up to 0.02 %, for a reason that is not known. A slightly different load table would do
    it. A constant peak is held for 8736 h.
    """
    rbts, rts = (composite.generation_adequacy(case, tie_is_loss=True)["value"] for case in ("rbts", "rts79"))
    lole_days, eens_days = (daily_risk(composite.load("rbts"), name, 185) for name in ("LOLE", "EENS"))
    return compare(
        [
            Row("RBTS, hourly: LOLE, h/yr", 1.0917, rbts["LOLE"], 2e-4),
            Row("RBTS, hourly: EENS, MWh/yr", 9.862892, rbts["EENS"], 2e-4),
            Row("RTS, hourly: LOLE, h/yr", 9.4192, rts["LOLE"], 2e-4),
            Row("RTS, hourly: EENS, MWh/yr", 1176.372477, rts["EENS"], 2e-4),
            Row("RTS, peak: LOLE, h/yr", 834.561331, 8736 * rts["LOLP_at_peak"], 1e-6),
            Row("RTS, peak: EENS, MWh/yr", 128364.163, 8736 * rts["EDNS_at_peak"], 5e-6),
            Row("RBTS, daily peaks: EENS, MW-days/yr", 1.41024, eens_days, 5e-6, "Labelled MWh/yr in the thesis"),
            Row("RBTS, daily peaks: LOLE, days/yr", 0.10697, lole_days, None, "Apparently for 0.14697", "erratum"),
        ]
    )


def on_grid(risk: Callable[[float], float], goal: float, grid: np.ndarray, *, log: bool = True) -> float:
    """Where the risk meets the goal, interpolated between the points of a grid."""
    scale = np.log if log else np.asarray
    risks = np.array([risk(mw) for mw in grid])
    order = slice(None) if risks[0] < risks[-1] else slice(None, None, -1)
    return float(np.interp(scale(goal), scale(risks[order]), grid[order]))


def toy_credits() -> pd.DataFrame:
    """Toy capacity credits, on daily peaks.

    The thesis reads its credits off a grid, whose step and scale are inferred here, as is the 30 MW peak of the unit's
    example. `capacity_value` finds the crossing itself, and since LOLE is a staircase the two differ by a few per cent.

    The farm behind Table 4.5 has a mean of 1.719 MW, where Table 3.9 gives 1.455 MW: outputs seem to have been taken
    for outages. That farm is entered here as data. The last rows show what the correct one is worth.
    """
    system, farm, added = toy(), faulty_farm(), unit(10, 0.04)
    windy = system.add(farm)
    sound = composite.Resource("farm", 1, 4, states=TOY_TURBINE, units=2, forced_outage_rate=0.03)

    def grid_elcc(name: str) -> float:
        return on_grid(lambda mw: daily_risk(windy, name, 20 + mw), daily_risk(system, name, 20), np.arange(5))

    def grid_ecc(of: composite.Resource, peak_mw: float, grid: np.ndarray, *, log: bool) -> float:
        goal = daily_risk(system.add(of), "LOLE", peak_mw)
        return on_grid(lambda mw: daily_risk(system.add(unit(mw)), "LOLE", peak_mw), goal, grid, log=log)

    def root(figure: str, published: float, of: composite.Resource, peak_mw: float = 20, **options: Any) -> Row:
        ours = worth(system, of, network="copperplate", peak_mw=peak_mw * JUST_ABOVE, **daily_peaks(), **options)
        return Row(
            f"{figure}, by `capacity_value`, MW", published, ours, kind="erratum" if of is sound else "other method"
        )

    ecc = {"measure": "ecc", "metric": "EDLC", "unit_outage_rate": REFERENCE_OUTAGE_RATE}
    unexplained = root("10 MW unit: ELCC at 0.4 days/yr", 7.69, added, 25, metric="EDLC", standard=0.4 * 24)
    return compare(
        [
            Row("LOLE at a 20 MW peak, days/yr", 0.3079, daily_risk(system, "LOLE", 20), 5e-4),
            Row("EENS, MW-days/yr", 1.414, daily_risk(system, "EENS", 20), 5e-4),
            Row("LOLE with the farm, days/yr", 0.2543, daily_risk(windy, "LOLE", 20), 5e-4),
            Row("Farm: ELCC on LOLE, 1 MW grid, MW", 1.07, grid_elcc("LOLE"), 0.005),
            Row("Farm: ELCC on EENS, 1 MW grid, MW", 1.78, grid_elcc("EENS"), 0.005),
            Row(
                "Farm: ECC on LOLE, 0.25 MW grid, MW", 2.202, grid_ecc(farm, 20, np.arange(1, 4, 0.25), log=False), 5e-4
            ),
            Row(
                "10 MW unit: ECC, 0.25 MW grid, MW", 9.0139, grid_ecc(added, 30, np.arange(8, 11, 0.25), log=True), 5e-5
            ),
            root("Farm: ELCC on LOLE", 1.07, farm, metric="EDLC"),
            root("Farm: ELCC on EENS", 1.78, farm),
            root("Farm: ECC on LOLE", 2.202, farm, **ecc),
            root("10 MW unit: ECC", 9.0139, added, 30, **ecc),
            unexplained._replace(
                tolerance=0.005, note="Not reproduced. The thesis names a constant load, but days/yr."
            ),
            root("Correct farm: ELCC on EENS", 1.78, sound),
            root("Correct farm: ECC on LOLE", 2.202, sound, **ecc),
        ]
    )


def ecc_series() -> pd.DataFrame:
    """ECC against the reference unit's outage rate (Fig. 5.24a), MW.

    The RBTS on daily peaks, with EENS held. The series starts at 6.611 MW for a perfect unit, so such a unit stands in
    for the farm, and the other ten entries follow from it.
    """
    published = {
        1: 6.711,
        2: 6.814,
        3: 6.920,
        4: 7.030,
        5: 7.145,
        10: 7.782,
        15: 8.534,
        20: 9.441,
        25: 10.54,
        30: 11.92,
    }
    options = {"network": "copperplate", "measure": "ecc", **daily_peaks()}
    return compare(
        Row(f"Outage rate {rate} %", mw, worth("rbts", unit(6.611, 0), unit_outage_rate=rate / 100, **options), 0.001)
        for rate, mw in published.items()
    )


STUDIES = [outage_tables, indices, toy_credits, ecc_series]

if __name__ == "__main__":
    show(STUDIES)
