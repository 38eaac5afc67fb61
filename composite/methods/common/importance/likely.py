"""A check on the search, which knows nothing of networks: the likeliest sets of outages, each tried at the peaks.

On a small system that is every set of up to three. Any whose loss the mixture would seldom draw gets a mode of its own.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.sparse import csr_array, hstack

from composite.scenario.draws import NONE, Draws
from composite_networks.arrays import Array, Index

from .distribution import ImportanceDistribution
from .probe import AC_COST, Probe, Trials
from .shares import Evidence
from .space import Space
from .stresses import stress_points

_ORDER = 3
# So many trials, within this much work (trials times nodes and branches).
_TRIALS, _WORK = 6000, 4_000_000
# A loss is overlooked where one draw of it would bear this many times what its target's draws do, ...
_HEAVY = 10.0
# ... and where it could bear this share of the target's risk. So many are mended at a time.
_LEAST_SHARE, _MOST_OVERLOOKED = 0.003, 200


def _likeliest_sets(space: Space, most: int) -> Index:
    """A row a set of modes: the empty one, and up to `most` of each order."""
    modes = np.flatnonzero((space.component < space.first_table) & ~space.constant)
    odds = space.probability[modes] / space.up[space.component[modes]].clip(min=1e-9)
    falling = np.argsort(-odds.astype(np.float32), kind="stable")
    modes, odds = modes[falling], odds[falling]
    sets, found = np.zeros((1, 0), np.int64), [np.full((1, _ORDER), NONE)]
    for order in range(1, _ORDER + 1):
        # A set grows only by modes that come after its own. The r-th likeliest can then have most / r likely children.
        after = sets.max(axis=1, initial=-1) + 1
        count = np.minimum(len(modes) - after, most // np.arange(1, len(sets) + 1))
        parent = np.arange(len(sets)).repeat(count)
        sets = np.column_stack((sets[parent], np.arange(len(parent)) - (np.cumsum(count) - count - after)[parent]))
        sets = sets[(np.diff(np.sort(space.component[modes[sets]]), axis=1) != 0).all(axis=1)]
        sets = sets[np.argsort(-odds[sets].prod(axis=1).astype(np.float32), kind="stable")[:most]]
        found.append(np.pad(modes[sets], ((0, 0), (0, _ORDER - order)), constant_values=NONE))
    return np.vstack(found)


def likeliest(probe: Probe) -> Trials:
    """At the system's peak, and at as many of the other stress points as the work allows."""
    space = probe.view.space
    most = int(min(_TRIALS, _WORK / (probe.grid.nodes + probe.grid.branches)) / (AC_COST if probe.ac else 1))
    sets = _likeliest_sets(space, most * 2 // 5)
    load = stress_points(probe)[: max(most // len(sets), 1)].repeat(len(sets))
    always = np.tile(np.flatnonzero(space.constant), (len(load), 1))
    return Trials(Draws.of_sets(load, np.hstack((always, np.resize(sets, (len(load), _ORDER))))), np.ones(len(load)))


def _with_hours(mw: csr_array) -> csr_array:
    """Each target's MW, and then whether it loses any."""
    return csr_array(hstack((mw, mw > 0), format="csr"))


class LikelyLosses:
    """Those of the likeliest sets that lose load, with their MW by target."""

    def __init__(self, space: Space, trials: Trials, mw: csr_array) -> None:
        self._trials, self._mw, points = trials, mw, trials.points
        self._own = points.only(~space.constant[points.mode])
        nats = np.bincount(self._own.owner, np.log(space.probability[self._own.mode]), points.size)
        self._probability = np.exp(nats)
        self._is_open = np.ones(points.size, bool)

    def overlooked(self, mixture: ImportanceDistribution, evidence: Evidence, least_mw: Array) -> Trials:
        """Each is given once. A set waits while a part of it is overlooked too, whose mode may serve both."""
        mw, drawn = _with_hours(self._mw), _with_hours(evidence.mw)
        trial, total_mw = np.arange(len(self._is_open)).repeat(np.diff(mw.indptr)), evidence.mass @ evidence.mw
        mean = np.maximum(evidence.mass @ drawn, np.append(least_mw, 0 * least_mw)).clip(min=1e-300)
        # Hours count only where the MW are not negligible.
        mean[len(least_mw) :][total_mw < least_mw] = np.inf
        # What one draw adds to the sum of a target, on the average over its risk. Few draws say nothing of that.
        usual = (evidence.mass * evidence.weight) @ drawn.power(2) / mean
        usual = np.minimum(usual, mean * evidence.samples / _HEAVY**2)
        share = self._probability[trial] * mw.data / mean[mw.indices]
        entry = np.flatnonzero((share > _LEAST_SHARE) & self._is_open[trial])
        if len(entry):
            asked, nth = np.unique(trial[entry], return_inverse=True)
            weight = mixture.weights(self._trials.points.take(asked))[nth]
            entry = entry[weight * mw.data[entry] > _HEAVY * usual[mw.indices[entry]]]
        chosen, taken = list[int](), set[tuple[int, ...]]()
        sets = np.sort(self._own.sets(_ORDER))
        for k in entry[np.argsort(-share[entry].astype(np.float32), kind="stable")][: 20 * _MOST_OVERLOOKED].tolist():
            modes, target = [mode for mode in sets[trial[k]].tolist() if mode != NONE], int(mw.indices[k])
            if not any((target, *part) in taken for size in range(len(modes)) for part in combinations(modes, size)):
                taken.add((target, *modes))
                chosen.append(trial[k])
        found = np.array(list(dict.fromkeys(chosen))[:_MOST_OVERLOOKED], np.int64)
        self._is_open[found] = False
        return self._trials.take(found)
