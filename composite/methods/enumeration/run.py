"""Add up outage states until the request is met, a cap is met or the user interrupts."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from composite.indices.frequency import why_no_frequency
from composite.indices.tally import Tally
from composite.kernels.sums import CROSSINGS, MW
from composite.methods.common.findings import Progress, Run
from composite.methods.common.run import Step, StoppedBy, run_steps, too_little_time
from composite.methods.contingencies.curves import Curves
from composite.methods.contingencies.load_curve import LoadCurve
from composite.options import Options
from composite.scenario import Scenario, shortcuts
from composite.scenario.draws import Draws
from composite_networks.arrays import Index
from composite_networks.errors import InputError
from composite_solvers.states import Curtailments

from .bounds import Bounds, Mass
from .moves import Moves
from .outage_states import Batch, OutageStates, slices
from .spans import SpanTally, spans_apply
from .weighted import tally_at

MOST_OUTAGE_STATES = 100_000_000
DEFAULT_WIDTH = 2e-5
"""The relative width of the EENS bounds that a run aims for where no `cov` is given."""
# In states times the network's size: a batch at most, and a call of `tally`.
_BATCH_WORK, _SLICE_WORK = 30_000_000, 500_000
_MAX_SECONDS = 10.0
TABLE_SHARE = 0.2
"""Of the time allowed, what is kept for the contingency table."""
_MOST_IN_BATCH = 16_384
_REFERENCE_COST = 10_000


@dataclass(frozen=True, eq=False)
class Part:
    """Some outage states over all load points. The tally's samples are the evaluations that they took."""

    tally: Tally
    mass: Mass
    outage_states: int

    def __add__(self, other: Part) -> Part:
        return Part(self.tally + other.tally, self.mass.plus(other.mass), self.outage_states + other.outage_states)


@dataclass(frozen=True, kw_only=True, eq=False)
class Enumerated:
    part: Part
    left_out: Mass
    width: float | None
    """Of the bounds on system EENS, as a share of the lower one; None if that is 0 and the upper one is not."""
    stopped_by: StoppedBy = "aim"


def _size(scenario: Scenario) -> int:
    """What a state costs, roughly."""
    return (scenario.grid.nodes + scenario.grid.branches) * (
        1 if scenario.evaluator_kind.is_compiled else _REFERENCE_COST
    )


def seconds_allowed(options: Options) -> float:
    limited = options.order or options.min_probability or options.max_samples
    return options.max_seconds or (math.inf if limited else _MAX_SECONDS)


