"""Capacity values from paired samples.

The value is the root of the mean difference between two settings on the same draws, and its error is that
mean's over its slope. With several buses, a typical one is solved to the full precision. Its differences then
serve the others as a control variate, so that a bus which behaves much like it needs few draws.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from composite_solvers.stopping import Stopped

from ..draws import Draws
from ..estimates import FEW_EVENTS
from ..findings import Progress, Run
from ..sampling.proposal import Proposal
from ..sampling.run import LEAST_SAMPLES, seconds_allowed
from ..sampling.sampler import Sampler
from ..sampling.tuning import tune
from ..scenario import Scenario
from .pool import Pool, Site
from .search import Measure, Root, Setting, largest_within
from .values import Valuation, Value, out_of_range, standard_not_met, too_reliable

# The draws that may lose load are kept, so their number is capped where the user gives no cap.
_MOST_TUNED, _MOST_PLAIN = 4_000_000, 200_000_000
# The share of the tolerance that the typical bus may use, which leaves the others room for their own errors.
_TYPICAL_SHARE = 0.85
_TYPICAL_CANDIDATES = 5


def _mean(terms: csr_array) -> float:
    return float(terms.data.sum()) / terms.shape[1]


def _covariance(a: csr_array, b: csr_array) -> float:
    return _mean(a.multiply(b)) - _mean(a) * _mean(b)


def _std_error(terms: csr_array) -> float:
    return math.sqrt(max(_covariance(terms, terms), 0.0) / max(terms.shape[1] - 1, 1))


def _events(terms: csr_array) -> float:
    return float(terms.data.sum() ** 2 / (terms.data**2).sum()) if terms.data.any() else 0.0


@dataclass(frozen=True)
class _Solved:
    value: Value
    x: float
    slope: float = 0.0
    """Of the risk's logarithm; 0 where the risk is a staircase."""
    difference: csr_array | None = None
    """By draw, with a mean of 0."""


