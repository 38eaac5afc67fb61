"""The search for failure modes. It does not depend on the seed.

Each branch is tried under stresses that the intact network survives: the units that relieve it most out, at the hour
of highest load on its receiving side, and units out at random. Pairs and triples of branches that back each other up
follow, the likeliest and closest first, as far as the effort allows.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from composite.scenario.draws import NONE, Draws
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import BUS_LOSS_MW, gather

from .failure_modes import MOST_FORCED, STILL_LOST, FailureModes, Probe, Trials
from .topology import partners, shift_factors

# A search has so many trials a branch, within this much work (trials times nodes and branches), or else the last.
_TRIALS_PER_BRANCH, _WORK, _LEAST_PER_BRANCH = 120, 2.0e8, 4
_AC_COST = 30
_PARTNERS, _TRIPLE_PARTNERS = 40, 8
_RANDOM_PATTERNS, _CHILDREN = 24, 24
# A critical line's pairs count as this many times closer, and two critical lines as this close.
_CRITICAL_GAIN, _BOTH_CRITICAL, _MOST_CRITICAL = 1000.0, 0.01, 200
# A directed pattern has up to so many units, which take this share of the reserve and are no rarer than exp(-nats).
_DIRECTED_UNITS, _DIRECTED_RESERVE, _DIRECTED_NATS = 10, 0.8, 18.0
_STRESS_POINTS = 256
# Loads are moved by an amount that no round figure meets, since the duals of a tie depend on the order of the rows.
_OFF_ROUND = 1.0 + np.pi * 1e-4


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

    def __init__(self, probe: Probe, lines: Lines) -> None:
        space = probe.view.space
        self._component, self._chance = space.component[lines.mode], space.probability[lines.mode]
        self._partner, self._closeness = partners(probe.grid, lines.branch, _PARTNERS)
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

    def triples(self, spent: Index) -> Index:
        """Without those that hold a pair which is `spent`, or which splits the network."""
        among = range(min(_TRIPLE_PARTNERS, self._partner.shape[1]))
        two, three = np.array(list(combinations(among, 2)), np.int64).reshape(-1, 2).T
        sets = np.column_stack(
            (self._own.repeat(len(two)), self._partner[:, two].ravel(), self._partner[:, three].ravel())
        )
        line, nth = np.nonzero(self._closeness > 0.998)
        known = np.append(self._key(spent), self._key(np.column_stack((line, self._partner[line, nth]))))
        fresh = ~np.any([np.isin(self._key(sets[:, pair]), known) for pair in combinations(range(3), 2)], axis=0)
        return self._best(sets[fresh], (self._closeness[:, two] * self._closeness[:, three]).ravel()[fresh])


def with_one_more(probe: Probe, parents: Trials) -> FailureModes:
    """The modes of losing trials with one more branch out, among those that carry power towards the higher prices.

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
    return probe.modes(children.take(np.flatnonzero(STILL_LOST * probe.shed_mw(children) > mw[parent])))


class _Patterns(NamedTuple):
    """Stresses without a branch out. The units of a row come in the order in which they are taken out."""

    load: Index
    stress: Array
    units: Index

    def take(self, chosen: Index) -> _Patterns:
        return _Patterns(self.load[chosen], self.stress[chosen], self.units[chosen])

    def shortened(self, share: float | Array) -> _Patterns:
        count = np.floor((self.units != NONE).sum(axis=1) * share)
        return self._replace(units=np.where(np.arange(self.units.shape[1]) < count[:, None], self.units, NONE))


