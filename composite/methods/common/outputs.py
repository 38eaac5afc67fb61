"""The distribution of the resources' total output in each row of the load."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlog1py, xlogy

from composite.indices.frequency import why_no_frequency
from composite.scenario import Scenario
from composite.scenario.supply import StateTable
from composite_networks.arrays import Array, Index
from composite_solvers.states import gather

from .errors import NotExact

MOST_STATES = 5_000_000
_NEGLIGIBLE = 1e-18
"""A number of turbines out that is less likely than this is left out."""


class Outputs(NamedTuple):
    """Rows of one kind have the same distribution. Kind k has the states `start[k]:start[k + 1]`."""

    kind_of_row: Index
    start: Index
    mw: Array
    """By state."""
    before_mw: Array
    """By state, with the profiles of one step earlier."""
    probability: Array
    """By state."""
    recovery_rate: Array
    """Per hour: the changes that raise the output, less those that lower it."""
    departure_rate: Array
    """Per hour: the turbines' repairs plus their failures."""

    def at(self, row: Index, most: int = MOST_STATES) -> tuple[Index, Index]:
        """Each of these rows with each of its states: a position in `row`, and a state."""
        return pairs(self.start, self.kind_of_row[row], most)


def distinct(columns: Iterable[Array | Index], size: int) -> tuple[Index, Index]:
    """Number the distinct rows of these columns as they first appear. Gives each row's number, and the first rows."""
    number = np.zeros(size, np.int64)
    for column in columns:
        if (column != column[0]).any():
            own, values = pd.factorize(column)
            number = pd.factorize(number * len(values) + own)[0] if number.any() else own
    return number, np.flatnonzero(np.diff(np.maximum.accumulate(number), prepend=-1))


def pairs(start: Index, chosen: Index, most: int) -> tuple[Index, Index]:
    """Each position in `chosen`, with each entry of the list that it names."""
    lengths = np.diff(start)[chosen]
    if (count := lengths.sum()) > max(most, len(chosen)):
        raise NotExact(
            f"The load and the resources have {count:,} joint states or more, and an exact sum takes up to {most:,}. "
            "Use sampling, or fewer states."
        )
    return np.arange(len(chosen)).repeat(lengths), gather(start, chosen)[1]


def first_states(table: StateTable) -> Index:
    """Where each group's states start, and then their number."""
    return np.searchsorted(table.group, np.arange(table.group[-1] + 2))


def _turbines(scenario: Scenario, r: int) -> tuple[Array, Array, Array, Array]:
    """For each number that can be out: the share that is up, its probability, and the rates of repair and failure."""
    parts, units = scenario.components, scenario.supply.resources[r].units
    own = np.flatnonzero(parts.member[parts.first_member[:-1]] == scenario.supply.first_unit + r)
    if not len(own):
        return np.ones(1), np.ones(1), np.zeros(1), np.zeros(1)
    mode, out = parts.first_mode[own[0]], np.arange(units + 1.0)
    ways = gammaln(units + 1) - gammaln(out + 1) - gammaln(units - out + 1)
    chance = np.exp(ways + xlogy(out, parts.probability[mode]) + xlog1py(units - out, -parts.probability[mode]))
    out, chance = out[chance > _NEGLIGIBLE], chance[chance > _NEGLIGIBLE]
    return 1 - out / units, chance, out * parts.repair_rate[mode], (units - out) * parts.failure_rate[own[0]]


def _with_resource(scenario: Scenario, so_far: Outputs, r: int, rows: tuple[Index, Index], most: int) -> Outputs:
    """`rows` are a row of each kind, and the row before it."""
    supply, kind = scenario.supply, np.arange(len(rows[0])).repeat(np.diff(so_far.start))
    share, chance, repairs, failures = _turbines(scenario, r)
    start, group = np.arange(2), np.zeros_like(kind)
    output, probability, rate = np.ones(1), np.ones(1), np.zeros(1)
    if table := supply.tables.get(r):
        start, group = first_states(table), table.group_of_row[rows[0][kind]]
        output, probability = table.output, table.probability
        rate = np.zeros_like(output) if table.recovery_rate is None else table.recovery_rate
    old, own = pairs(start * len(share), group, most)
    (resource_state, out), kind = np.divmod(own, len(share)), kind[old]
    now, before = (supply.capacity_mw[r] * supply.profile[row, r][kind] * output[resource_state] for row in rows)
    mw, before_mw = so_far.mw[old] + now * share[out], so_far.before_mw[old] + before * share[out]
    # A repair makes an export larger, and so a deficit worse.
    recovery = so_far.recovery_rate[old] + rate[resource_state] + np.sign(now) * (repairs - failures)[out]
    departure = so_far.departure_rate[old] + (repairs + failures)[out]
    weight = so_far.probability[old] * probability[resource_state] * chance[out]
    state, first = distinct((kind, mw.round(9), before_mw.round(9)), len(kind))
    total, *sums = (np.bincount(state, weight * each).astype(np.float64) for each in (1.0, recovery, departure))
    first, occurs = first[total > 0], total > 0
    return Outputs(
        so_far.kind_of_row,
        np.searchsorted(kind[first], np.arange(len(so_far.start))),
        mw[first],
        before_mw[first],
        total[occurs],
        *(each[occurs] / total[occurs] for each in sums),
    )


def total_output(scenario: Scenario, resources: Sequence[int], most: int = MOST_STATES) -> Outputs:
    """Of the resources at these positions, with equal totals merged."""
    supply, rows = scenario.supply, len(scenario.demand.levels)
    if supply.copula is not None:
        raise NotExact("Correlated tables of states have no exact joint distribution here. Use sampling.")
    steps_back = int(scenario.demand.kind == "series" and not why_no_frequency(scenario))
    profiles = [np.roll(supply.profile[:, r], back) for r in resources for back in {0, steps_back}]
    kind, row = distinct([*profiles, *(supply.tables[r].group_of_row for r in resources if r in supply.tables)], rows)
    nothing = np.zeros(len(row))
    outputs = Outputs(kind, np.arange(len(row) + 1), nothing, nothing, nothing + 1, nothing, nothing)
    for r in resources:
        outputs = _with_resource(scenario, outputs, r, (row, row - steps_back), most)
    return outputs
