"""The on-or-off decisions of one state: which fixed shunts to switch out, and which lines to open.

A solver may undo a shunt or a line's charging by degrees, at a cost. What its optimum undoes is then switched as a
whole, and the state is solved again. Both evaluators decide here, so they differ only in how they find an optimum.
"""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from composite_networks.arrays import Array, Flags
from composite_solvers.grid import Grid

from .points import Points


class Costs(NamedTuple):
    """Of undoing a Mvar, in MW of load shed."""

    capacitor: float
    reactor: float
    charging: float
    """Infinite where it may not be undone."""


PENALTY = 1e3
"""A last resort is taken where doing without it would cost more than this many MW a Mvar, or cannot be done at all."""
NEARLY_PAYS = 0.5
"""Undoing nearly pays where the multiplier that holds it at 0 is below this share of its cost."""
_LAST_RESORT = Costs(PENALTY, PENALTY, np.inf)
_CAPACITORS_FIRST = Costs(0.01, PENALTY, np.inf)
_READILY = Costs(0.1, 0.1, np.inf)
_WITH_CHARGING = Costs(0.01, PENALTY, 10.0)
# Of the lines that might be opened next, so many are tried.
_TRIED_LINES = 4
_MOST_OPENED = 20
# Answers this close, in the objective of the solvers' frame, are as good as each other.
_SAME_MW = 0.01


class Trial(NamedTuple):
    """A setting in which the state is to be solved."""

    shunt_out: Flags
    opened: Flags
    costs: Costs


T = TypeVar("T")
Trials = Generator[Trial, Points, T]
"""It yields each trial, and is sent its point as a single row. So the trials of many states can be solved together."""


def usual_costs(grid: Grid) -> Costs:
    assert grid.ac is not None
    return _CAPACITORS_FIRST if grid.ac.full_switching else _LAST_RESORT


def shedding_cost(grid: Grid) -> Array:
    """By bus. A load that costs nothing is still shed only where that helps."""
    return np.ones(len(grid.rank)) if grid.objectives[0] == "total" else grid.rank.clip(min=1e-3)


def charging_at_ends(grid: Grid) -> Array:
    """By branch, the p.u. that its charging injects at each end at 1 p.u."""
    assert grid.ac is not None
    return grid.ac.charging_pu.imag.clip(min=0) / 2 * ~grid.is_link * (grid.from_node != grid.to_node)


class Switching:
    """It tries few of the combinations, so an answer is feasible but need not be the best."""

    def __init__(self, grid: Grid) -> None:
        assert grid.ac is not None
        self._grid = grid
        self._usual = usual_costs(grid)
        self._cost = shedding_cost(grid)
        self._charging = charging_at_ends(grid) * grid.ac.full_switching
        self._has_shunts = grid.ac.shunt_mvar.any()
        self._all_in = np.zeros(grid.nodes, np.int8)

    def search(self, first: Points, in_service: Flags) -> Trials[Points]:
        """`first` is the state's point at the usual costs, with nothing switched."""
        point = yield from self._with_shunts_switched(first)
        for _ in range(_MOST_OPENED):
            if point.solved:
                break
            points = []
            for line in (yield from self._lines_to_open(point.opened, in_service)):
                opened = point.opened.copy()
                opened[line] = 1
                points.append((yield from self._with_shunts_switched((yield Trial(self._all_in, opened, self._usual)))))
            if not points:
                break
            point = self._best(points)
        return point

    def _objective(self, point: Points) -> float:
        return float(point.shed_mw @ self._cost) if point.solved else np.inf

    def _best(self, points: list[Points]) -> Points:
        """The first of those that shed least."""
        least = min(map(self._objective, points))
        return next(point for point in points if self._objective(point) <= least + _SAME_MW)

    def _rounded(self, point: Points, costs: Costs) -> Trials[Points]:
        """Switch out the shunts that the optimum undoes, until it undoes none."""
        while point.undone.any():
            point = yield Trial(point.shunt_out | point.undone, point.opened, costs)
        return point

    def _afresh(self, opened: Flags, costs: Costs) -> Trials[Points]:
        return (yield from self._rounded((yield Trial(self._all_in, opened, costs)), costs))

    def _with_shunts_switched(self, first: Points) -> Trials[Points]:
        point = yield from self._rounded(first, self._usual)
        # A whole capacitor less may be worse than none less.
        lost_by_rounding = self._objective(point) > first.shed_mw @ self._cost + _SAME_MW
        if first.undone.any() and lost_by_rounding and self._usual != _LAST_RESORT:
            point = self._best([(yield from self._afresh(first.opened, _LAST_RESORT)), point])
        if point.solved or not self._has_shunts:
            return point
        return (yield from self._afresh(first.opened, _READILY))

    def _lines_to_open(self, opened: Flags, in_service: Flags) -> Trials[list[int]]:
        """The lines that end where charging cannot be absorbed, those with the most of it first."""
        charging = self._charging * in_service * (1 - opened)
        if not charging.any():
            return []
        absorbing = (yield from self._afresh(opened, _WITH_CHARGING)).absorbing
        lines = np.flatnonzero(charging * (absorbing[self._grid.from_node] | absorbing[self._grid.to_node]))
        return lines[np.argsort(-charging[lines], kind="stable")][:_TRIED_LINES].tolist()
