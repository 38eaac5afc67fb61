"""Resources in a sampled run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, multivariate_normal

import composite
from agreement import assert_agrees, expected_indices
from composite import Resource
from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.dc.lp import CurtailmentLP
from random_networks import random_states, random_system
from small_grids import grid_of, small_system

TABLES = Path(__file__).parents[3] / "studies" / "tables"
HALF = pd.DataFrame({"output_pu": [0, 1], "probability": [0.5, 0.5]})


@pytest.fixture
def lone_bus():
    """A load of 100 MW, and a unit of 60 MW that never fails."""
    system = small_system([100], [(1, 60)], [])
    system.generators["forced_outage_rate"] = 0.0
    return system


@pytest.mark.parametrize(
    ("run", "bus", "table"),
    [
        ("wind-bus1", 1, "wind_swift_current_5"),
        ("wind-bus7", 7, "wind_swift_current_5"),
        ("pv-bus1", 1, "pv_all_day_5"),
    ],
)
def test_known_farms(run, bus, table):
    system = composite.load("rts79").add(Resource("farm", bus, 400, states=TABLES / f"{table}.csv"))
    result = composite.assess(system, load=TABLES / "rts_load_20_steps.csv", seed=1, cov=0.005)
    for place, index, value, error in expected_indices(run):
        assert_agrees(result, place, index, value, error)


@pytest.mark.parametrize("variance_reduction", [True, False])
def test_a_farm_of_0_mw_changes_no_digit(variance_reduction):
    system, options = composite.load("rbts"), {"seed": 1, "samples": 50_000, "variance_reduction": variance_reduction}
    farms = Resource("a", 1, 0, states=HALF), Resource("b", 2, 0, profile=np.ones(8760), forced_outage_rate=0.1)
    with_farms = composite.assess(system.add(*farms), **options)
    pd.testing.assert_frame_equal(with_farms.indices, composite.assess(system, **options).indices, check_exact=True)


def test_a_farm_leaves_the_other_draws_alone():
    # Bus 6 loses load mostly when it is cut off, which a farm at bus 1 cannot change.
    system, options = composite.load("rbts"), {"seed": 1, "samples": 200_000, "variance_reduction": False}
    base, more = (composite.assess(one, **options) for one in (system, system.add(Resource("w", 1, 20, states=HALF))))
    isolated = [run.tables["components"].set_index("component").loc["L9", "EENS"] for run in (base, more)]
    assert isolated[1] == pytest.approx(isolated[0], rel=2e-3)


def test_a_profile_is_sampled_in_the_loads_hour(lone_bus):
    system = lone_bus.add(Resource("pv", 1, 40, profile=[0, 1, 0.5, 0]))
    result = composite.assess(system, load=[0.5, 1, 1, 0.7], seed=1)
    # Hours 3 and 4 are 20 and 10 MW short: one event.
    for index, value in {"EENS": 30, "EDLC": 2, "EFLC": 1}.items():
        assert_agrees(result, "", index, value)


def test_turbines_fail_one_by_one(lone_bus):
    farm = Resource("farm", 1, 100, profile=np.full(8760, 0.5), units=10, forced_outage_rate=0.1, mttr_h=20)
    result, down = composite.assess(lone_bus.add(farm), seed=1), np.arange(11)
    chance = binom.pmf(down, 10, 0.1)
    assert_agrees(result, "", "EDNS", chance @ np.maximum(5 * down - 10, 0))
    assert_agrees(result, "", "EFLC", 8760 * chance[3] * 3 / 20)


def test_a_table_by_hour_of_the_day(lone_bus):
    night = [(hour, 0.0, 1.0) for hour in range(1, 19)]
    day = [(hour, output, chance) for hour in range(19, 25) for output, chance in ((0.25, 0.2), (1.0, 0.8))]
    table = pd.DataFrame(night + day, columns=["hour_ending", "output_pu", "probability"])
    load = np.tile(np.repeat([0.5, 1.0], [18, 6]), 365)
    result = composite.assess(lone_bus.add(Resource("w", 1, 40, states=table)), load=load, seed=1)
    assert_agrees(result, "", "EENS", 365 * 6 * 0.2 * 30)
    assert "w has no transition rates" in result.system.loc["EFLC", "note"]


def test_a_tables_crossings_give_the_frequency(lone_bus):
    table = pd.DataFrame({"output_pu": [0, 0.5, 1], "probability": [0.1, 0.2, 0.7], "crossings_per_year": [30, 80, 0]})
    assert_agrees(composite.assess(lone_bus.add(Resource("w", 1, 50, states=table)), seed=1), "", "EFLC", 80)


@pytest.mark.parametrize("correlation", [-0.5, 0.0, 0.6, 1.0])
def test_a_copula_joins_two_farms(lone_bus, correlation):
    farms = (Resource(name, 1, 40, states=HALF) for name in "ab")
    result = composite.assess(lone_bus.add(*farms, correlation=correlation), seed=1)
    both_calm = multivariate_normal(cov=[[1, correlation], [correlation, 1]], allow_singular=True).cdf([0, 0])
    assert_agrees(result, "", "PLC", both_calm)


def test_an_export_is_load_at_its_bus():
    system = small_system([0, 0], [(1, 100)], [(1, 2, 30)])
    tie = Resource("tie", 2, 50, states=pd.DataFrame({"output_pu": [-1, 1], "probability": [0.25, 0.75]}))
    result = composite.assess(system.add(tie), seed=1)
    assert_agrees(result, 2, "EDNS", 0.25 * (0.99**2 * 20 + (1 - 0.99**2) * 50))


@pytest.mark.parametrize("seed", range(4))
def test_both_solvers_agree_on_imports_and_exports(seed):
    flows = pd.DataFrame({"output_pu": [-1, 1], "probability": [0.5, 0.5]})
    system = random_system(seed, ["negative_loads", "damage_costs"][: seed % 3])
    grid = grid_of(system.add(*(Resource(f"tie{bus}", bus, 60, states=flows) for bus in (2, 7, 12))))
    states, ties = random_states(grid, seed, 80), np.arange(grid.units - 3, grid.units)
    # Half the states have every branch in, so that the screen sees exports too.
    owner = np.arange(states.size).repeat(np.diff(states.start))
    kept = (states.element < ties[0]) | ((states.element >= grid.units) & (owner % 2 == 0))
    start = np.append(0, np.cumsum(kept))[states.start]
    states = states._replace(start=start, element=states.element[kept], available=states.available[kept])
    states = states.extended(ties, np.random.default_rng(seed).uniform(-1, 1, (states.size, 3)))
    fast, lp = (solver(grid).evaluate(states).dense(states.size) for solver in (FastEvaluator, CurtailmentLP))
    assert 0 < lp.any(axis=1).sum() < states.size
    np.testing.assert_allclose(fast, lp, atol=1e-3)


@pytest.mark.parametrize("method", ["sampling", "enumeration"])
def test_the_failure_of_an_export_ends_a_loss(lone_bus, method):
    tie = Resource("tie", 1, 20, profile=np.full(8760, -1.0), forced_outage_rate=0.2, mttr_h=20)
    eflc = composite.assess(lone_bus.add(tie), peak_mw=50, method=method, seed=1).system.loc["EFLC"]
    assert eflc["value"] == pytest.approx(8760 * 0.2 / 20, abs=3.5 * eflc["std_error"] + 1e-6)
