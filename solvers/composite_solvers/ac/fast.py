"""The fast AC evaluator: compiled Newton steps on sparse factors, from a solution of the intact network."""

import copy
import threading

import numpy as np

from composite_networks.arrays import Array, Index
from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.grid import BASE_MVA, Grid, row_sums
from composite_solvers.jit import PerThread
from composite_solvers.states import States
from composite_solvers.stopping import checkpoint

from .conditions import Conditions, conditions, island_sums
from .evaluator import AcEvaluator
from .kernels.batch import Plan, solve_on
from .kernels.problem import Problem, build_problem
from .kernels.variables import FLAT, Homes, Starts
from .points import Points
from .switching import Costs, usual_costs

# Home k is at k times this share of the peak load.
_HOME_STEP = 0.05
_HOMES = 21
# A home keeps within one of these shares of the limits, which leaves slack for outages.
_HOME_SHARES = (0.7, 0.85, 1.0)
_SWITCHINGS, _HOME_SWITCHINGS = 2, 8
# Products of two blocks, and their equal in other work, that take a tenth of a second or so.
_SLICE_WORK = 30_000_000
_WORK_PER_END = 40


def _flat_homes(problem: Problem) -> Homes:
    nodes, count = problem.nodes, problem.nodes.total
    middle = (nodes.lowest + nodes.highest) / 2
    by_node = np.zeros(count), middle, np.ones(count), np.full(count, 0.5), nodes.switched, np.zeros(count, np.int8)
    return Homes(*(np.tile(values, (_HOMES, 1)) for values in (*by_node, np.zeros(problem.taps.total))))


def _narrowed(problem: Problem, given: Conditions, share: float) -> tuple[Problem, Conditions]:
    """With this share of the reactive limits, and its root of the ratings and voltage ranges."""
    nodes = problem.nodes
    margin = (1 - np.sqrt(share)) * (nodes.highest - nodes.lowest) / 2
    nodes = nodes._replace(lowest=nodes.lowest + margin, highest=nodes.highest - margin)
    ends = problem.ends._replace(per_rating=problem.ends.per_rating / share)
    idle = np.clip(0.0, given.q_min_mvar, given.q_max_mvar)
    q_min, q_max = (idle + share * (limit - idle) for limit in (given.q_min_mvar, given.q_max_mvar))
    return problem._replace(nodes=nodes, ends=ends), given._replace(q_min_mvar=q_min, q_max_mvar=q_max)


class FastAcEvaluator(AcEvaluator):
    """A search starts from the home nearest to its load: a point of the intact network, well inside the limits.

    Each home is found from a flat start, so a state's answer does not depend on the states before it.
    """

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid, FastEvaluator(grid))
        problem = build_problem(self.frame.grid)
        self._workspace = PerThread(lambda: copy.deepcopy(problem))
        self._allowance = max(_SLICE_WORK // (len(problem.matrix.target) + _WORK_PER_END * (problem.ends.total + 1)), 1)
        self._homes = _flat_homes(problem)
        self._found = {FLAT}
        self._switches = bool(grid.ac and grid.ac.full_switching)
        self._lock = threading.Lock()
        self._peak_mw = self._intact(1.0).load.real.sum()

    def _intact(self, scale: float) -> Conditions:
        return self.frame.conditions(conditions(self.grid, States.of([{}], row=self.grid.peak_row, scale=scale)))

    def _solve(self, given: Conditions, dc_shed_mw: Array, costs: Costs) -> Points:
        share = given.load.real.sum(axis=1) / (self._peak_mw or 1.0)
        home = np.rint(share / _HOME_STEP).clip(1, _HOMES - 1).astype(np.int64)
        with self._lock:
            for k in set(home.tolist()) - self._found:
                self._find_home(k)
                self._found.add(k)
        plan = Plan(_SWITCHINGS * self._switches, optimises=True)
        return self._search(self._workspace(), given, dc_shed_mw, home, costs, plan)

    def _loading(self, given: Conditions, shed_mw: Array) -> Array:
        served_mw = island_sums(given.island, row_sums(self.grid.bus_node, given.load.real - shed_mw, self.grid.nodes))
        return served_mw / np.maximum(island_sums(given.island, given.capacity_mw), 1e-9)

    def _search(
        self, problem: Problem, given: Conditions, dc_shed_mw: Array, home: Index, costs: Costs, plan: Plan
    ) -> Points:
        points = Points.blank(self.grid, len(home))
        points.shunt_out[:] = given.shunt_out
        starts = Starts(home, self._loading(given, dc_shed_mw), dc_shed_mw)
        problem.search.state[0] = 0
        problem.search.attempt[0] = -1
        while problem.search.state[0] < len(home):
            checkpoint()
            problem.search.allowance[0] = self._allowance
            solve_on(problem, given, starts, self._homes, costs, plan, points)
        return points

    def _find_home(self, k: int) -> None:
        """Within the narrowest limits that allow one. It stays flat if no point is found at all."""
        intact, problem = self._intact(k * _HOME_STEP), self._workspace()
        no_shedding, costs = np.zeros(intact.load.shape), usual_costs(self.grid)
        for share in _HOME_SHARES:
            plan = Plan(_HOME_SWITCHINGS * self._switches, optimises=share == 1)
            narrowed, given = _narrowed(problem, intact, share)
            point = self._search(narrowed, given, no_shedding, np.array([FLAT]), costs, plan)
            if point.voltage_pu.any():
                self._keep_home(k, problem, intact, point)
                break

    def _keep_home(self, k: int, problem: Problem, given: Conditions, point: Points) -> None:
        ac, homes = self.grid.ac, self._homes
        assert ac is not None
        output, range_mvar = point.output[0], (given.q_max_mvar - given.q_min_mvar)[0]
        even_mw = (self._loading(given, point.shed_mw) * given.capacity_mw)[0]
        has_range = (range_mvar > 0) & np.isfinite(range_mvar)
        homes.angle[k] = problem.point.angle
        homes.magnitude[k] = problem.bounded.value[: self.grid.nodes]
        np.divide(output.real, even_mw, out=homes.active[k], where=even_mw > 0)
        np.divide(output.imag - given.q_min_mvar[0], range_mvar, out=homes.reactive[k], where=has_range)
        homes.switched[k] = point.switched_mvar[0] / BASE_MVA
        homes.shunt_out[k] = point.shunt_out[0]
        homes.tap[k] = np.log(point.tap[0] / ac.tap)[ac.tap_changers]