class _Search:
    def __init__(self, pool: Pool, measure: Measure, tolerance_mw: float, run: Run) -> None:
        self.pool, self.measure, self.tolerance_mw, self.run = pool, measure, tolerance_mw, run
        self.metric, self.target = measure.choices.metric, math.nan
        self.done = (0.0, 1.0)
        """Where the present bus begins and ends on the progress bar."""
        options = pool.home.scenario.options
        most = _MOST_TUNED if options.variance_reduction else _MOST_PLAIN
        self.limit = min(filter(None, (options.samples, options.max_samples)), default=most)
        self.pilot = self.limit if options.samples else min(pool.sizes(LEAST_SAMPLES), self.limit)
        self._risks = lru_cache(12)(pool.risks)

    def terms(self, site: Site, setting: Setting, samples: int, index: str = "") -> csr_array:
        # The base system is the same at every bus.
        return self._risks(self.pool.home if setting.supply == 0 else site, setting, samples)[index or self.metric]

    def _root(self, risk: Callable[[float], float], target: float, near: _Solved, within: tuple[float, float]) -> Root:
        step = max(self.tolerance_mw, 0.1 * self.measure.nameplate_mw if near.value.samples == 0 else 0.0)
        tolerance = self.tolerance_mw * (0.5 if near.slope else 0.2)
        return largest_within(
            risk, target, start=near.x, step=2 * step, within=within, tolerance=tolerance, slope=near.slope
        )

    def _slope(self, site: Site, moved: Callable[[float], Setting], x: float, samples: int) -> float:
        """Of the logarithm of EENS. The two sides share their draws, so few give it well."""
        step = max(self.tolerance_mw, 1e-4 * self.measure.peak_mw)
        high = x + step if self.measure.sign > 0 or moved != self.measure.moved else min(x + step, 0.0)
        low, top = (_mean(self.terms(site, moved(end), samples)) for end in (high - 2 * step, high))
        return math.log(top / low) / (2 * step) if top > low > 0 and self.metric == "EENS" else 0.0

    def meet_standard(self, samples: int) -> Value | None:
        """Grow the base system's load to the standard, or say why that cannot be done."""
        measure, home = self.measure, self.pool.home
        if measure.choices.standard is None:
            return None

        def base(growth_mw: float) -> Setting:
            return Setting(growth_mw, 0.0)

        slope = self._slope(home, base, measure.base_growth_mw, self.pilot) if self.metric == "EENS" else 0.0
        near = _Solved(Value(), measure.base_growth_mw, slope)
        root = self._root(
            lambda x: _mean(self.terms(home, base(x), samples)), measure.choices.standard, near, measure.growth_range
        )
        if root.beyond:
            return standard_not_met(measure, root)
        self.measure = replace(measure, base_growth_mw=root.x)
        return None

    def _error_of_standard(self, site: Site, x: float, samples: int) -> csr_array | None:
        """What each draw adds to the difference by moving the load at which the standard is met."""
        measure = self.measure
        if measure.choices.standard is None:
            return None
        step = 0.005 * measure.peak_mw

        def rise(setting: Setting) -> float:
            ends = (setting._replace(growth_mw=setting.growth_mw + side) for side in (-step, step))
            low, high = (_mean(self.terms(site, end, min(samples, self.pool.sizes(4 * self.pilot)))) for end in ends)
            return high - low

        base = rise(measure.base)
        pull = (rise(measure.anchor) - rise(measure.moved(x))) / base if base > 0 else 0.0
        return pull * self.terms(site, measure.base, samples)

    def at_size(self, site: Site, samples: int, near: _Solved, typical: _Solved | None) -> _Solved:
        measure, known = self.measure, typical.difference if typical else None
        anchor = self.terms(site, measure.anchor, samples)
        if _events(self.terms(site, measure.anchor, samples, "EDLC")) < FEW_EVENTS or _mean(anchor) <= 0:
            return replace(near, value=replace(too_reliable(measure, self.pool.can_harm), samples=samples))
        last = [near.x]

        @cache
        def risk(x: float) -> float:
            last[0] = x
            return _mean(self.terms(site, measure.moved(x), samples))

        if self.metric == "EENS" and not near.slope:
            near = replace(near, slope=self._slope(site, measure.moved, near.x, samples))
        root, target, shared_error = self._root(risk, _mean(anchor), near, measure.range), _mean(anchor), 0.0
        if root.beyond:
            return replace(near, value=replace(out_of_range(measure, root), samples=samples))
        near = replace(near, x=root.x, value=Value(samples=samples))
        difference = self.terms(site, measure.moved(last[0]), samples) - anchor
        residual = difference
        if known is not None and samples < known.shape[1] and (spread := _covariance(*[known[:, :samples]] * 2)) > 0:
            control = known[:, :samples]
            share = _covariance(difference, control) / spread
            target, residual = target + share * _mean(control), difference - share * control
            shared_error = abs(share) * _std_error(known)
            root = self._root(risk, max(target, 1e-300), near, measure.range)
        if (pull := self._error_of_standard(site, root.x, samples)) is not None:
            residual = residual + pull
        noise = math.hypot(_std_error(residual), shared_error)
        slope = self._slope(site, measure.moved, root.x, min(samples, self.pilot)) if near.slope else 0.0
        error = noise / (slope * target) if slope else self._half_width(risk, target, noise, near)
        # The search itself is only this close, which counts where the two settings differ in no draw.
        error = math.hypot(error, self.tolerance_mw * (0.01 if slope else 0.1))
        value = Value(mw=measure.sign * root.x + 0.0, std_error=error, samples=samples)
        return _Solved(value, root.x, slope, difference - (_mean(difference) / _mean(anchor)) * anchor)

    def _half_width(self, risk: Callable[[float], float], target: float, noise: float, near: _Solved) -> float:
        """A staircase has no slope. A quarter of the span over which the risk is within two errors serves."""
        ends = (max(target + side * noise, 1e-300) for side in (-2, 2))
        low, high = (self._root(risk, end, replace(near, slope=0.0), self.measure.range).x for end in ends)
        return (high - low) / 4

    def to_precision(
        self, site: Site, near: _Solved, typical: _Solved | None, tolerance_mw: float, found: Callable[[Value], None]
    ) -> _Solved:
        samples = self.pilot
        while True:
            if typical is None and (refusal := self.meet_standard(samples)):
                found(refusal)
                return replace(near, value=refusal)
            near = self.at_size(site, samples, near, typical)
            if typical is None:
                self.target = _mean(self.terms(site, self.measure.base, samples))
            value, shortfall = near.value, (near.value.std_error / tolerance_mw) ** 2
            found(replace(value, converged=value.std_error <= self.tolerance_mw))
            if self.run.progress and shortfall > 0:
                done = self.done[0] + (self.done[1] - self.done[0]) * min(1 / shortfall, 1.0)
                self.run.progress(Progress(samples, value.mw, value.std_error, "MW", done))
            # Where the base system has lost load often enough, more draws will not bring the risk back.
            settled = math.isnan(value.mw) and _events(self.terms(site, self.measure.anchor, samples, "EDLC")) > 1000
            if shortfall <= 1 or settled or samples >= self.limit:
                return near
            wanted = samples * (min(max(1.1 * shortfall, 1.25), 30.0) if shortfall > 0 else 8.0)
            samples = min(self.pool.sizes(int(wanted)), self.limit)

    def saved(self, site: Site, samples: int) -> tuple[float, float, float, float]:
        """At the system's own load."""
        samples = min(samples, self.pool.sizes(4 * self.pilot)) if site.scenario.options.variance_reduction else samples
        figures: list[float] = []
        for index in ("EENS", "EDC"):
            without, given = (self.terms(site, Setting(0.0, supply), samples, index) for supply in (0.0, "resource"))
            one_event = (without.data**2).sum() / without.data.sum() / samples if without.data.any() else math.nan
            figures += (
                (_mean(without - given), max(one_event, _std_error(without - given)))
                if one_event > 0
                else (math.nan,) * 2
            )
        return figures[0], figures[1], figures[2], figures[3]


