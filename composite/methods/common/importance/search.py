"""The search for failure modes. It does not depend on the seed.

Each branch is tried under stresses that the intact network survives: the units that relieve it most out, at the hour
of highest load on its receiving side, and units out at random. Pairs and triples of branches that back each other up
follow, the likeliest and closest first, as far as the effort allows.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, reduce

import numpy as np

from composite_networks.arrays import Array, Index
from composite_solvers.states import BUS_LOSS_MW

from .failure_modes import FailureModes
from .lines import CloseSets, lines_of
from .probe import AC_COST, STILL_LOST, Probe, Trials
from .stresses import Patterns, Stresses
from .topology import ShiftFactors

# A search has so many trials a branch, within this much work (trials times nodes and branches), or else the last.
_TRIALS_PER_BRANCH, _WORK, _LEAST_PER_BRANCH = 100, 1.8e8, 4
_THOROUGH_PAIRS = 8
# At least so many pairs a line are tried under the patterns of a third line. A change is searched around so many lines.
_LEAST_LOADING, _MOST_NEAR = 2, 6
# A short search passes over the sets around a node that are less likely than this.
_SHORT_LEAST_PROBABILITY = 1e-9
# A cut that is less likely than this bears under a two-hundredth of a negligible risk.
_LEAST_CUT_PROBABILITY = 1e-10
_RANDOM_PATTERNS, _DEEP_WORK = 24, 200_000
# A network is large from this size on, and congested where so many limits bind in the average trial of so many lines.
_LARGE, _CONGESTED, _SAMPLED_LINES = 2500, 0.5, 48
# From this size on, trials are slow whatever binds.
_VERY_LARGE = 15_000
# It is far from secure where the lines whose outage alone sheds load are out this share of the time.
_INSECURE = 0.03
# Trials are read together up to this much work, since a reading has a fixed cost.
_READ_TOGETHER = 2_000_000


class Search:
    """`effort` scales the trials, and `work` only their cap on a large network.

    A large, congested network that is far from secure gets only a glance. Its trials are slow, and its draws meet
    losses unaided.
    """

    def __init__(self, probe: Probe, effort: float, work: float = 1.0) -> None:
        self.probe, self.lines, self.stresses = probe, lines_of(probe), Stresses(probe)
        self._size, count = probe.grid.nodes + probe.grid.branches, max(len(self.lines.mode), 20)
        if probe.ac:
            self.budget = int(effort * min(_TRIALS_PER_BRANCH * count, _WORK / self._size / AC_COST) / 4)
        else:
            self.budget = int(
                effort * max(min(_TRIALS_PER_BRANCH * count, work * _WORK / self._size), _LEAST_PER_BRANCH * count)
            )
        self._critical = np.zeros(len(self.lines.mode), bool)
        self.is_thorough = not len(self.lines.mode)
        """Whether it has tried enough pairs for a bus without a mode to count as safe."""
        self.is_glance = bool(
            not probe.ac
            and effort <= 1
            and self._size > _LARGE
            and len(self.lines.mode) > _SAMPLED_LINES
            and (self._size > _VERY_LARGE or self._binding_limits() > _CONGESTED * max(work, 1.0))
            and probe.view.space.probability[self.lines.mode] @ (self._plain_singles[0] > 0) > _INSECURE
        )

    @cached_property
    def _plain_singles(self) -> tuple[Array, Trials]:
        """Each line out at the peak, with every unit up."""
        every = np.arange(len(self.lines.mode))[:, None]
        return self._tried(self.stresses.base.take(np.zeros(len(every), np.int64)), every)

    def _binding_limits(self) -> float:
        """With one of a sample of the lines out, under its patterns."""
        line = np.linspace(0, len(self.lines.mode) - 1, _SAMPLED_LINES).astype(np.int64)
        (patterns,) = self.stresses.directed(ShiftFactors(self.probe.grid, self.lines.branch[line]), with_large=False)
        return self.probe.binding_limits(self.stresses.trials(patterns, self.lines.mode[np.tile(line, 2)][:, None]))

    @cached_property
    def _shifts(self) -> ShiftFactors:
        return ShiftFactors(self.probe.grid, self.lines.branch)

    @cached_property
    def _close(self) -> CloseSets:
        return CloseSets(self.probe, self.lines, self._shifts)

    def _tried(self, patterns: Patterns, sets: Index, without_mw: Array | float = 0.0) -> tuple[Array, Trials]:
        """The MW shed with these lines out, and the trials that need them to shed clearly more than `without_mw`."""
        probe, out, as_trials = self.probe, self.lines.mode[sets], self.stresses.trials
        mw, priced = probe.shed(as_trials(patterns, out))
        losing = np.flatnonzero(STILL_LOST * mw > without_mw + BUS_LOSS_MW)
        if len(doubtful := losing[self._critical[sets[losing, 1:]].any(axis=1)]):
            of_others_mw = probe.shed_mw(as_trials(patterns.take(doubtful), out[doubtful, 1:]))
            losing = np.setdiff1d(losing, doubtful[of_others_mw > STILL_LOST * mw[doubtful]])
        # A loss that no unit bears on is the same under any pattern. The others have likelier modes under less stress.
        plain, stressed = losing[~priced[losing]], losing[priced[losing]]
        chosen = np.append(plain[np.sort(np.unique(out[plain], axis=0, return_index=True)[1])], stressed)
        trials = as_trials(patterns.take(chosen), out[chosen])
        for share in (0.5, 0.0):
            milder = patterns.take(stressed).shortened(share)
            changed = np.flatnonzero((milder.units != patterns.units[stressed]).any(axis=1))
            trials = as_trials(milder.take(changed), out[stressed[changed]]).plus(trials)
        return mw, probe.reduced(trials) if probe.ac or sets.shape[1] > 2 else trials

    def _intact(self) -> list[Trials]:
        """Units out with every branch in: none, each alone, and at random up to well beyond the reserve."""
        stresses, units = self.stresses, self.stresses.units[: self.budget, None]
        deep = stresses.at_random(
            np.linspace(0.3, 1.6, int(np.clip(min(self.budget / 25, _DEEP_WORK / self._size), 16, 300)))
        )
        each = stresses.all_up(stresses.points[:1].repeat(len(units)))._replace(units=units)
        return [stresses.trials(patterns) for patterns in (stresses.all_up(stresses.points), each, deep)]

    def _directed_singles(self, patterns: Patterns, losing: list[Trials]) -> tuple[Patterns, Array, Trials]:
        """Each line under its two patterns, which are shortened where they lose load without it."""
        line = np.tile(np.arange(len(self.lines.mode)), 2)[:, None]
        mw = self.probe.shed_mw(self.stresses.trials(patterns, self.lines.mode[line]))
        patterns, again = self.stresses.survived(patterns, losing, mw > 0), np.flatnonzero(mw)
        mw[again], trials = self._tried(patterns.take(again), line[again])
        self._critical[line[mw > 0]] = True
        return patterns, mw, trials

    def _singles(self, rounds: int, at_random: Patterns) -> Iterator[Trials]:
        """At the highest load that the intact network carries, and under random patterns."""
        stresses, every = self.stresses, np.arange(len(self.lines.mode))[:, None]
        mw, trials = self._tried(stresses.all_up(stresses.points[:1].repeat(len(every)), stresses.highest[0]), every)
        self._critical |= mw > 0
        yield trials
        patterns = at_random.take(np.add.outer(np.arange(rounds), every).ravel() % _RANDOM_PATTERNS)
        yield self._tried(patterns, np.tile(every, (rounds, 1)))[1]

    def _together(self, directed: Patterns, alone_mw: Array, most: int) -> Iterator[Trials]:
        """Up to so many pairs and triples, each under the two patterns of its first line."""
        close, count = self._close, len(self.lines.mode)
        every = close.pairs(self._critical)
        self.is_thorough = 0.8 * most >= min(len(every), _THOROUGH_PAIRS * count)
        pairs = every[: int((0.8 if self.is_thorough else 1.5) * most)]
        # A short search takes units out only for the pairs of critical lines.
        stressed = pairs[self._critical[pairs[:, 0]]][: most // 10]
        if self.is_thorough:  # What effort is left goes to the patterns of the second lines.
            stressed = np.vstack((pairs, pairs[: int(0.8 * most) - len(pairs), ::-1]))
        sides = np.append(stressed[:, 0], stressed[:, 0] + count)
        mw, trials = self._tried(directed.take(sides), np.vstack((stressed, stressed)), alone_mw[sides])
        yield trials
        if not self.is_thorough:
            sides = pairs[:, 0] + count * (directed.load[pairs[:, 0]] == self.stresses.points[0])
            yield self._tried(directed.take(sides).shortened(0.0), pairs)[1]
            return
        spent = stressed[(mw.reshape(2, -1) > 0).all(axis=0)]
        # Three branches are out so seldom that only the mildest stress counts.
        triples = close.triples(spent)[: min(most - len(pairs), most // 3)]
        sides, mild = np.append(triples[:, 0], triples[:, 0] + count), directed._replace(units=directed.units[:, :1])
        yield self._tried(mild.take(sides), np.vstack((triples, triples)))[1]
        cuts = self.lines.mode[close.cuts(_LEAST_CUT_PROBABILITY)[: most // 6]]
        yield self.stresses.trials(self.stresses.base.take(np.zeros(len(cuts), np.int64)), cuts)
        left = max(most - len(stressed) - len(triples), _LEAST_LOADING * count)
        yield self._loaded(directed, close.loading(2, spent=spent)[:left])

    def _loaded(self, directed: Patterns, sets: Index) -> Trials:
        """The first line of each set stays in, and lends its two patterns to the outage of the others."""
        sides = np.append(sets[:, 0], sets[:, 0] + len(self.lines.mode))
        return self.probe.reduced(self._tried(directed.take(sides), np.vstack((sets, sets))[:, 1:])[1])

    def near(self, nodes: Index) -> FailureModes:
        """The modes in which the lines at these nodes bind, with up to three others out.

        They may be nothing to the system, and still be all that a change at those nodes saves.
        """
        grid, branch = self.probe.grid, self.lines.branch
        ends = np.isin(grid.from_node[branch], nodes) * 1 + np.isin(grid.to_node[branch], nodes)
        lines = np.argsort(-ends, kind="stable")[: min(np.count_nonzero(ends), _MOST_NEAR)]
        losing: list[Trials] = []
        (directed,) = self.stresses.directed(self._shifts, with_large=False)
        directed = self.stresses.survived(directed, losing, np.tile(np.isin(np.arange(len(ends)), lines), 2))
        losing += [self._loaded(directed, self._close.loading(size, lines)) for size in (1, 2, 3)]
        return self.probe.modes(reduce(Trials.plus, losing))

    def _trials(self) -> Iterator[Trials]:
        probe, stresses, count = self.probe, self.stresses, len(self.lines.mode)
        losing, every = self._intact(), np.arange(count)[:, None]
        if probe.ac and self.budget < _LEAST_PER_BRANCH * count:
            yield probe.reduced(reduce(Trials.plus, losing))
            yield self._tried(stresses.base.take(np.zeros(min(count, self.budget), np.int64)), every[: self.budget])[1]
            return
        if self.is_glance:
            yield reduce(Trials.plus, losing)
            yield self._plain_singles[1]
            return
        rounds, is_short = min(self.budget // (10 * count + 1), _RANDOM_PATTERNS), self.budget < 16 * count
        around = stresses.around_nodes(_SHORT_LEAST_PROBABILITY * is_short)
        yield probe.reduced(stresses.trials(stresses.base.take(np.zeros(len(around), np.int64)), around))
        directed, *large = stresses.directed(self._shifts, with_large=not is_short)
        directed, alone_mw, trials = self._directed_singles(directed, losing)
        yield trials
        for patterns in large:
            yield self._directed_singles(patterns, losing)[2]
        at_random = stresses.survived(stresses.at_random(np.linspace(0.98, 0.5, _RANDOM_PATTERNS)), losing)
        yield probe.reduced(reduce(Trials.plus, losing)) if probe.ac else reduce(Trials.plus, losing)
        if count and not is_short:
            yield from self._singles(rounds, at_random)
        if count:
            yield from self._together(
                directed, alone_mw, max(self.budget - (3 if is_short else 5 + rounds) * count, count) // 2
            )

    def run(self) -> Iterator[FailureModes]:
        """The likeliest kinds first, so that a deadline loses least."""
        waiting: list[Trials] = []
        for trials in self._trials():
            waiting.append(trials)
            if sum(len(one.stress) for one in waiting) * self._size > _READ_TOGETHER:
                yield self.probe.modes(reduce(Trials.plus, waiting))
                waiting = []
        if waiting:
            yield self.probe.modes(reduce(Trials.plus, waiting))
