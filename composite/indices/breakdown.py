"""The running sums behind the tables that say why load is lost."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy.sparse import csr_array

from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index
from composite_solvers.states import Curtailments


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Each has two rows: weighted sums over the losing states, and the sums of their squares."""

    cause: Array
    time: Array
    """By month and then by hour of the day."""
    component: Array
    """The MW shed while a component is not up."""
    relief: Array
    """By node, and then by the first branch of each set of twins."""
    switched: Array
    """By node, the states in which its shunt is out, whether they lose load or not."""
    margins: Array
    """Of `time`: by month, and then by hour. Only their squares tell more."""

    def __add__(self, other: Breakdown) -> Breakdown:
        return Breakdown(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))


def _sums(where: Index, values: Array, size: int, sample: Index | None) -> Array:
    """Values that have the same `sample` count as one."""
    if sample is not None:
        together = csr_array((values, (sample, where)), (sample.max(initial=0) + 1, size))
        where, values = together.indices, together.data
    return np.array([np.bincount(where, values, size), np.bincount(where, values * values, size)], np.float64)


def break_down(
    scenario: Scenario,
    losing: Draws,
    weight: Array,
    losses: Curtailments,
    switched_weight: Array,
    years: tuple[Index, Index] | None = None,
) -> Breakdown:
    """In a chronology a sample is a year, and `years` has that of each loss and of each switched shunt."""
    components, demand, grid = scenario.components, scenario.demand, scenario.grid
    cause = losses.cause_mw * weight[:, None]
    shed, row = cause.sum(axis=1), scenario.loads.row[losing.load]
    month = np.zeros_like(row) if demand.month is None else demand.month[row] - 1
    hour, column = np.zeros_like(row) if demand.hour is None else demand.hour[row], losses.relief.indices
    if (column >= grid.nodes).any():
        column = np.where(column < grid.nodes, column, grid.nodes + grid.twin[np.maximum(column - grid.nodes, 0)])
    relief = csr_array((losses.relief.data.copy(), column.copy(), losses.relief.indptr.copy()), losses.relief.shape)
    relief.sum_duplicates()

    def sums(where: Index, values: Array, size: int, per_loss: Index | int) -> Array:
        return _sums(where, values, size, years[0].repeat(per_loss) if years else None)

    kinds, modes, priced = cause.shape[1], np.diff(losing.start), np.diff(relief.indptr)
    return Breakdown(
        cause=sums(np.tile(np.arange(kinds), len(cause)), cause.ravel(), kinds, kinds),
        time=sums(24 * month + hour, shed, 12 * 24, 1),
        component=sums(components.component[losing.mode], shed.repeat(modes), len(components.names), modes),
        relief=sums(relief.indices, relief.data * weight.repeat(priced), relief.shape[1], priced),
        switched=_sums(losses.switched[:, 1], switched_weight, grid.nodes, years[1] if years else None),
        margins=np.hstack([sums(month, shed, 12, 1), sums(hour, shed, 24, 1)]),
    )