class Search:
    def __init__(self, probe: Probe, effort: float) -> None:
        self.probe, self.view, self.space = probe, probe.view, probe.view.space
        self.lines, self._random = lines_of(probe), np.random.default_rng(0)
        size, count = probe.grid.nodes + probe.grid.branches, max(len(self.lines.mode), 20)
        trials = min(_TRIALS_PER_BRANCH * count, _WORK / size / (_AC_COST if probe.ac else 1))
        self.budget = int(effort * max(trials / (4 if probe.ac else 1), 0 if probe.ac else _LEAST_PER_BRANCH * count))
        self._mw = self.view.lost_mw.sum(axis=1).round(6)
        """By mode of the space."""
        parts = self.view.scenario.components
        has_branch = np.append(parts.has_branch[parts.component], False)[self.view.mode]
        self._units = np.flatnonzero((self._mw > 0) & ~has_branch & ~self.space.constant)
        self._points, self._critical = self._stress_points(), np.zeros(len(self.lines.mode), bool)

    def _stress_points(self) -> Index:
        """The system's peak first; then the peak of each shape, and the high loads at which a resource gives least."""
        net_mw, features, shapes = self.view.net_mw.round(6), self.view.features, self.probe.grid.levels.shape[1]
        usable = self.space.load_probability > 0
        falling = np.flatnonzero(usable)[np.argsort(-net_mw[usable], kind="stable")]
        high = falling[: max(len(falling) // 20, 1)]
        points = np.concatenate(
            (falling[features[:shapes, falling].argmax(axis=1)], high[features[shapes:, high].argmin(axis=1)])
        )
        if self.probe.grid.shift_rad.any() or self.probe.ac:
            points = np.append(points, falling[-1])
        points, count = np.unique(points[points != falling[0]], return_counts=True)
        return np.append(falling[0], points[np.argsort(-count, kind="stable")[:_STRESS_POINTS]])

    def trials(self, patterns: _Patterns, out: Index | None = None) -> Trials:
        always = np.flatnonzero(self.space.constant)
        sets = (np.tile(always, (len(patterns.load), 1)), patterns.units, *(() if out is None else (out,)))
        return Trials(Draws.of_sets(patterns.load, np.hstack(sets)), patterns.stress)

    def _all_up(self, load: Index, stress: float | Array = _OFF_ROUND) -> _Patterns:
        return _Patterns(load, np.full(len(load), stress), np.zeros((len(load), 0), np.int64))

    def _reserve_mw(self, patterns: _Patterns) -> Array:
        return -self.probe.grid.deficit_mw(self.probe.states(self.trials(patterns)))

    def _highest_safe(self) -> Array:
        """By stress point, about the largest factor on the load that the intact network carries."""
        factors = np.array([1.25, 1.12, 1.05, 1.0, 0.95, 0.9, 0.82, 0.72, 0.6, 0.45, 0.3]) * _OFF_ROUND
        tried = self._all_up(self._points.repeat(len(factors)), np.tile(factors, len(self._points)))
        safe = self.probe.shed_mw(self.trials(tried)).reshape(-1, len(factors)) <= 0
        return np.where(safe.any(axis=1), factors[safe.argmax(axis=1)], _OFF_ROUND)

    def _within(self, base: _Patterns, units: Index, share: float | Array) -> _Patterns:
        """With those of these units that fit in a share of the reserve, each component once."""
        room_mw = (share * self._reserve_mw(base))[:, None]
        component = np.where(units == NONE, NONE, self.space.component[units])
        order = np.argsort(component, axis=1, kind="stable")
        again = np.zeros(units.shape, bool)
        np.put_along_axis(again, order[:, 1:], np.diff(np.take_along_axis(component, order, 1), axis=1) == 0, 1)
        mw = np.append(self._mw, 0.0)[units]
        usable = (units != NONE) & ~again & (mw < room_mw)
        usable &= np.cumsum(mw * usable, axis=1) < room_mw
        order = np.argsort(~usable, axis=1, kind="stable")[:, : usable.sum(axis=1).max(initial=0)]
        return base._replace(units=np.take_along_axis(np.where(usable, units, NONE), order, 1))

    def _at_random(self, base: _Patterns, shares: Array) -> _Patterns:
        """Likely outages and large ones come early."""
        odds = np.sqrt(self.space.probability[self._units] * self._mw[self._units])
        times = self._random.exponential(size=(len(shares), len(odds))) / odds
        base = base.take(np.arange(len(shares)) * (np.arange(len(shares)) % 2) // 2 % len(base.load))
        return self._within(base, self._units[np.argsort(times, axis=1)], shares)

    def _directed(self, base: _Patterns) -> _Patterns:
        """Two for each line: one for each end as the receiving one."""
        grid, units, features = self.probe.grid, self._units, self.view.features[:, self._points]
        lost = csr_array(self.view.lost_mw[units].multiply(1.0 / self._mw[units, None]))
        nats = 0.5 - np.log(self.space.probability[units])
        weight = np.bincount(grid.bus_node, np.abs(grid.base_mw) + 1e-9, grid.nodes)
        by_shape = csr_array((grid.base_mw, (grid.bus_node, grid.shape)), (grid.nodes, grid.levels.shape[1]))
        first, most = self.view.scenario.supply.first_unit, min(_DIRECTED_UNITS, len(units))
        point, chosen = np.zeros((2, len(self.lines.mode)), np.int64), np.full((2, len(self.lines.mode), most), NONE)
        for rows, factors in shift_factors(grid, self.lines.branch) if most or len(self._points) > 1 else ():
            factors -= (factors @ weight / weight.sum())[:, None]
            of_units = (factors.take(grid.unit_node, axis=1) @ lost.T).round(4)
            for side, sign in enumerate((1.0, -1.0)):
                if len(self._points) > 1:
                    near = np.square((sign * factors).clip(min=0))
                    drawn = np.hstack((near @ by_shape, -near[:, grid.unit_node[first:]] * grid.unit_mw[first:]))
                    point[side, rows] = (drawn @ features).round(3).argmax(axis=1)
                rank = -np.square((sign * of_units).clip(min=0)) * np.sqrt(self._mw[units]) / nats
                best = np.argpartition(rank, most - 1, axis=1)[:, :most] if most else rank.astype(np.int64)
                best = np.take_along_axis(best, np.argsort(np.take_along_axis(rank, best, 1), axis=1), 1)
                helps = (np.take_along_axis(rank, best, 1) < 0) & (np.cumsum(nats[best], axis=1) < _DIRECTED_NATS)
                chosen[side, rows] = np.where(helps, units[best], NONE)
        return self._within(base.take(point.ravel()), chosen.reshape(point.size, most), _DIRECTED_RESERVE)

    def _survived(self, patterns: _Patterns, losing: list[Trials]) -> _Patterns:
        """Shortened until the intact network carries them. Those that it did not are added to `losing`."""
        units, doubtful = patterns.units.copy(), np.flatnonzero((patterns.units != NONE).any(axis=1))
        for share in (0.7, 0.6, 0.5, 0.0):
            tried = patterns._replace(units=units).take(doubtful)
            fails = np.flatnonzero(self.probe.shed_mw(self.trials(tried)) > 0)
            losing.append(self.trials(tried.take(fails)))
            doubtful = doubtful[fails]
            units[doubtful] = tried.take(fails).shortened(share).units
        return patterns._replace(units=units)

    def _around_nodes(self) -> Index:
        """For each node with load: all its branches, all its units, and both."""
        scenario, space, sets = self.view.scenario, self.space, set()
        here, parts = scenario.locality(), scenario.components
        worst = np.full(len(parts.names), NONE)
        own = np.flatnonzero((self.view.mode >= 0) & ~space.constant)[::-1]
        worst[parts.component[self.view.mode[own]]] = own
        alone = (np.diff(parts.first_member) == 1) & (worst != NONE)
        for node in np.unique(self.probe.grid.bus_node[scenario.places.of_bus[:, 0] >= 0]).tolist():
            near = here.near[here.first_near[node] : here.first_near[node + 1]]
            near = near[alone[near]]
            branches, units = near[parts.has_branch[near]], near[~parts.has_branch[near]]
            for chosen in (branches, units, near):
                if len(chosen) + 2 * (chosen is not branches and len(units) > 0) > 2 and len(chosen) <= MOST_FORCED:
                    sets.add((*worst[chosen].tolist(), *[NONE] * (MOST_FORCED - len(chosen))))
        return np.array(sorted(sets), np.int64).reshape(-1, MOST_FORCED)

    def _needed(self, patterns: _Patterns, out: Index, mw: Array) -> Mask:
        """Whether these losses need the first branch of their sets."""
        return self.probe.shed_mw(self.trials(patterns, out[:, 1:])) < STILL_LOST * mw

    def _tried(self, patterns: _Patterns, sets: Index, without_mw: Array | float = 0.0) -> tuple[Array, FailureModes]:
        """The MW shed with these lines out, and the modes of those that shed clearly more than `without_mw`."""
        probe, out = self.probe, self.lines.mode[sets]
        mw, priced = probe.shed(self.trials(patterns, out))
        losing = np.flatnonzero(STILL_LOST * mw > without_mw + BUS_LOSS_MW)
        doubtful = losing[self._critical[sets[losing, 1:]].any(axis=1)]
        losing = np.setdiff1d(losing, doubtful[~self._needed(patterns.take(doubtful), out[doubtful], mw[doubtful])])
        # A loss that no unit bears on is the same under any pattern. The others have likelier modes under less stress.
        plain, stressed = losing[~priced[losing]], losing[priced[losing]]
        chosen = np.append(plain[np.sort(np.unique(out[plain], axis=0, return_index=True)[1])], stressed)
        trials = self.trials(patterns.take(chosen), out[chosen])
        for share in (0.5, 0.0):
            milder = patterns.take(stressed).shortened(share)
            changed = np.flatnonzero((milder.units != patterns.units[stressed]).any(axis=1))
            trials = self.trials(milder.take(changed), out[stressed[changed]]).plus(trials)
        return mw, probe.modes(probe.reduced(trials) if probe.ac or sets.shape[1] > 2 else trials)

    def _intact(self, base: _Patterns) -> list[Trials]:
        """Units out with every branch in: each alone, and at random up to well beyond the reserve."""
        units = self._units[: self.budget, None]
        deep = self._at_random(base, np.linspace(0.3, 1.7, min(max(self.budget // 25, 16), 300)))
        each = self._all_up(self._points[:1].repeat(len(units)))._replace(units=units)
        return [self.trials(patterns) for patterns in (self._all_up(self._points), each, deep)]

    def run(self) -> Iterator[FailureModes]:
        """The likeliest kinds first, so that a deadline loses least."""
        highest, probe, count = self._highest_safe(), self.probe, len(self.lines.mode)
        base, every = self._all_up(self._points, np.minimum(highest, _OFF_ROUND)), np.arange(count)[:, None]
        losing, peak = self._intact(base), self._points[:1]
        if self.budget < _LEAST_PER_BRANCH * count:  # Only an AC search is this short.
            yield probe.modes(probe.reduced(reduce(Trials.plus, losing)))
            yield self._tried(base.take(0 * every[: self.budget, 0]), every[: self.budget])[1]
            return
        directed = self._survived(self._directed(base), losing)
        at_random = self._survived(self._at_random(base, np.linspace(0.95, 0.3, _RANDOM_PATTERNS)), losing)
        around = self._around_nodes()
        intact = reduce(Trials.plus, losing)
        yield probe.modes(probe.reduced(intact) if probe.ac else intact)
        yield probe.modes(probe.reduced(self.trials(self._all_up(peak.repeat(len(around)), base.stress[0]), around)))
        alone_mw, found = self._tried(directed, np.vstack((every, every)))
        self._critical = alone_mw.reshape(2, count).any(axis=0)
        yield found
        mw, found = self._tried(self._all_up(peak.repeat(count), highest[0]), every)
        self._critical |= mw > 0
        yield found
        if rounds := min(self.budget // (16 * count + 1), _RANDOM_PATTERNS):
            patterns = at_random.take(np.add.outer(np.arange(rounds), every).ravel() % _RANDOM_PATTERNS)
            yield self._tried(patterns, np.tile(every, (rounds, 1)))[1]
        close, left = CloseSets(probe, self.lines), max(self.budget - (4 + rounds) * count, 4 * count) // 2
        pairs = close.pairs(self._critical)[: int(0.75 * left)]
        sides = np.append(pairs[:, 0], pairs[:, 0] + count)
        mw, found = self._tried(directed.take(sides), np.vstack((pairs, pairs)), alone_mw[sides])
        yield found
        # Three branches are out so seldom that only the mildest stress counts.
        triples = close.triples(pairs[(mw.reshape(2, -1) > 0).all(axis=0)])[: min(left - len(pairs), left // 3)]
        sides, mild = np.append(triples[:, 0], triples[:, 0] + count), directed._replace(units=directed.units[:, :1])
        yield self._tried(mild.take(sides), np.vstack((triples, triples)))[1]
