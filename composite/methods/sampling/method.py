"""`--method sampling`, from the seed to the findings."""

from __future__ import annotations

from functools import partial

import numpy as np

from composite.indices.breakdown_tables import breakdown_tables
from composite.indices.definitions import index_table
from composite.indices.tally import Tally, tally
from composite.kernels.draw import BLOCK
from composite.methods.common.findings import Findings, Run
from composite.methods.common.importance.distribution import ImportanceDistribution
from composite.methods.common.importance.fitting import fit_distribution
from composite.methods.common.importance.sampler import Sampler
from composite.methods.common.precision import STATE_LIMITS, batches, findings_of, sample, seconds_allowed, seed_of
from composite.methods.contingencies.ranking import worst_contingencies
from composite.scenario import Scenario

# For each AC draw, this many more are solved on the DC network, from blocks of their own.
_DC_DRAWS, _FIRST_DC_BLOCK = 12, 2**47


def _tally_batch(sampler: Sampler, batch: tuple[int, int]) -> Tally:
    scenario, chance = sampler.scenario, np.random.default_rng((sampler.seed, batch[0]))
    controlled = scenario.grid.ac and scenario.options.variance_reduction and not scenario.is_certain
    more = sampler.draw(_FIRST_DC_BLOCK + _DC_DRAWS * batch[0], _DC_DRAWS * batch[1]) if controlled else None
    return tally(scenario, sampler.draw(*batch), sampler.distribution.weights, chance, more)


def by_sampling(scenario: Scenario, run: Run) -> Findings:
    options = scenario.options
    seed = seed_of(options)
    distribution = ImportanceDistribution.plain(scenario.components, scenario.loads)
    if options.variance_reduction and not scenario.is_certain:
        run.workers.deadline = run.started + seconds_allowed(options) / 2
        distribution = fit_distribution(scenario, distribution, seed, run.workers)
    sampler, highest_weight = (
        Sampler(scenario, distribution, seed),
        None if scenario.is_certain else 1.0 / distribution.share[0],
    )
    sampled = sample(
        scenario, partial(_tally_batch, sampler), partial(batches, scenario), STATE_LIMITS, highest_weight, run
    )
    total = sampled.tally
    # The first draws of a block all come from one part of the mixture, so the audit picks from whole blocks.
    first = min(total.samples, BLOCK * (1 + 2 * options.audit // BLOCK))
    tables = breakdown_tables(scenario, total, highest_weight)
    if total.examples.size:
        tables["contingencies"] = worst_contingencies(scenario, total.examples, distribution.weights(total.examples))
    return findings_of(
        scenario,
        sampled,
        indices=index_table(scenario, total, highest_weight),
        record={"seed": seed},
        warnings=[],
        tables=tables,
        distribution=distribution,
        to_audit=(total.examples, sampler.draw(0, first)) if options.audit else None,
    )
