"""Ways to fail, read from the duals of the curtailment LP.

Take a state that sheds load, with the branches B out, the prices π at the buses and μ on the limits. Every state with
those branches out, whatever its units and loads, sheds at least

    g = Σ load · min(π, 1) − Σ available · max(π, 0) − Σ |μ| · rating,

which is linear in independent components. A failure mode is such a B with its g. Buses that shed only after others
have nothing left get a mode of their own, whose g is less by what those others shed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from composite.scenario.draws import NONE
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.grid import Grid
from composite_solvers.states import Curtailments, States

MOST_FORCED = 6
# Duals that agree in their limits, and to within this step at every unit, are one mode.
_PRICE_STEP = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class FailureModes:
    """A row a mode, in the terms of one scenario."""

    out: Index
    """The modes of the components that must be out, padded with `NONE`."""
    unit_price: csr_array
    """What a MW lost at each unit adds to g."""
    load_mw: csr_array
    """By load shape, what g gains per unit of its level."""
    constant_mw: Array
    """g without load, with every unit up and every resource at its capacity."""
    buses: csr_array
    """Each bus's share of the loss, in the state that showed the mode."""
    key: NDArray[np.uint64]
    """The same for duals that differ little."""

    @property
    def size(self) -> int:
        return len(self.key)

    def take(self, chosen: Index) -> FailureModes:
        return FailureModes(**{part.name: getattr(self, part.name)[chosen] for part in fields(self)})

    @classmethod
    def join(cls, parts: Sequence[FailureModes]) -> FailureModes:
        if len(parts) == 1:
            return parts[0]

        def joined(name: str) -> Array | csr_array:
            values = [getattr(part, name) for part in parts]
            return (
                csr_array(vstack(values, format="csr")) if isinstance(values[0], csr_array) else np.concatenate(values)
            )

        return cls(**{part.name: joined(part.name) for part in fields(cls)})  # type: ignore[arg-type]

    def new(self, known: NDArray[np.uint64]) -> FailureModes:
        """The first of each kind that is not known."""
        first = np.sort(np.unique(self.key, return_index=True)[1])
        return self.take(first[~np.isin(self.key[first], known)])


def _hashed(rows: csr_array, salt: int) -> NDArray[np.uint64]:
    """Of each row's whole numbers."""
    keys = np.random.default_rng(salt).integers(0, 2**63, rows.shape[1], np.uint64)
    sums = np.append(np.uint64(0), np.cumsum(keys[rows.indices] * rows.data.astype(np.int64).astype(np.uint64)))
    return sums[rows.indptr[1:]] - sums[rows.indptr[:-1]]


def _with_data(rows: csr_array, data: Array | Mask) -> csr_array:
    changed = csr_array((data.astype(np.float64), rows.indices.copy(), rows.indptr.copy()), rows.shape)
    changed.eliminate_zeros()
    return changed


def _shares(rows: csr_array) -> csr_array:
    return _with_data(rows, rows.data / rows.sum(axis=1).repeat(np.diff(rows.indptr)))


def copper_plate(grid: Grid) -> FailureModes:
    """The mode that every system has: more load than capacity."""
    return FailureModes(
        out=np.full((1, MOST_FORCED), NONE),
        unit_price=csr_array(np.ones((1, grid.units))),
        load_mw=csr_array(np.bincount(grid.shape, grid.base_mw, grid.levels.shape[1])[None]),
        constant_mw=np.array([grid.shunt_mw.sum() - grid.unit_mw.sum()]),
        buses=csr_array((1, len(grid.bus_node))),
        key=np.ones(1, np.uint64),
    )


def out_key(out: Index) -> NDArray[np.uint64]:
    mixed = (out + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)).sum(axis=1, dtype=np.uint64)


