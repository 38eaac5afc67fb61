"""What a scenario saves against the base, from random numbers that the two share.

Both are evaluated on the same draws, with one weight, so the risk that they share cancels exactly. The draws come from
the failure modes of both, and go more and more to those in which the two differ.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from composite.execution.workers import Workers
from composite.indices.moments import RULE_OF_THREE, Estimate, Moments
from composite.kernels.draw import BLOCK
from composite.methods.common.findings import Run
from composite.methods.common.importance.failure_modes import FailureModes
from composite.methods.common.importance.fitting import Fit, Observer
from composite.methods.common.importance.sampler import Sample, Sampler
from composite.methods.common.importance.shares import Evidence
from composite.methods.common.importance.space import Space
from composite.methods.common.paired import INDICES as POOL_INDICES
from composite.methods.common.paired import Batch, Pool, SystemVariant, difference, unsolved_doubt
from composite.methods.common.precision import is_uncounted, seconds_allowed
from composite.methods.common.run import Step, run_steps
from composite.methods.common.state_pool import StatePool
from composite.methods.common.unsolved import WORTH, worth_mw
from composite.methods.sequential.year_pool import YearPool
from composite.methods.sequential.years import Years
from composite.results.assessment import Result
from composite.scenario import Scenario, build_scenario
from composite_networks.arrays import Array, Index
from composite_networks.errors import InputError
from composite_solvers.states import SYSTEM_LOSS_MW
from composite_solvers.stopping import Stopped, clock

from .touched import changed_buses
from .unsolved import IN_DOUBT, allowing_for, doubt_apart

INDICES = ("EENS", "EDLC", "EDC")
NEGLIGIBLE = 1e-5
"""A saving is negligible where it is shown to be under this share of the base's EENS."""
_ROWS = [POOL_INDICES.index(name) for name in INDICES]
# Without a cap of the user's, a saving gets at most this many draws by failure mode, or this many times the plain
# samples that a side's own EENS took.
_MOST_DRAWS, _MOST_PLAIN = 1_000_000, 4
_OUT_OF_TIME = "The paired samples met max_seconds."
_UNSEARCHED = "The search for failure modes met max_seconds, so the error may be too small."
_NOTES = "No paired sample differs.", "Too few paired samples differ.", "Every paired sample differs by the same."


class Side(NamedTuple):
    scenario: Scenario
    result: Result
    modes: FailureModes | None


def _in_years(side: Side) -> Side | None:
    """A sampled side as a chronology, whose EENS, EDLC and EDC are the same. None where it cannot be simulated."""
    options = side.scenario.options
    if options.method == "sequential":
        return side
    try:
        scenario = build_scenario(side.scenario.system, options.model_copy(update={"method": "sequential"}))
        Years(scenario, 0)
    except InputError:
        return None
    return side._replace(scenario=scenario, modes=None)


def _pairable(base: Side, other: Side) -> tuple[Side, Side] | None:
    """The two under one method that draws random numbers."""
    methods = {side.scenario.options.method for side in (base, other)}
    if methods == {"sampling"}:
        return base, other
    if methods <= {"sampling", "sequential"} and (one := _in_years(base)) and (two := _in_years(other)):
        return one, two
    return None


class _Sums(NamedTuple):
    """By index, per hour."""

    saved: Moments
    larger: Moments
    """Of the larger of the two sides' terms."""
    heaviest: float
    """The largest difference in EENS of one sample."""
    doubt: Array
    """Two rows of sums: how far unsolved states could lower each saving, and raise it."""

    def plus(self, other: _Sums) -> _Sums:
        heaviest = max(self.heaviest, other.heaviest)
        return _Sums(self.saved + other.saved, self.larger + other.larger, heaviest, self.doubt + other.doubt)


