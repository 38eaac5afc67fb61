"""The capacity outage table of a fleet, by adding one unit at a time (Billinton and Allan).

Rates add over independent components, so a table of probabilities p and of probabilities times rates g
combines with another as p = p1 * p2 and g = g1 * p2 + p1 * g2.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from composite.methods.common.errors import NotExact
from composite_networks.arrays import Array, Index

from .fleet import Fleet
from .table import CapacityTable

_TICKS_PER_MW = 10**9
_MOST_CELLS = 2**22
MOST_WORK = 2e9
"""Cells times units."""
_LONG = 2**16
"""The most levels that are listed one by one, and the most cells that are kept however unlikely."""
_NEGLIGIBLE = 1e-24
_MOST_CONDITIONS = 1024
_CACHED_CELLS = 2**13


class _Spread(NamedTuple):
    """Weights by outage, in whole steps."""

    weights: Array
    levels: Index | None = None
    """None where there is a cell for every step from 0."""
    neglected: float = 0.0


class _Term(NamedTuple):
    """A spread, together with one state of one more component."""

    spread: _Spread
    steps: int
    weights: Array

    @property
    def matrix(self) -> Array:
        probability, recoveries, departures = self.weights
        return np.array([[probability, 0, 0], [recoveries, probability, 0], [departures, 0, probability]])


class _TooManyLevelsError(Exception):
    pass


def _add_cells(terms: list[_Term]) -> _Spread:
    weights = np.zeros((3, max(term.steps + term.spread.weights.shape[1] for term in terms)))
    for term in terms:
        matrix, old = term.matrix, term.spread.weights
        new = weights[:, term.steps : term.steps + old.shape[1]]
        for first in range(0, old.shape[1], _CACHED_CELLS):
            new[:, first : first + _CACHED_CELLS] += matrix @ old[:, first : first + _CACHED_CELLS]
    neglected, end = sum(term.spread.neglected * term.weights[0] for term in terms), weights.shape[1]
    while end > _LONG and (tail := weights[0, end - _CACHED_CELLS : end].sum()) < _NEGLIGIBLE:
        neglected, end = neglected + tail, end - _CACHED_CELLS
    return _Spread(weights[:, :end], None, neglected)


def _add_levels(terms: list[_Term]) -> _Spread:
    levels, level = np.unique(np.concatenate([_levels(t.spread) + t.steps for t in terms]), return_inverse=True)
    if len(levels) > _LONG:
        raise _TooManyLevelsError
    weights = np.hstack([term.matrix @ term.spread.weights for term in terms])
    return _Spread(np.array([np.bincount(level, row) for row in weights]), levels)


def _levels(spread: _Spread) -> Index:
    return np.arange(spread.weights.shape[1]) if spread.levels is None else spread.levels


def _convolve(fleet: Fleet, step_mw: float, add: Callable[[list[_Term]], _Spread]) -> _Spread:
    """A group overlaps its members' own outages, so a spread is kept for each set of units that groups hold out.

    The sets name only units that are still to be added, and so merge again as a cluster of groups is completed.
    """
    spreads = {frozenset[int](): _Spread(np.array([[1.0], [0.0], [0.0]]))}
    terms: defaultdict[frozenset[int], list[_Term]]
    waiting = fleet.groups
    for k in fleet.order():
        for group in (group for group in waiting if k in group.members):
            terms = defaultdict(list)
            for held, spread in spreads.items():
                terms[held].append(_Term(spread, 0, group.weights[0]))
                terms[held | group.members].append(_Term(spread, 0, group.weights[1]))
            if len(terms) > _MOST_CONDITIONS:
                raise NotExact(f"Too many common-mode groups overlap {group.name} to convolve them. Use sampling.")
            spreads = {held: add(parts) for held, parts in terms.items()}
        waiting = [group for group in waiting if k not in group.members]
        unit, terms = fleet.units[k], defaultdict(list)
        for held, spread in spreads.items():
            for lost_mw, weights in zip(unit.lost_mw.tolist(), unit.weights, strict=True):
                out_mw = unit.capacity_mw if k in held else lost_mw
                if unit.capacity_mw < math.inf:
                    terms[held - {k}].append(_Term(spread, round(out_mw / step_mw), weights))
                else:  # No load is lost while an unlimited source is up, so those states drop out.
                    terms[held - {k}].append(_Term(spread, 0, weights * (out_mw > 0)))
        spreads = {held: add(parts) for held, parts in terms.items()}
    return spreads[frozenset()]


def _possible_outages(fleet: Fleet) -> list[Array]:
    """By limited unit."""
    grouped = {member for group in fleet.groups for member in group.members}
    return [
        np.append(unit.lost_mw, unit.capacity_mw) if k in grouped else unit.lost_mw
        for k, unit in enumerate(fleet.units)
        if unit.capacity_mw < math.inf
    ]


def _likely_reach_mw(fleet: Fleet, outages: list[Array]) -> float:
    """About where the table's probabilities become negligible. It guides the choice of step, and nothing else."""
    limited = [unit for unit in fleet.units if unit.capacity_mw < math.inf]
    mean = sum(unit.weights[:, 0] @ unit.lost_mw for unit in limited)
    square = sum(unit.weights[:, 0] @ unit.lost_mw**2 for unit in limited)
    members = {member for group in fleet.groups for member in group.members}
    grouped = sum(mw for k in members if (mw := fleet.units[k].capacity_mw) < math.inf)
    largest = [mw.max() for mw in outages]
    return float(min(sum(largest), mean + 12 * math.sqrt(square) + 4 * max(largest, default=0.0) + grouped))


