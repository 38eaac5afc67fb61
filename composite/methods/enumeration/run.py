"""Add up outage states until the request is met, a cap is met or the user interrupts."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from composite.indices.tally import Tally
from composite.kernels.sums import MW
from composite.methods.common.findings import Progress, Run
from composite.methods.common.run import Step, StoppedBy, run_steps
from composite.methods.contingencies.curves import Curves
from composite.methods.contingencies.load_curve import LoadCurve
from composite.options import Options
from composite.scenario import Scenario
from composite_networks.arrays import Index
from composite_networks.errors import InputError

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
    stopped_by: StoppedBy = "aim"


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

    def add_up(batch: Batch) -> Part:
        first, *rest = (_over_curve(*each, batch) for each in zip(curves.parts, spans, strict=True))
        return Part(sum(rest, first), Mass.of(scenario.components, batch), batch.outages.size)

    def steps() -> Generator[Step[Enumerated], None, None]:
        total = None
        with closing(run.workers.map(add_up, batches(curves, states))) as parts:
            for part in parts:
                total = total + part if total else part
                complete, samples = total.outage_states == states.total, total.tally.samples
                left_out = Mass() if complete else total.mass.rest(scenario.components)
                value, gap = float(total.tally.sums[0, MW]), bounds.width_mw(total.tally, left_out)
                width = gap / value if value > 0 else None if gap else 0.0
                near = total.outage_states / requested if requested else target / width if width else 0.0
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
    if so_far is None:
        raise InputError(
            f"{scenario.system.name}: no outage state is within this order and min_probability. "
            f"The likeliest has a probability of {states.highest_probability:.3g}."
        )
    return replace(so_far, stopped_by=stopped_by)
