"""Ways to fail, read from the duals of the curtailment LP.

Take a state that sheds load, with the branches B out, the prices π at the buses and μ on the limits. Every state with
those branches out, whatever its units and loads, sheds at least

    g = Σ load · min(π, 1) − Σ available · max(π, 0) − Σ |μ| · rating,

which is linear in independent components. A failure mode is such a B with its g. Buses that shed only after others
have nothing left get a mode of their own, whose g is less by what those others shed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from composite.execution.workers import Workers
from composite.scenario.draws import NONE, Draws
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.grid import Grid
from composite_solvers.states import BUS_LOSS_MW, Curtailments, Evaluator, States

from .space import View

MOST_FORCED = 6
AC_COST = 30
"""About how many DC states one AC state costs."""
# An outage is needed if less than this share of the loss is left without it.
STILL_LOST = 0.7
# Duals that agree in their limits, and to within this step at every unit, are one mode.
_PRICE_STEP = 0.5
_SLICE_WORK = 2_000_000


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


class Trials(NamedTuple):
    """States to try: points of the sample space, and a factor on the load of each."""

    points: Draws
    stress: Array

    def take(self, chosen: Index) -> Trials:
        return Trials(self.points.take(chosen), self.stress[chosen])

    def plus(self, other: Trials) -> Trials:
        return Trials(self.points + other.points, np.append(self.stress, other.stress))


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


class Probe:
    """Tries states of one variant and reads their failure modes.

    It sheds the least MW on the DC network, since only that LP's duals are bounds. With `ac` it solves the AC network,
    whose prices miss what a unit does for the voltage, so that the units which a loss needs are forced too. With
    `pins` they are on a DC network as well.
    """

    def __init__(self, view: View, workers: Workers, *, ac: bool = False, pins: bool = False) -> None:
        self.view, self.workers, self.ac = view, workers, ac
        self.grid: Grid = view.scenario.grid
        parts = view.scenario.components
        forcible = (parts.has_branch | ac | pins)[parts.component] & ~parts.constant[parts.component]
        self.forcible: Mask = np.append(forcible, False)[view.mode]
        """By mode of the space."""

    @cached_property
    def _evaluator(self) -> Evaluator:
        own = self.view.scenario.fast
        if self.ac or (isinstance(own, FastEvaluator) and self.grid.objectives[0] == "total"):
            return own
        return FastEvaluator(replace(self.grid, ac=None, objectives=("total", "firm", "rank")))

    def _evaluate(self, states: States, *, by_bus: bool = True) -> Curtailments:
        """A DC state that needs HiGHS costs thousands of others, and is passed over."""
        own = self._evaluator
        return own.by_kernels(states, by_bus=by_bus) if isinstance(own, FastEvaluator) else own.evaluate(states)

    def binding_limits(self, trials: Trials) -> float:
        """How many limits bind in a trial, on average."""
        (lost,) = self.workers.map(self._evaluate, [self.states(trials)])
        return float((np.abs(lost.relief[:, self.grid.nodes :].data) > 1e-6).sum() / len(trials.stress))

    def states(self, trials: Trials) -> States:
        states = self.view.states(self.view.draws(trials.points))
        return states._replace(scale=states.scale * trials.stress)

    def _slices(self, size: int) -> list[Index]:
        step = max(_SLICE_WORK // (self.grid.nodes + self.grid.branches), 1)
        return [np.arange(first, min(first + step, size)) for first in range(0, max(size, 1), step)]

    def shed(self, trials: Trials, bus: Index | None = None) -> tuple[Array, Mask]:
        """By trial: the MW, at its `bus` or, where that is `NONE`, in all; and whether any unit bears on them.

        An unsolved AC state counts as a small loss.
        """
        evaluate, has_unit = self._evaluate, np.zeros(self.grid.nodes + self.grid.branches)
        has_unit[self.grid.unit_node] = 1.0

        def shed(chosen: Index) -> tuple[Array, Mask]:
            lost = evaluate(self.states(trials.take(chosen)), by_bus=bus is not None)
            mw, priced = lost.total_mw(len(chosen)), np.zeros(len(chosen), bool)
            if bus is not None:
                state = lost.state.repeat(np.diff(lost.shed_mw.indptr))
                own = np.bincount(state, lost.shed_mw.data * (lost.shed_mw.indices == bus[chosen][state]), len(chosen))
                mw = np.where(bus[chosen] == NONE, mw, own)
            mw[lost.unsolved], priced[lost.state] = self._unsolved_mw * self.ac, lost.relief @ has_unit > 1e-6
            return mw, priced

        mw, priced = zip(*self.workers.map(shed, self._slices(len(trials.stress))), strict=True)
        return np.concatenate(mw), np.concatenate(priced)

    def shed_mw(self, trials: Trials, bus: Index | None = None) -> Array:
        return self.shed(trials, bus)[0]

    @property
    def _unsolved_mw(self) -> float:
        return 0.01 * abs(float(self.grid.total_mw.max()))

    def reduced(self, trials: Trials, bus: Index | None = None) -> Trials:
        """Those that lose load, each without the forcible outages that its loss does not need."""
        if not len(trials.stress):
            return trials
        mw = self.shed_mw(trials, bus)
        losing = np.flatnonzero(mw > BUS_LOSS_MW)
        (points, stress), mw, bus = trials.take(losing), mw[losing], None if bus is None else bus[losing]
        forcible, kept = self.forcible[points.mode], np.ones(len(points.mode), bool)
        count = np.append(0, np.cumsum(forcible))
        nth = count[1:] - count[points.start[points.owner]]
        for k in range(nth.max(initial=0), 0, -1):
            entry = np.flatnonzero(forcible & (nth == k))
            tried, kept[entry] = points.owner[entry], False
            left = self.shed_mw(Trials(points.only(kept), stress).take(tried), None if bus is None else bus[tried])
            kept[entry] = left < STILL_LOST * mw[tried]
        return Trials(points.only(kept), stress)

    def price_gaps(self, trials: Trials, branches: Index) -> tuple[Array, Array]:
        """By trial: the MW shed, and for each of these branches the difference between the prices at its ends."""
        lost, grid = self._evaluate(self.states(trials)), self.grid
        price = np.zeros((len(trials.stress), grid.nodes))
        price[lost.state] = lost.relief[:, : grid.nodes].toarray()
        return lost.total_mw(len(price)), np.abs(price[:, grid.from_node[branches]] - price[:, grid.to_node[branches]])

    def modes(self, trials: Trials) -> FailureModes:
        """Those of the trials that lose load. All their forcible outages are taken as needed."""
        needed = np.bincount(trials.points.owner, self.forcible[trials.points.mode], len(trials.stress))
        trials, evaluate = trials.take(np.flatnonzero(needed <= MOST_FORCED)), self._evaluate

        def read(chosen: Index) -> FailureModes:
            own = trials.take(chosen)
            states, forced = self.states(own), own.points.only(self.forcible[own.points.mode])
            lost, out = evaluate(states), np.append(self.view.mode, NONE)[forced.sets(MOST_FORCED)]
            found = [_read(self.grid, states.take(lost.state), lost, out[lost.state], self.ac)]
            if self.ac:
                found.append(self.plain_modes(out[lost.unsolved], self._unsolved_mw))
            return FailureModes.join(found)

        return FailureModes.join(list(self.workers.map(read, self._slices(len(trials.stress)))))

    def plain_modes(self, out: Index, mw: float) -> FailureModes:
        """Modes that lose these MW whenever their components are out."""
        grid, size = self.grid, len(out)
        return FailureModes(
            out=out,
            unit_price=csr_array((size, grid.units)),
            load_mw=csr_array((size, grid.levels.shape[1])),
            constant_mw=np.full(size, mw),
            buses=csr_array((size, len(grid.bus_node))),
            key=_out_key(out),
        )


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


def _out_key(out: Index) -> NDArray[np.uint64]:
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


def _read(grid: Grid, states: States, lost: Curtailments, out: Index, ac: bool) -> FailureModes:
    """The modes of states that all lose load."""
    unit_price, shed = (
        csr_array(lost.relief[:, grid.unit_node]),
        _with_data(lost.shed_mw, lost.shed_mw.data * (lost.shed_mw.data > 1e-6)),
    )
    limits = csr_array(lost.relief[:, grid.nodes :])
    limits = csr_array((np.abs(limits.data) > 1e-6, grid.twin[limits.indices], limits.indptr), limits.shape)
    limits.sum_duplicates()
    key = (
        _out_key(out)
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
