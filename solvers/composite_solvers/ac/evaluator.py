"""What the two AC evaluators share: from states to operating points, and from those to curtailments."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from composite_networks.arrays import Array, Flags, Index
from composite_solvers.grid import Grid, row_sums
from composite_solvers.states import (
    AC_CAUSES,
    DEFICIENCY,
    OVERLOAD,
    SYSTEM_LOSS_MW,
    VOLTAGE_OR_REACTIVE,
    Curtailments,
    Evaluator,
    States,
)
from composite_solvers.stopping import checkpoint

from .conditions import Conditions, conditions, island_sums, one_row
from .frame import Frame
from .points import Points
from .switching import Costs, Switching, Trial, usual_costs

# States times nodes in a slice, which then takes a tenth of a second or so.
_SLICE_WORK = 25_000
# A smaller multiplier on a limit is the solver's rounding.
_LEAST_RELIEF = 1e-4


def admittances(grid: Grid) -> NDArray[np.complex128]:
    """The π model with its tap at the from-bus, by branch: from-from, from-to, to-to and to-from."""
    assert grid.ac is not None
    series = np.divide(1.0, grid.ac.impedance_pu, out=np.zeros(grid.branches, complex), where=~grid.is_link)
    whole = series + 0.5 * grid.ac.charging_pu * ~grid.is_link
    ratio = grid.ac.tap * np.exp(1j * grid.shift_rad)
    return np.array([whole / grid.ac.tap**2, -series / ratio.conj(), whole, -series / ratio])


def _with_lines_out(grid: Grid, states: States, opened: Flags) -> States:
    state, line = np.nonzero(opened)
    return states._replace(
        start=states.start + np.append(0, np.cumsum(opened.sum(axis=1))),
        element=np.insert(states.element, states.start[state], grid.units + line),
        available=np.insert(states.available, states.start[state], 0.0),
    )


def _distinct(grid: Grid, states: States) -> tuple[Index, Index | None]:
    """The first of each kind of state, and by state its kind. That is None if all differ."""
    traits = np.column_stack((states.row, states.scale, grid.available(states)))
    kinds: dict[bytes, int] = {}
    kind = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in traits], np.int64)
    return np.unique(kind, return_index=True)[1], kind if len(kinds) < states.size else None


class AcEvaluator(ABC):
    """The DC answer is where the search starts, and what tells an overload from the other causes."""

    def __init__(self, grid: Grid, dc: Evaluator) -> None:
        self.grid = grid
        self.dc = dc
        self.frame = Frame(grid)
        self._switching = Switching(grid)

    @abstractmethod
    def _solve(self, given: Conditions, dc_shed_mw: Array, costs: Costs) -> Points:
        """The points of the live islands, all in `frame`. It calls `checkpoint` every tenth of a second or so."""

    def points(self, states: States) -> Points:
        """The operating points that prove the answers, with each island's reference at an angle of 0."""
        points, given, _ = self._solved(states)
        if points.opened.any():
            given = conditions(self.grid, _with_lines_out(self.grid, states, points.opened))
        turn = np.angle(island_sums(given.island, points.voltage_pu * given.reference))
        return points._replace(voltage_pu=points.voltage_pu * np.exp(-1j * turn))

    def evaluate(self, states: States) -> Curtailments:
        step = max(_SLICE_WORK // self.grid.nodes, 1)
        parts = []
        for first in range(0, max(states.size, 1), step):
            checkpoint()
            chosen = np.arange(first, min(first + step, states.size))
            parts.append(self._curtailments(*self._solved(states.take(chosen))).renumbered(chosen))
        return Curtailments.join(parts)

    def _solved(self, states: States) -> tuple[Points, Conditions, Curtailments]:
        dc = self.dc.evaluate(states)
        given = conditions(self.grid, states)
        first, copy = _distinct(self.grid, states)
        distinct = given if copy is None else one_row(given, first)
        points = self._in_frame(distinct, dc.dense(states.size)[first], usual_costs(self.grid))
        self._switch(states.take(first), distinct, points)
        points = points if copy is None else one_row(points, copy)
        gain = self.frame.gain
        points = points._replace(
            shed_mw=points.shed_mw / gain,
            voltage_pu=points.voltage_pu * self.frame.turn,
            output=points.output / gain,
            switched_mvar=points.switched_mvar / gain,
            link_mw=points.link_mw / gain,
        )
        return points, given, dc

    def _in_frame(self, given: Conditions, dc_shed_mw: Array, costs: Costs) -> Points:
        """With the load of dark islands shed."""
        given = self.frame.conditions(given)
        points = self._solve(given, self.frame.gain * np.nan_to_num(dc_shed_mw), costs)
        return points._replace(shed_mw=points.shed_mw + given.dark_mw)

    def _switch(self, states: States, given: Conditions, points: Points) -> None:
        """Put a point with shunts or lines switched in the place of each that is not solved."""
        pending = np.flatnonzero(points.solved == 0).tolist()
        searches = {s: self._switching.search(one_row(points, s), given.in_service[s]) for s in pending}
        answers: dict[int, Any] = dict.fromkeys(pending)
        while answers:
            trials: dict[Costs, dict[int, Trial]] = {}
            for s, answer in answers.items():
                try:
                    trial = searches[s].send(answer)
                    trials.setdefault(trial.costs, {})[s] = trial
                except StopIteration as done:
                    points.put(s, done.value)
            answers = {}
            for costs, alike in trials.items():
                tried = self._tried(states.take(np.array(list(alike))), list(alike.values()), costs)
                answers |= {s: one_row(tried, k) for k, s in enumerate(alike)}

    def _tried(self, states: States, trials: list[Trial], costs: Costs) -> Points:
        opened = np.array([trial.opened for trial in trials])
        states = _with_lines_out(self.grid, states, opened)
        given = conditions(self.grid, states)._replace(shunt_out=np.array([trial.shunt_out for trial in trials]))
        return self._in_frame(given, self.dc.evaluate(states).dense(states.size), costs)._replace(opened=opened)

    def _curtailments(self, points: Points, given: Conditions, dc: Curtailments) -> Curtailments:
        solved = points.solved > 0
        total_mw = points.shed_mw.sum(axis=1)
        losing = np.flatnonzero(solved & (total_mw > SYSTEM_LOSS_MW))
        cause_mw = np.zeros((len(solved), len(AC_CAUSES)))
        cause_mw[dc.state, :VOLTAGE_OR_REACTIVE] = dc.cause_mw
        relief = points.relief[losing]
        return Curtailments(
            state=losing,
            shed_mw=csr_array(points.shed_mw[losing]),
            cause_mw=_causes(cause_mw[losing], total_mw[losing], self._stranded_mw(points, given, losing)),
            relief=csr_array(np.where(relief > _LEAST_RELIEF, relief, 0.0)),
            unsolved=np.flatnonzero(~solved),
            switched=np.argwhere(np.hstack([points.shunt_out, points.opened]) * points.solved[:, None]),
        )

    def _stranded_mw(self, points: Points, given: Conditions, losing: Index) -> Array:
        """By state, the capacity left unused in the islands that shed load."""
        grid = self.grid
        sheds = island_sums(given.island[losing], row_sums(grid.bus_node, points.shed_mw[losing], grid.nodes)) > 0
        unused_mw = ((given.capacity_mw[losing] - points.output[losing].real) * sheds).sum(axis=1)
        return np.where(self.frame.gain * unused_mw > 1e-3, unused_mw, 0.0)


def _causes(dc_mw: Array, total_mw: Array, stranded_mw: Array) -> Array:
    """Beyond the islands' deficits, the network's limits cause as much as they leave unused of the capacity.

    The DC model says how much of that is overload. What remains is capacity that the losses take.
    """
    cause_mw = dc_mw.copy()
    deficits_mw = cause_mw[:, :OVERLOAD].sum(axis=1)
    cause_mw[:, :OVERLOAD] *= np.minimum(total_mw / np.where(deficits_mw > 0, deficits_mw, 1.0), 1.0)[:, None]
    beyond_mw = np.maximum(total_mw - deficits_mw, 0.0)
    limited_mw = np.minimum(beyond_mw, stranded_mw)
    cause_mw[:, OVERLOAD] = np.minimum(cause_mw[:, OVERLOAD], limited_mw)
    cause_mw[:, VOLTAGE_OR_REACTIVE] = limited_mw - cause_mw[:, OVERLOAD]
    cause_mw[:, DEFICIENCY] += beyond_mw - limited_mw
    return cause_mw
