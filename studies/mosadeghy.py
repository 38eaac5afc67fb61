"""Mosadeghy: clusters by hour of the day, correlated farms, PV beside wind, and wind with hydro.

M. Mosadeghy, *Reliability Impacts of Increased Wind Generation in the Australian National Electricity Grid*, PhD
thesis, University of Queensland, 2015. The system is the RTS, on a copper plate unless a bus is named. ELCC is on EENS
with proportional growth, which is inferred: flat growth gives less than he reports. His Australian systems are not
printed in enough detail to rebuild.
"""

from __future__ import annotations

import time
from dataclasses import replace
from functools import cache
from math import sqrt
from typing import Any

import numpy as np
import pandas as pd
from comparison import DAYTIME, SEED, TABLES, Estimate, Row, compare, index, rts_hourly_load, show, worth
from scipy import stats

import composite
from composite import models

# Capacity, and the mean and standard deviation of the recorded output, in MW.
FOUR_FARMS = [(140, 32.64, 40.14), (30, 11.56, 9.29), (47, 20.07, 14.25), (48, 15.32, 14.98)]
FOUR_FARM_CORRELATION = [[1, 0.69, 0.68, 0.88], [0.69, 1, 0.86, 0.74], [0.68, 0.86, 1, 0.73], [0.88, 0.74, 0.73, 1]]


@cache
def clustered_load() -> pd.DataFrame:
    return models.load_clusters(rts_hourly_load(), count=10)


def clements_gap(mw: float, bus: int = 1) -> composite.Resource:
    return composite.Resource("wind", bus, mw, states=TABLES / "wind_clements_gap_by_hour.csv")


def arma_output(mean_m_s: float = 9, sd_m_s: float = 4) -> pd.Series:
    speeds = models.Arma(ar=[0.9], noise_sd=0.436, mean_m_s=mean_m_s, sd_m_s=sd_m_s).simulate(years=3, seed=SEED)
    return models.Turbine(cut_in=3, rated=14, cut_out=25).output(speeds)


def plate_elcc(*resources: composite.Resource, **options: Any) -> float:
    return worth("rts79", resources, network="copperplate", **options).value


def clustered_elcc(resource: composite.Resource) -> float:
    """Growth scales the highest cluster, which is below the peak of the series. His MW are those of that peak."""
    return plate_elcc(resource, load=clustered_load()) / clustered_load()["load_pu"].max()


def clements_gap_elcc() -> pd.DataFrame:
    """ELCC of Clements Gap wind (Tables 4.6 and 4.7), MW.

    The wind is his printed clusters in every row, since the series behind his sequential figures is not printed. He
    stops sampling at a coefficient of variation of 0.1 and reads the ELCC off a plot, and his two methods differ by up
    to 8 %, which is the tolerance. His network figures are AC and he names no bus, so they are a trend, and it is not
    reproduced: he loses about a quarter of the value to the network, and a DC network takes none at the buses tried.
    """
    rows = []
    for mw, (sequential, clusters) in {250: (65, 67), 500: (104, 110), 1000: (145, 157)}.items():
        rows.append(Row(f"{mw} MW, hourly load", sequential, plate_elcc(clements_gap(mw)), 0.08))
        rows.append(Row(f"{mw} MW, clustered load", clusters, clustered_elcc(clements_gap(mw)), 0.08))
    for bus in (1, 18):
        ours = worth("rts79", clements_gap(500, bus), seed=SEED)
        rows.append(Row(f"500 MW at bus {bus}, DC, hourly load", 80, ours, kind="trend, not reproduced"))
    return compare(rows)


def beta_farm(name: str, mw: float, mean_mw: float, sd_mw: float) -> composite.Resource:
    """Forty equally likely outputs, from the beta distribution that has this mean and standard deviation."""
    mean = mean_mw / mw
    size = mean * (1 - mean) / (sd_mw / mw) ** 2 - 1
    quantiles = stats.beta.ppf((np.arange(4000) + 0.5) / 4000, mean * size, (1 - mean) * size)
    states = pd.DataFrame({"output_pu": quantiles.reshape(40, -1).mean(axis=1), "probability": 1 / 40})
    return composite.Resource(name, 1, mw, states=states)


def total_spread(correlation: list[list[float]] | None, samples: int = 2_000_000) -> Estimate:
    """The standard deviation of the four farms' total W, as an assessment samples it.

    The farms alone supply a load that is uniform between 0 and their capacity C. EDNS is then E[(C - W)²] / 2C.
    """
    farms = [beta_farm(f"farm {n}", *figures) for n, figures in enumerate(FOUR_FARMS)]
    capacity, mean, _ = np.sum(FOUR_FARMS, axis=0)
    rbts = composite.load("rbts")
    system = replace(rbts, generators=rbts.generators.assign(capacity_mw=0.0)).add(*farms, correlation=correlation)
    load = pd.DataFrame({"load_mw": capacity * (np.arange(500) + 0.5) / 500, "probability": 1 / 500})
    options = {"network": "copperplate", "variance_reduction": False, "samples": samples, "seed": SEED}
    edns = index(composite.assess(system, load=load, **options), "EDNS")
    spread = sqrt(2 * capacity * edns.value - (capacity - mean) ** 2)
    return Estimate(spread, capacity * edns.std_error / spread)


