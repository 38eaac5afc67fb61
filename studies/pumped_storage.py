"""Wind with pumped storage: a dispatch ratio, two strategies and the size of a store.

From a thesis on wind and pumped storage in Western Inner Mongolia, whose author is unknown to us. It treats generation
alone, and its hourly loads are not printed. Ours are the RTS's, stretched to its lowest and highest load, so every
simulated figure is a trend. It gives no efficiencies or initial charge: ours are 0.9 each way, and full. As in the
thesis, wind is independent from hour to hour, which flatters a store.
"""

from __future__ import annotations

from itertools import product
from math import gamma

import numpy as np
import pandas as pd
from comparison import SEED, Estimate, Row, compare, index, rts_hourly_load, show

import composite
from composite import models, pumped_storage
from composite_networks.readers import from_tables

PRICES = pumped_storage.Prices(
    fuel_per_mwh=0.4,
    interruption_per_mwh=10,
    capital_per_mw=200,
    capital_per_mwh=25,
    annual_share=0.06,
    upkeep_per_mw=10,
    upkeep_per_mwh=1.25,
    currency="k£",
)
STRATEGIES = {1: pumped_storage.strategy_1, 2: pumped_storage.strategy_2}
UNIT_MW, UNIT_MTTR_H = [400, 350, 200, 100, 50], [150, 100, 50, 50, 20]
LARGEST_STORE = 36.0, 288.0
SMALL_TURBINE = {"mttf_h": 2850, "mttr_h": 65}


def one_bus(lowest_mw: float, peak_mw: float, counts: list[int] | int = 1, **units: list[float]) -> composite.System:
    shape, kinds = rts_hourly_load().to_numpy(), pd.DataFrame(units)
    generators = kinds.loc[kinds.index.repeat(counts)].reset_index(drop=True)
    return from_tables(
        "generation",
        buses=pd.DataFrame({"bus": [1], "load_mw": peak_mw}),
        generators=generators.assign(name=[f"G{k + 1}" for k in generators.index], bus=1),
        branches=pd.DataFrame(columns=["name", "from_bus", "to_bus", "x_pu"]),
        load=pd.DataFrame({"load_pu": np.interp(shape, [shape.min(), shape.max()], [lowest_mw / peak_mw, 1])}),
    )


