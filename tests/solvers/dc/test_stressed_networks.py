"""States of a large network under stress, whose ties leave the even sharing very little slack."""

import numpy as np
import pandapower.networks as pn
import pytest

from composite.options import Options
from composite.scenario import build_scenario
from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.dc.lp import CurtailmentLP
from composite_solvers.states import States


@pytest.fixture(scope="module")
def stressed():
    net = pn.case1354pegase()
    for table in ("ext_grid", "gen", "sgen"):
        net[table]["forced_outage_rate"] = 0.05
    grid, rng = build_scenario(net, Options(rating_scale=0.7)).grid, np.random.default_rng(1)

    def outages():
        units = np.flatnonzero(rng.random(grid.units) < 0.05)
        branches = grid.units + rng.choice(grid.branches, rng.integers(0, 5), replace=False)
        return dict.fromkeys([*units.tolist(), *branches.tolist()], 0.0)

    return grid, States.of([outages() for _ in range(12)], scale=rng.uniform(0.8, 1.1, 12))


def test_the_kernels_solve_a_stressed_network(stressed):
    grid, states = stressed
    evaluator = FastEvaluator(grid)
    evaluator.evaluate(states)
    assert evaluator.left_to_highs <= 1


def test_the_lp_solves_a_stressed_network_as_the_kernels_do(stressed):
    grid, states = stressed[0], stressed[1].take(np.array([2, 3, 6]))
    curtailments = CurtailmentLP(grid).evaluate(states)
    assert len(curtailments.unsolved) == 0
    np.testing.assert_allclose(FastEvaluator(grid).evaluate(states).dense(3), curtailments.dense(3), rtol=0, atol=1e-3)
