"""Stresses for the search: hours of high load, with units out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from composite.scenario.draws import NONE, Draws
from composite_networks.arrays import Array, Index, Mask

from .failure_modes import MOST_FORCED
from .probe import Probe, Trials
from .topology import ShiftFactors

# A directed pattern has up to so many units, which take this share of the reserve and are no rarer than exp(-nats).
_DIRECTED_UNITS, _DIRECTED_RESERVE, _DIRECTED_NATS = 10, 0.95, 20.0
_STRESS_POINTS = 256
# A reserve counts only as far as the mean outage, so many standard deviations and the largest unit.
_DEVIATIONS = 6.0
# Loads are moved by an amount that no round figure meets, since the duals of a tie depend on the order of the rows.
_OFF_ROUND = 1.0 + np.pi * 1e-4


class Patterns(NamedTuple):
    """Stresses without a branch out. The units of a row come in the order in which they are taken out."""

    load: Index
    stress: Array
    units: Index

    def take(self, chosen: Index) -> Patterns:
        return Patterns(self.load[chosen], self.stress[chosen], self.units[chosen])

    def shortened(self, share: float | Array) -> Patterns:
        count = np.floor((self.units != NONE).sum(axis=1) * share)
        return self._replace(units=np.where(np.arange(self.units.shape[1]) < count[:, None], self.units, NONE))


def stress_points(probe: Probe) -> Index:
    """The system's peak first; then the peak of each shape, and the high loads at which a resource gives least."""
    net_mw, features = probe.view.net_mw.round(6), probe.view.features
    usable = probe.view.space.load_probability > 0
    falling = np.flatnonzero(usable)[np.argsort(-net_mw[usable], kind="stable")]
    high = falling[: max(len(falling) // 20, 1)]
    least_output = high[features.output[high].astype(np.float32).argmin(axis=0)]
    points = np.concatenate((features.shape_peaks(falling), least_output))
    if probe.grid.shift_rad.any() or probe.ac:
        points = np.append(points, falling[-1])
    points, count = np.unique(points[points != falling[0]], return_counts=True)
    return np.append(falling[0], points[np.argsort(-count, kind="stable")[:_STRESS_POINTS]])


class Stresses:
    def __init__(self, probe: Probe) -> None:
        self.probe, self.view, self.space = probe, probe.view, probe.view.space
        self._random = np.random.default_rng(0)
        self._mw = self.view.lost_mw.sum(axis=1).round(6)
        """By mode of the space."""
        parts = self.view.scenario.components
        has_branch = np.append(parts.has_branch[parts.component], False)[self.view.mode]
        self.units = np.flatnonzero((self._mw > 0) & ~has_branch & ~self.space.constant)
        """The modes that take only capacity away."""
        self._nats = 0.5 - np.log(self.space.probability[self.units])
        # A table is tried at its lowest output, however rare, since the milder states follow from that.
        self._nats[self.space.component[self.units] >= self.space.first_table] = 2.0
        self.points = stress_points(probe)
        self.highest = self._highest_safe()
        self.base = self.all_up(self.points, np.minimum(self.highest, _OFF_ROUND))
        """Each of the points with every unit up, at a load that the intact network carries."""

    def trials(self, patterns: Patterns, out: Index | None = None) -> Trials:
        always = np.flatnonzero(self.space.constant)
        sets = (np.tile(always, (len(patterns.load), 1)), patterns.units, *(() if out is None else (out,)))
        return Trials(Draws.of_sets(patterns.load, np.hstack(sets)), patterns.stress)

    def all_up(self, load: Index, stress: float | Array = _OFF_ROUND) -> Patterns:
        return Patterns(load, np.full(len(load), stress), np.zeros((len(load), 0), np.int64))

    def _reserve_mw(self, patterns: Patterns) -> Array:
        return -self.probe.grid.deficit_mw(self.probe.states(self.trials(patterns)))

    def _highest_safe(self) -> Array:
        """By stress point, about the largest factor on the load that the intact network carries."""
        factors = np.array([1.25, 1.12, 1.05, 1.0, 0.95, 0.9, 0.82, 0.72, 0.6, 0.45, 0.3]) * _OFF_ROUND
        tried = self.all_up(self.points.repeat(len(factors)), np.tile(factors, len(self.points)))
        safe = self.probe.shed_mw(self.trials(tried)).reshape(-1, len(factors)) <= 0
        return np.where(safe.any(axis=1), factors[safe.argmax(axis=1)], _OFF_ROUND)

    def _within(self, base: Patterns, units: Index, share: float | Array) -> Patterns:
        """With those of these units that fit in a share of the reserve, each component once."""
        chance, own_mw = self.space.probability[self.units], self._mw[self.units]
        likely_mw = chance @ own_mw + _DEVIATIONS * np.sqrt(chance @ own_mw**2) + own_mw.max(initial=0)
        room_mw = np.minimum(share * self._reserve_mw(base), share * likely_mw)[:, None]
        component = np.where(units == NONE, NONE, self.space.component[units])
        order = np.argsort(component, axis=1, kind="stable")
        again = np.zeros(units.shape, bool)
        np.put_along_axis(again, order[:, 1:], np.diff(np.take_along_axis(component, order, 1), axis=1) == 0, 1)
        mw = np.append(self._mw, 0.0)[units]
        usable = (units != NONE) & ~again & (mw < room_mw)
        usable &= np.cumsum(mw * usable, axis=1) < room_mw
        order = np.argsort(~usable, axis=1, kind="stable")[:, : usable.sum(axis=1).max(initial=0)]
        return base._replace(units=np.take_along_axis(np.where(usable, units, NONE), order, 1))

    def at_random(self, shares: Array) -> Patterns:
        """Likely outages and large ones come early. Every other pattern is at the system's peak."""
        nth, mw = np.arange(len(shares)), self._mw[self.units]
        odds = np.sqrt(self.space.probability[self.units]) * mw ** np.where(nth % 3, 2.0, 0.5)[:, None]
        times = self._random.exponential(size=odds.shape) / odds
        base = self.base.take(np.where(nth % 2, nth // 2 % len(self.points), 0))
        return self._within(base, self.units[np.argsort(times, axis=1)], shares)

    def _likeliest(self, rank: Array) -> Index:
        """For each row, the units of lowest rank below 0, as far as they are likely enough to be out together."""
        most = min(_DIRECTED_UNITS, len(self.units))
        best = np.argpartition(rank, most - 1, axis=1)[:, :most] if most else rank.astype(np.int64)
        best = np.take_along_axis(best, np.argsort(np.take_along_axis(rank, best, 1), axis=1), 1)
        helps = (np.take_along_axis(rank, best, 1) < 0) & (np.cumsum(self._nats[best], axis=1) < _DIRECTED_NATS)
        return np.where(helps, self.units[best], NONE)

    def directed(self, shifts: ShiftFactors, with_large: bool) -> list[Patterns]:
        """Two for each line, one for each end as the receiving one: the nearest units out, and then the largest."""
        grid, mw, features = self.probe.grid, self._mw[self.units], self.view.features.at(self.points)
        lost, first = (
            csr_array(self.view.lost_mw[self.units].multiply(1.0 / mw[:, None])),
            self.view.scenario.supply.first_unit,
        )
        weight = np.bincount(grid.bus_node, np.abs(grid.base_mw) + 1e-9, grid.nodes)
        by_shape = csr_array((grid.base_mw, (grid.bus_node, grid.shape)), (grid.nodes, grid.levels.shape[1]))
        point = np.zeros((2, len(shifts.branches)), np.int64)
        chosen = np.full((1 + with_large, *point.shape, min(_DIRECTED_UNITS, len(mw))), NONE)
        for rows, factors in shifts if len(mw) or len(self.points) > 1 else ():
            mean = (factors * weight).sum(axis=1, keepdims=True) / weight.sum()
            of_units = ((factors.take(grid.unit_node, axis=1) - mean) @ lost.T).round(4)
            for side, sign in enumerate((1.0, -1.0)):
                if len(self.points) > 1:
                    near = np.square((sign * (factors - mean)).clip(min=0))
                    drawn = np.hstack((near @ by_shape, -near[:, grid.unit_node[first:]] * grid.unit_mw[first:]))
                    point[side, rows] = (drawn @ features).round(3).argmax(axis=1)
                relief = (sign * of_units).clip(min=0)
                chosen[0, side, rows] = self._likeliest(-np.square(relief) * np.sqrt(mw) / self._nats)
                if with_large:
                    # A line that carries power out of a pocket binds when the largest units elsewhere are out.
                    chosen[1, side, rows] = self._likeliest(
                        -np.sqrt((sign * of_units + 0.01).clip(min=0)) * mw / self._nats
                    )
        base = self.base.take(point.ravel())
        return [self._within(base, units.reshape(point.size, chosen.shape[-1]), _DIRECTED_RESERVE) for units in chosen]

    def survived(self, patterns: Patterns, losing: list[Trials], among: Mask | bool = True) -> Patterns:
        """Shortened until the intact network carries them. Those that it did not are added to `losing`."""
        units, doubtful = patterns.units.copy(), np.flatnonzero((patterns.units != NONE).any(axis=1) & among)
        for share in (0.85, 0.75, 0.6, 0.0):
            if not len(doubtful):
                break
            tried = patterns._replace(units=units).take(doubtful)
            fails = np.flatnonzero(self.probe.shed_mw(self.trials(tried)) > 0)
            losing.append(self.trials(tried.take(fails)))
            doubtful = doubtful[fails]
            units[doubtful] = tried.take(fails).shortened(share).units
        return patterns._replace(units=units)

    def around_nodes(self, least_probability: float) -> Index:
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
                # One branch alone is tried anyway. Two may be radial, and then are nobody's partners.
                if (len(chosen) > 1 or not parts.has_branch[chosen].all()) and len(chosen) <= MOST_FORCED:
                    sets.add((*worst[chosen].tolist(), *[NONE] * (MOST_FORCED - len(chosen))))
        found = np.array(sorted(sets), np.int64).reshape(-1, MOST_FORCED)
        return found[np.append(space.probability, 1.0)[found].prod(axis=1) >= least_probability]
