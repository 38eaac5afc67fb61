"""Importance sampling: a mixture that draws losing states often, fitted to pilot runs by cross-entropy.

Beside the true distribution the mixture has a part for each way in which load is lost: units out at high load,
drawn at two depths; small sets of outages that lose load by themselves; any branch out together with units; and
many outages of every kind at once, for the ways that the others miss.
Whatever the fit, the weights keep every estimate unbiased. The pilots' states are not counted.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial, reduce
from operator import add

import numpy as np

from composite.execution.workers import Workers
from composite.kernels.draw import BLOCK
from composite.scenario import LoadPoints, Scenario
from composite.scenario.components import Components
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index
from composite_solvers.stopping import Stopped

from .distribution import ImportanceDistribution
from .outage_sets import isolating_sets, losing_sets
from .sampler import Sampler

_ROUNDS, _PILOT_BLOCKS = 3, 2
_FIRST_PILOT_BLOCK = 2**48
# The least share of the true distribution, and of each other part, so that none of the ways is lost from sight.
_DEFENSIVE, _LEAST_SHARE = 0.1, 0.05
# No tilt departs further than this from the true distribution, in nats: events of about 1e-9.
_DEEPEST = 18.0
# The load is fitted in bands, each with about 0.6 of the probability of the one below.
_BAND_EDGES = 1.0 - 0.6 ** np.arange(1, 16)


def _tilted_modes(components: Components, theta: float) -> Array:
    """Unit outages with their odds multiplied by exp(theta × MW lost). Branches keep theirs."""
    tilt = np.minimum(theta * components.lost_mw, 12.0)
    odds = components.probability * np.exp(tilt)
    up = components.up(components.probability)
    tilted = odds / (up + components.total(odds))[components.component]
    # An outage that is nearly certain would leave the states without it to the defensive part alone.
    most_down = 1.0 - np.minimum(up / 4, 0.05)
    tilted *= np.minimum(most_down / components.total(tilted), 1.0)[components.component]
    return np.where(components.has_branch[components.component], components.probability, tilted)


def _tilted_load(loads: LoadPoints, theta: float) -> Array:
    tilted = loads.probability * np.exp(np.maximum(theta * (loads.net_mw - loads.net_mw.max()), -30.0))
    return tilted / tilted.sum()


class _Tilts:
    """The unit tilts to choose from. A fixed ladder, unlike a root, cannot move with the order of the rows."""

    def __init__(self, components: Components) -> None:
        lost_mw = components.lost_mw[components.lost_mw > 0]
        deepest = 12.0 / float(np.median(lost_mw)) if len(lost_mw) else 0.0
        theta = deepest * np.concatenate(([0.0], 1.06 ** np.arange(-140.0, 1.0)))
        self.components = components
        self.modes = cache(partial(_tilted_modes, components))
        self.theta = theta[: bisect_left(theta, _DEEPEST, key=self._depth) + 1]

    def _depth(self, theta: float) -> float:
        modes, true = self.modes(theta), self.components.probability
        return float(np.sum(modes * np.log(modes / true) - modes + true))

    def least(self, excess: Callable[[float], float]) -> float:
        """The least tilt at which `excess` reaches 0, or the deepest one."""
        return float(self.theta[bisect_left(self.theta, 0.0, hi=len(self.theta) - 1, key=excess)])


def _deficit_tilt(scenario: Scenario, tilts: _Tilts) -> float:
    """The tilt at which the mean load meets the mean capacity: the saddle point of a copper plate's loss."""
    lost_mw, loads = scenario.components.lost_mw, scenario.loads
    capacity = scenario.grid.unit_mw[: scenario.supply.first_unit].sum()
    return tilts.least(
        lambda theta: np.sum(_tilted_load(loads, theta) * loads.net_mw) + tilts.modes(theta) @ lost_mw - capacity
    )


def _many_outages(components: Components) -> Array:
    """About three more branches out, and two more units, each as likely as another whatever its own rate."""
    branch, up = components.has_branch, components.up(components.probability)
    more = np.where(branch, 3.0 / max(branch.sum(), 6), 2.0 / max((~branch).sum(), 6)) * up
    return components.probability * (1.0 + more / components.total(components.probability))[components.component]


def _first_guess(
    scenario: Scenario, plain: ImportanceDistribution, tilts: _Tilts, workers: Workers
) -> ImportanceDistribution:
    components, loads = scenario.components, scenario.loads
    sets, added_mw = losing_sets(scenario, workers, isolating_sets(scenario))
    forced = sets.incidence(len(components.probability))
    chance = np.exp(forced @ np.log(components.probability))
    nothing, theta = np.eye(1, sets.size)[0], _deficit_tilt(scenario, tilts)
    mild = 1.0 / max(np.ptp(loads.net_mw), 1.0)
    true, half = components.probability, (tilts.modes(theta / 2), max(theta / 2, 4 * mild))
    parts = [(true, 0.0, nothing), (tilts.modes(theta), theta, nothing), (*half, nothing)]
    if added_mw.any():
        # Both the size of a loss and its probability count. The root spares some draws for the rarest sets.
        typical_mw = np.average(added_mw, weights=chance * (added_mw > 0))
        risk = chance * np.hypot(added_mw, typical_mw) * (added_mw > 0)
        parts.append((true, 2 * mild, 0.7 * risk / risk.sum() + 0.3 * np.sqrt(risk) / np.sqrt(risk).sum()))
    if (single := chance * (np.diff(sets.start) == 1)).any():
        parts.append((*half, single / single.sum()))
    parts.append((_many_outages(components), 2 * mild, nothing))
    return replace(
        plain,
        share=np.array([_DEFENSIVE, *[(1 - _DEFENSIVE) / (len(parts) - 1)] * (len(parts) - 1)]),
        mode_probability=np.array([part[0] for part in parts]),
        load_probability=np.array([loads.probability, *(_tilted_load(loads, p[1]) for p in parts[1:])]),
        forced=forced,
        forced_probability=np.array([part[2] for part in parts]),
    )


