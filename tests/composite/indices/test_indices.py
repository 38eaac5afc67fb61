"""Sampled indices against answers that come from elsewhere."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import composite
from agreement import assert_agrees, expected_indices
from brute_force import exact_indices
from composite_networks.readers import from_tables
from small_grids import small_system

TABLES = Path(__file__).parents[3] / "studies" / "tables"
RUNS = {
    "rbts-peak": ("rbts", {"load": "peak"}),
    "rbts-hourly": ("rbts", {}),
    "rts79-hourly": ("rts79", {}),
    "rts79-peak": ("rts79", {"load": "peak"}),
    "rts79-75": ("rts79", {"load": "peak", "peak_mw": 0.75 * 2850}),
    "rts79-steps": ("rts79", {"load": TABLES / "rts_load_20_steps.csv"}),
    "rts79_weak-hourly": ("rts79", {"rating_scale": 0.6}),
}
SAMPLING = {"tuned": {"cov": 0.004}, "plain": {"variance_reduction": False, "samples": 4_000_000}}


@pytest.mark.parametrize("sampling", SAMPLING)
@pytest.mark.parametrize("run", RUNS)
def test_known_systems(run, sampling):
    case, options = RUNS[run]
    result = composite.assess(case, seed=1, **options, **SAMPLING[sampling])
    for place, index, value, error in expected_indices(run):
        assert_agrees(result, place, index, value, error)


@pytest.mark.parametrize("sampling", SAMPLING)
def test_copper_plate_with_frequency(sampling):
    result = composite.assess("rts79", network="copperplate", seed=1, **SAMPLING[sampling])
    for index, exact in {
        "EDLC": 9.394175,
        "EENS": 1176.298,
        "EFLC": 2.01968,
        "ADLC": 9.394175 / 2.01968,
    }.items():
        assert_agrees(result, "", index, exact)


def test_units_alone_on_a_copper_plate_is_the_copper_plate():
    options = {"network": "copperplate", "seed": 2, "samples": 100_000, "variance_reduction": False}
    everything, units = (composite.assess("rts79", failures=f, **options) for f in ("all", "units"))
    assert units.system.loc["EENS", "value"] == pytest.approx(everything.system.loc["EENS", "value"], rel=1e-9)
    assert units.system.loc["ENLC", "value"] < everything.system.loc["ENLC", "value"]


def test_branches_alone():
    # With every unit up, nearly all of the RBTS's loss is bus 6 behind its one line.
    result = composite.assess("rbts", failures="branches", load="peak", seed=1, cov=0.002)
    out = 10 / 8770
    assert_agrees(result, 6, "EENS", 8760 * 20 * (out + (1 - out) * out**2))


def test_daily_peaks_give_the_published_days():
    daily = composite.load("rts79").load["load_pu"].to_numpy().reshape(-1, 24).max(axis=1)
    result = composite.assess("rts79", load=daily, step_h=24, network="copperplate", seed=1, cov=0.003)
    assert_agrees(result, "", "EDLC", 24 * 1.368863)


def test_months_add_up_to_the_year():
    parts = [composite.assess("rts79", months=months, seed=3) for months in ((12, 1, 2), range(3, 12))]
    value, error = (np.array([part.system.loc["EENS", name] for part in parts]) for name in ("value", "std_error"))
    assert abs(value.sum() - 1300.56) < 3.5 * np.sqrt(error @ error + 1.69**2)


def test_load_uncertainty_by_hand():
    system = from_tables(
        "one bus",
        buses=pd.DataFrame({"bus": [1], "load_mw": [100.0]}),
        generators=pd.DataFrame({"name": ["G"], "bus": [1], "capacity_mw": [115.0], "forced_outage_rate": [0.0]}),
        branches=pd.DataFrame(columns=["name", "from_bus", "to_bus", "x_pu"]),
    )
    result = composite.assess(system, load_uncertainty=0.1, seed=1)
    two, three = norm.cdf(2.5) - norm.cdf(1.5), norm.sf(2.5)
    assert_agrees(result, "", "PLC", two + three)
    assert_agrees(result, "", "EDNS", 5 * two + 15 * three)


@pytest.fixture(scope="module")
def radial():
    """Two spurs, a derated unit, a common mode, areas and a short series."""
    buses = {"bus": [1, 2, 3, 4, 5], "load_mw": [30, 25, 20, 10, 0], "area": ["a", "a", "b", "b", "a"]}
    units = {"name": ["G1", "G2"], "bus": [1, 5], "capacity_mw": [60, 50], "forced_outage_rate": [0.03, 0.06]}
    lines = {"name": ["L1", "L2", "L3", "L4", "L5"], "from_bus": [1, 1, 1, 1, 1], "to_bus": [2, 2, 3, 4, 5]}
    lines |= {"rating_mva": [20, 20, 50, 50, 90], "forced_outage_rate": [0.02, 0.02, 0.05, 0.1, 0]}
    return from_tables(
        "radial",
        buses=pd.DataFrame(buses).assign(damage_cost_per_kwh=[1.0, 4, 3, 2, 1]),
        generators=pd.DataFrame(units).assign(mttr_h=[40, 25]),
        branches=pd.DataFrame(lines).assign(x_pu=0.1, mttr_h=[10, 12, 200, 5, np.nan]),
        derated=pd.DataFrame({"name": ["G1"], "available_mw": [30], "probability": [0.1], "mttr_h": [8]}),
        common_mode=pd.DataFrame({"name": ["C"], "members": ["L1 L2"], "forced_outage_rate": [0.01], "mttr_h": [16]}),
        load=pd.DataFrame({"load_pu": [0.6, 1.0, 0.85]}),
    )


@pytest.fixture(scope="module")
def radial_exact(radial):
    return exact_indices(radial, {"a": [1, 2], "b": [3, 4]})


@pytest.mark.parametrize("variance_reduction", [True, False])
def test_every_index_against_the_markov_chain(radial, radial_exact, variance_reduction):
    result = composite.assess(radial, seed=1, samples=400_000, variance_reduction=variance_reduction)
    exact = radial_exact.drop(5).rename({"system": ""})
    exact["ADLC"] = exact["EDLC"] / exact["EFLC"]
    for place in exact.index:
        for index in exact:
            assert_agrees(result, place, index, exact.loc[place, index])
    whole = exact.loc[""]
    derived = {"BPII": whole["ELC"] / 85, "BPECI": whole["EENS"] / 85, "BPACI": whole["ELC"] / whole["ENLC"]}
    derived |= {"MBECI": whole["EENS"] / 3 / 85, "SI": 60 * whole["EENS"] / 85, "PLC": whole["EDLC"] / 3}
    for index, value in derived.items():
        assert_agrees(result, "", index, value)
    assert result.system.loc["EENS", "unit"] == "MWh/period"


def test_standard_errors_match_the_spread_over_seeds(radial):
    runs = [composite.assess(radial, seed=seed, samples=2048, variance_reduction=False).system for seed in range(80)]
    values, errors = (np.array([run[name] for run in runs]) for name in ("value", "std_error"))
    # The standard deviation of 80 values is itself uncertain by 8 %.
    assert values.std(axis=0, ddof=1) == pytest.approx(errors.mean(axis=0), rel=0.28)


def with_rates(system, units, branches):
    generators = system.generators.assign(forced_outage_rate=units)
    return replace(system, generators=generators, branches=system.branches.assign(forced_outage_rate=branches))


def test_a_loss_that_a_failure_ends_counts_in_the_frequency():
    # Bus 1 is shed for the sake of bus 2, but for as long as the line between them is out.
    system = with_rates(small_system([50, 100], [(1, 100)], [(1, 2, 0)], priority=[2, 1]), 0.0, 0.01)
    assert_agrees(composite.assess(system, seed=1, samples=100_000), 1, "EFLC", 8760 * 0.01 / 10)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("units", "circuits", "chance"), [([(1, 2000)], 3, 0.002**3), ([(1, 2000), (3, 1000)], 2, 0.05 * 0.002**2)]
)
def test_a_rare_large_loss_is_found_beside_a_common_small_one(units, circuits, chance, seed):
    system = small_system([0, 1, 1000], units, [(1, 2, 0), *[(1, 3, 0)] * circuits])
    result = composite.assess(with_rates(system, [0, 0.05][: len(units)], [1e-4, *[0.002] * circuits]), seed=seed)
    assert_agrees(result, 3, "EDNS", 1000 * chance)
    assert_agrees(result, "", "EDNS", 1000 * chance + 1e-4)