def _table(fleet: Fleet, spread: _Spread, step_mw: float, rounded: list[Array] | None = None) -> CapacityTable:
    occurs, capacity_mw = np.flatnonzero(spread.weights[0]), np.array([unit.capacity_mw for unit in fleet.units])
    errors = [np.round(mw / step_mw) * step_mw - mw for mw in rounded or []]
    return CapacityTable(
        installed_mw=math.fsum(capacity_mw[np.isfinite(capacity_mw)]),
        outage_mw=np.round(_levels(spread)[occurs] * step_mw, 9).astype(np.float64),
        weights=spread.weights[:, occurs],
        has_unlimited=bool(np.isinf(capacity_mw).any()),
        rounded_to_mw=step_mw if rounded else 0.0,
        error_mw=(float(sum(error.max() for error in errors)), float(-sum(error.min() for error in errors))),
        neglected=float(spread.neglected),
    )


def _most_cells(fleet: Fleet, most_work: float) -> float:
    return min(_MOST_CELLS, most_work / max(len(fleet.units), 1))


def exact_table(fleet: Fleet, most_work: float = MOST_WORK) -> CapacityTable | None:
    """None unless the outages have few sums, or a common step that is coarse enough."""
    outages = _possible_outages(fleet)
    step_mw = (math.gcd(*(round(mw * _TICKS_PER_MW) for each in outages for mw in each)) or 1) / _TICKS_PER_MW
    reach_mw = _likely_reach_mw(fleet, outages)
    if reach_mw > _LONG * step_mw:
        with suppress(_TooManyLevelsError):
            return _table(fleet, _convolve(fleet, step_mw, _add_levels), step_mw)
    if reach_mw <= _most_cells(fleet, most_work) * step_mw:
        return _table(fleet, _convolve(fleet, step_mw, _add_cells), step_mw)
    return None


def capacity_table(fleet: Fleet) -> CapacityTable:
    """Exact where it can be, and otherwise rounded."""
    if table := exact_table(fleet, MOST_WORK):
        return table
    outages = _possible_outages(fleet)
    reach_mw, cells = _likely_reach_mw(fleet, outages), _most_cells(fleet, MOST_WORK)
    decade = math.floor(math.log10(reach_mw / cells))
    step_mw = next(mw for digit in (1, 2, 5, 10) if (mw := float(f"{digit}e{decade}")) * cells >= reach_mw)
    return _table(fleet, _convolve(fleet, step_mw, _add_cells), step_mw, outages)