def four_farm_spread() -> pd.DataFrame:
    """Standard deviation of four farms' total output (Tables 4.2 to 4.5), MW.

    Only one farm's clusters are printed, so each farm's stand-in is a beta distribution with its recorded mean and
    standard deviation. The copula takes the outputs' own correlations, as his does, and so falls a little short of the
    recorded spread. Independent sampling misses over a third of it.
    """
    joined = total_spread(FOUR_FARM_CORRELATION)
    return compare(
        [
            Row("Independent farms", 45.39, total_spread(None), 0.03),
            Row("Gaussian copula", 70.34, joined, 0.03),
            Row("Gaussian copula, against the record", 72.22, joined),
        ]
    )


def clusters_against_series() -> pd.DataFrame:
    """Ten clusters for each hour, against the full series.

    Clusters trim the highest loads, so they understate EENS. His figure for them has a standard error of about 8 %,
    which hides that. The ELCC rows divide the result from clustered wind and load by that from the series. His Mount
    Millar series is not printed, and the stand-in is three years of simulated ARMA wind, so those rows are a trend.
    """
    series, clusters = (
        composite.generation_adequacy("rts79", load=load)["value"] for load in ("hourly", clustered_load())
    )
    rows = [
        Row("Series: LOLE, h/yr", 9.38, series["LOLE"], 0.003),
        Row("Series: EENS, MWh/yr", 1174, series["EENS"], 0.003),
        Row("Clusters: EENS, MWh/yr", 1132, clusters["EENS"], 0.08),
    ]
    output = arma_output()
    states = models.output_clusters(output, count=10)
    for mw, (sequential, clustered) in {250: (84, 90), 500: (144, 141), 1000: (230, 211)}.items():
        full = plate_elcc(composite.Resource("wind", 1, mw, profile=output))
        reduced = clustered_elcc(composite.Resource("wind", 1, mw, states=states))
        note = f"{clustered} / {sequential} against {reduced:.1f} / {full:.1f} MW"
        rows.append(Row(f"{mw} MW: ratio of ELCCs", round(clustered / sequential, 3), reduced / full, note=note))
    return compare(rows)


def daytime_pv(mw: float) -> composite.Resource:
    day = pd.read_csv(TABLES / "pv_daytime_5.csv")
    night = pd.DataFrame({"output_pu": [0.0], "probability": [1.0]})
    hours = [(day if hour in DAYTIME else night).assign(hour_ending=hour) for hour in range(1, 25)]
    return composite.Resource("pv", 1, mw, states=pd.concat(hours, ignore_index=True))


def pv_beside_wind() -> pd.DataFrame:
    """Wind's ELCC given PV, over its ELCC alone (Tables 4.6 and 6.6).

    Wind's ELCC given PV is that of both less that of PV. His series are not printed. The stand-ins are Clements Gap
    wind, Arman's daytime PV table from 06:00 to 18:00 and, for South Australia, the RTS, whose peak is 5 % lower.

    His trend is not reproduced: PV lowers wind's value in his data, and raises it a little with these stand-ins. The
    effect depends on how wind, sun and load coincide, and the stand-ins share nothing but the hour of the day.
    """
    published = [  # wind and PV capacity; ELCC of wind, of PV and of both
        ("RTS", 500, 250, 144, 60, 201),
        ("RTS", 1000, 500, 230, 98, 319),
        ("South Australia", 1202, 500, 385, 168, 497),
        ("South Australia", 1202, 1000, 385, 220, 520),
    ]
    rows = []
    for system, wind_mw, pv_mw, of_wind, of_pv, of_both in published:
        wind, pv = clements_gap(wind_mw), daytime_pv(pv_mw)
        alone, given = plate_elcc(wind), plate_elcc(wind, pv) - plate_elcc(pv)
        note = f"{of_both - of_pv} / {of_wind} against {given:.1f} / {alone:.1f} MW"
        ratio = round((of_both - of_pv) / of_wind, 3)
        figure = f"{system}, {wind_mw} MW of wind, {pv_mw} MW of PV"
        rows.append(
            Row(figure, ratio, given / alone, note=note, kind="trend" if given < alone else "trend, not reproduced")
        )
    return compare(rows)


