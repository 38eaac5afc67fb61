"""`--method sampling`, from the seed to the findings."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import accumulate

import numpy as np
from scipy.sparse import csr_array

from composite.indices.breakdown_tables import breakdown_tables
from composite.indices.definitions import index_table
from composite.indices.tally import Tally, tally
from composite.kernels.draw import BLOCK
from composite.methods.common.findings import SEARCHING, Findings, Run
from composite.methods.common.importance.fitting import Fit, Observer
from composite.methods.common.importance.sampler import Sample, Sampler
from composite.methods.common.importance.shares import Evidence
from composite.methods.common.importance.space import Space
from composite.methods.common.paired import Batch, SystemVariant
from composite.methods.common.precision import (
    STATE_LIMITS,
    batches,
    findings_of,
    is_uncounted,
    sample,
    seconds_allowed,
    seed_of,
    small_totals,
)
from composite.methods.common.unsolved import worth_by_target
from composite.methods.contingencies.linear_losses import Searched, search_modes
from composite.methods.contingencies.worst import worst_contingencies
from composite.scenario import Scenario
from composite_networks.arrays import Array, Index
from composite_solvers.states import Curtailments

from .count import Count

# For each AC draw, this many more are solved on the DC network, from blocks of their own.
_DC_DRAWS, _FIRST_DC_BLOCK = 12, 2**47
# The least and the most share of the draws that serves the buses. They get all that the system's EENS can spare, whose
# relative variance is about the last.
_FOR_BUSES, _SYSTEM_VARIANCE = (0.2, 0.85), 1.5
# With `bus_cov` the search goes further, and the mixture is fitted more often.
_BUS_COV_EFFORT, _BUS_COV_GROWTH = 3.0, 1.25
# After a thorough search, a run has at least so many draws for each bus whose risk is known to matter.
_DRAWS_A_BUS = 30


def _evaluated(sampler: Sampler, batch: Batch) -> tuple[Tally, Sample, Curtailments, Array]:
    """With the weights of the losing draws."""
    (view,), drawn = sampler.space.views, sampler.draw(*batch)
    scenario, draws, more = view.scenario, drawn.draws(view), None
    if scenario.grid.ac and sampler.distribution:
        others = sampler.draw(_FIRST_DC_BLOCK + _DC_DRAWS * batch[0], _DC_DRAWS * batch[1])
        more = others.draws(view), others.weights
    losses = scenario.losses(draws.states(scenario))
    weight, chance = drawn.weights(losses.state), np.random.default_rng((sampler.seed, batch[0]))

    def weights(positions: Index) -> Array:
        return weight if positions is losses.state else drawn.weights(positions)

    return tally(scenario, draws, losses, weights, chance, more), drawn, losses, weight


def _plain_tally(sampler: Sampler, batch: Batch) -> Tally:
    return _evaluated(sampler, batch)[0]


def _observed(sampler: Sampler, observer: Observer, batch: Batch) -> tuple[Tally, Evidence]:
    total, drawn, losses, weight = _evaluated(sampler, batch)
    sought, mw = worth_by_target(sampler.space.views[0].scenario, losses, batch[1], drawn.weights)
    return total, observer(drawn, sought, drawn.weights(sought) if len(losses.unsolved) else weight, mw)


def _least_draws(fit: Fit) -> int:
    own = fit.views[0]
    wanted = _DRAWS_A_BUS * int((own.parts.bus_mw.sum(axis=0) > own.negligible_mw).sum())
    return max(STATE_LIMITS.least, wanted) if own.is_thorough else STATE_LIMITS.least // 2


def _fitted(space: Space, seed: int, run: Run) -> tuple[Fit, Searched]:
    (view,) = space.views
    scenario, options = view.scenario, view.scenario.options
    least_mw = np.append(0.0, scenario.places.negligible_bus_mw)
    fit = Fit(space, seed, run.workers, least_mw)

    def measure(drawn: Sample) -> tuple[Index, csr_array]:
        losses = scenario.fast.evaluate(drawn.draws(view).states(scenario))
        return worth_by_target(scenario, losses, drawn.points.size, drawn.weights)

    # On a large network the search costs more than the draws do, so it follows the precision that is asked for.
    work = 1.0 if options.bus_cov else float(np.clip(0.01 / options.cov, 0.4, 4.0))
    fit.views[0].search(_BUS_COV_EFFORT if options.bus_cov else 1.0, work)
    searched = Searched.of(fit.views[0])
    draws = _least_draws(fit) if not options.bus_cov else _least_draws(fit) / (_DRAWS_A_BUS * options.bus_cov**2) * 2
    fit.for_buses = float(np.clip(1.0 - _SYSTEM_VARIANCE / options.cov**2 / draws, *_FOR_BUSES))
    fit.pilot(measure)
    return fit, searched


def _by_failure_mode(fit: Fit, run: Run, limit: int) -> Generator[Tally, None, None]:
    (own,) = fit.views
    scenario, options = own.view.scenario, own.view.scenario.options
    stages = fit.in_stages(
        batches(scenario, limit),
        lambda observer, stage: run.workers.spread(partial(_observed, fit.sampler, observer), stage),
        may_start_afresh=is_uncounted(options),
        growth=_BUS_COV_GROWTH if options.bus_cov else 2.0,
    )
    with closing(stages):
        for part, missed, is_first, is_refitted in stages:
            if is_first:
                count = Count(scenario, fit.sampler.highest_weight)
            elif is_refitted:
                count.note_new_mixture()
            unseen_mw = (missed @ own.parts.bus_mw + own.unsearched_mw) @ scenario.places.matrix
            # After a glance, only the draws can say what they may have missed.
            known_mw = None if own.is_glance else unseen_mw
            yield count.with_batch(replace(part, unseen_mw=known_mw, unsearched=fit.was_cut))
            fit.focus[1:] = count.last_buses


def by_sampling(scenario: Scenario, run: Run) -> Findings:
    options, seed = scenario.options, seed_of(scenario.options)
    reduces = options.variance_reduction and not scenario.is_certain
    space = Space([SystemVariant(scenario)], cut_tables=reduces)
    with run.preparing(SEARCHING, run.started + seconds_allowed(options) / 2):
        fit, searched = _fitted(space, seed, run) if reduces else (None, search_modes(scenario, run.workers))
    sampler, limits = fit.sampler if fit else Sampler(space, seed), STATE_LIMITS
    if fit:
        limits = limits._replace(least=_least_draws(fit))

    def totals(limit: int) -> Generator[Tally, None, None]:
        if fit:
            yield from _by_failure_mode(fit, run, limit)
            return
        with closing(run.workers.spread(partial(_plain_tally, sampler), batches(scenario, limit))) as parts:
            yield from accumulate(parts)

    def stand_ins(limit: int) -> Generator[Tally, None, None]:
        def work(batch: Batch) -> Tally:
            return replace(_plain_tally(sampler, batch), unsearched=bool(fit and fit.was_cut))

        return small_totals(run, work, next(batches(scenario, limit))[1], limit, BLOCK)

    highest_weight = None if scenario.is_certain else sampler.highest_weight
    sampled = sample(scenario, totals, limits, highest_weight, run, stand_ins)
    total = sampled.tally
    tables = breakdown_tables(scenario, total, highest_weight)
    worst, of_worst = ({}, []) if sampled.stopped_by == "interrupt" else worst_contingencies(searched, run)
    # The draws of a block come in the order of the mixture's parts, so the audit picks from whole blocks.
    first = min(total.samples, BLOCK * (1 + 2 * options.audit // BLOCK))
    return findings_of(
        scenario,
        sampled,
        run,
        indices=index_table(scenario, total, highest_weight),
        record={"seed": seed},
        warnings=of_worst or searched.warnings,
        tables=tables | worst,
        modes=fit.views[0].modes if fit and not fit.was_cut else None,
        to_audit=(total.examples, sampler.draw(0, first).draws(space.views[0])) if options.audit else None,
    )
