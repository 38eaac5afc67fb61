"""The mixture of a run: found by a search, fitted to pilot draws, and mended wherever a draw bears too much.

Whatever the fit, the weights keep every estimate unbiased, since a batch's mixture rests on earlier batches alone.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from composite.execution.workers import Workers
from composite.kernels.draw import BLOCK
from composite.methods.common.paired import Batch
from composite.scenario.draws import NONE
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.stopping import Stopped

from .bands import LoadBands
from .distribution import TRUE_SHARE, ImportanceDistribution
from .likely import LikelyLosses, likeliest
from .pricing import Priced
from .probe import Trials
from .sampler import Sample, Sampler
from .shares import Evidence, fitted_shares, prior_shares, shares_of_difference
from .space import Space
from .view_modes import ViewModes

_FIRST_PILOT_BLOCK, _MOST_PILOT_BLOCKS = 2**48, 6
# There is a third round of pilot draws where the second still adds this share to the modes.
_STILL_FINDING = 0.1
# A draw is heavy where it bears this many times what its target's other losses do, or is one of so few.
_HEAVY, _FEW = 3.0, 6
# The losing draws that are kept of a stage, for the system and for each bus, and the stages that are kept.
_KEPT_FOR_SYSTEM, _KEPT_FOR_BUS, _KEPT_STAGES = 2000, 40, 3
# So many modes at a time are tried with one more branch out, within this work over the network's size.
_MOST_PARENTS, _PARENT_WORK = 100, 100_000
# After a glance much of the risk has no mode, so this share of the draws is plain. Those cost little.
_TRUE_AFTER_GLANCE = 0.5
# At least about this share of a part's draws lose load.
_HIT_RATE = 0.5
# A stage is outdated by a draw that bore this share of a target, and whose weight has since fallen so many times.
_OUTDATED_SHARE, _OUTDATED_FALL = 0.25, 4.0
# The mixture is fitted again after this many blocks, and each later stage has at least as many.
_FIRST_STAGE = 16
# The blocks of a stage that serves a few buses alone.
_FOCUSED_STAGE = 5
# Where no bus is a target, this much of the prior still goes by the buses, which keeps small modes in sight.
_SMALL_MODES = 0.3

Answer = TypeVar("Answer")


class Staged(NamedTuple, Generic[Answer]):
    """Of one batch."""

    answer: Answer
    missed: Array
    """By part, the chance that the draws so far have shown none of its losses."""
    is_first: bool
    """Whether the count starts with it."""
    is_refitted: bool
    """Whether it is the first of a new mixture."""


@dataclass(frozen=True, eq=False)
class Observer:
    """Keeps those of a stage's draws that the next fit needs, each the more surely the more it bears."""

    scale_mw: Array | None
    """By target, a weighted loss that is sure to be kept; None to keep all."""

    def __call__(self, sample: Sample, losing: Index, weight: Array, mw: csr_array) -> Evidence:
        """`mw` has a row for each of the losing draws."""
        chance = np.ones(len(losing))
        if self.scale_mw is not None and len(losing):
            borne = csr_array((mw.data / self.scale_mw[mw.indices], mw.indices, mw.indptr), mw.shape)
            chance = (weight * borne.max(axis=1).toarray().ravel()).clip(max=1.0)
        # Systematic sampling, which needs no random numbers of its own.
        kept = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0.0))
        return Evidence(sample.points.size, sample.points.take(losing[kept]), weight[kept], 1 / chance[kept], mw[kept])


def _until(end: int, batches: Iterable[Batch]) -> Generator[Batch, None, None]:
    """Up to the one that reaches this block."""
    for first, size in batches:
        yield first, size
        if first + size // BLOCK >= end:
            return


