"""Capacity values where draws are few, the risk is a staircase, or the network caps the resource."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import composite
from composite import Resource
from composite_solvers.dc.fast import FastEvaluator
from small_grids import small_system

PLATE = {"network": "copperplate"}
WIND = Resource("w", 3, 20, states=pd.DataFrame({"output_pu": [0, 0.5, 1], "probability": [0.5, 0.3, 0.2]}))
UNIT = Resource("u", 3, 20, mttf_h=950, mttr_h=50)


@pytest.fixture(scope="module")
def rbts():
    return composite.load("rbts")


def value(*arguments, **options):
    return composite.capacity_value(*arguments, **{"seed": 1, "workers": 1} | options)


def first(*arguments, **options):
    return value(*arguments, **options).table.iloc[0]


def with_sure_lines(system):
    return replace(system, branches=system.branches.assign(forced_outage_rate=0.0))


def test_rare_changes_give_no_false_zero_and_steady_errors():
    # Bus 2 loses 10 MW with its line, at 0.01, and the unit's outage, at 0.0005, loses all 100 MW. Per MW of load
    # that is 0.1 x 0.01 x 0.9995 + 0.0005, and the resource saves 20 x 0.95 x 0.0005 of it.
    system = small_system([90, 10], [(1, 500)], [(1, 2, 0)])
    system.generators["forced_outage_rate"] = 0.0005
    options = {"variance_reduction": False, "tolerance_mw": 1.0}
    rows = pd.DataFrame([first(system, replace(UNIT, bus=1), seed=seed, **options) for seed in range(10)])
    assert ((rows["value"] - 0.0095 / 0.0014995).abs() < 3.5 * rows["std_error"]).all()
    assert (rows["note"] == "").all()
    few = value(system, replace(UNIT, bus=1), samples=3000, **options)
    assert not few.run["converged"] and "too few" in few.table["note"][0] and few.table["upper_bound"][0] > 6.34


def test_a_pilot_with_few_losses_does_not_set_the_error(rbts):
    options = {"variance_reduction": False, "max_samples": 1_000_000}
    rows = pd.DataFrame([first(rbts, WIND, seed=seed, **options) for seed in range(6, 10)])
    assert ((rows["value"] - 2.857).abs() < 3.5 * rows["std_error"]).all()
    assert rows["std_error"].max() < 2 * rows["std_error"].min()


@pytest.mark.parametrize("measure", ["elcc", "efc", "ecc"])
def test_a_unit_that_reaches_no_load_gets_a_bound_near_zero(measure):
    result = value(small_system([50, 0], [(1, 100)], []), replace(UNIT, bus=2), measure=measure)
    row = result.table.iloc[0]
    assert row["value"] == pytest.approx(0, abs=1e-3) and math.copysign(1, row["value"]) == 1
    assert 0 < row["upper_bound"] < 0.05 and "0 of" in row["note"] and not result.run["converged"]


@pytest.mark.parametrize(("measure", "expected"), [("efc", 10), ("ecc", 10 / 0.95)])
def test_the_reference_is_not_behind_the_resources_line(measure, expected):
    system = with_sure_lines(small_system([50, 0], [(1, 100)], [(1, 2, 10)]))
    result = value(system, Resource("u", 2, 40), measure=measure)
    assert result.run["converged"] and result.table["value"][0] == pytest.approx(expected, abs=0.01)


def test_a_standard_between_two_steps_is_the_target(rbts):
    # 20 MW more capacity at 0.95 moves every step of the staircase by 20 MW, and leaves this one below 50 h.
    options = {"load": "peak", "metric": "EDLC", "standard": 50, **PLATE}
    assert first(rbts, UNIT, **options)["value"] == pytest.approx(20, abs=1e-3)
    row = first(rbts, UNIT, method="sampling", samples=20_000, **options)
    assert abs(row["value"] - 20) < 3.5 * row["std_error"] < 5


@pytest.mark.parametrize("network", ["dc", "copperplate"])
def test_a_standard_that_no_load_meets(network):
    # The one unit is out for 87.6 h a year.
    row = first(small_system([50], [(1, 100)], []), Resource("u", 1, 10), metric="EDLC", standard=2.4, network=network)
    assert math.isnan(row["value"]) and row["note"].startswith("No load meets the standard")


def test_a_standard_far_from_the_system_is_warned_of():
    # 0.01 x 8760 h x 25 MW.
    result = value(small_system([50], [(1, 100)], []), Resource("u", 1, 10), standard=2190, **PLATE)
    assert any("moves by -50 %, from 50 to 25 MW" in warning for warning in result.run["warnings"])


def test_a_resource_that_removes_all_risk_gets_a_lower_bound():
    row = first(small_system([50], [(1, 100)], []), Resource("u", 1, 60), measure="efc")
    assert "removes all" in row["note"] and 49 < row["lower_bound"] <= 50


def test_pilots_leave_the_reference_evaluator_alone(rbts, monkeypatch):
    sizes = []

    class Counting(FastEvaluator):
        def evaluate(self, states):
            sizes.append(states.size)
            return super().evaluate(states)

    monkeypatch.setattr("composite_solvers.dc.reference.ReferenceEvaluator", Counting)
    value(rbts, UNIT, evaluator="reference", samples=20)
    assert 0 < max(sizes) <= 20


def test_the_copper_plate_beside_a_value_leaves_the_reference_evaluator_alone(rbts, monkeypatch):
    branches = []

    class Noting(FastEvaluator):
        def __init__(self, grid):
            branches.append(grid.branches)
            super().__init__(grid)

    monkeypatch.setattr("composite_solvers.dc.reference.ReferenceEvaluator", Noting)
    options = {"method": "sequential", "years": 20, "peak_mw": 220, "seed": 1}
    checked, default = (
        composite.capacity_value(rbts, UNIT, **options, **how) for how in ({"evaluator": "reference"}, {})
    )
    assert set(branches) == {len(rbts.branches)}
    assert checked.table["copperplate_mw"][0] == default.table["copperplate_mw"][0] > 0


@pytest.mark.parametrize("load", [[0, 0, 0, 1], [0, 0.1, 0, 1]], ids=str)
@pytest.mark.parametrize("options", [PLATE, {}], ids=["exact", "sampled"])
def test_flat_growth_reaches_hours_with_no_load(load, options):
    # While the unit is out, the 20 MW saved in the last hour are taken up by 5 MW more in each of the four.
    resource = Resource("u", 1, 20, profile=[0, 0, 0, 1])
    row = first(small_system([50], [(1, 100)], []), resource, load=load, growth="flat", tolerance_mw=0.2, **options)
    assert row["value"] == pytest.approx(5, abs=3.5 * row["std_error"] + 1e-3)


def test_eflc_is_held_to_its_first_crossing():
    # Up to 10 MW more, only the unit's failures begin a loss. Then every peak hour does, and from 11 MW more the
    # load is never served, so that none begins: a bracket would step over the crossing.
    system, resource = small_system([100], [(1, 100)], []), Resource("u", 1, 1000, profile=[0.01, 0.01])
    result = value(system, resource, load=[0.99, 1], metric="EFLC", growth="flat", **PLATE)
    direct = result.tables["approximations"].set_index("method")["value"]["direct ELCC on LOLF"]
    assert [result.table["value"][0], direct] == pytest.approx([10, 10], abs=1e-3)


def test_an_exact_value_has_its_cost_saving_or_the_reason():
    # While the unit is out, the 10 MW go to the dearer bus, and the rest to the other.
    system = small_system([30, 10], [(1, 100)], [(1, 2, 0)], damage_cost_per_kwh=[2, 7])
    result = value(system, Resource("u", 1, 15), order=2, min_probability=1e-6, **PLATE)
    assert result.table["EDC_saved"][0] == pytest.approx(87.6 * (10 * 7 + 5 * 2))
    assert "Exact: 2 capacity levels" in repr(result) and "min_probability, order" in result.run["warnings"][0]
    row = first(system, Resource("tie", 1, 15, profile=[1, -0.2]), **PLATE)
    assert math.isnan(row["EDC_saved"]) and "export" in row["note"]


@pytest.mark.parametrize("options", [PLATE, {}], ids=["exact", "sampled"])
def test_a_resource_with_no_output_has_an_efc_of_zero(options):
    result = value(small_system([50], [(1, 100)], []), Resource("u", 1, 20, profile=[0, 0]), measure="efc", **options)
    assert result.table["value"][0] == 0 and "<" not in repr(result) and "-0" not in repr(result)


def test_output_only_while_there_is_no_risk_has_an_exact_efc_of_zero():
    resource = Resource("u", 1, 20, profile=np.array([1, 0]))
    assert first(small_system([50], [(1, 100)], []), resource, load=[0, 1], measure="efc", **PLATE)["value"] == 0


def test_a_sampled_copper_plate_counts_shunts_injections_and_costs():
    # While the unit is out, the injection serves 5 MW of the dearer bus. The resource serves its other 5, and 15 more.
    system = small_system([30, 10, -5], [(1, 100)], [], shunt_mw=[3, 0, 0], damage_cost_per_kwh=[2, 7, 2])
    options = {"growth": "flat", **PLATE}
    exact, row = (first(system, replace(UNIT, bus=1), **options, **how) for how in ({}, {"method": "sampling"}))
    assert [exact["value"], exact["EDC_saved"]] == pytest.approx([19, 87.6 * 0.95 * (5 * 7 + 15 * 2)])
    assert abs(row["value"] - 19) < 3.5 * row["std_error"]
    assert abs(row["EDC_saved"] - exact["EDC_saved"]) < 3.5 * row["EDC_saved_std_error"]
