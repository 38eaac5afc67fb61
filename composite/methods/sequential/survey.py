"""A survey of a system's events before its years are simulated, rare events included.

Losing states are drawn by failure mode. Each is followed back and forth in time, until its outages are over, which
gives the size of the event that it is part of. No index is taken from here: only errors, bounds and when to stop.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from composite.execution.workers import Workers
from composite.indices.rare_events import EventClasses, KnownEvents
from composite.kernels.draw import BLOCK
from composite.methods.common.importance.bands import LoadBands
from composite.methods.common.importance.distribution import ImportanceDistribution
from composite.methods.common.importance.sampler import Sample, Sampler
from composite.methods.common.importance.shares import prior_shares
from composite.methods.common.importance.space import Space
from composite.methods.common.importance.view_modes import ViewModes
from composite.methods.common.paired import SystemVariant
from composite.scenario.draws import NONE, Draws
from composite.scenario.maintenance import year_rows
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import BUS_LOSS_MW, States

from .planned import Planned
from .simulation import Simulation

SHORT_STEPS = 10.0
"""A repair is short where it takes fewer steps than this. Reading at each step then misses 5 % of its outages."""
# The effort of the search grows with the years, up to so many, so that it stays a small part of a run.
_LEAST_EFFORT, _LONG_YEARS, _BUS_COV_EFFORT = 0.1, 1000, 2.0
# A network of so many nodes and branches needs a whole effort to reach pairs of branches, and a smaller one this much.
_LARGE, _ENOUGH_EFFORT = 1500, 0.3
# Where a search did not reach them, each bus is taken to be lost with so many pairs.
_PAIRS_A_BUS = 4
_FOR_BUSES = 0.5
_DRAWS, _AC_DRAWS = BLOCK, BLOCK // 8
# An event is read once in each of the spans of steps between these, before its state and after it.
_LAGS = np.append(1, np.geomspace(2, 2 * 3**12, 13).round()).astype(np.int64)
# About this share of a mode's draws lose load.
_HIT_RATE = 0.25
# A mode's bus is taken to lose at least this share of its load.
_SMALL_LOSS = 0.1


class Missed(NamedTuple):
    """By place, the events an hour that reading the states at each step does not count."""

    rate: Array
    std_error: Array
    components: list[str]
    """Those whose short repairs end these events, the most first."""


class _Hours(NamedTuple):
    """States at known times."""

    draws: Draws
    """With the random outages alone."""
    position: Index
    """The row of the calendar."""

    def take(self, chosen: Index) -> _Hours:
        return _Hours(self.draws.take(chosen), self.position[chosen])


def _rows_times(factor: Array, rows: csr_array) -> csr_array:
    return csr_array(rows.multiply(factor[:, None]))


def _summed(owner: Index, factor: Array, rows: csr_array, size: int) -> csr_array:
    """For each owner, the sum of its rows times their factors."""
    return csr_array((factor, (owner, np.arange(len(owner)))), (size, len(owner))) @ rows


class Survey:
    def __init__(self, simulation: Simulation, workers: Workers, search_until: float = np.inf) -> None:
        self._search_until = search_until
        self._simulation, self._years, self._scenario = simulation, simulation.years, simulation.scenario
        scenario, components = self._scenario, self._scenario.components
        self._random, self._places = np.random.default_rng(self._years.seed), len(scenario.places.label)
        self._is_random = self._years.histories.mean_up > 0
        sample, self._other_mw = self._drawn(workers)
        draws = sample.draws(self._view)
        # With the peak load, one row stands for every hour.
        rows = len(scenario.demand.levels)
        position = draws.load % rows + rows * self._random.integers(len(self._years.row) // rows, size=draws.size)
        hours = _Hours(draws.only(self._is_random[components.component[draws.mode]]), position)
        lost = self._lost(hours)
        losing = np.flatnonzero(np.diff(lost.indptr))
        self._hours, self._idle, self._size = hours.take(losing), lost[losing], draws.size
        self._probability = sample.weights(losing) / draws.size

    def _without_stores(self, states: States) -> States:
        if not (stores := list(self._simulation.stores)):
            return states
        available, supply = states.available.copy(), self._scenario.supply
        available[states.start[1:, None] + np.array(stores) - len(supply.resources)] *= supply.idle[stores]
        return states._replace(available=available)

    def _drawn(self, workers: Workers) -> tuple[Sample, Array]:
        """Draws by failure mode, and by place the EDNS of the modes that they may have missed."""
        scenario, places, components = self._scenario, self._scenario.places, self._scenario.components
        planned, stores = Planned(self._years), list(self._simulation.stores)
        variant = SystemVariant(
            planned.without_units(), lambda each: planned.as_load(self._without_stores(each)), stores
        )
        space = Space([variant])
        self._view, bands = space.views[0], LoadBands(space.load_probability)
        modes = ViewModes(self._view, bands, workers)
        options, is_large = scenario.options, scenario.grid.nodes + scenario.grid.branches > _LARGE
        length = min((options.years or options.max_samples or np.inf) / _LONG_YEARS, 1.0)
        effort = max(length * (1.0 if is_large else _ENOUGH_EFFORT), _LEAST_EFFORT)
        with workers.until(self._search_until):
            modes.search(_BUS_COV_EFFORT if options.bus_cov else effort)
        self.was_cut = modes.was_cut
        prior = prior_shares(modes.parts, modes.negligible_mw, _FOR_BUSES)
        parts, in_window = planned.in_windows(self._view, bands, modes.parts)
        mixture, size = ImportanceDistribution.of(space, bands, parts, prior), _AC_DRAWS if scenario.grid.ac else _DRAWS
        missed = np.exp(-_HIT_RATE * size * mixture.share * in_window)
        other_mw = (missed @ modes.parts.bus_mw + places.negligible_bus_mw / 4) @ places.matrix
        of_branches = (components.has_branch & self._is_random)[components.component]
        if is_large and of_branches.any() and (modes.parts.forced[:, 1] == NONE).all():
            other_mw += _PAIRS_A_BUS * np.mean(components.probability[of_branches] ** 2) * places.highest_mw
        return Sampler(space, self._years.seed, mixture).draw(0, size), other_mw

    def _lost(self, hours: _Hours, with_stores: bool = False) -> csr_array:
        """A row a state: the MW that each place loses, and then a 1 for each that loses any."""
        draws, scenario, window = hours.draws, self._scenario, self._years.histories.window
        step = self._years.step(hours.position)[:, None]
        state, fixed = np.nonzero((step >= window[:, 1]) & (step < window[:, 2]))
        owner, mode = np.append(draws.owner, state), np.append(draws.mode, window[fixed, 0])
        order = np.lexsort((mode, owner))
        draws = replace(draws, start=np.searchsorted(owner[order], np.arange(draws.size + 1)), mode=mode[order])
        states = draws.states(scenario)
        losses = scenario.fast.evaluate(states if with_stores else self._without_stores(states))
        mw = _summed(losses.state, np.ones(len(losses.state)), losses.shed_mw @ scenario.places.matrix, draws.size)
        loses = mw > BUS_LOSS_MW
        return csr_array(hstack((mw.multiply(loses), loses), format="csr", dtype=np.float64))

    def _around(self) -> tuple[_Hours, Index, Array]:
        """States before and after the losing ones, the losing one of each, and the steps that each stands for."""
        (draws, position), years, supply = self._hours, self._years, self._scenario.supply
        edges = _LAGS[: np.searchsorted(_LAGS, years.steps) + 1]
        side, span = np.divmod(np.arange(2 * len(edges) - 2), len(edges) - 1)
        lag = self._random.integers(edges[span], edges[span + 1], (draws.size, len(span)))
        # A stay is exponential, and so is the time for which it has lasted already.
        lasts = self._random.exponential(size=(len(draws.mode), 2)) * years.histories.mean_down[draws.mode, None]
        still_out = lasts[:, side] > lag[draws.owner]
        then = position[:, None] + (2 * side - 1) * lag
        matters: Mask = _summed(draws.owner, np.ones(len(draws.mode)), still_out, draws.size) > 0
        matters &= (years.record(then) == years.record(position)[:, None]) & years.counts.take(then, mode="clip")
        owner, column = np.nonzero(matters)
        taken, then = draws.take(owner), then[owner, column]
        entry = draws.start[owner][taken.owner] + np.arange(len(taken.mode)) - taken.start[taken.owner]
        taken, row = taken.only(still_out[entry, column[taken.owner]]), years.row[then]
        shares = self._random.random((len(row), len(supply.tables)))
        state = supply.resource_state(row, supply.correlated(shares)) if supply.tables else None
        around = replace(taken, load=taken.load - years.row[position[owner]] + row, resource_state=state)
        return _Hours(around, then), owner, np.diff(edges)[span[column]] * 1.0

    def _by_chance(self, hours: _Hours, lost: csr_array, with_stores: bool) -> csr_array:
        """What is lost beyond what would be without the random outages."""
        losing = np.flatnonzero(np.diff(lost.indptr))
        draws, position = hours.take(losing)
        intact = self._lost(_Hours(draws.only(np.zeros(len(draws.mode), bool)), position), with_stores)
        excess = lost - _summed(losing, np.ones(len(losing)), intact, lost.shape[0])
        return csr_array(excess.multiply(excess > BUS_LOSS_MW))

    def _events(self) -> tuple[csr_array, csr_array]:
        """What each losing state loses, and the sum of that over the steps of its event."""
        around, owner, steps = self._around()
        stores, step_h = self._simulation.stores.values(), self._scenario.demand.step_h

        def event(now: csr_array, with_stores: bool) -> csr_array:
            others = self._by_chance(around, self._lost(around, with_stores), with_stores)
            own = now if self._scenario.supply.tables else self._by_chance(self._hours, now, with_stores)
            return own + _summed(owner, steps, others, now.shape[0])

        idle, idle_event = self._idle, event(self._idle, False)
        if not stores:
            return idle, idle_event
        # The stores give their whole power until the first of them would be empty. None charges meanwhile.
        helped = self._lost(self._hours, True)
        helped_event = event(helped, True)
        given_mw, asked = (rows[:, [0]].toarray()[:, 0] for rows in (idle - helped, idle_event - helped_event))
        held_mwh = np.array([one.energy_mwh * one.initial_charge * one.discharge_efficiency for one in stores])
        lasts_h = (held_mwh / [one.power_mw for one in stores]).min()
        covered = (np.maximum(held_mwh.min(), lasts_h * given_mw) / (step_h * asked).clip(min=1e-9)).clip(max=1.0)
        now, whole = (
            _rows_times(covered, least) + _rows_times(1 - covered, most)
            for least, most in ((helped, idle), (helped_event, idle_event))
        )
        return now, whole

    def _of_their_years(self, risk: csr_array) -> Array:
        """By entry, how far the risk of its kind of year is above the mean: a high forecast error, or a dry record."""
        loads, records = self._scenario.loads, len(year_rows(self._scenario.demand)) - 1
        by_forecast = loads.probability.reshape(len(self._years.scale), -1).sum(axis=1)
        forecast = self._hours.draws.load // len(self._scenario.demand.levels)
        kind = forecast * records + self._years.record(self._hours.position)
        given_kind = _summed(kind, records / by_forecast[forecast], risk, len(by_forecast) * records).toarray()
        mean = risk.sum(axis=0)
        return (given_kind - mean * (1 + 1e-9)).clip(min=0)[kind.repeat(np.diff(risk.indptr)), risk.indices]

    def known_events(self) -> KnownEvents:
        now, whole = self._events()
        risk = _rows_times(self._probability, now)
        risk.eliminate_zeros()
        size = whole.toarray()[np.arange(risk.shape[0]).repeat(np.diff(risk.indptr)), risk.indices]
        both = EventClasses.of(risk, size / self._years.counted_steps + self._of_their_years(risk))
        mw, loss = zip(*(np.hsplit(each, 2) for each in (both.risk, both.per_year, both.variance)), strict=True)
        return KnownEvents(
            mw=EventClasses(*mw),
            loss=EventClasses(*loss),
            other_mw=self._other_mw,
            other_loss=self._other_mw / (_SMALL_LOSS * self._scenario.places.highest_mw).clip(min=1e-300),
        )

    def missed(self) -> Missed | None:
        """None where no repair is short.

        A loss that repairs end at the rate μ is counted at the rate (1 - exp(-μ h)) / h by steps of h hours. Where the
        load ends it in the same step too, the two endings count as one.
        """
        (draws, position), components = self._hours, self._scenario.components
        step_h, size = self._scenario.demand.step_h, draws.size
        if not (short := components.mttr_h[draws.mode] < SHORT_STEPS * step_h).any():
            return None
        loses = self._idle[:, self._places :]

        def ended(state: Index, hours: _Hours) -> csr_array:
            return csr_array(loses[state] > self._lost(hours)[:, self._places :], dtype=np.float64)

        entry = np.flatnonzero(np.isin(draws.owner, draws.owner[short]))
        state, rate = draws.owner[entry], components.repair_rate[draws.mode[entry]]
        tried = draws.take(state)
        by_repair = ended(state, _Hours(tried.only(tried.mode != draws.mode[entry][tried.owner]), position[state]))
        by_short = _summed(state, short[entry] * rate, by_repair, size)
        total = csr_array(_summed(state, rate, by_repair, size).multiply(by_short > 0))
        later = (position + 1) % len(self._years.row)
        moved = replace(draws, load=draws.load - self._years.row[position] + self._years.row[later])
        counted = -(-step_h * total).expm1() / step_h
        terms = _rows_times(
            self._probability, total - counted + counted.multiply(ended(np.arange(size), _Hours(moved, later)))
        )
        mean = terms.sum(axis=0)
        blame = short[entry] * rate * self._probability[state] * (np.diff(by_repair.indptr) > 0)
        blame = np.bincount(components.component[draws.mode[entry]], blame).astype(np.float32)
        worst = np.argsort(-blame, kind="stable")[: np.count_nonzero(blame)]
        error = np.sqrt((terms.power(2).sum(axis=0) - mean**2 / self._size).clip(min=0))
        return Missed(mean, error, components.names[worst].tolist())
