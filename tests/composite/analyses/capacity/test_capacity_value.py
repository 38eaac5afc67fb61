"""Capacity values against known figures, against laws, and sampled against exact."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import composite
from composite import Resource
from composite.analyses.capacity.search import largest_within
from small_grids import small_system

TABLES = Path(__file__).parents[4] / "studies" / "tables"
STEPS = TABLES / "rts_load_20_steps.csv"
PLATE = {"network": "copperplate"}


@pytest.fixture(scope="module")
def rts():
    return composite.load("rts79")


@pytest.fixture(scope="module")
def wind():
    return Resource("wind", 1, 400, states=TABLES / "wind_swift_current_5.csv")


def first(*arguments, **options):
    return composite.capacity_value(*arguments, workers=1, **options).table.iloc[0]


def assert_near(row, expected, error=0.0):
    assert abs(row["value"] - expected) <= 3.5 * math.hypot(row["std_error"], error), row


def test_the_same_farm_at_every_bus(rts, wind):
    result = composite.capacity_value(rts, wind, load=STEPS, buses="all", seed=1, workers=1)
    table = result.table.set_index("bus")
    assert_near(table.loc[1], 61.8, 0.4)
    assert_near(table.loc[7], 6.9, 0.9)
    assert len(table) == 24 and table.index[-1] == 7 and table["value"].is_monotonic_decreasing
    assert result.run["converged"] and table["std_error"].between(1e-3, 1).all()
    assert table.loc[7, "network_discount_mw"] == pytest.approx(table.loc[7, "copperplate_mw"] - table.loc[7, "value"])
    saved = table.loc[1, ["EENS_saved", "EENS_saved_std_error"]]
    assert abs(saved.iloc[0] - (1598.55 - 1051.55)) < 3.5 * np.linalg.norm([saved.iloc[1], 2.63, 2.61])


def test_known_copper_plate_values(rts):
    unit = Resource("unit", 1, 100, forced_outage_rate=0.04, mttr_h=50)
    # By a plain numpy convolution and Brent's method.
    assert first(rts, unit, growth="flat", **PLATE)["value"] == pytest.approx(94.2374, abs=1e-3)
    for mw, value in {250: 67.9, 500: 106.7, 1000: 146.4}.items():
        farm = Resource("farm", 1, mw, states=TABLES / "wind_clements_gap_by_hour.csv")
        assert first(rts, farm, **PLATE)["value"] == pytest.approx(value, abs=0.05)


@pytest.mark.parametrize("method", ["analytical", "sampling"])
@pytest.mark.parametrize("measure", ["elcc", "efc"])
def test_a_perfect_unit_is_worth_its_size(rts, measure, method):
    row = first(rts, Resource("firm", 1, 100), growth="flat", measure=measure, method=method, seed=1, **PLATE)
    assert row["value"] == pytest.approx(100, abs=0.01) and row["std_error"] < 0.01


def test_behind_a_weak_line_a_unit_is_worth_what_the_line_carries(rts):
    line = rts.branches.loc[["L11"]].assign(from_bus=13, to_bus=25, rating_mva=40.0, forced_outage_rate=0.0)
    bus = rts.buses.loc[[11]].assign(joined_to=25).rename(index={11: 25})
    system = replace(
        rts, buses=pd.concat([rts.buses, bus]), branches=pd.concat([rts.branches, line.rename(index={"L11": "spur"})])
    )
    options = {"growth": "flat", "seed": 1, "tolerance_mw": 0.2}
    behind, at_end = first(system, Resource("u", 25, 100), **options), first(system, Resource("u", 13, 40), **options)
    assert_near(behind, at_end["value"], at_end["std_error"])
    assert 35 < behind["value"] < 45


def test_an_elcc_can_exceed_the_nameplate():
    system = composite.load("rbts")
    row = first(system, Resource("local", 6, 10), seed=1, tolerance_mw=0.1)
    assert row["value"] > 10
    grown = composite.assess(
        system.add(Resource("local", 6, 10)), peak_mw=row["peak_carried_mw"], seed=2, cov=0.003, workers=1
    )
    assert grown.system.loc["EENS", "value"] == pytest.approx(132.694, rel=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"metric": "EDLC"},
        {"metric": "EFLC", "tolerance_mw": 8},
        {"measure": "efc", "growth": "flat"},
        {"measure": "ecc", "unit_outage_rate": 0.2},
        {"measure": "ecc", "metric": "EFLC", "tolerance_mw": 8},
        {"standard": 100},
        {"measure": "efc", "metric": "EDLC", "standard": 3},
        {"variance_reduction": False, "tolerance_mw": 4},
    ],
    ids=str,
)
def test_sampled_equals_exact(rts, options):
    hours = np.arange(8736)
    farm = Resource("farm", 1, 300, profile=np.abs(np.sin(hours / 17)), units=3, forced_outage_rate=0.1, mttr_h=40)
    options = {"tolerance_mw": 2} | options | PLATE
    assert_near(first(rts, farm, method="sampling", seed=1, **options), first(rts, farm, **options)["value"])


def test_the_errors_hold_over_seeds_at_a_bus_that_leans_on_another(rts, wind):
    options = {"load": STEPS, "buses": [1, 7], "tolerance_mw": 2, "failures": "units", "workers": 1}
    tables = [composite.capacity_value(rts, wind, seed=seed, **options).table for seed in range(16)]
    values, errors = (np.array([table[name] for table in tables]) for name in ("value", "std_error"))
    # With 16 seeds, a true ratio of 1 falls outside this range about once in 300.
    ratio = values.std(axis=0, ddof=1) / errors.mean(axis=0)
    assert ((ratio > 0.5) & (ratio < 1.55)).all(), ratio


def test_one_given_the_others_and_a_portfolio(rts):
    system = rts.add(Resource("a", 1, 100), Resource("b", 13, 50))
    assert first(system, "b", growth="flat", **PLATE)["value"] == pytest.approx(50)
    both = first(system, growth="flat", **PLATE)
    assert (both["bus"], both["value"]) == ("1 13", pytest.approx(150))


def test_a_farm_of_0_mw_is_worth_nothing(rts, wind):
    row = first(rts, replace(wind, capacity_mw=0))
    assert (row["value"], row["std_error"]) == (0, 0)


@pytest.mark.parametrize("network", ["dc", "copperplate"])
def test_a_system_too_reliable_to_resolve_gets_a_statement(network):
    system = small_system([50, 0], [(1, 100)], [(1, 2, 0)])
    system.generators["forced_outage_rate"] = 0.0
    row = first(system, Resource("u", 1, 10), network=network, max_samples=20_000)
    assert math.isnan(row["value"]) and row["lower_bound"] == 0 and "too reliable" in row["note"]


def test_a_risk_that_never_comes_back_gets_a_bound():
    # Load is lost only while the one large unit is out, however much load there is.
    row = first(small_system([50], [(1, 1e6)], []), Resource("u", 1, 60), metric="EDLC", seed=1)
    assert math.isnan(row["value"]) and row["lower_bound"] > 60 and "does not come back" in row["note"]


def test_workers_change_no_digit(rts, wind):
    tables = [
        composite.capacity_value(rts, wind, buses=[1, 7], samples=10_000, seed=1, workers=n).table for n in (1, 2)
    ]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_an_interrupt_keeps_the_buses_so_far(rts, wind):
    def progress(_):
        raise KeyboardInterrupt

    result = composite.capacity_value(rts, wind, buses=[1, 7], seed=1, progress=progress)
    assert result.run["interrupted"] and not result.run["converged"]
    assert result.table["value"].notna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"of": "wnid"}, "Did you mean wind"),
        ({"buses": [99]}, "99"),
        ({"metric": "EFLC"}, "needs frequencies"),
        ({"mesure": "efc"}, "Did you mean measure"),
        ({"method": "enumeration"}, "enumeration"),
    ],
)
def test_refusals(rts, wind, options, message):
    with pytest.raises(composite.InputError, match=message):
        composite.capacity_value(rts.add(wind), **options)


@pytest.mark.parametrize("start", [-50, 0, 7.4, 300])
def test_the_search_finds_the_end_of_a_step_and_a_smooth_root(start):
    how = {"start": start, "step": 2.0, "within": (-100.0, 1000.0), "tolerance": 1e-6}
    assert largest_within(lambda x: max(math.floor(x / 2.5), 0), 2, **how).x == pytest.approx(7.5, abs=1e-5)
    assert largest_within(lambda x: max(x, 0) ** 2, 49, slope=0.01, **how).x == pytest.approx(7, abs=1e-5)
    assert largest_within(lambda x: 1.0, 2, **how) == (1000, "above")