def _compared(pool: Pool, variants: list[SystemVariant], batch: Batch) -> tuple[_Sums, Array]:
    """With each sample's weighted difference in MW, and a little more where its unsolved states differ."""
    first, terms = batch[0] * (BLOCK if isinstance(pool, StatePool) else 1), np.zeros((2, len(INDICES), batch[1]))
    reaches = []
    for own, variant in zip(terms, variants, strict=True):
        part = pool.evaluator(variant, True)(batch)
        # Other months make a period of another length.
        period = variant.scenario.demand.hours / variants[1].scenario.demand.hours
        own[:, part.number - first] = part.values[_ROWS] * period
        reaches.append(part.reach.by_draw(first, batch[1])[_ROWS] * period)
    if isinstance(pool, StatePool):
        pool.forget()
    saved = difference(csr_array(terms[0]), csr_array(terms[1])).toarray()
    doubt = np.array(unsolved_doubt(*reaches))
    sums = _Sums(Moments.of(saved), Moments.of(terms.max(axis=0)), np.abs(saved[0]).max(), doubt)
    return sums, np.abs(saved[0]) + WORTH * np.abs(difference(*reaches).toarray()[0])


def _by_failure_mode(
    sides: tuple[Side, Side],
    variants: list[SystemVariant],
    seed: int,
    run: Run,
    limit: int,
    negligible_mw: float,
) -> Generator[tuple[_Sums, float | None, bool], None, None]:
    """Batch by batch, with the EDNS of the modes that the draws may have missed, and whether the count starts there.

    That EDNS is None where the deadline cut the search short.
    """
    workers, search_until, was_cut = run.workers, run.after(0.5), False
    fit = Fit(Space(variants), seed, workers, np.array([negligible_mw]))
    # A small mode may be the only one in which the two differ.
    fit.evenly = 0.7
    fit.for_difference = True
    counts = np.zeros(2)
    changed = changed_buses(*(side.scenario.system for side in sides))
    for own, side in zip(fit.views, sides, strict=True):
        nodes = side.scenario.grid.bus_node[side.scenario.system.buses.index.isin(changed)]
        with workers.until(search_until):
            if side.modes is None:
                own.search(effort=1.0)
            try:
                near = own.near(nodes)
            except Stopped:
                near, was_cut = [], True
        own.add([side.modes or own.modes, *near])

    def differing(sample: Sample) -> tuple[Index, csr_array]:
        lost = (view.scenario.fast.evaluate(view.states(sample.draws(view))) for view in fit.space.views)
        before, after = (worth_mw(sides[0].scenario, one, sample.points.size) for one in lost)
        mw = np.abs(difference(csr_array(before[None]), csr_array(after[None])).toarray()[0])
        differs = np.flatnonzero(mw > SYSTEM_LOSS_MW)
        counts[:] += np.array([len(differs), np.count_nonzero(before + after)])
        return differs, csr_array(mw[differs, None])

    def stage(observer: Observer, batches: Iterable[Batch]) -> Generator[tuple[_Sums, Evidence], None, None]:
        pool = StatePool(fit.sampler, workers)
        for batch in batches:
            kept = pool.kept(batch)
            sums, saved = _compared(pool, variants, batch)
            differs = np.flatnonzero(saved)
            mw = csr_array((np.abs(saved) / kept.weight)[differs, None])
            yield sums, observer(kept.sample, differs, kept.weight[differs], mw)

    with workers.until(search_until):
        fit.pilot(differing, brief=all(side.modes is not None for side in sides))
    # The pilot draws all modes about alike, so it tells what share of them the change touches.
    touched = min((counts[0] + RULE_OF_THREE) / max(counts[1], 1.0), 1.0)
    options, batches = sides[1].scenario.options, StatePool(fit.sampler, workers).batches(limit)
    with closing(fit.in_stages(batches, stage, may_start_afresh=is_uncounted(options))) as stages:
        for sums, missed, is_first, _ in stages:
            missed_mw = touched * missed @ np.concatenate([own.parts.risk_mw for own in fit.views])
            yield sums, None if was_cut or fit.was_cut else missed_mw + negligible_mw / 4, is_first


def _estimate(sums: _Sums, unseen_mw: float | None) -> Estimate:
    """Without failure modes to say what may have been missed, one more difference is like the sides' own losses."""
    one_event = sums.larger.one_event
    if unseen_mw is not None and sums.larger.total[0] > 0:
        one_event = unseen_mw / RULE_OF_THREE * sums.larger.total / sums.larger.total[0]
    unseen = RULE_OF_THREE * (one_event + sums.saved.one_event)
    return sums.saved.estimate(one_event, unseen=unseen, within=(-np.inf, np.inf), notes=_NOTES)