def _proposal(home: Site, measure: Measure, x: float, seed: int, run: Run) -> Proposal:
    scenario = home.scenario
    plain = Proposal.plain(scenario.components, scenario.loads)

    def shed_mw(draws: Draws) -> NDArray[np.float64]:
        states, settings = draws.states(scenario), (measure.anchor, measure.moved(x))
        return sum((home.losses(states, setting).total_mw(draws.size) for setting in settings), np.zeros(draws.size))

    return tune(scenario, plain, seed, run.workers, shed_mw) if scenario.options.variance_reduction else plain


def by_paired_samples(
    scenario: Scenario,
    valued: Sequence[int],
    buses: Sequence[int | None],
    measure: Measure,
    *,
    guess_mw: float,
    tolerance_mw: float,
    seed: int,
    run: Run,
) -> Valuation:
    """`measure` and `guess_mw` hold the best guesses of the growth to the standard and of the value."""
    site_at = partial(Site, scenario, valued, measure.choices)
    home, near, values = site_at(None), _Solved(Value(), measure.sign * guess_mw), dict[int | None, Value]()

    def new_search(measure: Measure) -> _Search:
        sampler = Sampler(scenario, _proposal(home, measure, near.x, seed, run), seed)
        low, high = sorted((measure.base_growth_mw, measure.moved(1.3 * near.x).growth_mw))
        margin = 0.01 * measure.peak_mw
        return _Search(
            Pool(home, sampler, run.workers, (min(low, 0) - margin, max(high, 0) + margin)), measure, tolerance_mw, run
        )

    def solve(bus: int | None, near: _Solved, typical: _Solved | None, tolerance_mw: float) -> _Solved:
        site = home if bus is None else site_at(bus)

        def found(value: Value) -> None:
            values[bus] = value
            # There is nothing to report before the first value, so that one may take its time.
            run.workers.deadline = run.started + seconds_allowed(scenario.options)

        solved = search.to_precision(site, near, typical, tolerance_mw, found)
        values[bus] = replace(values[bus], saved=search.saved(site, solved.value.samples or search.pilot))
        return solved

    search, interrupted = new_search(measure), False
    if measure.choices.standard is not None and search.meet_standard(search.pilot) is None:
        search = new_search(search.measure)
    try:
        first = buses[0]
        if len(buses) > 2:
            spread = buses[:: max(len(buses) // _TYPICAL_CANDIDATES, 1)][:_TYPICAL_CANDIDATES]
            trials = {bus: search.at_size(site_at(bus), search.pilot, near, None) for bus in spread}
            first = sorted(trials, key=lambda bus: trials[bus].x)[len(trials) // 2]
        share = 1 / len(buses) ** 0.5
        search.done = (0.0, share)
        typical = solve(first, near, None, tolerance_mw * (_TYPICAL_SHARE if len(buses) > 1 else 1.0))
        others = [bus for bus in buses if bus != first]
        for k, bus in enumerate(others):
            search.done = (share + (1 - share) * k / len(others), share + (1 - share) * (k + 1) / len(others))
            if typical.value.samples:
                solve(bus, replace(typical, value=Value()), typical, tolerance_mw)
            else:
                values[bus] = typical.value
    except Stopped:
        pass
    except KeyboardInterrupt:
        if not values:
            raise
        interrupted = True
    return Valuation(
        values=values,
        target=measure.choices.standard or search.target,
        base_growth_mw=search.measure.base_growth_mw,
        unsettled_probability=search.pool.unsettled_probability,
        interrupted=interrupted,
    )
