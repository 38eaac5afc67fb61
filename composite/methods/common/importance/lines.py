"""The branches that can fail, and which of them are worth trying together."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import gather

from .probe import STILL_LOST, Probe, Trials
from .topology import ShiftFactors, cut_labels, partners

_PARTNERS, _TRIPLE_PARTNERS, _CHILDREN = 40, 8, 24
# A critical line's pairs count as this many times closer, and two critical lines as this close.
_CRITICAL_GAIN, _BOTH_CRITICAL, _MOST_CRITICAL = 1000.0, 0.01, 200


class Lines(NamedTuple):
    """Each branch that a mode takes out, in order of the components' names."""

    mode: Index
    """Of the sample space."""
    branch: Index


def lines_of(probe: Probe) -> Lines:
    parts, units = probe.view.scenario.components, probe.grid.units
    mode = np.flatnonzero(probe.forcible)
    start, entry = gather(parts.first_member, parts.component[probe.view.mode[mode]])
    is_branch = np.append(np.zeros(units, bool), probe.grid.from_node != probe.grid.to_node)[parts.member[entry]]
    return Lines(mode.repeat(np.diff(start))[is_branch], parts.member[entry][is_branch] - units)


class CloseSets:
    """Lines that back each other up. A set is a row of positions among the lines, and the most promising come first."""

    def __init__(self, probe: Probe, lines: Lines, shifts: ShiftFactors) -> None:
        space = probe.view.space
        self._component, self._chance = space.component[lines.mode], space.probability[lines.mode]
        self._partner, self._closeness = partners(shifts, _PARTNERS)
        self._label = cut_labels(probe.grid)[lines.branch]
        self._own = np.arange(len(lines.mode))

    def _best(self, sets: Index, closeness: Array) -> Index:
        # Closeness tells far more than probability does, since each bus's own risk is what counts.
        value = self._chance[sets].prod(axis=1) ** 0.25 * closeness
        sets = sets[np.argsort(-value.astype(np.float32), kind="stable")[: np.count_nonzero(value)]]
        sets = sets[(np.diff(np.sort(self._component[sets]), axis=1) != 0).all(axis=1)]
        return sets[np.sort(np.unique(self._key(sets), return_index=True)[1])]

    def _key(self, sets: Index) -> Index:
        return np.sort(self._component[sets]) @ (self._component.max(initial=0) + 1) ** np.arange(sets.shape[1])

    def pairs(self, critical: Mask | None = None) -> Index:
        """A `critical` line loses load alone under some stress, so that a distant partner may be enough."""
        critical = np.zeros(len(self._own), bool) if critical is None else critical
        pairs = np.column_stack((self._own.repeat(self._partner.shape[1]), self._partner.ravel()))
        pairs = np.where(critical[pairs[:, 1:]] & ~critical[pairs[:, :1]], pairs[:, ::-1], pairs)
        closeness = self._closeness.ravel() * np.where(critical[pairs[:, 0]], _CRITICAL_GAIN, 1.0)
        meshed = np.flatnonzero(critical & self._closeness.any(axis=1))[:_MOST_CRITICAL]
        both = meshed[np.column_stack(np.triu_indices(len(meshed), 1))]
        return self._best(np.vstack((pairs, both)), np.append(closeness, np.full(len(both), _BOTH_CRITICAL)))

    def _with_partners(self, lines: Index, size: int, among: int) -> tuple[Index, Array]:
        """Each line followed by `size` of its closest partners, in every way, and how close they all are to it."""
        nth = np.array(list(combinations(range(min(among, self._partner.shape[1])), size)), np.int64).reshape(-1, size)
        sets = np.column_stack((lines.repeat(len(nth)), self._partner[lines][:, nth].reshape(-1, size)))
        return sets, self._closeness[lines][:, nth].prod(axis=2).ravel()

    def _is_fresh(self, sets: Index, spent: Index) -> Mask:
        """Whether a set holds no pair which is `spent`, or which splits the network."""
        line, nth = np.nonzero(self._closeness > 0.998)
        known = np.append(self._key(spent), self._key(np.column_stack((line, self._partner[line, nth]))))
        pairs = combinations(range(sets.shape[1]), 2)
        return np.asarray(~np.any([np.isin(self._key(sets[:, pair]), known) for pair in pairs], axis=0))

    def triples(self, spent: Index) -> Index:
        sets, closeness = self._with_partners(self._own, 2, _TRIPLE_PARTNERS)
        fresh = self._is_fresh(sets, spent)
        return self._best(sets[fresh], closeness[fresh])

    def cuts(self, least_probability: float) -> Index:
        """Triples that split the network, though no two of them do."""
        pairs, closeness = self._with_partners(self._own, 1, _PARTNERS)
        pairs, by_label = pairs[closeness > 0], np.argsort(self._label, kind="stable")
        labels, first = np.unique(self._label[by_label], return_index=True)
        wanted = self._label[pairs[:, 0]] ^ self._label[pairs[:, 1]]
        found = np.flatnonzero(np.isin(wanted, labels) & (wanted != 0))
        start, third = gather(np.append(first, len(by_label)), np.searchsorted(labels, wanted[found]))
        sets = np.column_stack((pairs[found].repeat(np.diff(start), axis=0), by_label[third]))
        return self._best(sets, 1.0 * (self._chance[sets].prod(axis=1) >= least_probability))

    def loading(self, size: int, lines: Index | None = None, spent: Index | None = None) -> Index:
        """A row has a line that stays in, and then so many others whose outages load it."""
        among = _PARTNERS if size == 1 else _TRIPLE_PARTNERS
        sets, closeness = self._with_partners(self._own if lines is None else lines, size, among)
        out = sets[:, 1:]
        value = self._chance[out].prod(axis=1) ** 0.25 * closeness
        value *= (np.diff(np.sort(self._component[out]), axis=1) != 0).all(axis=1)
        value *= spent is None or self._is_fresh(out, spent)
        return sets[np.argsort(-value.astype(np.float32), kind="stable")[: np.count_nonzero(value)]]


def with_one_more(probe: Probe, parents: Trials) -> Trials:
    """Losing trials with one more branch out that makes them worse, among those that carry power to higher prices.

    Such a branch may be far from the limit that binds, and still make the loss many times as likely.
    """
    lines, parents = lines_of(probe), probe.reduced(parents)
    mw, gap = probe.price_gaps(parents, lines.branch)
    rating_mw = probe.grid.rating_mw[lines.branch]
    score = (gap * np.sqrt(rating_mw.clip(max=max(probe.grid.total_mw.max(), 1.0)))).round(3)
    component = probe.view.space.component
    is_out = np.zeros((len(mw), len(probe.view.space.names)), bool)
    is_out[parents.points.owner, component[parents.points.mode]] = True
    score[is_out[:, component[lines.mode]]] = 0.0
    best = np.argsort(-score, axis=1, kind="stable")[:, :_CHILDREN]
    parent, nth = np.nonzero(np.take_along_axis(score, best, 1))
    points, stress = parents.take(parent)
    sets = np.column_stack((points.sets(np.diff(points.start).max(initial=0)), lines.mode[best[parent, nth]]))
    children = Trials(Draws.of_sets(points.load, sets), stress)
    return children.take(np.flatnonzero(STILL_LOST * probe.shed_mw(children) > mw[parent]))
