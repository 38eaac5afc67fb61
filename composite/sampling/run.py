"""Sample until the precision is reached, a cap is met or the user interrupts."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from composite_solvers.stopping import Stopped

from ..estimates import largest_values, mean
from ..findings import Progress, Run
from ..kernels.draw import BLOCK
from ..kernels.sums import MW
from ..options import Options
from ..scenario import Scenario
from ..tally import Tally, tally
from .sampler import Sampler

# The caps of a run to `cov` where the user gives none.
_MAX_SAMPLES, _MAX_SECONDS = 200_000_000, 600.0
# A system that has lost nothing by then is too reliable for any number of samples to resolve.
_SAMPLES_WITHOUT_LOSS = 20_000_000
# A shorter run may have met the common losses and none of the large ones.
LEAST_SAMPLES = 8 * BLOCK
# States times the network's size in the largest batch, which then takes some tens of milliseconds.
_BATCH_WORK = 8_000_000
# An AC state costs about as much as this many plain DC ones.
_AC_COST = 100
# For each AC draw, this many more are solved on the DC network, from blocks of their own.
_DC_DRAWS, _FIRST_DC_BLOCK = 12, 2**47


@dataclass(frozen=True, kw_only=True)
class Sampled:
    tally: Tally
    highest_weight: float | None
    """None where the system has only one state, so that the tally is exact."""
    cov: float | None
    converged: bool
    stopped_by: Literal["cov", "samples", "max_samples", "max_seconds", "interrupt"]


def batches(scenario: Scenario, samples: int) -> Iterator[tuple[int, int]]:
    """The first block and the size of each batch. They grow, but never overshoot a stop by much."""
    grid, block = scenario.grid, 0
    largest = min(max(_BATCH_WORK // ((grid.nodes + grid.branches) * BLOCK * (_AC_COST if grid.ac else 1)), 1), 128)
    while block * BLOCK < samples:
        blocks = min(max(block // 4, 4), largest) if scenario.options.evaluator == "fast" else 1
        yield block, min(blocks * BLOCK, samples - block * BLOCK)
        block += blocks


def _is_uncapped(options: Options) -> bool:
    return not (options.samples or options.max_samples or options.max_seconds)


def seconds_allowed(options: Options) -> float:
    return options.max_seconds or (_MAX_SECONDS if _is_uncapped(options) else float("inf"))


def sample(scenario: Scenario, sampler: Sampler, run: Run) -> Sampled:
    options, demand, largest = scenario.options, scenario.demand, largest_values(scenario)
    highest_weight = None if scenario.is_certain else 1.0 / sampler.proposal.share[0]
    uncapped, max_seconds = _is_uncapped(options), seconds_allowed(options)
    limit = min(filter(None, (options.samples, options.max_samples, _MAX_SAMPLES if uncapped else 2**62)))
    if highest_weight is None:
        limit = options.samples or 1
    so_far: Sampled | None = None

    def work(batch: tuple[int, int]) -> Tally:
        chance = np.random.default_rng((sampler.seed, batch[0]))
        controlled = scenario.grid.ac and options.variance_reduction and highest_weight is not None
        more = sampler.draw(_FIRST_DC_BLOCK + _DC_DRAWS * batch[0], _DC_DRAWS * batch[1]) if controlled else None
        return tally(scenario, sampler.draw(*batch), sampler.proposal.weights, chance, more)

    # There is nothing to report before the first batch, so that one may take its time.
    run.workers.deadline = float("inf")
    try:
        with closing(run.workers.map(work, batches(scenario, limit))) as tallies:
            for part in tallies:
                run.workers.deadline = run.started + max_seconds
                total = so_far.tally + part if so_far else part
                edns = mean(total.of_system(), MW, largest[:1], highest_weight)
                value, error = float(edns.value[0]), float(edns.std_error[0])
                cov = error / value if value > 0 else None
                precise = bool(edns.trusted[0]) and cov is not None and cov <= options.cov
                converged = highest_weight is None or (precise and total.samples >= min(LEAST_SAMPLES, limit))
                so_far = Sampled(
                    tally=total,
                    highest_weight=highest_weight,
                    cov=cov,
                    converged=converged,
                    stopped_by="interrupt",
                )
                elapsed = (time.perf_counter() - run.started) / max_seconds
                if run.progress:
                    near = (options.cov / cov) ** 2 if cov and edns.trusted[0] and not options.samples else 0.0
                    done = min(max(near, total.samples / limit, elapsed), 1.0)
                    hours, unit = demand.hours, f"MWh/{demand.period}"
                    run.progress(Progress(total.samples, value * hours, error * hours, unit, done))
                if converged and not options.samples:
                    return replace(so_far, stopped_by="cov")
                if total.samples == limit or (uncapped and not value and total.samples >= _SAMPLES_WITHOUT_LOSS):
                    return replace(so_far, stopped_by="samples" if limit == options.samples else "max_samples")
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
