"""The distribution of the margin, which is the available capacity less the net load.

Flat growth only shifts the margins, so the risk at any growth is the weight of the margins below it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from composite.methods.analytical.risk import NetLoads
from composite.methods.analytical.table import CapacityTable
from composite_networks.arrays import Array, Index
from composite_solvers.states import SYSTEM_LOSS_MW

_LISTED = 8192
"""The margins of an interval are listed once there are no more than this many."""
_SAME_MW = 1e-9


class _Side(NamedTuple):
    """One of the margin's two independent terms. A pair's weight is the dot product of its terms' columns."""

    mw: Array
    """Ascending."""
    weights: Array


class _Cut(NamedTuple):
    """The margins up to `mw`."""

    mw: float
    reach: Index
    """For each value of the shorter side, how many of the longer one's they take in."""
    weight: float
    gains: float
    """The same sum without the negative products, which bounds how far the weight can rise between two cuts."""


def _side(mw: Array, weights: Array) -> _Side:
    order = np.argsort(mw, kind="stable")
    first = np.flatnonzero(np.diff(mw[order], prepend=-np.inf))
    return _Side(mw[order[first]], np.add.reduceat(weights.take(order, axis=1), first, axis=1))


class Margins:
    """Weighted by their probability or, with `frequency`, by their share in the losses that begin in an hour.

    There is a margin for each outage and net load, which is too many to list but near the one that is sought.
    """

    def __init__(self, table: CapacityTable, net: NetLoads, *, frequency: bool) -> None:
        mw, weights = net.mw, net.probability[None]
        if frequency:
            # A rising step begins the losses that its load has and the load before it has not.
            rises = net.step_rate * net.probability * (net.mw > net.before_mw)
            own = np.array([net.probability * net.recovery_rate + rises, net.probability])
            earlier = np.array([-rises, np.zeros_like(rises)])[:, rises > 0]
            mw, weights = np.append(mw, net.before_mw[rises > 0]), np.hstack((own, earlier))
        capacity = _side(table.installed_mw - table.outage_mw + SYSTEM_LOSS_MW, table.weights[: len(weights)])
        self._short, self._long = sorted((capacity, _side(-mw, weights)), key=lambda side: len(side.mw))
        short, long = self._short.weights, self._long.weights
        self._signed = np.vstack((short.clip(min=0), short.clip(max=0)))
        parts = np.cumsum(np.vstack((long.clip(min=0), long.clip(max=0))), axis=1)
        self._below = np.hstack((np.zeros((len(parts), 1)), parts))

    def _cut(self, mw: float) -> _Cut:
        reach = np.searchsorted(self._long.mw, mw - self._short.mw, side="right")
        below = self._below.take(reach, axis=1)
        weight = np.einsum("ij,ij", self._short.weights, np.add(*np.split(below, 2)))
        return _Cut(mw, reach, float(weight), float(np.einsum("ij,ij", self._signed, below)))

    def _first_between(self, low: _Cut, high: _Cut, limit: float) -> float | None:
        if low.weight + (high.gains - low.gains) <= limit:
            return None
        counts = high.reach - low.reach
        if counts.sum() > _LISTED and high.mw - low.mw > _SAME_MW:
            middle = self._cut((low.mw + high.mw) / 2)
            found = self._first_between(low, middle, limit)
            return self._first_between(middle, high, limit) if found is None else found
        short = np.arange(len(counts)).repeat(counts)
        long = np.arange(len(short)) + (high.reach - np.cumsum(counts))[short]
        mw = self._short.mw[short] + self._long.mw[long]
        order = np.argsort(mw)
        weight = low.weight + np.cumsum(
            (self._short.weights[:, short] * self._long.weights[:, long]).sum(axis=0)[order]
        )
        # Margins that differ by rounding alone are passed together.
        beyond = np.flatnonzero((weight > limit) & (np.diff(mw[order], append=np.inf) > _SAME_MW))
        return float(mw[order[beyond[0]]]) if len(beyond) else None

    def largest_growth(self, risk: float) -> float | None:
        """The growth beyond which the risk first exceeds this one; None if it never does.

        That is the first from 0 up, unless the risk is too high at 0 already.
        """
        limit, now = risk * (1 + 1e-10), self._cut(-_SAME_MW)
        lowest, highest = (self._short.mw[end] + self._long.mw[end] for end in (0, -1))
        if now.weight > limit:
            return self._first_between(self._cut(lowest - 1), now, limit)
        return self._first_between(now, self._cut(max(highest, 0.0) + 1), limit)
