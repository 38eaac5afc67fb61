"""Add up batches of sampled states or years until the precision is reached."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any, NamedTuple

import pandas as pd

from composite.indices.estimates import largest_values
from composite.indices.tally import Tally
from composite.kernels.draw import BLOCK
from composite.options import Options
from composite.scenario import Scenario
from composite_solvers.stopping import clock

from .convergence import Convergence, convergence
from .findings import Findings, Progress, Run
from .run import Step, StoppedBy, affordable, run_steps, too_little_time
from .unsolved import NOT_CONVERGED, unsolved_tables

# The cap of a run to `cov` where the user gives none.
_MAX_SECONDS = 600.0
# States times their cost in the largest batch, which then takes some tens of milliseconds.
_BATCH_WORK = 8_000_000
# Events that a run cannot expect to have met may bear this share of the error that is asked for.
_UNMET = 0.5
# A small batch has at most this many times the samples of the one before.
_SMALL_GROWTH = 4


class Limits(NamedTuple):
    """On the samples of a run to `cov`."""

    least: int
    """A shorter run may have met the common losses and none of the large ones."""
    most: int
    """Where the user gives no cap."""
    without_loss: int
    """Where the user gives no cap: a system that has lost nothing by then is too reliable to resolve."""


STATE_LIMITS = Limits(least=8 * BLOCK, most=200_000_000, without_loss=20_000_000)


@dataclass(frozen=True, kw_only=True)
class Sampled:
    tally: Tally
    reached: Convergence
    converged: bool
    stopped_by: StoppedBy = "aim"
    course: tuple[tuple[int, float, float], ...]
    """The samples, EENS and its error: at the end, and before that each time that the samples had grown by a tenth."""


def batches(scenario: Scenario, samples: int) -> Iterator[tuple[int, int]]:
    """The first block and the size of each batch. They grow, but never overshoot a stop by much."""
    largest, block = min(max(_BATCH_WORK // (scenario.state_cost * BLOCK), 1), 128), 0
    while block * BLOCK < samples:
        blocks = min(max(block // 4, 4), largest) if scenario.evaluator_kind.is_compiled else 1
        yield block, min(blocks * BLOCK, samples - block * BLOCK)
        block += blocks


def is_uncounted(options: Options) -> bool:
    """Whether the user has left the number of samples to the run."""
    return not (options.fixed_size or options.max_samples)


def _is_uncapped(options: Options) -> bool:
    return is_uncounted(options) and not options.max_seconds


def seconds_allowed(options: Options) -> float:
    return options.max_seconds or (_MAX_SECONDS if _is_uncapped(options) else float("inf"))


def _with_rare_events(reached: Convergence, tally: Tally, cov: float) -> Convergence:
    """Years that have the precision may still be too few for the largest of the events that are known."""
    if reached.lacks or not (tally.annual and tally.annual.known):
        return reached
    excess = tally.annual.known.mw.unmet(tally.samples)[0] / (_UNMET * cov * reached.edns_mw)
    return reached._replace(lacks="it had met the rare events that matter", shortfall=excess) if excess > 1 else reached


def small_totals(
    run: Run, work: Callable[[tuple[int, int]], Tally], first_batch: int, limit: int, per_number: int
) -> Generator[Tally, None, None]:
    """Running totals of small batches, which stand in until the first usual one is done, and then count for nothing.

    So a cap that is not met changes no digit. A batch's number counts blocks or years, of `per_number` samples.
    """
    total: Tally | None = None
    number, size, threads = 0, 1, run.workers.count
    while run.max_seconds and size < first_batch and (total.samples if total else 0) + threads * size < limit:
        began, numbers = clock(), -(-size // per_number)
        with closing(run.workers.map(work, [(number + k * numbers, size) for k in range(threads)])) as parts:
            for part in parts:
                total = total + part if total else part
                yield total
        number += threads * numbers
        # A batch that the deadline cuts gives nothing, so none is meant to take over half the time left.
        most = affordable(run, size, began) / 2
        # A few samples may have missed the costly ones, so the fewer they are, the more time must be to spare.
        if most >= first_batch * max(first_batch / size / _SMALL_GROWTH, 1.0):
            return
        size = max(int(min(_SMALL_GROWTH * size, most)), 1)


def sample(
    scenario: Scenario,
    totals_up_to: Callable[[int], Generator[Tally, None, None]],
    limits: Limits,
    highest_weight: float | None,
    run: Run,
    stand_ins: Callable[[int], Generator[Tally, None, None]],
) -> Sampled:
    """Follow the running total of the samples, which are states or years, batch by batch.

    `highest_weight` is None where the system has only one state, so that the tally is exact. `stand_ins` gives
    the `small_totals`.
    """
    options, demand, largest = scenario.options, scenario.demand, largest_values(scenario)
    uncapped, counted = _is_uncapped(options), "years" if options.method == "sequential" else "states"
    limit = min(filter(None, (options.fixed_size, options.max_samples, limits.most if uncapped else 2**62)))
    if highest_weight is None:
        limit = options.fixed_size or 1

    def steps() -> Generator[Step[Sampled], None, None]:
        course = tuple[tuple[int, float, float], ...]()
        with closing(stand_ins(limit)) as early, closing(totals_up_to(limit)) as totals:
            for stands_in, total in chain(zip(repeat(True), early), zip(repeat(False), totals)):
                course = tuple(point for point in course if point[0] < total.samples)
                reached = _with_rare_events(convergence(scenario, total, largest, highest_weight), total, options.cov)
                value, error = reached.edns_mw * demand.hours, reached.error_mw * demand.hours
                precise = not (reached.lacks or stands_in) and total.samples >= min(limits.least, limit)
                converged = precise and not reached.unsolved
                course = course[:-1] if len(course) > 1 and course[-1][0] < 1.1 * course[-2][0] else course
                course = (*course, (total.samples, value, error))
                near = 0.0 if options.fixed_size else 1.0 / max(reached.shortfall, 1.0)
                done, unit = max(near, total.samples / limit), f"MWh/{demand.period}"
                met = total.samples == options.fixed_size if options.fixed_size else precise
                capped = total.samples == limit or (uncapped and not value and total.samples >= limits.without_loss)
                yield Step(
                    Sampled(tally=total, reached=reached, converged=converged, course=course),
                    Progress(total.samples, value, error, unit, done, counted),
                    "aim" if met else "max_samples" if capped else None,
                )
                course = () if stands_in else course

    sampled, stopped_by = run_steps(steps(), run, seconds_allowed(options))
    if sampled is None:
        raise too_little_time(run.max_seconds, f"any {counted} were solved")
    was_cut = stopped_by in ("interrupt", "max_seconds")
    return replace(sampled, stopped_by=stopped_by, converged=sampled.converged and not was_cut)


def seed_of(options: Options) -> int:
    return secrets.randbits(31) if options.seed is None else options.seed


def findings_of(
    scenario: Scenario,
    sampled: Sampled,
    run: Run,
    *,
    record: dict[str, Any],
    warnings: list[str],
    tables: dict[str, pd.DataFrame],
    **found: Any,
) -> Findings:
    """With what every run that stops at a precision has to say."""
    tally, capped = sampled.tally, not sampled.converged and sampled.stopped_by in ("max_samples", "max_seconds")
    size, counted = scenario.options.fixed_size, "years" if scenario.options.method == "sequential" else "samples"
    aim = f"it had its {size:,} {counted}" if size else sampled.reached.lacks or f"it had enough {counted}"
    short = f"The run met its {sampled.stopped_by} before {aim}."
    course = pd.DataFrame(sampled.course, columns=["samples", "EENS", "EENS_std_error"])
    unsolved, of_unsolved = unsolved_tables(scenario, tally, run)
    return Findings(
        samples=tally.samples,
        converged=sampled.converged,
        interrupted=sampled.stopped_by == "interrupt",
        out_of_time=sampled.stopped_by == "max_seconds" or tally.unsearched,
        unsolved_probability=min(tally.unsolved / tally.samples, 1.0),
        record=record | {"cov": sampled.reached.cov, "load_buses": sampled.reached.buses},
        warnings=warnings + of_unsolved + [short] * capped + [NOT_CONVERGED] * sampled.reached.unsolved,
        tables=tables | unsolved | {"convergence": course.assign(unit=f"MWh/{scenario.demand.period}")},
        **found,
    )
