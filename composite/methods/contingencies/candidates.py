"""Sets of outages that may be among the worst: what a failure mode forces, with the units that make it lose load."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from composite.scenario.draws import NONE
from composite_networks.arrays import Array, Index

from .linear_losses import LinearLosses

HIGHEST_ORDER = 8
# A failure mode's sets are made of this many of its units.
_UNITS = 32
# A g is known to about this.
_MARGIN_MW = 0.005


class Candidates(NamedTuple):
    sets: Index
    """A row of the components' modes, falling, and so padded with `NONE`."""
    mode: Index
    """The failure mode that gave each."""

    def take(self, chosen: Index) -> Candidates:
        return Candidates(self.sets[chosen], self.mode[chosen])

    def plus(self, other: Candidates) -> Candidates:
        return Candidates(np.vstack((self.sets, other.sets)), np.append(self.mode, other.mode))

    @classmethod
    def of(cls, sets: Index, mode: Index) -> Candidates:
        padded = np.hstack((sets, np.full((len(sets), HIGHEST_ORDER), NONE)))
        return cls(-np.sort(-padded, axis=1)[:, :HIGHEST_ORDER], mode)


def set_numbers(sets: Index) -> tuple[Index, Index]:
    """The first row of each distinct set, in an order that their names fix, and each row's number among those."""
    order = np.lexsort(sets.T)
    is_new = np.append(True, (np.diff(sets[order], axis=0) != 0).any(axis=1))[: len(sets)]
    number = np.empty(len(sets), np.int64)
    number[order] = np.cumsum(is_new) - 1
    return order[is_new], number


def best_of_each(group: Index, value: Array, most: Index | int) -> Index:
    """The positions of each group's `most` highest values. Values that differ by rounding alone keep their order."""
    order = np.lexsort((-value.astype(np.float32), group))
    place = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return order[place < (most if isinstance(most, int) else most[group[order]])]


def best_sets(sets: Index, value: Array, most: int) -> Index:
    """A row for each of the `most` sets of the highest positive value: the one that gives it that value."""
    each = best_of_each(set_numbers(sets)[1], value, 1)
    each = each[value[each] > 0]
    return each[np.argsort(-value[each].astype(np.float32), kind="stable")[:most]]


def _useful_units(linear: LinearLosses, mode: Index, lacking_mw: Array) -> tuple[Index, Array]:
    """For each failure mode, the outages that give most MW for their rarity, the largest first, and their MW."""
    components, own = linear.components, linear.outage_mw[mode]
    columns = np.unique(own.indices)
    mw = own[:, columns].toarray().clip(min=0)
    for forced in np.append(components.component, NONE)[linear.forced[mode]].T:
        mw[forced[:, None] == components.component[columns]] = 0.0
    worth = np.minimum(mw, lacking_mw[:, None]) / (0.1 - np.log(components.probability[columns]))
    # The nudge settles ties, which a partition would leave to chance.
    worth = worth.round(3) + 1e-6 * mw.round(1) - 1e-12 * np.arange(len(columns))
    most = min(_UNITS, len(columns))
    best = np.sort(np.argpartition(-worth, most - 1, axis=1)[:, :most], axis=1) if most else worth.astype(np.int64)
    best = np.take_along_axis(best, np.argsort(-np.take_along_axis(mw, best, 1), axis=1, kind="stable"), 1)
    return columns[best], np.take_along_axis(mw, best, 1)


def completed(linear: LinearLosses, mode: Index, width: Index, above_mw: Array | float = 0.0) -> Candidates:
    """Sets that take each failure mode's g above these MW at its worst load, and that need all their units for it.

    This is a beam search, which keeps `width` sets of each order for a mode. Units join from the largest down, so
    the last is the smallest, and a set that needs it needs them all.
    """
    components, forced = linear.components, linear.forced[mode]
    lacking_mw = above_mw + _MARGIN_MW - linear.worst_mw[mode] - linear.added_mw(mode, forced)
    found = Candidates.of(forced[lacking_mw < 0], mode[lacking_mw < 0])
    lacks = lacking_mw >= 0
    mode, width, sets, lacking_mw = mode[lacks], width[lacks], forced[lacks], lacking_mw[lacks]
    unit, mw = _useful_units(linear, mode, lacking_mw)
    nats, component = -np.log(components.probability[unit]), np.append(components.component, NONE)
    # By unit, the most that a later one gives: in MW, and in MW for its rarity.
    later_mw = np.hstack((mw[:, 1:], np.zeros((len(mode), 1))))[:, : mw.shape[1]]
    rate = np.hstack(((mw / (nats + 1e-9))[:, 1:], np.zeros((len(mode), 1))))[:, : mw.shape[1]]
    rate = np.maximum.accumulate(rate[:, ::-1], axis=1)[:, ::-1].clip(min=1e-12)

    own, last, rarity = np.arange(len(mode)), np.full(len(mode), -1), np.zeros(len(mode))
    while len(own):
        room = HIGHEST_ORDER - 1 - (sets != NONE).sum(axis=1)
        left_mw = lacking_mw[:, None] - mw[own]
        can_lose = left_mw < room[:, None] * later_mw[own]
        row, last = np.nonzero(can_lose & (np.arange(mw.shape[1]) > last[:, None]) & (mw[own] > 0))
        own, lacking_mw = own[row], left_mw[row, last]
        rarity, done = rarity[row] + nats[own, last], lacking_mw < 0
        promise = np.where(done, np.log(np.abs(lacking_mw) + 1e-9), -lacking_mw / rate[own, last]) - rarity
        if len(components.component) > len(components.names):
            promise[(component[sets[row]] == component[unit[own, last], None]).any(axis=1)] = -np.inf
        kept = best_of_each(2 * own + done, promise, width.repeat(2))
        kept = kept[np.isfinite(promise[kept])]
        sets, done = np.column_stack((sets[row[kept]], unit[own[kept], last[kept]])), done[kept]
        found = found.plus(Candidates.of(sets[done], mode[own[kept[done]]]))
        sets, kept = sets[~done], kept[~done]
        own, last, lacking_mw, rarity = own[kept], last[kept], lacking_mw[kept], rarity[kept]
    return found
