"""Why a state loses load, and what would lessen the loss."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.dc.lp import CurtailmentLP
from random_networks import random_states, random_system
from small_grids import grid_of, named_states, small_system

OPEN = np.nan


@pytest.mark.parametrize(
    ("out", "expected"),
    [
        ("", [0, 0, 0, 10]),
        ("G1", [60, 0, 0, 0]),
        ("L3", [0, 20, 0, 0]),
        ("L1", [0, 0, 100, 0]),
        ("L1 L3", [0, 20, 80, 0]),
        ("G1 L3", [60, 0, 0, 0]),
        ("G1 L2", [60, 0, 0, 0]),
        ("G1 L1 L3", [60, 20, 20, 0]),
    ],
)
def test_causes(solver, out, expected):
    system = small_system([0, 50, 30, 20], [(1, 100), (1, 40)], [(1, 2, 90), (2, 3, OPEN), (3, 4, OPEN)])
    curtailments = solver(grid_of(system)).evaluate(named_states(system, out))
    assert curtailments.cause_mw[0] == approx(expected)


def relief(evaluator, system, out="", **options):
    return evaluator(grid_of(system, **options)).evaluate(named_states(system, out)).relief.toarray()[0]


def triangle(**bus_columns):
    return small_system([0, 90, 90], [(1, 500)], [(1, 2, OPEN), (2, 3, OPEN), (3, 1, 70)], **bus_columns)


def test_relief_of_an_overload(evaluator):
    # A MW at bus 3 takes 2/3 MW off the full line, and a MW at bus 2 takes 1/3.
    assert relief(evaluator, triangle()) == approx([0, 0.5, 1, 0, 0, 1.5])


def test_relief_follows_what_the_cost_policy_sheds(evaluator):
    system = triangle(damage_cost_per_kwh=[1, 1, 3])
    assert relief(evaluator, system, shedding="cost") == approx([0, 1, 2, 0, 0, 3])


def test_capacity_relieves_only_islands_that_are_short(evaluator):
    system = small_system([10, 50, 0, 0], [(1, 100), (3, 20)], [(1, 2, 5), (2, 3, OPEN), (3, 4, OPEN)])
    assert relief(evaluator, system, "L1 L3") == approx([0, 1, 1, 0, 0, 0, 0])


def test_relief_does_not_depend_on_the_order_of_states(solver):
    grid = grid_of(random_system(0))
    states = random_states(grid, 0, 80)
    forward = solver(grid).evaluate(states)
    backward = solver(grid).evaluate(states.take(np.arange(states.size)[::-1]))
    assert backward.relief.toarray()[::-1] == approx(forward.relief.toarray(), abs=1e-7)


@pytest.mark.parametrize("shedding", ["least", "cost"])
@pytest.mark.parametrize("seed", range(2))
def test_relief_agrees_with_finite_differences(seed, shedding):
    grid = grid_of(random_system(seed, ["damage_costs"], buses=8), shedding=shedding)
    # A small unit that never fails at each node lets capacity move both ways.
    added = {"unit_bus": np.arange(grid.nodes), "unit_mw": np.ones(grid.nodes), "unit_export_mw": np.zeros(grid.nodes)}
    grid = replace(grid, **{name: np.append(getattr(grid, name), values) for name, values in added.items()})
    states = random_states(grid, seed, 12)
    probes = (states.element >= grid.units - grid.nodes) & (states.element < grid.units)
    states.available[probes] = 1
    curtailments = CurtailmentLP(grid).evaluate(states)
    states, loss_mw = states.take(curtailments.state), curtailments.shed_mw.sum(axis=1)
    assert states.size
    reliefs = np.array([curtailments.relief.toarray(), FastEvaluator(grid).evaluate(states).relief.toarray()])

    def slope(position, step_mw):
        added = np.zeros(grid.nodes + grid.branches)
        added[position] = step_mw
        unit_mw = grid.unit_mw + np.r_[np.zeros(grid.units - grid.nodes), added[: grid.nodes]]
        changed = replace(grid, unit_mw=unit_mw, rating_mw=grid.rating_mw + added[grid.nodes :])
        return (loss_mw - CurtailmentLP(changed).evaluate(states).dense(states.size).sum(axis=1)) / step_mw

    for position in range(grid.nodes + grid.branches):
        value = reliefs[:, :, position]
        # At a kink, as between twin lines, any value between the two slopes is a dual.
        low, high = np.sort([slope(position, 1e-3), slope(position, -1e-3)], axis=0)
        assert value == approx(value.clip(low, high), abs=1e-4), position