def _load_terms(
    grid: Grid, states: States, lost: Curtailments, unit_price: csr_array, out_mw: Array, ac: bool
) -> Array:
    """By state and shape, what g gains per unit of the level."""
    at_bus = csr_array(lost.relief[:, : grid.nodes][:, grid.bus_node]).toarray()
    # A negative load is capacity, whose price may exceed 1.
    price = np.where(grid.base_mw > 0, at_bus.clip(max=1.0), at_bus)
    by_shape = csr_array(
        (grid.base_mw, (np.arange(len(grid.shape)), grid.shape)), (len(grid.shape), grid.levels.shape[1])
    )
    if ac or grid.shift_rad.any():
        return price @ by_shape
    # Relief leaves out the negative prices. What the loss lacks of g is theirs, and is shared among the unpriced loads.
    load_mw, limits = grid.varying_mw(states), lost.relief[:, grid.nodes :]
    priced_mw = (price * (load_mw + grid.shunt_mw)).sum(axis=1) - unit_price @ grid.unit_mw + out_mw
    excess_mw = priced_mw - limits @ np.nan_to_num(grid.rating_mw, posinf=0.0) - lost.cause_mw.sum(axis=1)
    unpriced = (at_bus < 1e-9) & (grid.base_mw > 0)
    unpriced_mw = (unpriced * load_mw).sum(axis=1)
    negative = np.divide(
        excess_mw, unpriced_mw, out=np.zeros(states.size), where=(unpriced_mw > 0) & (excess_mw > 1e-3)
    )
    return (price - unpriced * negative[:, None]) @ by_shape


def read_modes(grid: Grid, states: States, lost: Curtailments, out: Index, ac: bool) -> FailureModes:
    """The modes of states that all lose load."""
    unit_price, shed = (
        csr_array(lost.relief[:, grid.unit_node]),
        _with_data(lost.shed_mw, lost.shed_mw.data * (lost.shed_mw.data > 1e-6)),
    )
    limits = csr_array(lost.relief[:, grid.nodes :])
    limits = csr_array((np.abs(limits.data) > 1e-6, grid.twin[limits.indices], limits.indptr), limits.shape)
    limits.sum_duplicates()
    key = (
        out_key(out)
        + _hashed(limits, 1)
        + _hashed(_with_data(unit_price, np.ceil(unit_price.data / _PRICE_STEP - 0.2)), 2)
    )
    key += np.uint64(2)
    state, bus = np.arange(states.size).repeat(np.diff(shed.indptr)), shed.indices
    load_mw = (
        grid.base_mw[bus] * grid.levels[states.row[state], grid.shape[bus]] * states.scale[state] + grid.shunt_mw[bus]
    )
    spent = (shed.data > load_mw - 1e-4) | (np.abs(shed.data - grid.curtailable_share[bus] * load_mw) < 1e-4)
    depth_mw = np.bincount(state, shed.data * spent, states.size) * (np.bincount(state, ~spent, states.size) > 0)
    # Where some buses are spent they stand for the mode, and the rest get a deeper one. The intact network is tried
    # far beyond its likely losses, so there only the first to shed do.
    rank = np.where(spent, grid.rank[bus], np.inf)
    lowest = np.full(states.size, np.inf)
    np.minimum.at(lowest, state, rank)
    first = (depth_mw == 0)[state] | (rank == lowest[state]) | (spent & (out[state, 0] != NONE))
    deep = np.flatnonzero(depth_mw)
    deep_key = key[deep] + (np.round(3 * np.log2(2 + depth_mw[deep])).astype(np.uint64) << np.uint64(40))
    # Only the first of each kind is worked out.
    keys, chosen = np.unique(np.append(key, deep_key), return_index=True)
    keys, chosen = keys[np.argsort(chosen)], np.sort(chosen)
    of_state, is_deep = np.append(np.arange(states.size), deep)[chosen], chosen >= states.size
    states, lost, unit_price = states.take(of_state), lost.rows(of_state), unit_price[of_state]
    lost_share = csr_array(
        (1.0 - states.available, states.element, states.start), (states.size, grid.units + grid.branches)
    )
    out_mw = lost_share[:, : grid.units].multiply(unit_price) @ grid.unit_mw
    by_shape = _load_terms(grid, states, lost, unit_price, out_mw, ac)
    rest_mw = lost.cause_mw.sum(axis=1) - out_mw - (by_shape * grid.levels[states.row]).sum(axis=1) * states.scale
    buses = vstack((_with_data(shed, shed.data * first), _with_data(shed, shed.data * ~spent)[deep]), format="csr")
    return FailureModes(
        out=out[of_state],
        unit_price=_with_data(unit_price, unit_price.data * (unit_price.data > 1e-6)),
        load_mw=csr_array(by_shape),
        constant_mw=rest_mw - 0.9 * depth_mw[of_state] * is_deep,
        buses=_shares(csr_array(buses)[chosen]),
        key=keys,
    )
