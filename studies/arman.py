"""Arman: wind and PV in the bulk system.

S. I. Arman, *Bulk System Adequacy Assessment Incorporating Wind and Solar Energy*, M.Sc. thesis, University of
Saskatchewan. The system is the RTS with his 20 load steps and a DC network, and farms have five states and no outages.

His figures come from 500,000 samples of the MECORE program. About 740 of those lose load, which puts a standard error
of 4 to 5 % on each figure. Levels are therefore held to 10 %. Cases with a farm are compared as ratios to the base
case, in which much of that error cancels, and are held to 5 %.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import pandas as pd
from comparison import DAYTIME, SEED, TABLES, Estimate, Row, compare, index, rts_hourly_load, show, worth

import composite

STEPS = TABLES / "rts_load_20_steps.csv"
BASE = {"EDLC": 13.02, "EENS": 1674.8}
LEVEL, RATIO = 0.10, 0.05
COV = 0.005


def farm(bus: int, table: str = "wind_swift_current_5", mw: float = 400) -> composite.Resource:
    return composite.Resource(f"farm {bus}", bus, mw, states=TABLES / f"{table}.csv")


def run(*farms: composite.Resource, correlation: float | None = None, **options: Any) -> composite.Result:
    system = composite.load("rts79").add(*farms, correlation=correlation)
    return composite.assess(system, **{"load": STEPS, "cov": COV, "seed": SEED} | options)


@cache
def base() -> composite.Result:
    return run(curtailable_share=0.5, cov=COV / 2)


def ratios(case: str, result: composite.Result, **published: float) -> list[Row]:
    return [
        Row(
            f"{case}: {name} over base",
            round(figure / BASE[name], 3),
            index(result, name).over(index(base(), name)),
            RATIO,
            f"{figure} against {index(result, name).value:.4g} {result.system.loc[name, 'unit']}",
        )
        for name, figure in published.items()
    ]


def base_case() -> pd.DataFrame:
    """Base case.

    Our generation-only figures are exact for the printed load steps, so the gap there is a measure of how high his
    whole set of results sits.
    """
    plate = composite.assess("rts79", load=STEPS, method="analytical")
    published = BASE | {"ENLC": 1.137, "BPII": 0.0535, "BPACI": 134.0, "SI": 35.26}
    rows = [
        Row("Generation only: EDLC, h/yr", 12.32, index(plate, "EDLC"), LEVEL),
        Row("Generation only: EENS, MWh/yr", 1526.2, index(plate, "EENS"), LEVEL),
    ]
    for name, figure in published.items():
        rows.append(Row(f"{name}, {base().system.loc[name, 'unit']}", figure, index(base(), name), LEVEL))
    return compare(rows)


def bus_table() -> pd.DataFrame:
    """EENS by bus, MWh/yr.

    This takes `curtailable_share = 0.5`, which is inferred from his split and is not stated in the thesis. So the table
    is not an independent check. The three smallest figures rest on a few dozen of his samples at most.
    """
    published = {19: 788.2, 9: 428.4, 15: 332.5, 14: 74.3, 16: 20.2, 20: 15.6, 18: 13.7}
    values, errors = base().buses["EENS"], base().buses_std_error["EENS"]
    return compare(
        Row(
            f"Bus {bus}",
            eens,
            Estimate(values[bus], errors[bus]),
            LEVEL if eens > 100 else None,
            f"Share of the system's: {eens / BASE['EENS']:.3f} against {values[bus] / values.sum():.3f}",
        )
        for bus, eens in published.items()
    )


def peak_load() -> pd.DataFrame:
    """EDLC as the peak grows, h/yr."""
    published = {2800: (8.85, 9.77), 2900: (16.02, 18.01), 2950: (21.21, 23.93), 3000: (28.47, 30.37)}
    rows = []
    for peak, (plate, network) in published.items():
        exact = composite.assess("rts79", load=STEPS, peak_mw=peak, method="analytical")
        rows.append(Row(f"{peak} MW, generation only", plate, index(exact, "EDLC"), LEVEL))
        rows.append(Row(f"{peak} MW, with the network", network, index(run(peak_mw=peak), "EDLC"), LEVEL))
    return compare(rows)


def location() -> pd.DataFrame:
    """Location: 400 MW of Swift Current wind.

    Bus 7 has one line, which its own units already fill, so a farm there does little.
    """
    published = {1: (8.80, 1102.1), 2: (8.82, 1103.2), 5: (8.86, 1107.5), 7: (12.40, 1591.9)}
    return compare(
        row
        for bus, (edlc, eens) in published.items()
        for row in ratios(f"Bus {bus}", run(farm(bus)), EDLC=edlc, EENS=eens)
    )


def regime() -> pd.DataFrame:
    """Wind regime: 400 MW at bus 1."""
    windy = ratios("Swift Current", run(farm(1)), EDLC=8.80, EENS=1102.1)
    return compare(windy + ratios("Saskatoon", run(farm(1, "wind_saskatoon_5")), EDLC=10.58, EENS=1344.0))


def correlation() -> pd.DataFrame:
    """Correlation: 400 MW of Swift Current wind, split between buses.

    His farms share part of their random numbers, and ours are joined by a Gaussian copula. The two are the same at
    correlations of 0 and 1.
    """
    rows = []
    for rho, (edlc, eens) in {1: (8.78, 1102.9), 0.5: (8.32, 1037.1), 0: (7.86, 972.4)}.items():
        result = run(farm(2, mw=200), farm(5, mw=200), correlation=rho)
        rows += ratios(f"Buses 2 and 5, correlation {rho}", result, EDLC=edlc, EENS=eens)
    three = run(*(farm(bus, mw=400 / 3) for bus in (2, 4, 5)))
    return compare(rows + ratios("Buses 2, 4 and 5, independent", three, EDLC=7.46))


def penetration() -> pd.DataFrame:
    """Penetration: PV at bus 1.

    The benefit levels off, because no amount of PV helps in the dark. The thesis prints the EENS of 400 MW twice, as
    1251.5 and 1291.5 MWh/yr, so one is an erratum.
    """
    small = run(farm(1, "pv_all_day_5"))
    rows = ratios("400 MW", small, EDLC=9.88, EENS=1251.5)
    rows.append(ratios("400 MW, other printing", small, EENS=1291.5)[0]._replace(tolerance=None, kind="erratum"))
    for mw, eens in {850: 1136.0, 1460: 1098.1, 2270: 1094.0}.items():
        rows += ratios(f"{mw} MW", run(farm(1, "pv_all_day_5", mw)), EENS=eens)
    gain = worth("rts79", farm(1, "pv_all_day_5", 2270), load=STEPS, metric="EDLC", tolerance_mw=1, seed=SEED)
    note = "His level is approximate, and EDLC on load steps is a staircase"
    return compare([*rows, Row("2270 MW: gain in peak load carried, MW", 63, gain, note=note)])


def seasons() -> pd.DataFrame:
    """Seasons: EENS with 400 MW of daytime PV at bus 1, over EENS without.

    His seasonal load curves are not printed. The stand-in is the RTS's hourly load from 06:00 to 18:00 in the season's
    months, so this is a trend.
    """
    published = {
        "fall": ([9, 10, 11], 89.8, 46.7),
        "winter": ([12, 1, 2], 994.5, 681.7),
        "spring": ([3, 4, 5], 7.9, 3.0),
        "summer": ([6, 7, 8], 29.0, 8.8),
    }
    hourly, rows = rts_hourly_load(), []
    for season, (months, without, with_pv) in published.items():
        load = hourly[hourly.index.month.isin(months) & (hourly.index.hour + 1).isin(DAYTIME)].to_numpy()
        steps = pd.DataFrame({"load_pu": load, "probability": 1 / len(load)})
        before = index(run(load=steps), "EENS")
        after = index(run(farm(1, f"pv_{season}_daytime_5"), load=steps), "EENS")
        note = f"His EENS falls from {without} to {with_pv} MWh"
        rows.append(Row(season.title(), round(with_pv / without, 3), after.over(before), note=note))
    return compare(rows)


STUDIES = [base_case, bus_table, peak_load, location, regime, correlation, penetration, seasons]

if __name__ == "__main__":
    show(STUDIES)