def _paired(base: Side, other: Side) -> tuple[Estimate | None, str]:
    """The savings, if there was time for any, and a note where EENS saved is not resolved."""
    sides, options, seed = (base, other), other.scenario.options, other.result.run["seed"]
    variants, workers = [SystemVariant(side.scenario) for side in sides], Workers(1)
    run = Run(workers=workers, started=clock(), max_seconds=options.max_seconds)
    hours, target = other.scenario.demand.hours, options.saving_cov
    negligible_mw = NEGLIGIBLE * base.result.system.loc["EENS", "value"] / hours
    own = max(side.result.run["samples"] for side in sides if side.result.run["method"] == options.method)
    by_mode = options.method == "sampling" and options.variance_reduction
    limit = options.fixed_size or options.max_samples or (_MOST_DRAWS if by_mode else _MOST_PLAIN * own)
    least = 256 if options.method == "sequential" else 4 * BLOCK
    if by_mode:
        parts = _by_failure_mode(sides, variants, seed, run, limit, negligible_mw)
    else:
        pool: Pool = (
            YearPool(other.scenario, seed, workers)
            if options.method == "sequential"
            else StatePool(Sampler(Space(variants, cut_tables=False), seed), workers)
        )
        parts = ((sums, None, False) for sums, _ in map(partial(_compared, pool, variants), pool.batches(limit)))

    def steps() -> Generator[Step[tuple[Estimate, str]], None, None]:
        total = None
        with closing(parts):
            for sums, unseen_mw, is_first in parts:
                total = total.plus(sums) if total and not is_first else sums
                saved, count = _estimate(total, unseen_mw), total.saved.count
                size, error = abs(saved.value[0]), saved.std_error[0]
                precise = saved.trusted[0] and max(error, 2 * total.heaviest / count) <= target * size
                most = np.nanmax([size + 2 * error, abs(saved.lower_bound[0]), abs(saved.upper_bound[0])])
                note = (
                    f"After {count:,} paired samples its cov is above {target:g}."
                    if saved.trusted[0]
                    else saved.note[0]
                )
                note = "" if precise else "The saving is negligible." if most < negligible_mw else note
                done = (precise or most < negligible_mw) and count >= least and not options.fixed_size
                if by_mode and unseen_mw is None:
                    note = f"{note} {_UNSEARCHED}".strip()
                saved, note = allowing_for(saved, note, total.doubt / count, max(target * size, negligible_mw))
                yield Step((saved * hours, note), ends="aim" if done else None)

    found, stopped_by = run_steps(steps(), run, seconds_allowed(options))
    if stopped_by == "interrupt":
        raise KeyboardInterrupt
    saved, note = found or (None, "")
    return saved, f"{note} {_OUT_OF_TIME}".strip() if stopped_by == "max_seconds" else note


def savings(base: Side, other: Side, *, same: bool) -> pd.DataFrame:
    """A row an index: the base's value less the scenario's. `same` says that their inputs are."""
    before, after = (side.result.system.loc[list(INDICES)] for side in (base, other))
    value, error = (
        (before["value"] - after["value"]).to_numpy(float),
        np.hypot(before["std_error"], after["std_error"]).to_numpy(float),
    )
    known = ~np.isnan(value) & (before["unit"] == after["unit"]).to_numpy()
    saved, note = Estimate.of(value, error * (not same)), ""
    if not same:
        allowed = max(other.scenario.options.saving_cov * abs(value[0]), NEGLIGIBLE * before["value"].iloc[0])
        saved, note = allowing_for(saved, note, doubt_apart(before, after), allowed)
    if not known[0]:
        note = "It cannot be compared with the base, whose indices are for another period."
    elif not same and error.any() and (sides := _pairable(base, other)):
        paired, paired_note = _paired(*sides)
        # Where the two have little in common, their own longer runs say more, unless unsolved states must cancel.
        if paired is None:
            note = f"{note} {paired_note}".strip()
        elif 0 < paired.std_error[0] < (np.inf if note == IN_DOUBT else error[0]):
            saved, note = paired, paired_note
    columns = {name: getattr(saved, name) for name in ("value", "std_error", "lower_bound", "upper_bound")}
    table = pd.DataFrame(columns, before.index).where(pd.Series(known, before.index), axis=0)
    table.insert(2, "unit", before["unit"])
    return table.assign(note=note).reset_index()
