"""`--method sampling`, from the seed to the findings."""

from __future__ import annotations

import secrets

from ..breakdown import breakdown_tables
from ..contingencies import worst_contingencies
from ..findings import Findings, Run
from ..indices import index_table
from ..kernels.draw import BLOCK
from ..options import Options
from ..scenario import Scenario
from .proposal import Proposal
from .run import sample, seconds_allowed
from .sampler import Sampler
from .tuning import tune


def seed_of(options: Options) -> int:
    return secrets.randbits(31) if options.seed is None else options.seed


def by_sampling(scenario: Scenario, run: Run) -> Findings:
    options = scenario.options
    seed = seed_of(options)
    proposal = Proposal.plain(scenario.components, scenario.loads)
    if options.variance_reduction and not scenario.is_certain:
        run.workers.deadline = run.started + seconds_allowed(options) / 2
        proposal = tune(scenario, proposal, seed, run.workers)
    sampler = Sampler(scenario, proposal, seed)
    sampled = sample(scenario, sampler, run)
    tally, warnings = sampled.tally, []
    if not sampled.converged and sampled.stopped_by in ("max_samples", "max_seconds"):
        warnings.append(f"The run met its {sampled.stopped_by} before EENS reached a cov of {options.cov:g}.")
    # The first draws of a block all come from one part of the mixture, so the audit picks from whole blocks.
    first = min(tally.samples, BLOCK * (1 + 2 * options.audit // BLOCK))
    tables = breakdown_tables(scenario, tally, sampled.highest_weight)
    if tally.examples.size:
        weights = sampler.proposal.weights(tally.examples)
        tables["contingencies"] = worst_contingencies(scenario, tally.examples, weights)
    return Findings(
        indices=index_table(scenario, tally, sampled.highest_weight),
        samples=tally.samples,
        converged=sampled.converged,
        interrupted=sampled.stopped_by == "interrupt",
        unsettled_probability=min(tally.unsettled / tally.samples, 1.0),
        record={"seed": seed, "cov": sampled.cov},
        warnings=warnings,
        tables=tables,
        to_audit=(tally.examples, sampler.draw(0, first)) if options.audit else None,
    )
