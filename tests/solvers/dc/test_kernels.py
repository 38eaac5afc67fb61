"""The kernels against plain numpy and scipy, and as plain Python with every index checked."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from composite_solvers.dc import fast
from composite_solvers.dc.kernels import flow, islands, simplex
from composite_solvers.dc.kernels.batch import evaluate_from
from composite_solvers.dc.lp import CurtailmentLP
from composite_solvers.states import States
from random_networks import FEATURES, random_states, random_system
from small_grids import grid_of, named_states, small_system


@pytest.mark.parametrize("seed", range(6))
def test_flows_and_islands_after_outages_equal_dense_algebra(seed):
    grid, rng = (
        grid_of(random_system(seed, ("phase_shifts", "negative_reactance"))),
        np.random.default_rng(seed),
    )
    network, place = flow.build_network(grid)
    i, j = place[grid.from_node], place[grid.to_node]
    ends = np.eye(grid.nodes)[i] - np.eye(grid.nodes)[j]
    for count in (0, 1, 3, 6, grid.branches, 2):
        out = rng.choice(grid.branches, count, replace=False)
        assert all(flow.take_out(network, branch) for branch in out)
        closed = ~np.isin(np.arange(grid.branches), out)
        graph = coo_array((np.ones(closed.sum()), (i[closed], j[closed])), shape=(grid.nodes,) * 2)
        label, ours = connected_components(graph, directed=False)[1], network.islands.label
        np.testing.assert_array_equal(label[:, None] == label, ours[:, None] == ours)
        injection = rng.normal(0, 50, grid.nodes)
        injection -= (np.bincount(label, injection) / np.bincount(label))[label]
        b = grid.susceptance_mw * closed
        angle = np.linalg.pinv(ends.T * b @ ends, 1e-10) @ (injection + ends.T @ (b * grid.shift_rad))
        flow.power_flow(network.branches, network.factor, injection)
        flows = [flow.flow(network.branches, branch) for branch in range(grid.branches)]
        np.testing.assert_allclose(flows, b * (ends @ angle - grid.shift_rad), atol=1e-8)
        for branch in out:
            flow.put_back(network, branch)
        islands.rejoin(network.islands)


@pytest.mark.parametrize("seed", range(20))
def test_the_simplex_equals_linprog_as_rows_are_added(seed):
    rng, n, m = np.random.default_rng(seed), 8, 5
    a, cost, middle = rng.normal(size=(m, n)), rng.normal(size=n), rng.normal(size=m)
    lp = simplex.build_tableau(m, n + m)
    for _ in range(n):
        lp.upper[simplex.add_variable(lp, 0.0)] = 1.0
    for rows in range(1, m + 1):
        lp.body[rows - 1, :n] = a[rows - 1]
        slack = simplex.add_row(lp, n, a[rows - 1] @ lp.value[:n])
        lp.lower[slack], lp.upper[slack] = middle[rows - 1] - 0.3, middle[rows - 1] + 0.3
        status, _ = simplex.minimise(lp, np.r_[cost, np.zeros(m)])
        limits = np.r_[middle[:rows] + 0.3, 0.3 - middle[:rows]]
        expected = linprog(cost, np.r_[a[:rows], -a[:rows]], limits, bounds=(0, 1))
        assert status == (simplex.OPTIMAL if expected.success else simplex.INFEASIBLE)
        if expected.success:
            np.testing.assert_allclose(lp.value[:n], expected.x, atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_plain_python_gives_the_same_and_stays_inside_its_arrays(seed, monkeypatch):
    grid = grid_of(random_system(seed, FEATURES), load="hourly")
    states, evaluator = random_states(grid, seed, 60), fast.FastEvaluator(grid)
    compiled = evaluator.evaluate(states).dense(states.size)
    monkeypatch.setattr(fast, "evaluate_from", evaluate_from.py_func)
    np.testing.assert_allclose(evaluator.evaluate(states).dense(states.size), compiled, atol=1e-6)


def test_a_batch_larger_than_the_output_comes_back_whole():
    system = small_system([10, 20], [(1, 25)], [(1, 2, 50)])
    scale = np.linspace(0.5, 2, 30_000)
    shed = fast.FastEvaluator(grid_of(system)).evaluate(States.of([{}] * len(scale), scale=scale)).dense(len(scale))
    np.testing.assert_allclose(shed.sum(axis=1), np.maximum(30 * scale - 25, 0), atol=2e-6)


@pytest.mark.parametrize("third", [[], [(1, 2, 40, 0.2)]])
def test_reactances_that_cancel_are_left_to_highs(third):
    lines = [(1, 2, 40, 0.1), (1, 2, 40, -0.1), *third]
    system = small_system([0, 60], [(1, 100)], lines)
    states = named_states(system, "", "L1", *["L3"] * len(third), "G1")
    evaluator, grid = fast.FastEvaluator(grid_of(system)), grid_of(system)
    expected = CurtailmentLP(grid).evaluate(states).dense(states.size)
    np.testing.assert_allclose(evaluator.evaluate(states).dense(states.size), expected, atol=1e-6)
    assert evaluator.left_to_highs > 0


def test_states_of_another_grid_are_refused():
    evaluator = fast.FastEvaluator(grid_of(small_system([10], [(1, 25)], [])))
    with pytest.raises(IndexError):
        evaluator.evaluate(States.of([{5: 0.0}]))


def test_hundreds_of_limits_bind_without_highs():
    rating_mw = 5 + np.arange(300) / 100
    system = small_system([0] + [10] * 300, [(1, 5000)], [(1, 2 + k, mw) for k, mw in enumerate(rating_mw)])
    lost = fast.FastEvaluator(grid_of(system)).by_kernels(named_states(system, ""))
    np.testing.assert_allclose(lost.dense(1)[0, 1:], 10 - rating_mw)


@pytest.mark.parametrize("shedding", ["least", "cost"])
@pytest.mark.parametrize("seed", range(4))
def test_totals_alone_are_those_of_the_lp(seed, shedding):
    grid = grid_of(random_system(seed, FEATURES), load="hourly", shedding=shedding)
    states = random_states(grid, seed, 80)
    found, expected = fast.FastEvaluator(grid).by_kernels(states, by_bus=False), CurtailmentLP(grid).evaluate(states)
    solved = np.setdiff1d(np.arange(80), found.unsolved)
    assert len(expected.state) > 10 and len(solved) > 60
    np.testing.assert_allclose(found.total_mw(80)[solved], expected.total_mw(80)[solved], atol=1e-4)
