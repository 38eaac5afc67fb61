"""Add up outage states until the request is met, a cap is met or the user interrupts."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from composite.indices.tally import Tally
from composite.kernels.sums import MW
from composite.methods.common.findings import Progress, Run
from composite.methods.contingencies.curves import Curves
from composite.methods.contingencies.load_curve import LoadCurve
from composite.options import Options
from composite.scenario import Scenario
from composite_networks.arrays import Index
from composite_networks.errors import InputError
from composite_solvers.stopping import Stopped

from .bounds import Bounds, Mass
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
    stopped_by: Literal["request", "max_samples", "max_seconds", "interrupt"]


def _size(scenario: Scenario) -> int:
    """What a state costs, roughly."""
    return (scenario.grid.nodes + scenario.grid.branches) * (
        1 if scenario.evaluator_kind.is_compiled else _REFERENCE_COST
    )


def seconds_allowed(options: Options) -> float:
    limited = options.order or options.min_probability or options.max_samples
    return options.max_seconds or (math.inf if limited else _MAX_SECONDS)


def _over_curve(curve: LoadCurve, spans: SpanTally | None, batch: Batch) -> Tally:
    """Tally each state over the load points that are not proved safe: by spans, or else one by one."""
    scenario, (safe, evaluations) = curve.scenario, curve.safe_points(batch.outages)

    def one_by_one(state: Index, nth: Index) -> Tally:
        load = curve.rising[safe[state] + nth]
        probability = batch.probability[state] * scenario.loads.probability[load]
        return tally_at(scenario, batch.outages.take(state), load, probability)

    points = len(curve.rising) - safe
    if spans and len(losing := np.flatnonzero(points)):
        total, refused = spans.tally(batch, losing, curve.rising[safe[losing]])
        points[np.setdiff1d(losing, refused)] = 0
    else:
        total = one_by_one(safe[:0], safe[:0])
    for state, nth in slices(points, max(_SLICE_WORK // _size(scenario), 64)):
        total += one_by_one(state, nth)
    return replace(total, samples=total.samples + evaluations, examples=curve.original(total.examples))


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
    spans = [SpanTally(curve) if spans_apply(curve) else None for curve in curves.parts]
    target = options.cov if "cov" in options.model_fields_set else DEFAULT_WIDTH
    max_samples, max_seconds = options.max_samples or math.inf, (1 - TABLE_SHARE) * seconds_allowed(options)
    so_far: Enumerated | None = None
    started = run.started

    def add_up(batch: Batch) -> Part:
        first, *rest = (_over_curve(*each, batch) for each in zip(curves.parts, spans, strict=True))
        return Part(sum(rest, first), Mass.of(scenario.components, batch), batch.outages.size)

    try:
        with closing(run.workers.map(add_up, batches(curves, states))) as parts:
            for part in parts:
                if so_far is None:
                    # The default cap must not depend on whether the first batch had kernels to compile.
                    started = started if options.max_seconds else time.perf_counter()
                    run.workers.deadline = started + max_seconds
                total = so_far.part + part if so_far else part
                complete = total.outage_states == states.total
                left_out = Mass() if complete else total.mass.rest(scenario.components)
                value, gap = float(total.tally.sums[0, MW]), bounds.width_mw(total.tally, left_out)
                width = gap / value if value > 0 else None if gap else 0.0
                so_far = Enumerated(part=total, left_out=left_out, width=width, stopped_by="interrupt")
                samples, elapsed = total.tally.samples, (time.perf_counter() - started) / max_seconds
                near = total.outage_states / requested if requested else target / width if width else 0.0
                if run.progress:
                    done, unit = min(max(complete, near, samples / max_samples, elapsed), 1.0), f"MWh/{demand.period}"
                    run.progress(Progress(samples, value * demand.hours, gap * demand.hours, unit, float(done)))
                if complete or (not requested and near >= 1):
                    break
                if samples >= max_samples or elapsed >= 1:
                    return replace(so_far, stopped_by="max_samples" if samples >= max_samples else "max_seconds")
    except Stopped:
        assert so_far is not None
        return replace(so_far, stopped_by="max_seconds")
    except KeyboardInterrupt:
        if so_far is None:
            raise
        return so_far
    if so_far is None:
        raise InputError(
            f"{scenario.system.name}: no outage state is within this order and min_probability. "
            f"The likeliest has a probability of {states.highest_probability:.3g}."
        )
    return replace(so_far, stopped_by="request")