class Fit:
    """Its targets are the system and then, where `least_mw` goes on, the buses of the first variant.

    A target needs no relative precision below its `least_mw`. `for_buses` is the share of the draws that serves them.
    """

    def __init__(self, space: Space, seed: int, workers: Workers, least_mw: Array, for_buses: float = 0.0) -> None:
        self.space, self._workers, self._least_mw, self.for_buses = space, workers, least_mw, for_buses
        self._bands, self._plain = LoadBands(space.load_probability), Sampler(space, seed)
        self.views = [ViewModes(view, self._bands, workers) for view in space.views]
        self.evenly = 0.0
        """The share of the prior that goes to all parts alike."""
        self.for_difference = False
        """Whether half of the prior goes to where the prices of two variants differ."""
        self.focus: Mask = np.zeros(len(least_mw), bool)
        """The buses' targets that the next fit serves alone, if there are any."""
        self._evidence: list[Evidence] = []
        self._pilot_was_cut = False
        self.sampler, self._had_turn = self._plain, np.zeros(0, np.uint64)
        grid = space.views[0].scenario.grid
        self._parents_a_round = min(_MOST_PARENTS, _PARENT_WORK // (grid.nodes + grid.branches))

    def _mix(self, for_buses: float, evenly: float = 0.0) -> None:
        parts = Priced.join([own.parts.without_buses() for own in self.views])
        prior = np.concatenate([own.prior_shares(for_buses) for own in self.views]) / len(self.views)
        prior = (1 - evenly) * prior + evenly / len(prior)
        if self.for_difference:
            prior = prior + shares_of_difference(self.views[0].parts, self.views[1].parts)
            prior /= prior.sum()
        mixture = ImportanceDistribution.of(self.space, self._bands, parts, prior)
        share = mixture.share
        if self._evidence and (evidence := reduce(Evidence.plus, self._evidence)).points.size:
            ratios = mixture.ratios(evidence.points)
            # A draw that was heavy before its mode was known says little of how large that mode is.
            most = 5.0 / (TRUE_SHARE + ratios @ mixture.share)
            evidence = evidence._replace(weight=np.minimum(evidence.weight, most))
            least_mw, for_buses = self._least_mw, self.for_buses
            if self.focus.any():
                least_mw, for_buses = np.where(self.focus, least_mw, np.inf), 1.0
                prior = 0.2 * prior + 0.8 * prior_shares(self.views[0].parts, least_mw[1:], for_buses)
            share = fitted_shares(prior / prior.sum(), ratios, evidence, least_mw, for_buses)
        true_share = _TRUE_AFTER_GLANCE if any(own.is_glance for own in self.views) else TRUE_SHARE
        self.sampler = self._plain.with_distribution(replace(mixture, share=share * ((1.0 - true_share) / share.sum())))

    def _heavy(self, evidence: Evidence) -> tuple[Index, Index]:
        """The draws that bear too much of a target's MW or of its hours, the worst first, and that target."""
        target, draw, targets = evidence.mw.indices, evidence.owner, evidence.mw.shape[1]
        weight, count = evidence.weight[draw], evidence.stands_for[draw]
        losses, total_mw = (np.bincount(target, count * each, targets) for each in (1.0, weight * evidence.mw.data))
        matters = total_mw / np.maximum(total_mw, self._least_mw * evidence.samples).clip(min=1e-300)
        share = np.maximum(
            weight * evidence.mw.data / total_mw[target], weight / np.bincount(target, count * weight)[target]
        )
        borne = share * matters[target]
        heavy = np.flatnonzero(((share * losses[target] > _HEAVY) | (losses[target] < _FEW)) & (borne > 1e-4))
        heavy = heavy[np.argsort(-(borne * np.where(target, 1.0, 10.0))[heavy].astype(np.float32), kind="stable")]
        heavy = heavy[np.sort(np.unique(draw[heavy], return_index=True)[1])][: max(4 * self._parents_a_round, 50)]
        return draw[heavy], target[heavy].astype(np.int64)

    def _parents(self, evidence: Evidence) -> Index:
        """For each of the largest modes that force one outage at most and have had no turn, its draw of least loss."""
        mixture, points = self.sampler.distribution, evidence.points
        assert mixture is not None
        if not points.size or self.space.views[0].scenario.grid.nodes == 1:
            return np.zeros(0, np.int64)
        part = mixture.likeliest_part(points)
        key = np.concatenate([own.modes.key for own in self.views])[part]
        worth = np.concatenate([own.prior_shares(0.5) for own in self.views])[part]
        forced = (mixture.parts.forced[part] != NONE).sum(axis=1)
        usable = np.flatnonzero((forced <= 1) & (mixture.parts.mw_row[part] >= 0) & ~np.isin(key, self._had_turn))
        mw = evidence.mw[:, [0]].toarray().ravel().round(3)
        usable = usable[np.lexsort((mw[usable], -(worth * np.where(forced, 1, 30)).astype(np.float32)[usable]))]
        chosen = usable[np.sort(np.unique(key[usable], return_index=True)[1])][: self._parents_a_round]
        self._had_turn = np.append(self._had_turn, key[chosen])
        return chosen

    def _learn(self, evidence: Evidence, *, explain: bool = True) -> None:
        """Add the modes of a stage's heavy draws, and share the next stage's draws anew."""
        self._evidence = [*self._evidence, evidence][-_KEPT_STAGES:]
        if explain:
            draw, target = self._heavy(evidence)
            heavy, parents = (
                Trials(evidence.points.take(own), np.ones(len(own))) for own in (draw, self._parents(evidence))
            )
            for own in self.views:
                own.explain(heavy, target - 1, parents)
        self._mix(self.for_buses or _SMALL_MODES, self.evenly)

    def _observer(self, samples: int) -> Observer:
        """For a stage of this many draws."""
        if not self._evidence:
            return Observer(None)
        last = self._evidence[-1]
        kept = np.where(np.arange(len(self._least_mw)), _KEPT_FOR_BUS, _KEPT_FOR_SYSTEM)
        return Observer(np.maximum(last.mass @ last.mw, self._least_mw).clip(min=1e-300) * samples / kept)

    def pilot(self, measure: Callable[[Sample], tuple[Index, csr_array]], *, brief: bool = False) -> None:
        """`measure` gives the draws that matter, and their MW by target. These draws count in no estimate.

        A `brief` pilot is for modes that have had one: it only shares the draws.
        """

        def observe(block: int) -> Evidence:
            sample = self.sampler.draw(block, BLOCK)
            losing, mw = measure(sample)
            return Observer(None)(sample, losing, sample.weights(losing), mw)

        is_thorough = all(own.is_thorough for own in self.views) and not brief
        self._mix(0.6, evenly=0.5)
        try:
            trials = likeliest(self.views[0].probes[-1])
            within = np.full((len(trials.stress), len(self.space.table_names)), 0.5)
            (likely,) = self._workers.map(measure, [Sample(trials.points, within, None)])
            known = LikelyLosses(self.space, trials.take(likely[0]), likely[1])
            for number in range(3):
                first, before = _FIRST_PILOT_BLOCK + _MOST_PILOT_BLOCKS * number, self._parts
                blocks = min(1 + before // (BLOCK * (2 if is_thorough or brief else 5) // 3), _MOST_PILOT_BLOCKS)
                self._learn(
                    reduce(Evidence.plus, self._workers.map(observe, range(first, first + blocks))), explain=not brief
                )
                is_finding = is_thorough and not (number and self._parts < (1 + _STILL_FINDING) * before + 10)
                if not (self._pin(known) and (is_thorough or brief)) and not is_finding:
                    break
        except Stopped:
            self._pilot_was_cut = True

    def _pin(self, known: LikelyLosses) -> bool:
        """Give a mode of its own to each likely loss that the mixture overlooks, and say whether there was any."""
        assert self.sampler.distribution is not None
        trials = known.overlooked(self.sampler.distribution, self._evidence[-1], self._least_mw)
        if not len(trials.stress):
            return False
        for own in self.views:
            own.pin(trials)
        self._mix(self.for_buses or _SMALL_MODES, self.evenly)
        return True

    @property
    def was_cut(self) -> bool:
        """Whether a deadline ended the search or the pilot, so that even a large mode may be missing."""
        return self._pilot_was_cut or any(own.was_cut for own in self.views)

    @property
    def _parts(self) -> int:
        return sum(own.parts.size for own in self.views)

    def _is_outdated(self, evidence: Evidence) -> bool:
        """Whether a draw bore much of the first target only because its mode was not known then."""
        assert self.sampler.distribution is not None
        mw = evidence.mw[:, [0]].toarray().ravel()
        total_mw = max(evidence.mass @ mw, self._least_mw[0]) * evidence.samples
        draw = np.flatnonzero(evidence.weight * mw > _OUTDATED_SHARE * total_mw)
        weight = self.sampler.distribution.weights(evidence.points.take(draw))
        return bool((_OUTDATED_FALL * weight < evidence.weight[draw]).any())

    def in_stages(
        self,
        batches: Iterable[Batch],
        work: Callable[[Observer, Iterable[Batch]], Generator[tuple[Answer, Evidence], None, None]],
        *,
        may_start_afresh: bool,
        growth: float = 2.0,
    ) -> Generator[Staged[Answer], None, None]:
        """`work` does a stage's batches with the `sampler` of that time. A stage adds to the draws by `growth`.

        Every draw has the same say in an estimate, so one of great weight is slow to fade. Where it spoils the first
        target, the count may start afresh once its mode is known. That choice rests on earlier draws alone, so the
        later ones are unbiased.
        """
        seen: list[Evidence] = []
        counted, left = 0, iter(batches)
        for first in left:
            if seen:
                self._learn(last := reduce(Evidence.plus, seen))
                counted *= not (may_start_afresh and not self.focus.any() and self._is_outdated(last))
            assert self.sampler.distribution is not None
            seen, share = [], self.sampler.distribution.share
            blocks = _FOCUSED_STAGE if self.focus.any() else max(int(first[0] * (growth - 1)), _FIRST_STAGE)
            stage = _until(first[0] + blocks, chain([first], left))
            with closing(work(self._observer(BLOCK * blocks), stage)) as answers:
                for answer, evidence in answers:
                    seen.append(evidence)
                    is_first, counted = not counted, counted + evidence.samples
                    yield Staged(answer, np.exp(-_HIT_RATE * counted * share), is_first, len(seen) == 1)
