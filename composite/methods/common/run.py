"""Sample until the precision is reached, a cap is met or the user interrupts."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import pandas as pd

from composite.indices.estimates import largest_values, mean
from composite.indices.tally import Tally
from composite.kernels.draw import BLOCK
from composite.kernels.sums import MW
from composite.options import Options
from composite.scenario import Scenario
from composite_solvers.stopping import Stopped

from .findings import Findings, Progress, Run

# The cap of a run to `cov` where the user gives none.
_MAX_SECONDS = 600.0
# States times their cost in the largest batch, which then takes some tens of milliseconds.
_BATCH_WORK = 8_000_000


class Limits(NamedTuple):
    """On the samples of a run to `cov`."""

    least: int
    """A shorter run may have met the common losses and none of the large ones."""
    most: int
    """Where the user gives no cap, as is the next."""
    without_loss: int
    """A system that has lost nothing by then is too reliable for any number of samples to resolve."""


STATE_LIMITS = Limits(least=8 * BLOCK, most=200_000_000, without_loss=20_000_000)


@dataclass(frozen=True, kw_only=True)
class Sampled:
    tally: Tally
    cov: float | None
    converged: bool
    stopped_by: Literal["cov", "samples", "max_samples", "max_seconds", "interrupt"]
    course: tuple[tuple[int, float, float], ...]
    """The samples, EENS and its error: at the end, and before that each time that the samples had grown by a tenth."""


def batches(scenario: Scenario, samples: int) -> Iterator[tuple[int, int]]:
    """The first block and the size of each batch. They grow, but never overshoot a stop by much."""
    largest, block = min(max(_BATCH_WORK // (scenario.state_cost * BLOCK), 1), 128), 0
    while block * BLOCK < samples:
        blocks = min(max(block // 4, 4), largest) if scenario.evaluator_kind.is_compiled else 1
        yield block, min(blocks * BLOCK, samples - block * BLOCK)
        block += blocks


def _is_uncapped(options: Options) -> bool:
    return not (options.fixed_size or options.max_samples or options.max_seconds)


def seconds_allowed(options: Options) -> float:
    return options.max_seconds or (_MAX_SECONDS if _is_uncapped(options) else float("inf"))


def sample(
    scenario: Scenario,
    work: Callable[[tuple[int, int]], Tally],
    batches_up_to: Callable[[int], Iterator[tuple[int, int]]],
    limits: Limits,
    highest_weight: float | None,
    run: Run,
) -> Sampled:
    """Add up the tallies of batches of samples, which are states or years.

    `highest_weight` is None where the system has only one state, so that the tally is exact.
    """
    options, demand, largest = scenario.options, scenario.demand, largest_values(scenario)
    uncapped, max_seconds = _is_uncapped(options), seconds_allowed(options)
    limit = min(filter(None, (options.fixed_size, options.max_samples, limits.most if uncapped else 2**62)))
    if highest_weight is None:
        limit = options.fixed_size or 1
    so_far: Sampled | None = None
    counted = "years" if options.method == "sequential" else "states"
    # There is nothing to report before the first batch, so that one may take its time.
    run.workers.deadline = float("inf")
    try:
        with closing(run.workers.spread(work, batches_up_to(limit))) as tallies:
            for part in tallies:
                run.workers.deadline = run.started + max_seconds
                total = so_far.tally + part if so_far else part
                edns = mean(total.of_system(), MW, largest[:1], highest_weight)
                value, error = float(edns.value[0]), float(edns.std_error[0])
                cov = error / value if value > 0 else None
                precise = bool(edns.trusted[0]) and cov is not None and cov <= options.cov
                converged = highest_weight is None or (precise and total.samples >= min(limits.least, limit))
                course = so_far.course if so_far else ()
                course = course[:-1] if len(course) > 1 and course[-1][0] < 1.1 * course[-2][0] else course
                so_far = Sampled(
                    course=(*course, (total.samples, value * demand.hours, error * demand.hours)),
                    tally=total,
                    cov=cov,
                    converged=converged,
                    stopped_by="interrupt",
                )
                elapsed = (time.perf_counter() - run.started) / max_seconds
                if run.progress:
                    near = (options.cov / cov) ** 2 if cov and edns.trusted[0] and not options.fixed_size else 0.0
                    done = min(max(near, total.samples / limit, elapsed), 1.0)
                    hours, unit = demand.hours, f"MWh/{demand.period}"
                    run.progress(Progress(total.samples, value * hours, error * hours, unit, done, counted))
                if converged and not options.fixed_size:
                    return replace(so_far, stopped_by="cov")
                if total.samples == limit or (uncapped and not value and total.samples >= limits.without_loss):
                    return replace(so_far, stopped_by="samples" if limit == options.fixed_size else "max_samples")
                if elapsed >= 1:
                    return replace(so_far, stopped_by="max_seconds")
    except Stopped:
        assert so_far is not None
        return replace(so_far, stopped_by="max_seconds")
    except KeyboardInterrupt:
        if so_far is None:
            raise
    assert so_far is not None
    return replace(so_far, converged=False)


def seed_of(options: Options) -> int:
    return secrets.randbits(31) if options.seed is None else options.seed


def findings_of(
    scenario: Scenario,
    sampled: Sampled,
    *,
    record: dict[str, Any],
    warnings: list[str],
    tables: dict[str, pd.DataFrame],
    **found: Any,
) -> Findings:
    """With what every run that stops at a precision has to say."""
    tally, capped = sampled.tally, not sampled.converged and sampled.stopped_by in ("max_samples", "max_seconds")
    size, counted = scenario.options.fixed_size, "years" if scenario.options.method == "sequential" else "samples"
    aim = f"it had its {size:,} {counted}" if size else f"EENS reached a cov of {scenario.options.cov:g}"
    short = f"The run met its {sampled.stopped_by} before {aim}."
    convergence = pd.DataFrame(sampled.course, columns=["samples", "EENS", "EENS_std_error"])
    return Findings(
        samples=tally.samples,
        converged=sampled.converged,
        interrupted=sampled.stopped_by == "interrupt",
        unsolved_probability=min(tally.unsolved / tally.samples, 1.0),
        record=record | {"cov": sampled.cov},
        warnings=warnings + [short] * capped,
        tables=tables | {"convergence": convergence.assign(unit=f"MWh/{scenario.demand.period}")},
        **found,
    )
