"""Capacity values by sampling: the draws that each bus gets, and the order of the buses.

With several buses, a typical one is solved to the full precision. Its differences then serve the others as a
control variate, so that a bus which behaves much like it needs few draws.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from composite.methods.common.findings import SEARCHING, Progress, Run
from composite.methods.common.importance.fitting import Fit
from composite.methods.common.importance.sampler import Sample, Sampler
from composite.methods.common.importance.space import Space
from composite.methods.common.paired import mean, moments
from composite.methods.common.precision import seconds_allowed
from composite.methods.common.run import Step, affordable, run_steps
from composite.methods.common.state_pool import StatePool
from composite.methods.common.unsolved import worth_mw
from composite.methods.sequential.year_pool import YearPool
from composite.scenario import Scenario
from composite_networks.arrays import Index
from composite_solvers.stopping import clock

from .comparison import Comparison, Solved
from .risk_curve import sampled_curve
from .risks import Risks
from .screen import GrowthScreen
from .search import Measure, Variant
from .site import Site
from .standard import Standard, meet_standard
from .values import Valuation, Value

# The share of the tolerance that the typical bus may use, which leaves the others room for their own errors.
_TYPICAL_SHARE = 0.85
_TYPICAL_CANDIDATES = 5
# The states or years of the first rough value.
_FEWEST = {"states": 256, "years": 16}
# A step that the deadline cuts gives nothing, so it is meant to take at most this share of the time left.
_OF_TIME_LEFT = 0.7
_UNSEARCHED = "The search for failure modes met max_seconds, so its error may be too small."


def _sampler(home: Site, measure: Measure, x: float, seed: int, run: Run) -> tuple[Sampler, bool]:
    """For the ways to fail of both the cases that are compared. With whether the deadline cut their search short."""
    scenario, reduces = home.scenario, home.scenario.options.variance_reduction
    space = Space([home.system(one) for one in (measure.reference_case, measure.trial_case(x))], cut_tables=reduces)
    if not reduces:
        return Sampler(space, seed), False

    def shed_mw(sample: Sample) -> tuple[Index, csr_array]:
        losses = (scenario.fast.evaluate(view.states(sample.draws(view))) for view in space.views)
        mw = np.sum([worth_mw(scenario, one, sample.points.size) for one in losses], axis=0)
        return np.flatnonzero(mw), csr_array(mw[mw > 0, None])

    fit = Fit(space, seed, run.workers, np.zeros(1))
    with run.preparing(SEARCHING, clock() + (run.after(1.0) - clock()) / 3):
        for own in fit.views:
            own.search(effort=0.5)
        fit.pilot(shed_mw)
    return fit.sampler, fit.was_cut


def _risks(
    home: Site, measure: Measure, x: float, tolerance_mw: float, sampler: Sampler | None, seed: int, run: Run
) -> Risks:
    """From years, where there is no sampler."""
    low, high = sorted((measure.base_growth_mw, measure.trial_case(1.3 * x).growth_mw))
    margin = 0.01 * measure.peak_mw
    screen = GrowthScreen(home, (min(low, 0) - margin, max(high, 0) + margin))
    if sampler is None:
        return Risks(YearPool(home.scenario, seed, run.workers), home, screen, tolerance_mw)
    pool = StatePool(sampler, run.workers, may_lose=screen.may_lose, with_frequency=home.choices.metric == "EFLC")
    return Risks(pool, home, screen, tolerance_mw)


class _Search:
    """Draws that suit a value of about `x`, and the values found from them."""

    def __init__(self, home: Site, measure: Measure, x: float, tolerance_mw: float, seed: int, run: Run) -> None:
        in_order = home.scenario.options.method == "sequential"
        sampler, self.was_cut = (None, False) if in_order else _sampler(home, measure, x, seed, run)
        self._new_risks = partial(_risks, home, measure, x, tolerance_mw, sampler, seed, run)
        self._run = run
        self.risks, self.measure = self._new_risks(), measure
        self.values = dict[int | None, Value]()
        self.standard, self.target = Standard(growth_mw=measure.base_growth_mw), math.nan
        self.done = (0.0, 1.0)
        """Where the present bus begins and ends on the progress bar."""
        self.stage = ""

    def meet_standard(self, samples: int) -> None:
        self.standard = meet_standard(self.risks, self.measure, samples)
        self.measure = replace(self.measure, base_growth_mw=self.standard.growth_mw)

    def at_size(self, site: Site, samples: int, near: Solved, typical: Solved | None = None) -> Solved:
        if self.standard.refusal:
            return replace(near, value=self.standard.refusal, is_final=self.standard.is_sure)
        comparison = Comparison(self.risks, self.measure, self.standard, site, samples)
        return comparison.solve(near, typical.difference if typical else None)

    def roughly(self, bus: int | None, site: Site, near: Solved) -> Generator[Step[_Search], None, None]:
        """Values from a few draws, which stand in until the pilot has given one, and leave no mark on this search."""
        counted = self.risks.pool.counted
        samples = _FEWEST[counted]
        while self._run.max_seconds and samples < self.risks.pilot:
            began, rough = clock(), copy.copy(self)
            rough.risks = self._new_risks()
            rough.meet_standard(samples)
            near = rough.at_size(site, samples, near)
            value = replace(near.value, converged=False)
            if math.isnan(value.mw):
                value = replace(value, note=f"There was time for only {samples:,} {counted}, which give no value.")
            rough.values = {bus: value}
            if self.measure.choices.standard is None:
                rough.target = mean(rough.risks.terms(site, rough.measure.base, samples))
            yield Step(rough, rough.progress(value, samples, 0.0))
            # Without a value there was no search for one, so the step's time says little.
            most = 0.0 if math.isnan(value.mw) else _OF_TIME_LEFT * affordable(self._run, samples, began)
            if most >= self.risks.pilot:
                return
            samples = int(np.clip(most, 2 * samples, 8 * samples))

    def progress(self, value: Value, samples: int, share: float) -> Progress | None:
        """`share` is how far the present bus has come."""
        done, has_error = self.done[0] + (self.done[1] - self.done[0]) * share, value.std_error > 0
        if not (has_error or self.stage):
            return None
        return Progress(
            samples, value.mw, value.std_error, "MW" * bool(has_error), done, self.risks.pool.counted, self.stage
        )

    def to_precision(
        self, bus: int | None, site: Site, near: Solved, typical: Solved | None, tolerance_mw: float
    ) -> Generator[Step[_Search], None, Solved]:
        risks, samples = self.risks, self.risks.pilot
        while True:
            began = clock()
            if typical is None:
                self.meet_standard(samples)
            near = self.at_size(site, samples, near, typical)
            if typical is None and self.measure.choices.standard is None:
                self.target = mean(risks.terms(site, self.measure.base, samples))
            value = self.values[bus] = near.value
            shortfall = (value.std_error / tolerance_mw) ** 2
            yield Step(self, self.progress(value, samples, min(1 / shortfall, 1.0) if shortfall > 0 else 0.0))
            if (value.converged and shortfall <= 1) or near.is_final or samples >= risks.limit:
                self.values[bus] = replace(value, saved=self.saved(site, value.samples))
                return near
            # A value with a note has seen too few events for its error to say how many draws it needs.
            wanted = samples * (8.0 if value.note else min(max(1.1 * shortfall, 1.25), 30.0))
            wanted = min(wanted, max(_OF_TIME_LEFT * affordable(self._run, samples, began), 1.25 * samples))
            samples = min(risks.pool.sizes(int(wanted)), risks.limit)

    def saved(self, site: Site, samples: int) -> tuple[float, float, float, float]:
        """At the system's own load."""
        risks, figures = self.risks, list[float]()
        if site.scenario.options.variance_reduction:
            samples = min(samples, risks.pool.sizes(4 * risks.pilot))
        for index in ("EENS", "EDC"):
            without, given = (risks.terms(site, Variant(0.0, supply), samples, index) for supply in (0.0, "resource"))
            fall, least = without - given, moments(without).one_event
            figures += (mean(fall), max(least, moments(fall).std_error())) if least > 0 else (math.nan, math.nan)
        return figures[0], figures[1], figures[2], figures[3]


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
    home, near = site_at(None), Solved(Value(), measure.sign * guess_mw)
    search, seconds = _Search(home, measure, near.x, tolerance_mw, seed, run), seconds_allowed(scenario.options)

    def steps() -> Generator[Step[_Search], None, None]:
        nonlocal search
        yield from search.roughly(buses[0], home if buses[0] is None else site_at(buses[0]), near)
        search.meet_standard(search.risks.pilot)
        if measure.choices.standard is not None and not search.standard.refusal:
            search = _Search(home, search.measure, near.x, tolerance_mw, seed, run)
        first = buses[0]
        if len(buses) > 2:
            spread = buses[:: max(len(buses) // _TYPICAL_CANDIDATES, 1)][:_TYPICAL_CANDIDATES]
            with run.preparing(f"Choosing the first of {len(buses):,} buses", run.workers.deadline):
                trials = {bus: search.at_size(site_at(bus), search.risks.pilot, near) for bus in spread}
            first = sorted(trials, key=lambda bus: trials[bus].x)[len(trials) // 2]
        share, others = 1 / len(buses) ** 0.5, [bus for bus in buses if bus != first]
        search.done = (0.0, share)
        search.stage = f"Bus 1 of {len(buses):,}" if others else ""
        site, own_mw = home if first is None else site_at(first), tolerance_mw * (_TYPICAL_SHARE if others else 1.0)
        typical = yield from search.to_precision(first, site, near, None, own_mw)
        for k, bus in enumerate(others):
            search.done = (share + (1 - share) * k / len(others), share + (1 - share) * (k + 1) / len(others))
            search.stage = f"Bus {k + 2:,} of {len(buses):,}"
            if search.standard.refusal:
                search.values[bus] = typical.value
            else:
                yield from search.to_precision(
                    bus, site_at(bus), replace(typical, value=Value()), typical, tolerance_mw
                )

    found, stopped_by = run_steps(steps(), run, seconds)
    search, interrupted = found or search, stopped_by == "interrupt"
    if search.was_cut:
        for bus, value in search.values.items():
            search.values[bus] = replace(value, converged=False, note=f"{value.note} {_UNSEARCHED}".strip())
    curve = partial(sampled_curve, search.risks, search.measure, site_at, search.values)
    return Valuation(
        values=search.values,
        target=measure.choices.standard or search.target,
        base_growth_mw=search.measure.base_growth_mw,
        unsolved_probability=search.risks.pool.unsolved_probability,
        interrupted=interrupted,
        out_of_time=stopped_by == "max_seconds" or search.was_cut,
        risk_curve=None if interrupted or stopped_by == "max_seconds" else curve,
    )