def _fit_modes(tilts: _Tilts, losing: Draws, weight: Array) -> Array:
    """One tilt for all units, and a probability of its own for a mode that is clearly out of line with it."""
    components = tilts.components
    incidence = losing.incidence(len(components.probability))
    seen, effective = weight @ incidence, 1.0 / (weight @ weight)
    unit_mw = components.lost_mw * ~components.has_branch[components.component]
    tilted = tilts.modes(tilts.least(lambda theta: float((tilts.modes(theta) - seen) @ unit_mw)))
    variance = np.maximum(
        (weight**2 @ incidence) * (1 - 2 * seen) + seen**2 / effective, tilted * (1 - tilted) / effective
    )
    trust = np.clip(1.0 - 6.0 * variance / np.maximum((seen - tilted) ** 2, 1e-300), 0.0, 0.8)
    fitted = tilted + trust * (seen - tilted)
    # The modes of one component must leave room for it to be up.
    free = ~components.has_branch & (components.up(components.probability) > 0)
    free &= components.up(fitted) >= components.up(tilted) / 5
    return np.where(free[components.component], fitted, tilted)


def _load_bands(loads: LoadPoints) -> Index:
    level = np.unique(np.round(loads.net_mw, 6), return_inverse=True)[1]
    chance = np.bincount(level, loads.probability)
    return np.searchsorted(_BAND_EDGES, np.cumsum(chance) - chance / 2)[level]


def _fit_load(loads: LoadPoints, band: Index, before: Array, losing: Draws, weight: Array) -> Array:
    bands = len(_BAND_EDGES) + 1
    seen = np.bincount(band[losing.load], weight, bands)[band] / np.bincount(band, loads.probability, bands)[band]
    trust = 0.8 / (1.0 + 30.0 * (weight @ weight))
    return trust * seen * loads.probability + (1.0 - trust) * before


def _refit(
    loads: LoadPoints,
    tilts: _Tilts,
    band: Index,
    distribution: ImportanceDistribution,
    losing: Draws,
    shed_mw: Array,
) -> ImportanceDistribution:
    """One step of expectation-maximisation towards the density that would serve both EENS and EDLC best."""
    densities = distribution.densities(losing)
    weight = 1.0 / densities.sum(axis=1)
    target = weight * np.hypot(shed_mw, 0.7 * np.average(shed_mw, weights=weight))
    claimed = densities * (weight * target / target.sum())[:, None]
    modes, load = distribution.mode_probability.copy(), distribution.load_probability.copy()
    # The first and the last part are there for what the pilots cannot see, and keep their form.
    for part in range(1, len(distribution.share) - 1):
        if claimed[:, part].sum() ** 2 > 10 * (claimed[:, part] ** 2).sum():
            own = claimed[:, part] / claimed[:, part].sum()
            modes[part] = _fit_modes(tilts, losing, own)
            load[part] = _fit_load(loads, band, load[part], losing, own)
    floor = np.array([_DEFENSIVE, *[_LEAST_SHARE] * (len(distribution.share) - 1)])
    share = floor + (1.0 - floor.sum()) * claimed.sum(axis=0)
    return replace(distribution, share=share, mode_probability=modes, load_probability=load)


def fit_distribution(
    scenario: Scenario,
    plain: ImportanceDistribution,
    seed: int,
    workers: Workers,
    loss: Callable[[Draws], Array] | None = None,
) -> ImportanceDistribution:
    """The fitted mixture, or the best one so far when the workers' deadline passes.

    `loss` gives the MW that matter in each draw; by default, those that the scenario sheds.
    """

    def pilot(sampler: Sampler, block: int) -> tuple[Draws, Array]:
        draws = sampler.draw(block, BLOCK)
        mw = loss(draws) if loss else scenario.fast.evaluate(draws.states(scenario)).total_mw(draws.size)
        return draws.take(np.flatnonzero(mw)), mw[mw > 0]

    tilts, band, distribution = _Tilts(scenario.components), _load_bands(scenario.loads), plain
    with suppress(Stopped):
        distribution = _first_guess(scenario, plain, tilts, workers)
        for first in range(_FIRST_PILOT_BLOCK, _FIRST_PILOT_BLOCK + _ROUNDS * _PILOT_BLOCKS, _PILOT_BLOCKS):
            blocks, sampler = range(first, first + _PILOT_BLOCKS), Sampler(scenario, distribution, seed)
            losing, shed_mw = zip(*workers.map(partial(pilot, sampler), blocks), strict=True)
            if sum(draws.size for draws in losing):
                distribution = _refit(
                    scenario.loads, tilts, band, distribution, reduce(add, losing), np.concatenate(shed_mw)
                )
    return distribution
