"""Trying states of a system, to find the outages that their losses need and the failure modes that they show."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from composite.execution.workers import Workers
from composite.scenario.draws import NONE, Draws
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.grid import Grid
from composite_solvers.states import BUS_LOSS_MW, Curtailments, Evaluator, States

from .failure_modes import MOST_FORCED, FailureModes, out_key, read_modes
from .space import View

AC_COST = 30
"""About how many DC states one AC state costs."""
# An outage is needed if less than this share of the loss is left without it.
STILL_LOST = 0.7
_SLICE_WORK = 2_000_000


class Trials(NamedTuple):
    """States to try: points of the sample space, and a factor on the load of each."""

    points: Draws
    stress: Array

    def take(self, chosen: Index) -> Trials:
        return Trials(self.points.take(chosen), self.stress[chosen])

    def plus(self, other: Trials) -> Trials:
        return Trials(self.points + other.points, np.append(self.stress, other.stress))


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
            found = [read_modes(self.grid, states.take(lost.state), lost, out[lost.state], self.ac)]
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
            key=out_key(out),
        )