def farms(
    count: int, mw: float, turbines: int, *, scale_m_s: float = 7, rated: float = 10, **outages: float
) -> list[composite.Resource]:
    """Equal and independent, with `mw` and `turbines` among them."""
    speeds = models.Weibull(scale_m_s=scale_m_s).quantile((np.arange(20_000) + 0.5) / 20_000)
    states = models.state_table(models.Turbine(cut_in=4, rated=rated, cut_out=25).output(speeds), count=101)
    return [
        composite.Resource(f"farm {k + 1}", 1, mw / count, states=states, units=turbines // count, **outages)
        for k in range(count)
    ]


def store(power_mw: float, energy_mwh: float) -> composite.Storage:
    return composite.Storage("store", 1, power_mw, energy_mwh, charge_efficiency=0.9, discharge_efficiency=0.9)


def six_units(penetration: float) -> composite.System:
    """The wind is in three farms. The thesis does not give their number."""
    system = one_bus(
        96,
        270,
        capacity_mw=[100, 80, 50, 60, 30, 40],
        mttf_h=[1460, 2920, 1752, 3650, 2190, 4380],
        mttr_h=[45, 60, 45, 55, 45, 45],
    )
    return pumped_storage.replace_with_wind(system.add(*farms(3, 36, 12, **SMALL_TURBINE)), penetration)


def large_system(penetration: float) -> composite.System:
    """Its 54 units, and six farms of 5 MW turbines at a mean speed of 7 m/s."""
    mttf_h, turbines = [950, 1050, 900, 1150, 1960], max(round(9000 * penetration / 5), 6)
    system = one_bus(2460, 7780, [6, 8, 8, 12, 20], capacity_mw=UNIT_MW, mttf_h=mttf_h, mttr_h=UNIT_MTTR_H)
    wind = farms(6, 5 * turbines, turbines, scale_m_s=7 / gamma(1.5), rated=12, mttf_h=2620, mttr_h=300)
    return pumped_storage.replace_with_wind(system.add(*wind), penetration)


def mongolia(year: int) -> composite.System:
    valley_mw, peak_mw, counts, wind_mw = {
        2010: (12010, 17490, [13, 16, 18, 28, 46], 2550),
        2015: (18480, 28430, [19, 24, 25, 38, 66], 5200),
        2020: (23696, 38220, [24, 30, 32, 46, 82], 10300),
    }[year]
    units = {"capacity_mw": UNIT_MW, "mttf_h": [1100, 1150, 950, 1200, 1980], "mttr_h": UNIT_MTTR_H}
    return one_bus(valley_mw, peak_mw, counts, **units).add(*farms(6, wind_mw, 6))


def exact_edlc(system: composite.System) -> float:
    return index(composite.assess(system, method="analytical"), "EDLC").value


def estimate(candidate: pd.Series, name: str) -> Estimate:
    return Estimate(candidate[name], candidate[f"{name}_std_error"])


def simulated(system: composite.System, ratio: float | None, years: int) -> dict[str, Estimate]:
    table = pumped_storage.simulate(system, ratio=ratio, years=years, seed=SEED)
    return {row.Index: Estimate(row.value, row.std_error) for row in table.itertuples()}


def store_costs() -> pd.DataFrame:
    """The annual cost of a store, k£."""
    published = {(18, 28.8): 475.2, (18, 57.6): 554.4, (18, 86.4): 633.6, (18, 115.2): 712.8, (18, 144): 792}
    return compare(
        Row(f"{mw} MW, {mwh} MWh", cost, PRICES.annual_cost(mw, mwh), 1e-9)
        for (mw, mwh), cost in (published | {(36, 288): 1584}).items()
    )


def pattern(holds: bool) -> str:
    return "trend" if holds else "trend, not reproduced"


def candidates(strategy: int, years: int, ratio: list[float], sizes: list[tuple[float, float]]) -> pd.DataFrame:
    """For the six units with 10 % of wind, by ratio, power and energy."""
    power_mw, energy_mwh = zip(*sizes, strict=True)
    return pumped_storage.search(
        six_units(0.1).add(store(*LARGEST_STORE)),
        ratio=ratio,
        power_mw=power_mw,
        energy_mwh=energy_mwh,
        prices=PRICES,
        max_edlc=exact_edlc(six_units(0)),
        strategy=STRATEGIES[strategy],
        years=years,
        seed=SEED,
    ).set_index(["ratio", "power_mw", "energy_mwh"])


def strategies(years: int = 2000) -> pd.DataFrame:
    """Six units with 10 % of wind: EDLC by ratio and strategy, h/yr.

    The thesis finds that strategy 2 beats strategy 1, and that no store meets its limit above a ratio of 5 %. The limit
    is the EDLC without wind, and stands as the published figure in every row. Ours are for its largest store, 36 MW and
    288 MWh, on the same years, with three farms. It also finds strategy 1 outside the limit at 5 %.
    """
    ratios, limit = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06], exact_edlc(six_units(0))
    found = {strategy: candidates(strategy, years, ratios, [LARGEST_STORE]) for strategy in STRATEGIES}
    rows = [Row("The limit", 3.96, limit)]
    for ratio, strategy in product(ratios, STRATEGIES):
        own = {number: table.loc[(ratio, *LARGEST_STORE)] for number, table in found.items()}
        feasible, theirs = own[strategy]["feasible"], ratio <= (0.04 if strategy == 1 else 0.05)
        note = f"{'Within' if feasible else 'Outside'} our limit"
        note += ", but by less than two standard errors" if own[strategy]["in_doubt"] else ""
        holds = feasible == theirs and own[2]["EDLC"] < own[1]["EDLC"]
        figure = f"Ratio {100 * ratio:g} %, strategy {strategy}"
        rows.append(Row(figure, 3.96, estimate(own[strategy], "EDLC"), note=note, kind=pattern(holds)))
    return compare(rows)