class _Cover:
    """Some outage states over the load points that are not proved safe: by spans, or else one by one."""

    def __init__(self, curve: LoadCurve, by_spans: SpanTally | None, outages: Draws) -> None:
        self.curve, self.by_spans, self.outages, self.spans = curve, by_spans, outages, None
        self._safe, self.evaluations = curve.safe_points(outages)
        self._points = len(curve.rising) - self._safe
        if by_spans and len(losing := np.flatnonzero(self._points)):
            self.spans, refused, evaluations = by_spans.find(outages, losing, curve.rising[self._safe[losing]])
            self._points[np.setdiff1d(losing, refused)] = 0
            self.evaluations += evaluations

    def one_by_one(self) -> Iterator[tuple[Index, Draws, Curtailments]]:
        """Draws, with the outage state of each. Without spans there is always a slice, if only an empty one."""
        scenario, none = self.curve.scenario, self._safe[:0]
        empty = [(none, none)] * (self.spans is None and not self._points.any())
        for state, nth in chain(empty, slices(self._points, max(_SLICE_WORK // _size(scenario), 64))):
            draws = replace(self.outages.take(state), load=self.curve.rising[self._safe[state] + nth])
            yield state, draws, scenario.losses(draws.states(scenario))

    def patterns(self, moves: Moves) -> Iterator[csr_array]:
        if self.spans:
            yield moves.of_spans(self.curve, self.outages.size, self.spans)
        for each in self.one_by_one():
            yield moves.of_points(self.curve, self.outages.size, *each)

    def tally(self, batch: Batch, moves: Moves | None) -> tuple[Tally, list[csr_array]]:
        """With the parts of the states' patterns, if there are `moves`."""
        curve, scenario, size = self.curve, self.curve.scenario, self.outages.size
        total = self.by_spans.tally(batch, self.spans) if self.by_spans and self.spans else None
        patterns = [moves.of_spans(curve, size, self.spans)] if moves and self.spans else []
        for state, draws, losses in self.one_by_one():
            part = tally_at(scenario, draws, losses, batch.probability[state] * scenario.loads.probability[draws.load])
            total = total + part if total else part
            patterns += [moves.of_points(curve, size, state, draws, losses)] if moves else []
        assert total is not None
        if kept := total.unsolved_states:
            total = replace(total, unsolved_states=replace(kept, examples=curve.original(kept.examples)))
        return replace(
            total, samples=total.samples + self.evaluations, examples=curve.original(total.examples)
        ), patterns


class _Adder:
    """Adds up a batch of outage states over all the load curves."""

    def __init__(self, scenario: Scenario, curves: Curves, states: OutageStates) -> None:
        self.scenario = scenario
        self._curves = [(curve, SpanTally(curve) if spans_apply(curve) else None) for curve in curves.parts]
        by_rates = why_no_frequency(scenario) or shortcuts.no_outage_ends_a_loss(scenario)
        self._moves = None if by_rates else Moves(scenario, states)

    def _patterns(self, moves: Moves, outages: Draws) -> csr_array:
        parts = (part for each in self._curves for part in _Cover(*each, outages).patterns(moves))
        return moves.joined(outages.size, parts)

    def __call__(self, batch: Batch) -> Part:
        outages, moves = batch.outages, self._moves
        tallies, patterns = zip(*(_Cover(*each, outages).tally(batch, moves) for each in self._curves), strict=True)
        total = sum(tallies[1:], tallies[0])
        if moves:
            own = moves.joined(outages.size, chain(*patterns))
            total.sums[:, CROSSINGS] += moves.crossings(batch, own, partial(self._patterns, moves))
        return Part(total, Mass.of(self.scenario.components, batch), outages.size)


def _requested(scenario: Scenario, states: OutageStates) -> float | None:
    """How many outage states `order` and `min_probability` ask for, if either is given."""
    options = scenario.options
    limits = {name: value for name in ("order", "min_probability") if (value := getattr(options, name))}
    if not limits:
        return None
    count = states.count(options.order, options.min_probability)
    if count > MOST_OUTAGE_STATES:
        asked = " and ".join(f"{name} {value:g}" for name, value in limits.items())
        raise InputError(
            f"{scenario.system.name}: {asked} means {count:.2g} outage states or more, and enumeration takes up to "
            f"{MOST_OUTAGE_STATES:,}. Lower the order, raise min_probability, or use the sampling method."
        )
    return max(count, 1.0)


def batches(curves: Curves, states: OutageStates) -> Iterator[Batch]:
    scenario = curves.parts[0].scenario
    options = scenario.options
    size = min(max(_BATCH_WORK // (_size(scenario) * len(scenario.loads.row)), 1), _MOST_IN_BATCH)
    if options.order or options.min_probability:
        return states.down_to(options.order, options.min_probability, size)
    return states.by_falling_probability(size)


def enumerate_states(curves: Curves, states: OutageStates, bounds: Bounds, run: Run) -> Enumerated:
    scenario = curves.whole.scenario
    options, demand, requested = scenario.options, scenario.demand, _requested(scenario, states)
    add_up = _Adder(bounds.scenario, curves, states)
    target = options.cov if "cov" in options.model_fields_set else DEFAULT_WIDTH
    max_samples, max_seconds = options.max_samples or math.inf, (1 - TABLE_SHARE) * seconds_allowed(options)

    def steps() -> Generator[Step[Enumerated], None, None]:
        total = None
        with closing(run.workers.map(add_up, batches(curves, states))) as parts:
            for part in parts:
                total = total + part if total else part
                complete, samples = total.outage_states == states.total, total.tally.samples
                left_out = Mass() if complete else total.mass.rest(scenario.components)
                value, gap = float(total.tally.sums[0, MW]), bounds.width_mw(total.tally, left_out)
                width = gap / value if value > 0 else None if gap else 0.0
                # More states do not narrow what the unsolved ones leave in doubt.
                unsolved = bounds.unsolved_mw(total.tally)
                near = target * (value or unsolved) / (gap - unsolved) if gap > unsolved else 1.0
                near = total.outage_states / requested if requested else near
                done, unit = max(complete, near, samples / max_samples), f"MWh/{demand.period}"
                yield Step(
                    Enumerated(part=total, left_out=left_out, width=width),
                    Progress(samples, value * demand.hours, gap * demand.hours, unit, done),
                    "aim"
                    if complete or (not requested and near >= 1)
                    else "max_samples"
                    if samples >= max_samples
                    else None,
                )

    # The default cap must not depend on whether the first batch had kernels to compile.
    so_far, stopped_by = run_steps(steps(), run, max_seconds, from_first_step=not options.max_seconds)
    if so_far is None and stopped_by == "max_seconds":
        raise too_little_time(run.max_seconds, "the first outage states were solved at every load")
    if so_far is None:
        raise InputError(
            f"{scenario.system.name}: no outage state is within this order and min_probability. "
            f"The likeliest has a probability of {states.highest_probability:.3g}."
        )
    return replace(so_far, stopped_by=stopped_by)