def clusters_against_chronology() -> pd.DataFrame:
    """Clustered sampling against chronological simulation, on the network (Tables 4.7 and 4.8).

    The system is the RTS with 500 MW of ARMA wind at bus 1, on a DC network. His ELCCs are for a series that is not
    printed, and his times for an unnamed Australian grid under AC, so all rows are a trend. He prints no EENS for this
    case, so that row has his ratio for the copper plate without wind. Times are one core's, to a coefficient of
    variation of 0.03 (his is 0.1), and differ from run to run. He solves every hour and samples plainly. We pass over
    safe intervals, and so lose less by simulating.
    """
    output = arma_output()
    series = composite.Resource("wind", 1, 500, profile=output)
    clusters = composite.Resource("wind", 1, 500, states=models.output_clusters(output, count=10))
    load = clustered_load()

    def timed(wind: composite.Resource, **options: Any) -> tuple[Estimate, float]:
        system, options = composite.load("rts79").add(wind), options | {"seed": SEED, "workers": 1}
        composite.assess(system, cov=0.5, **options)  # It loads the kernels.
        started = time.process_time()
        return index(composite.assess(system, cov=0.03, **options), "EENS"), time.process_time() - started

    simulated, simulated_s = timed(series, method="sequential")
    sampled, sampled_s = timed(clusters, load=load)
    plain_s = timed(clusters, load=load, variance_reduction=False)[1]
    in_order = worth("rts79", series, years=1000, seed=SEED)
    clustered = Estimate(*np.divide(worth("rts79", clusters, load=load, seed=SEED), load["load_pu"].max()))
    eens = f"{sampled.value:.0f} / {simulated.value:.0f} MWh/yr"
    elcc = f"113 / 121 against {clustered.value:.0f} / {in_order.value:.0f} MW"
    ratios = {"EENS": (1132 / 1169, sampled.over(simulated), eens), "ELCC": (113 / 121, clustered.over(in_order), elcc)}
    rows = []
    for name, (published, ours, note) in ratios.items():
        kind = "trend" if ours.value < 1 else "trend, not reproduced"
        rows.append(Row(f"{name}, clusters over chronology", round(published, 3), ours, note=note, kind=kind))
    for name, seconds in {"plain sampling": plain_s, "variance reduction": sampled_s}.items():
        note = f"{simulated_s:.2g} / {seconds:.2g} s"
        kind = "trend" if seconds < simulated_s else "trend, not reproduced"
        rows.append(Row(f"Time, chronology over {name}", 18.3, round(simulated_s / seconds, 1), note=note, kind=kind))
    return compare(rows)


def hydro_coordination() -> pd.DataFrame:
    """ELCC against the threshold of wind-hydro coordination, over ELCC without it.

    Tasmania's system and series are not printed, nor are the equations, so this is a trend. The stand-ins are the RTS
    in its own winter, December to February, and ARMA wind with each farm's mean and standard deviation. The headroom is
    his 30 MW. His peak hours leave out 12:00 to 17:00, when the RTS's load is high, so each farm is also run with the
    RTS's twelve highest hours. He prints two thresholds, and finds that the gain stops at about the headroom. That is
    reproduced, but our gain is smaller than his.
    """
    winter, load = [12, 1, 2], rts_hourly_load()
    load = load[load.index.month.isin(winter)]
    highest = (load.groupby(load.index.hour + 1).mean().nlargest(12).index).tolist()
    farms = {"Woolnorth": (140, 9.73, 4.94, 44, {30: 64, 50: 65}), "Musselroe": (168, 6.80, 3.65, 38, {30: 55, 50: 56})}
    rows = []
    for name, (mw, mean_m_s, sd_m_s, published_alone, published) in farms.items():
        output = arma_output(mean_m_s, sd_m_s)
        alone = plate_elcc(composite.Resource("wind", 1, mw, profile=output), months=winter)
        for hours, how in {"his hours": {}, "the RTS's hours": {"peak_hours": highest}}.items():
            elcc = {}
            for threshold in (10, 20, 30, 50, 70):
                both = models.coordinate_with_hydro(output, mw, threshold_mw=threshold, headroom_mw=30, **how)
                elcc[threshold] = plate_elcc(composite.Resource("wind", 1, mw + 30, profile=both), months=winter)
            curve = ", ".join(f"{value:.1f} at {threshold}" for threshold, value in {0: alone, **elcc}.items())
            for threshold, value in published.items():
                figure, ratio = f"{name}, {hours}, {threshold} MW", round(value / published_alone, 3)
                kind = "trend" if elcc[threshold] > alone else "trend, not reproduced"
                note = f"ELCC in MW: {curve}" if threshold == min(published) else ""
                rows.append(Row(figure, ratio, elcc[threshold] / alone, note=note, kind=kind))
    return compare(rows)


STUDIES = [
    clements_gap_elcc,
    four_farm_spread,
    clusters_against_series,
    clusters_against_chronology,
    pv_beside_wind,
    hydro_coordination,
]

if __name__ == "__main__":
    show(STUDIES)
