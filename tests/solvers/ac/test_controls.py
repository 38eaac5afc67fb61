"""An operator's controls in both AC evaluators, against arithmetic, pandapower and each other."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

import composite
from ac_check import assert_feasible
from composite.analyses.given_states import solve_states
from composite.scenario.components import element_names
from composite_solvers.ac import fast
from composite_solvers.ac.reference import ReferenceAcEvaluator
from composite_solvers.stopping import Stopped, should_stop
from random_networks import random_ac_system, random_states
from small_grids import VOLTAGE_LIMITED_MW, grid_of, named_states, radial, small_system

both = pytest.mark.parametrize("evaluator", ["fast", "reference"])


def solved(system, evaluator, out=(), **options):
    """The MW shed and the operating point of one state."""
    shed_mw, point, _ = solve_states(system, [(out, 1.0)], network="ac", evaluator=evaluator, **options)
    return shed_mw.iloc[0].sum(skipna=False), {name: values.iloc[0] for name, values in point.items()}


def delivered_mw(sending_pu=1.05, injected_pu=0.0):
    """Over x = 0.5 to 0.95 p.u., with these Mvar injected at the far end: (P·x)² + (V2² − Q·x)² = (V1·V2)²."""
    return 100 * np.sqrt((sending_pu * 0.95) ** 2 - (0.95**2 - 0.5 * injected_pu) ** 2) / 0.5


@both
def test_a_switched_shunt_moves_within_its_range_before_load_is_shed(evaluator):
    system = radial(shunt_mvar=[0, 0], shunt_min_mvar=[np.nan, -20], shunt_max_mvar=[np.nan, 5])
    shed_mw, point = solved(system, evaluator)
    assert shed_mw == approx(100 - delivered_mw(injected_pu=0.05 * 0.95**2), abs=0.01)
    assert point["shunt_mvar"][2] == approx(5, abs=0.01)
    assert solved(system, evaluator, switching="minimal")[0] == approx(100 - VOLTAGE_LIMITED_MW, abs=0.01)


@both
def test_a_capacitor_is_switched_out_before_load_is_shed(evaluator):
    # Its 40 Mvar at 0.95 p.u. share the line's 50 MVA with the load.
    system = radial(45, rating=50, x_pu=1e-4, shunt_mvar=[0, 40])
    shed_mw, point = solved(system, evaluator)
    assert (shed_mw, point["shunt_out"][2]) == (approx(0, abs=0.01), 1)
    shed_mw, point = solved(system, evaluator, switching="minimal")
    assert (shed_mw, point["shunt_out"][2]) == (approx(45 - np.sqrt(50**2 - (40 * 0.95**2) ** 2), abs=0.01), 0)


@both
def test_a_capacitor_stays_in_where_all_of_it_is_better_than_none(evaluator):
    # The best would be the 30 Mvar that the load draws. 45 are nearer to that than none.
    shed_mw, point = solved(radial(50, 30, rating=50, x_pu=1e-3, shunt_mvar=[0, 45]), evaluator)
    served = np.roots([50**2 + 30**2, -2 * 30 * 45 * 0.95**2, (45 * 0.95**2) ** 2 - 50**2]).max()
    assert (shed_mw, point["shunt_out"][2]) == (approx(50 * (1 - served), abs=0.02), 0)


@both
def test_a_tap_changer_moves_only_if_asked(evaluator):
    system = radial(120)
    system = replace(system, branches=system.branches.assign(tap_min=0.96, tap_max=1.1))
    assert solved(system, evaluator)[0] == approx(120 - VOLTAGE_LIMITED_MW, abs=0.01)
    shed_mw, point = solved(system, evaluator, tap_changers=True)
    assert shed_mw == approx(120 - delivered_mw(1.05 / 0.96), abs=0.01)
    assert point["tap"]["L1"] == approx(0.96, abs=1e-4)


@both
def test_a_resource_has_its_reactive_range_unless_it_is_out(evaluator):
    system = radial().add(composite.Storage("battery", 2, 10, 40, q_min_mvar=-4, q_max_mvar=4))
    assert solved(system, evaluator)[0] == approx(100 - delivered_mw(injected_pu=0.04), abs=0.01)
    assert solved(system, evaluator, ["battery"])[0] == approx(100 - VOLTAGE_LIMITED_MW, abs=0.01)


@both
def test_a_line_is_opened_if_its_charging_cannot_be_absorbed(evaluator):
    system = radial(50, lines=2, x_pu=0.01)
    system = replace(system, branches=system.branches.assign(b_pu=[8.0, 0.0]))
    shed_mw, point = solved(system, evaluator)
    assert (shed_mw, point["line_opened"].to_dict()) == (0, {"L1": 1})
    assert solved(system, evaluator, ["L2"])[0] == 50
    assert np.isnan(solved(system, evaluator, switching="minimal")[0])


@both
def test_the_line_that_is_opened_is_the_one_that_costs_least_load(evaluator):
    # The unit absorbs the charging of either L1 or L2, but not of both. L1 has more, and alone feeds bus 2.
    limits = {"load_mvar": 0.0, "v_min_pu": 0.95, "v_max_pu": 1.05}
    system = small_system([0, 20, 20], [(1, 99)], [(1, to, np.nan, 0.01) for to in (2, 3, 3)], **limits)
    units = system.generators.assign(q_min_mvar=-60.0, q_max_mvar=60.0)
    system = replace(system, generators=units, branches=system.branches.assign(r_pu=0.0, b_pu=[0.5, 0.4, 0.0]))
    shed_mw, point = solved(system, evaluator)
    assert (shed_mw, point["line_opened"].to_dict()) == (0, {"L2": 1})


def with_controls(seed, buses=9):
    """Its voltage limits are narrow enough for the controls to matter."""
    system = random_ac_system(seed, buses=buses)
    switched = np.where(np.arange(buses) % 3 == 0, 10.0, np.nan) * (system.buses["shunt_mvar"] == 0).replace(
        False, np.nan
    )
    steps = np.where(system.branches["b_pu"].index.isin(system.branches.index[::3]), 0.05, np.nan)
    tap = system.branches["tap"]
    branches = system.branches.assign(
        tap_min=tap - steps, tap_max=tap + steps, b_pu=system.branches["b_pu"] * np.isnan(steps)
    )
    ranges = {"shunt_min_mvar": -switched.astype(float), "shunt_max_mvar": switched.astype(float)}
    return replace(system, buses=system.buses.assign(v_min_pu=0.98, v_max_pu=1.02, **ranges), branches=branches)


@pytest.mark.parametrize("seed", range(3))
def test_fast_equals_reference_with_controls_on_random_networks(seed):
    grid = grid_of(with_controls(seed), network="ac", tap_changers=True)
    states = random_states(grid, seed, 4)
    quick, plain = (solver(grid).evaluate(states) for solver in (fast.FastAcEvaluator, ReferenceAcEvaluator))
    assert len(quick.state) and not len(quick.unsolved) and not len(plain.unsolved)
    assert quick.total_mw(4) == approx(plain.total_mw(4), abs=0.5, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_answers_with_controls_are_feasible_and_shed_less(seed):
    system, rng = with_controls(seed, 12), np.random.default_rng(seed)
    states = [(rng.choice(element_names(system), 4, replace=False).tolist(), rng.uniform(0.5, 1.3)) for _ in range(6)]
    free = solve_states(system, states, network="ac", tap_changers=True)
    fixed = solve_states(system, states, network="ac", switching="minimal")
    saved_mw = (fixed.shed_mw - free.shed_mw).sum(axis=1)
    assert saved_mw.min() > -0.01 and saved_mw.max() > 0.1
    for s, state in enumerate(states):
        point = {name: values.iloc[s] for name, values in free.operating_point.items()}
        assert_feasible(system, *state, free.shed_mw.iloc[s], point)


def test_a_search_can_be_stopped_within_one_state_and_pauses_change_no_digit(monkeypatch):
    system = composite.load("rts79")
    grid, state = grid_of(system, network="ac"), named_states(system, "G12 G13 G14")
    expected = fast.FastAcEvaluator(grid).evaluate(state).dense(1)
    monkeypatch.setattr(fast, "_SLICE_WORK", 1)
    evaluator, asked = fast.FastAcEvaluator(grid), []
    evaluator.evaluate(state)
    token = should_stop.set(lambda: asked.append(1) or len(asked) > 8)
    try:
        with pytest.raises(Stopped):
            evaluator.evaluate(state)
    finally:
        should_stop.reset(token)
    assert_array_equal(evaluator.evaluate(state).dense(1), expected)
