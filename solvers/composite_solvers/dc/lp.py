"""The curtailment of any DC state, by linear programming."""

from contextlib import suppress
from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from composite_networks.arrays import Array, Mask
from composite_solvers.grid import Grid
from composite_solvers.states import CAUSES, SYSTEM_LOSS_MW, Curtailments, States
from composite_solvers.stopping import checkpoint

from .lp_highs import TIE, Optimum, Program, UnsolvedError
from .lp_islands import Islands
from .lp_model import compile_model, formulate

# Anything smaller is the solver's rounding, and would only fill the sparse results.
_NOISE = 1e-9


class _Curtailment(NamedTuple):
    shed_mw: csr_array
    cause_mw: Array
    relief: csr_array


def _sparse_row(values: Array) -> csr_array:
    kept = np.flatnonzero(np.abs(values) > _NOISE)
    return csr_array((values[kept], kept, [0, len(kept)]), shape=(1, len(values)))


def _stack(rows: list[csr_array], width: int) -> csr_array:
    return vstack(rows, format="csr") if rows else csr_array((0, width))


class CurtailmentLP:
    """Sheds by the grid's objectives in order, then as evenly as possible. Threads may share one."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        form = compile_model(formulate(grid))
        self._cost, self._columns, self._rows = form.cost, form.columns, form.rows
        self._program = Program(form.matrix)
        # Two rows of columns, by bus: what is shed within the curtailable share, and beyond it.
        self._shed = np.array([np.r_[form.columns["curtailed"]], np.r_[form.columns["firm"]]])
        self._weight = np.ones(len(grid.bus_node))
        self._lock = Lock()
        # Every state starts from the basis of the intact peak. Starting from the state before is no faster,
        # and where duals are not unique it would make relief depend on the order of the states.
        self._set_state(*grid.state(States.of([{}], row=grid.peak_row), 0))
        with suppress(UnsolvedError):
            self._program.minimise(self._cost[grid.objectives[0]])
            self._program.mark_home()

    def evaluate(self, states: States) -> Curtailments:
        self._grid.check(states)
        curtailments: dict[int, _Curtailment] = {}
        unsolved = []
        for s in range(states.size):
            checkpoint()
            try:
                with self._lock:
                    curtailment = self._solve(*self._grid.state(states, s))
            except UnsolvedError:
                unsolved.append(s)
            else:
                if curtailment is not None:
                    curtailments[s] = curtailment
        grid = self._grid
        return Curtailments(
            state=np.array(list(curtailments), np.int64),
            shed_mw=_stack([one.shed_mw for one in curtailments.values()], len(grid.bus_node)),
            cause_mw=np.array([one.cause_mw for one in curtailments.values()]).reshape(-1, len(CAUSES)),
            relief=_stack([one.relief for one in curtailments.values()], grid.nodes + grid.branches),
            unsolved=np.array(unsolved, np.int64),
        )

    def _solve(self, load_mw: Array, capacity_mw: Array, in_service: Mask) -> _Curtailment | None:
        islands = self._set_state(load_mw, capacity_mw, in_service)
        steps: list[Optimum] = []
        for objective in self._grid.objectives:
            if objective != "total" and self._decides_nothing(objective):
                continue
            steps.append(self._program.minimise(self._cost[objective]))
            if objective == "total":
                if steps[-1].value[self._shed].sum() <= SYSTEM_LOSS_MW:
                    return None
                relief = self._relief(steps, in_service, islands)
        shed_mw = self._share_evenly(load_mw, steps[-1]).value[self._shed].sum(axis=0).clip(0, load_mw)
        return _Curtailment(_sparse_row(shed_mw), islands.cause_mw(shed_mw.sum()), _sparse_row(relief))

    def _set_state(self, load_mw: Array, capacity_mw: Array, in_service: Mask) -> Islands:
        """Write every bound, so that nothing is left of the state before."""
        grid, program = self._grid, self._program
        program.go_home()
        islands = Islands.of(grid, load_mw, capacity_mw, in_service)
        swing = np.full(grid.nodes, np.inf)
        swing[islands.first_node] = 0
        rating_mw = np.where(in_service, grid.rating_mw, 0)
        curtailable_mw = grid.curtailable_share * load_mw
        variables = {
            "output": (0, capacity_mw),
            "angle": (-swing, swing),
            "flow": (-rating_mw, rating_mw),
            "curtailed": (0, curtailable_mw),
            "firm": (0, load_mw - curtailable_mw),
            "level": (0, np.inf),
        }
        node_mw = np.bincount(grid.bus_node, load_mw, grid.nodes)
        driven_mw = -grid.susceptance_mw * grid.shift_rad
        obeys = in_service & ~grid.is_link
        constraints = {
            "balance": (node_mw, node_mw),
            "ohm": (np.where(obeys, driven_mw, -np.inf), np.where(obeys, driven_mw, np.inf)),
            "even": (-np.inf, np.inf),
        }
        for name, columns in self._columns.items():
            program.lower[columns], program.upper[columns] = variables[name]
        for name, rows in self._rows.items():
            program.row_lower[rows], program.row_upper[rows] = constraints[name]
        return islands

    def _undecided(self) -> Mask:
        """Whether each of the shedding columns can still move."""
        return self._program.lower[self._shed] < self._program.upper[self._shed]

    def _decides_nothing(self, objective: str) -> bool:
        """Whether an objective weighs all undecided MW alike, so that "total" does its work."""
        return len(np.unique(self._cost[objective][self._shed[self._undecided()]])) <= 1

    def _relief(self, steps: list[Optimum], in_service: Mask, islands: Islands) -> Array:
        """The fall in the last step's objective per MW of capacity or rating.

        The first objective that gives a bound a multiplier decides whether a wider bound would be used.
        """
        pressed = np.zeros(len(self._program.lower))
        for step in reversed(steps):
            pressed = np.where(np.abs(step.reduced_cost) > TIE, -np.sign(step.reduced_cost), pressed)
        fall = -pressed * steps[-1].reduced_cost
        output, flow = self._columns["output"], self._columns["flow"]
        used = (pressed[output] > 0) & (islands.load_mw[islands.of_node] > 0)
        return np.concatenate((fall[output] * used, fall[flow] * in_service))

    def _share_evenly(self, load_mw: Array, optimum: Optimum) -> Optimum:
        """Make the largest fraction shed least, fix the buses that cannot go lower, and repeat."""
        program = self._program
        even = self._rows["even"]
        sharing = self._undecided().any(axis=0)
        # The total is held, so the last bus has no choice, and nor have buses that shed nothing between them.
        while sharing.sum() > 1 and optimum.value[self._shed[:, sharing]].sum() > _NOISE:
            self._weigh(load_mw / load_mw.mean())
            program.row_upper[even] = np.where(sharing, 0, np.inf)
            # At this cost the duals average 1, however many buses share.
            optimum = program.minimise(self._cost["level"] * self._weight[sharing].sum())
            blocked = sharing & (np.abs(optimum.dual[even]) > TIE)
            if not blocked.any():
                # Only a level of zero rests on no bus.
                break
            program.fix(self._shed[:, blocked], optimum)
            sharing = self._undecided().any(axis=0)
        return optimum

    def _weigh(self, weight: Array) -> None:
        """Set the evenness rows' coefficients. Loads that keep their proportions need no change."""
        changed = np.flatnonzero(np.abs(weight - self._weight) > 1e-13 * weight)
        for b in changed:
            self._program.set_coefficient(self._rows["even"].start + b, self._columns["level"].start, -weight[b])
            self._weight[b] = weight[b]
