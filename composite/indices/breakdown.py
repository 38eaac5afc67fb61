"""The running sums behind the tables that say why load is lost."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy.sparse import csr_array

from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index
from composite_solvers.states import BUS_LOSS_MW, ISOLATION, SEPARATION, Curtailments


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Each has two rows: weighted sums over the losing states, and the sums of their squares."""

    cause: Array
    bus_cause: Array
    """By bus of the grid, and then by cause."""
    time: Array
    """By month and then by hour of the day."""
    component: Array
    """The MW shed while a component is not up."""
    relief: Array
    """By node, and then by the first branch of each set of twins."""
    switched: Array
    """By node and then by branch, the states in which its shunt is out or it is opened, with or without a loss."""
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


def _bus_causes(scenario: Scenario, losing: Draws, losses: Curtailments) -> tuple[Index, Index, Array]:
    """For each cause of each bus's loss: the losing state, the place in `Breakdown.bus_cause`, and the MW.

    Buses that lose all their load are the first to bear what islands lack. The rest is shared in proportion.
    """
    shed, cause_mw, grid, loads = losses.shed_mw, losses.cause_mw, scenario.grid, scenario.loads
    (size, kinds), bus = cause_mw.shape, shed.indices.astype(np.int64)
    state = np.arange(size).repeat(np.diff(shed.indptr))
    main = cause_mw.argmax(axis=1)
    is_mixed = (cause_mw.sum(axis=1) > cause_mw[np.arange(size), main] * (1 + 1e-9))[state]
    plain = state[~is_mixed], bus[~is_mixed] * kinds + main[state[~is_mixed]], shed.data[~is_mixed]

    mixed, own = np.unique(state[is_mixed], return_inverse=True)
    bus, mw, cause_mw, load = bus[is_mixed], shed.data[is_mixed], cause_mw[mixed].clip(min=0), losing.load[mixed][own]
    load_mw = grid.base_mw[bus] * grid.levels[loads.row[load], grid.shape[bus]] * loads.scale[load] + grid.shunt_mw[bus]
    dark_mw = mw * (mw > load_mw - BUS_LOSS_MW)
    all_dark_mw = np.bincount(own, dark_mw, len(mixed))
    of_islands = cause_mw * np.isin(np.arange(kinds), (ISOLATION, SEPARATION))
    both_mw = np.maximum(of_islands.sum(axis=1), all_dark_mw).clip(min=1e-300)
    first = dark_mw[:, None] * (of_islands / both_mw[:, None])[own]
    rest = cause_mw - of_islands * (all_dark_mw / both_mw)[:, None]
    split = first + (mw - first.sum(axis=1))[:, None] * (rest / rest.sum(axis=1, keepdims=True).clip(min=1e-300))[own]
    entry, cause = np.nonzero(split > 1e-9 * mw[:, None])
    return (
        np.append(plain[0], mixed[own[entry]]),
        np.append(plain[1], bus[entry] * kinds + cause),
        np.append(plain[2], split[entry, cause]),
    )


def break_down(
    scenario: Scenario,
    losing: Draws,
    weight: Array,
    losses: Curtailments,
    switched_weight: Array,
    years: tuple[Index, Index] | None = None,
) -> Breakdown:
    """In a chronology a sample is a year, and `years` has that of each loss and of each row of `switched`."""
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
    loss, bus_cause, mw = _bus_causes(scenario, losing, losses)
    return Breakdown(
        cause=sums(np.tile(np.arange(kinds), len(cause)), cause.ravel(), kinds, kinds),
        bus_cause=_sums(bus_cause, mw * weight[loss], len(grid.bus_node) * kinds, years[0][loss] if years else None),
        time=sums(24 * month + hour, shed, 12 * 24, 1),
        component=sums(components.component[losing.mode], shed.repeat(modes), len(components.names), modes),
        relief=sums(relief.indices, relief.data * weight.repeat(priced), relief.shape[1], priced),
        switched=_sums(losses.switched[:, 1], switched_weight, relief.shape[1], years[1] if years else None),
        margins=np.hstack([sums(month, shed, 12, 1), sums(hour, shed, 24, 1)]),
    )
