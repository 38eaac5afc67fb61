"""One persistent HiGHS model that minimises objectives in turn, each among the ties of those before."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array

from composite_networks.arrays import Array, Index, Mask
from composite_solvers.stopping import Stopped, checkpoint

TIE = 1e-7
"""A reduced cost or dual no larger than this is zero."""
_FEASIBLE = 1e-8
_ERROR = highspy.HighsStatus.kError
_ONE_THREAD = {"output_flag": False, "threads": 1}
_ANY_THREADS = 0
_OPTIONS = {
    "output_flag": False,
    # The scheduler that is there, which `_scheduler` sees to. The simplex is serial in any.
    "threads": _ANY_THREADS,
    "parallel": "off",
    "solver": "simplex",
    # Well inside TIE, so that what the solver lets pass is never read as a multiplier.
    "primal_feasibility_tolerance": _FEASIBLE,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    # Devex: steepest-edge weights cost more to set up than a warm start takes to finish.
    "simplex_dual_edge_weight_strategy": 1,
}
_DUAL, _PRIMAL = 1, 4
# Whether to start from the last optimum, the method, and the feasibility tolerance. Holding an optimum can leave
# so thin a set that the dual method, which steps outside it, finds no way back. The primal method stays inside.
_RETRIES = ((True, _PRIMAL, _FEASIBLE), (False, _DUAL, _FEASIBLE), (True, _PRIMAL, 1e-7), (True, _PRIMAL, 1e-6))
# With this many rows one solve can take seconds, and a call to Python adds little to an iteration.
_LONG_ROWS = 2000


class UnsolvedError(Exception):
    """HiGHS refused the problem, or found no optimum even from a cold start."""


class Optimum(NamedTuple):
    value: Array
    reduced_cost: Array
    dual: Array


def _new_solver(options: Mapping[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    for option, value in options.items():
        if highs.setOptionValue(option, value) == _ERROR:
            raise RuntimeError(f"HiGHS {highs.version()} does not take the option {option} = {value!r}.")
    return highs


def _accepted(status: highspy.HighsStatus) -> None:
    """After a change that it refuses, HiGHS would solve the problem as it was before."""
    if status == _ERROR:
        raise UnsolvedError


def _stop_if_asked(event: Any) -> None:
    """Unlike solving in slices of time, this leaves the pivots as they are. HiGHS keeps the flag between solves."""
    try:
        checkpoint()
    except (Stopped, KeyboardInterrupt) as error:
        event.user_data.append(error)
    event.interrupt(bool(event.user_data))


@contextmanager
def _scheduler(empty: highspy.Highs) -> Iterator[None]:
    """Work in the user's task scheduler if there is one, or else in one of a single thread that is then taken away.

    HiGHS keeps a scheduler for each calling thread, sized by the first solve there, and refuses any later solve that
    asks for another size. `empty` has no model and asks for one thread: it starts a scheduler, or is refused.
    """
    is_users = False
    try:
        is_users = empty.run() == _ERROR
        yield
    finally:
        if not is_users:
            highspy.Highs.resetGlobalScheduler(False)


class Program:
    """The bounds are arrays to change in place. Each solve starts from the basis of the last."""

    def __init__(self, matrix: csc_array) -> None:
        rows, columns = matrix.shape
        self.lower, self.upper = np.zeros(columns), np.zeros(columns)
        self.row_lower, self.row_upper = np.zeros(rows), np.zeros(rows)
        self._columns, self._rows = np.arange(columns, dtype=np.int32), np.arange(rows, dtype=np.int32)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = rows, columns
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = np.zeros(columns), self.lower, self.upper
        lp.row_lower_, lp.row_upper_ = self.row_lower, self.row_upper
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        self._highs = _new_solver(_OPTIONS)
        self._empty = _new_solver(_ONE_THREAD)
        self._model_status = self._highs.passModel(lp)
        self._home: highspy.HighsBasis | None = None
        self._raised: list[BaseException] = []
        if rows >= _LONG_ROWS:
            self._highs.cbSimplexInterrupt.subscribe(_stop_if_asked, self._raised)

    def mark_home(self) -> None:
        """Remember the basis of the last solve."""
        self._home = self._highs.getBasis()

    def go_home(self) -> None:
        """Forget every solve since `mark_home`; without one, start cold."""
        self._highs.clearSolver()
        if self._home is not None:
            self._highs.setBasis(self._home)

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        _accepted(self._highs.changeCoeff(row, column, value))

    def minimise(self, cost: Array) -> Optimum:
        """Solve, then fix each variable with a reduced cost, which leaves only the optimal solutions.

        A constraint on the objective's value would do the same, but its slack would leak into later steps.
        Inequality rows with a dual are the caller's to hold.
        """
        highs = self._highs
        _accepted(self._model_status)
        _accepted(highs.changeColsCost(len(cost), self._columns, cost))
        _accepted(highs.changeColsBounds(len(cost), self._columns, self.lower, self.upper))
        _accepted(highs.changeRowsBounds(len(self._rows), self._rows, self.row_lower, self.row_upper))
        start = highs.getBasis()
        with _scheduler(self._empty):
            if not (self._run() or any(self._retry(start, *retry) for retry in _RETRIES)):
                raise UnsolvedError
        solution = highs.getSolution()
        optimum = Optimum(np.array(solution.col_value), np.array(solution.col_dual), np.array(solution.row_dual))
        self.fix(np.abs(optimum.reduced_cost) > TIE, optimum)
        return optimum

    def fix(self, columns: Mask | Index, optimum: Optimum) -> None:
        """Keep these variables where they are."""
        self.lower[columns] = self.upper[columns] = optimum.value[columns]

    def _retry(self, start: highspy.HighsBasis, warm: bool, method: int, tolerance: float) -> bool:
        highs = self._highs
        if warm and start.valid:
            highs.setBasis(start)
        highs.setOptionValue("simplex_strategy", method)
        highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        try:
            return self._run()
        finally:
            highs.setOptionValue("simplex_strategy", _DUAL)
            highs.setOptionValue("primal_feasibility_tolerance", _FEASIBLE)

    def _run(self) -> bool:
        # A run that is refused leaves the model's status as it was.
        solved = self._highs.run() != _ERROR and self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if not solved:
            self._highs.clearSolver()
        if self._raised:
            error = self._raised[0]
            self._raised.clear()
            raise error
        return solved
