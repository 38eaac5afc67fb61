"""The baseline of every benchmark: one warm-started HiGHS LP a state, with its bounds changed in place.

It is as lean as that method gets. It finds only the least total shed, with no order among the buses, and its
clock covers neither drawing the states nor working out their bounds.
"""

from __future__ import annotations

import time

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from composite_solvers.grid import Grid
from composite_solvers.states import States


class Baseline:
    """Variables: output by node, load served by bus, flow by branch, and angle by node."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.sources = np.union1d(grid.unit_node, grid.bus_node[grid.base_mw < 0])
        self.sinks = np.flatnonzero(grid.base_mw + grid.shunt_mw > 0)
        nodes = sparse.identity(grid.nodes, format="csc")
        ends = nodes[:, grid.from_node] - nodes[:, grid.to_node]
        balance = [nodes[:, self.sources], -nodes[:, grid.bus_node[self.sinks]], -ends, None]
        ohm = [None, None, sparse.diags(100.0 / grid.susceptance_mw), -ends.T]
        matrix = sparse.bmat([balance, ohm], format="csc")
        self.shift = -100.0 * grid.shift_rad
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = np.repeat([0.0, -1.0, 0.0], [len(self.sources), len(self.sinks), grid.branches + grid.nodes])
        angle = np.where(np.arange(lp.num_col_) == lp.num_col_ - 1, 0.0, np.inf)
        lp.col_lower_, lp.col_upper_ = -angle, angle
        lp.row_lower_ = lp.row_upper_ = np.concatenate((np.zeros(grid.nodes), self.shift))
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        self.highs = highspy.Highs()
        for option, value in {
            "output_flag": False,
            "threads": 1,
            "presolve": "off",
            "solver": "simplex",
        }.items():
            self.highs.setOptionValue(option, value)
        self.highs.passModel(lp)
        self.columns = np.arange(lp.num_col_ - grid.nodes, dtype=np.int32)
        self.closed = np.ones(grid.branches, bool)

    def solve(self, states: States, s: int) -> tuple[float, float]:
        """A state's MW shed, and the seconds that HiGHS took."""
        grid = self.grid
        load, capacity, closed = grid.state(states, s)
        rating = np.where(closed, grid.rating_mw, 0.0)
        upper = np.concatenate((capacity[self.sources], load[self.sinks], rating))
        lower = np.concatenate((np.zeros(len(upper) - len(rating)), -rating))
        switched = np.flatnonzero(closed != self.closed).tolist()
        self.closed = closed
        started = time.perf_counter()
        self.highs.changeColsBounds(len(upper), self.columns, lower, upper)
        for branch in switched:
            slack = 0.0 if closed[branch] else np.inf
            self.highs.changeRowBounds(grid.nodes + branch, self.shift[branch] - slack, self.shift[branch] + slack)
        self.highs.run()
        served = -self.highs.getObjectiveValue()
        seconds = time.perf_counter() - started
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.highs.clearSolver()
            return np.nan, seconds
        return load.sum() - served, seconds

    def measure(self, states: States) -> tuple[NDArray[np.float64], float]:
        """MW shed by state, and the mean seconds a state once the LP is warm."""
        self.solve(states, 0)
        shed, seconds = np.transpose([self.solve(states, s) for s in range(states.size)])
        return shed, float(seconds.mean())
