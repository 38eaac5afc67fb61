"""What a scenario saves against the base, from random numbers that the two share.

Both are evaluated on draws from one mixture, which has the tuned parts of each, so that neither's ways of losing load
are missed. Each is weighted back to its own distribution, so the difference is unbiased whatever was changed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from composite.execution.workers import Workers
from composite.indices.moments import FEW_EVENTS
from composite.kernels.draw import BLOCK
from composite.methods.common.importance.distribution import ImportanceDistribution
from composite.methods.common.importance.sampler import Sampler
from composite.methods.common.paired import Pool, SystemVariant, difference, moments
from composite.methods.common.state_pool import StatePool
from composite.methods.sequential.year_pool import YearPool
from composite.methods.sequential.years import Years
from composite.results.assessment import Result
from composite.scenario import Scenario, build_scenario
from composite_networks.arrays import Array, Index
from composite_networks.errors import InputError

INDICES = ("EENS", "EDLC", "EDC")
# Most of the error cancels in a difference, so it gets this share of the samples that the scenario's own EENS took.
_SHARE_OF_SAMPLES = 0.25


class Side(NamedTuple):
    scenario: Scenario
    result: Result
    distribution: ImportanceDistribution | None


def _modes(source: Scenario, target: Scenario) -> Index:
    """For each mode of the source, that of the target, or -1 unless its component has as many, and can be up."""
    theirs, ours = source.components, target.components
    match = pd.Index(ours.names).get_indexer(theirs.names)
    alike = np.append(np.diff(ours.first_mode), 0)[match] == np.diff(theirs.first_mode)
    alike &= np.append(ours.up(ours.probability), 0)[match] * theirs.up(theirs.probability) > 0
    offset = (ours.first_mode[match] - theirs.first_mode[:-1])[theirs.component]
    return np.where(alike[theirs.component], np.arange(len(offset)) + offset, -1)


def _mixture(sides: tuple[Side, Side], target: Scenario) -> ImportanceDistribution:
    """The true distribution and then each side's other parts, as far as the target has their components and loads."""
    plain = ImportanceDistribution.plain(target.components, target.loads)
    distributions = [
        (side.scenario, side.distribution) for side in sides if side.distribution and len(side.distribution.share) > 1
    ]
    if not distributions:
        return plain
    share = [np.array([sum(distribution.share[0] for _, distribution in distributions)])]
    modes, loads, forced = [plain.mode_probability], [plain.load_probability], []
    for source, distribution in distributions:
        mode, parts = _modes(source, target), len(distribution.share) - 1
        known = np.flatnonzero(mode >= 0)
        modes.append(plain.mode_probability.repeat(parts, axis=0))
        modes[-1][:, mode[known]] = distribution.mode_probability[1:, known]
        same = np.array_equal(source.loads.probability, target.loads.probability)
        loads.append(distribution.load_probability[1:] if same else plain.load_probability.repeat(parts, axis=0))
        forced.append(
            distribution.forced @ csr_array((np.ones(len(known)), (known, mode[known])), (len(mode), modes[0].size))
        )
        share.append(distribution.share[1:])
    chances, part, column = np.zeros((sum(map(len, share)), sum(sets.shape[0] for sets in forced))), 1, 0
    chances[0, 0] = 1.0
    for _, distribution in distributions:
        own = distribution.forced_probability[1:]
        chances[part : part + len(own), column : column + own.shape[1]] = own
        part, column = part + len(own), column + own.shape[1]
    return ImportanceDistribution(
        components=target.components,
        share=np.concatenate(share) / len(distributions),
        mode_probability=np.vstack(modes),
        load_probability=np.vstack(loads),
        forced=csr_array(vstack(forced)),
        forced_probability=chances,
    )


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
    return side._replace(scenario=scenario)


def _pairable(base: Side, other: Side) -> tuple[Side, Side] | None:
    """The two under one method that draws random numbers."""
    methods = {side.scenario.options.method for side in (base, other)}
    if methods == {"sampling"}:
        return base, other
    if methods <= {"sampling", "sequential"} and (one := _in_years(base)) and (two := _in_years(other)):
        return one, two
    return None


def _pools(base: Side, other: Side) -> tuple[list[Pool], int]:
    """A pool for each side, and the samples to take."""
    options, seed, workers = other.scenario.options, other.result.run["seed"], Workers(1)
    samples = max(side.result.run["samples"] for side in (base, other) if side.result.run["method"] == options.method)
    if options.method == "sequential":
        return [YearPool(other.scenario, seed, workers)] * 2, max(int(_SHARE_OF_SAMPLES * samples), min(samples, 256))
    samplers = (Sampler(side.scenario, _mixture((base, other), side.scenario), seed) for side in (base, other))
    share = _SHARE_OF_SAMPLES if options.variance_reduction else 1.0
    return [StatePool(one, workers) for one in samplers], max(int(share * samples), min(samples, 4 * BLOCK))


def _paired(base: Side, other: Side) -> tuple[Array, Array, str]:
    """Where few samples differ, one more that did would be like the sides' own losses."""
    pools, count = _pools(base, other)
    before, after = (
        pool.terms(SystemVariant(side.scenario), count, True) for pool, side in zip(pools, (base, other), strict=True)
    )
    saved = {name: difference(before[name], after[name]) for name in INDICES}
    changed = np.count_nonzero(saved["EENS"].data)
    value = [moments(terms).mean for terms in saved.values()]
    error = [
        moments(saved[name]).std_error(moments(before[name].maximum(after[name])).one_event) or np.nan
        for name in INDICES
    ]
    return (
        np.array(value),
        np.array(error),
        f"Only {changed} of {count:,} paired samples differ." if changed < FEW_EVENTS else "",
    )


def savings(base: Side, other: Side, *, same: bool) -> pd.DataFrame:
    """A row an index: the base's value less the scenario's. `same` says that their inputs are."""
    before, after = (side.result.system.loc[list(INDICES)] for side in (base, other))
    value, error, note = before["value"] - after["value"], np.hypot(before["std_error"], after["std_error"]), ""
    known = value.notna() & (before["unit"] == after["unit"])
    if same:
        error = 0 * error
    elif not known.iloc[0]:
        note = "It cannot be compared with the base, whose indices are for another period."
    elif error.any() and (sides := _pairable(base, other)):
        paired, paired_error, note = _paired(*sides)
        # Where the two have little in common, their own longer runs say more.
        if paired_error[0] < error.iloc[0]:
            value, error = pd.Series(paired, before.index), pd.Series(paired_error, before.index).fillna(error)
        else:
            note = ""
    table = pd.DataFrame({"value": value, "std_error": error}, before.index).where(known, axis=0)
    return table.assign(unit=before["unit"], note=note).reset_index()
