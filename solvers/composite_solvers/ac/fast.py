"""The fast AC evaluator: compiled Newton steps on sparse factors, from a solution of the intact network."""

import copy

import numpy as np

from composite_networks.arrays import Array
from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.grid import Grid, row_sums
from composite_solvers.jit import PerThread
from composite_solvers.states import States

from .conditions import Conditions, island_sums
from .evaluator import AcEvaluator, Points
from .kernels.batch import solve_all
from .kernels.problem import build_problem

# Of the peak: a load at which most networks have capacity to spare, and which is near most hours'.
_HOME_LOAD = 0.7


class FastAcEvaluator(AcEvaluator):
    """Every search starts from the same point, so a state's answer does not depend on the states before it."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid, FastEvaluator(grid))
        problem = build_problem(self.frame.grid)
        self._workspace = PerThread(lambda: problem)
        if self.points(States.of([{}], row=grid.peak_row, scale=_HOME_LOAD)).solved[0]:
            problem.nodes.home_angle[:] = problem.point.angle
            problem.nodes.home_magnitude[:] = problem.bounded.value[: grid.nodes]
        self._workspace = PerThread(lambda: copy.deepcopy(problem))

    def _solve(self, given: Conditions, dc_shed_mw: Array) -> Points:
        grid = self.grid
        points = Points.blank(self.grid, len(dc_shed_mw))
        served_mw = island_sums(given.island, row_sums(grid.bus_node, given.load.real - dc_shed_mw, grid.nodes))
        loading = served_mw / np.maximum(island_sums(given.island, given.capacity_mw), 1e-9)
        solve_all(self._workspace(), given, loading, dc_shed_mw, points)
        return points
