"""`--method sampling`, from the seed to the findings."""

from __future__ import annotations

import secrets
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..breakdown import breakdown_tables
from ..contingencies import worst_contingencies
from ..findings import Findings, Run
from ..indices import index_table
from ..kernels.draw import BLOCK
from ..options import Options
from ..scenario import Scenario
from ..tally import Tally, tally
from .proposal import Proposal
from .run import STATE_LIMITS, Sampled, batches, sample, seconds_allowed
from .sampler import Sampler
from .tuning import tune

# For each AC draw, this many more are solved on the DC network, from blocks of their own.
_DC_DRAWS, _FIRST_DC_BLOCK = 12, 2**47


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
        unsettled_probability=min(tally.unsettled / tally.samples, 1.0),
        record=record | {"cov": sampled.cov},
        warnings=warnings + [short] * capped,
        tables=tables | {"convergence": convergence.assign(unit=f"MWh/{scenario.demand.period}")},
        **found,
    )


def _tally_batch(sampler: Sampler, batch: tuple[int, int]) -> Tally:
    scenario, chance = sampler.scenario, np.random.default_rng((sampler.seed, batch[0]))
    controlled = scenario.grid.ac and scenario.options.variance_reduction and not scenario.is_certain
    more = sampler.draw(_FIRST_DC_BLOCK + _DC_DRAWS * batch[0], _DC_DRAWS * batch[1]) if controlled else None
    return tally(scenario, sampler.draw(*batch), sampler.proposal.weights, chance, more)


def by_sampling(scenario: Scenario, run: Run) -> Findings:
    options = scenario.options
    seed = seed_of(options)
    proposal = Proposal.plain(scenario.components, scenario.loads)
    if options.variance_reduction and not scenario.is_certain:
        run.workers.deadline = run.started + seconds_allowed(options) / 2
        proposal = tune(scenario, proposal, seed, run.workers)
    sampler, highest_weight = (
        Sampler(scenario, proposal, seed),
        None if scenario.is_certain else 1.0 / proposal.share[0],
    )
    sampled = sample(
        scenario, partial(_tally_batch, sampler), partial(batches, scenario), STATE_LIMITS, highest_weight, run
    )
    total = sampled.tally
    # The first draws of a block all come from one part of the mixture, so the audit picks from whole blocks.
    first = min(total.samples, BLOCK * (1 + 2 * options.audit // BLOCK))
    tables = breakdown_tables(scenario, total, highest_weight)
    if total.examples.size:
        tables["contingencies"] = worst_contingencies(scenario, total.examples, proposal.weights(total.examples))
    return findings_of(
        scenario,
        sampled,
        indices=index_table(scenario, total, highest_weight),
        record={"seed": seed},
        warnings=[],
        tables=tables,
        proposal=proposal,
        to_audit=(total.examples, sampler.draw(0, first)) if options.audit else None,
    )