def sizing(years: int = 500) -> pd.DataFrame:
    """Six units with 10 % of wind: the best store under strategy 2.

    The search covers the thesis's grid of 100 stores at its best ratio, 5 %. The best store lies at the limit of EDLC,
    so sampling error moves it. The printed benefit is an erratum: the printed prices make each MWh that the store gives
    worth 10.4 k£, and the benefit is far too small for that.
    """
    found = candidates(2, years, [0.05], [(3.6 * k, 28.8 * k) for k in range(1, 11)])
    (_, power_mw, energy_mwh), largest = found.index[0], found.sort_index().iloc[-1]
    kind = pattern(found["feasible"].iloc[0])
    return compare(
        [
            Row("Power, MW", 14.4, power_mw, kind=kind),
            Row("Energy, MWh", 288, energy_mwh, kind=kind),
            Row("Its EDLC, h/yr", 3.83, estimate(found.iloc[0], "EDLC"), kind=kind),
            Row("Benefit of the largest store, k£/yr", 4061.29, estimate(largest, "benefit"), kind="erratum"),
        ]
    )


def penetration(years: int = 300) -> pd.DataFrame:
    """54 units: wind in place of conventional capacity, without a quota or a store (Table 6-5).

    The thesis gives the wind both a Weibull scale and a mean of 7 m/s. We take the mean, with its printed turbine.
    """
    published = {
        0: (3.80, 820.33, 1.43),
        10: (24.41, 6238.38, 9.89),
        15: (59.51, 16926, 25.53),
        20: (134.61, 43312, 59.68),
        30: (514.51, 218401, 223.51),
        40: (1425.46, 782912, 597.85),
        50: (2950.98, 2122358, 1088.85),
    }
    ours = {share: simulated(large_system(share / 100), None, years if share else 5 * years) for share in published}
    return compare(
        Row(f"{name}, {unit}: {share} % of wind", figures[k], ours[share][name])
        for k, (name, unit) in enumerate({"EDLC": "h/yr", "EENS": "MWh/yr", "EFLC": "1/yr"}.items())
        for share, figures in published.items()
    )


def inner_mongolia(years: int = 300) -> pd.DataFrame:
    """Western Inner Mongolia, illustrative only.

    The thesis prints the units, the wind capacity and the extremes of the load, and no more. We take six farms with the
    six-unit system's power curve and no turbine outages, under strategy 2. The figures show the method, and say nothing
    of the real grid. The printed costs are errata: those of schemes 2 and 3 fit reservoirs of 12 h, and that of scheme
    4 fits neither those nor the stated 8 h, which we use.
    """
    cases = {
        "2010": (2010, 0, None, 19.72, None),
        "2015, no store": (2015, 0, None, 127.47, None),
        "2015, Hohhot at a ratio of 4.5 %": (2015, 1200, 0.045, 20.44, 0.3164),
        "2020, scheme 3 at 8.25 %": (2020, 4000, 0.0825, 21.06, 0.1781),
        "2020, scheme 4 at 8.5 %": (2020, 4800, 0.085, 22.42, 0.1456),
    }
    rows = []
    for case, (year, mw, ratio, edlc, curtailment_rate) in cases.items():
        ours = simulated(mongolia(year).add(store(mw, 8 * mw)), ratio, years)
        close = 0.5 < ours["EDLC"].value / edlc < 2
        note = "Illustrative" if close else "Illustrative, and off by more than a factor of 2"
        rows.append(Row(f"{case}: EDLC, h/yr", edlc, ours["EDLC"], note=note, kind=pattern(close)))
        if curtailment_rate:
            figure = f"{case}: curtailment rate"
            rows.append(Row(figure, curtailment_rate, ours["curtailment_rate"], note="Illustrative"))
    for scheme, (mw, cost) in {2: (3200, 176), 3: (4000, 220), 4: (4800, 294)}.items():
        ours_8_h, ours_12_h = (PRICES.annual_cost(mw, hours * mw) / 1000 for hours in (8, 12))
        rows.append(Row(f"Scheme {scheme}: cost, M£/yr", cost, ours_8_h, note=f"{ours_12_h:g} at 12 h", kind="erratum"))
    return compare(rows)


STUDIES = [store_costs, strategies, sizing, penetration, inner_mongolia]

if __name__ == "__main__":
    show(STUDIES)
