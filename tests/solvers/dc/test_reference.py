"""The reference evaluator's own power flow, and its agreement with the LP that it guards."""

import logging

import numpy as np
import pytest
from pytest import approx

from composite_solvers.dc.lp import CurtailmentLP
from composite_solvers.dc.reference import ReferenceEvaluator
from random_networks import FEATURES, random_states, random_system
from small_grids import grid_of, named_states, small_system

OPEN = np.nan


def flows_mw(system, out=""):
    return ReferenceEvaluator(grid_of(system)).flows_mw(named_states(system, out), 0)


def test_units_are_loaded_in_proportion_within_each_island():
    system = small_system([0, 80, 0, 30], [(1, 300), (3, 100)], [(1, 2, OPEN), (2, 3, OPEN), (3, 4, OPEN)])
    assert flows_mw(system) == approx([82.5, 2.5, 30])
    assert flows_mw(system, "L2") == approx([80, 0, 30])
    assert flows_mw(system, "L2 G2") == approx([80, 0, 0])


def test_flows_follow_reactances_of_either_sign():
    lines = [(1, 2, OPEN), (1, 3, OPEN, 0.15), (2, 3, OPEN, -0.1)]
    assert flows_mw(small_system([0, 90, 0], [(1, 200)], lines)) == approx([30, 60, -60])


def test_a_phase_shift_circulates_power_even_without_load():
    lines = [(1, 2, OPEN), (2, 3, OPEN), (2, 3, OPEN, 0.1, np.degrees(0.02))]
    assert flows_mw(small_system([10, 0, 0], [(1, 20)], lines), "L1") == approx([0, 10, -10])


def test_reactances_that_cancel_carry_nothing_and_raise_no_noise(caplog, capfd):
    system = small_system([0, 50], [(1, 100)], [(1, 2, OPEN, 0.1), (1, 2, OPEN, -0.1)])
    caplog.set_level(logging.INFO)
    curtailments = ReferenceEvaluator(grid_of(system)).evaluate(named_states(system, "", "L1"))
    assert curtailments.dense(2) == approx(np.array([[0, 50], [0, 0]]))
    assert not caplog.records
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(3))
def test_the_power_flow_clears_only_states_in_which_the_lp_sheds_nothing(seed):
    grid = grid_of(random_system(seed, FEATURES), load="hourly")
    states = random_states(grid, seed, 25)
    expected = CurtailmentLP(grid).evaluate(states).dense(states.size)
    np.testing.assert_allclose(ReferenceEvaluator(grid).evaluate(states).dense(states.size), expected, atol=1e-6)
