"""The fast DC evaluator: compiled proofs for whole batches, and HiGHS for the few states that they leave."""

import copy
import threading
import time

import numpy as np
from scipy.sparse import csr_array

from composite_networks.arrays import Index
from composite_solvers.grid import Grid
from composite_solvers.jit import PerThread
from composite_solvers.states import Curtailments, Evaluator, States
from composite_solvers.stopping import checkpoint

from .kernels.batch import Model, Output, Rows, build_findings, build_output, evaluate_from
from .kernels.dispatch import build_plant
from .kernels.flow import build_network
from .kernels.island_lp import build_problem
from .kernels.screen import build_screen

# The preferred dispatch keeps flows at the highest load within this share of the ratings, where it can.
_PREFERRED_LOADING = 0.85
# It sheds a MW sooner than move this many, since to chase faint gains takes hundreds of limits on a large network.
_PREFERRED_SHED_COST = 300.0
# A kernel cannot be interrupted, so it gets as many states at a time as take about this long.
_SLICE_SECONDS = 0.1


def _prefer_uncongested_dispatch(grid: Grid, model: Model) -> Model:
    """Start each state from a dispatch with slack on the branches. That saves LPs and changes no answer."""
    plant, now, network = model.plant, model.now, model.network
    tight = network.branches._replace(rating=network.branches.rating * _PREFERRED_LOADING)
    policy = model.problem.policy
    rough = policy._replace(steps=0, cost=np.full(policy.cost.shape, _PREFERRED_SHED_COST))
    trial = model._replace(
        network=network._replace(branches=tight),
        screen=model.screen._replace(usable=False),
        problem=model.problem._replace(policy=rough),
    )
    peak = States.of([{}], row=grid.peak_row)
    out = build_output(model, rows=1)
    evaluate_from(trial, peak, 0, out)
    if out.total[0] and not out.solved[0]:
        return model
    output = now.injection + now.load - np.bincount(plant.load_node, now.shed, plant.nodes)
    preferred = np.divide(output, now.capacity, out=np.ones(plant.nodes), where=now.capacity > 0).clip(0, 1)
    plant = plant._replace(preferred=preferred)
    return model._replace(plant=plant, screen=build_screen(network, plant))


def _matrix(rows: Rows, count: int, columns: int, renumber: Index | None = None) -> csr_array:
    column = rows.column[: rows.start[count]]
    column = column.copy() if renumber is None else renumber[column]
    return csr_array((rows.value[: len(column)].copy(), column, rows.start[: count + 1].copy()), (count, columns))


class FastEvaluator:
    """Gives the reference evaluator's curtailment. A state's answer does not depend on the states before it."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.left_to_highs = 0
        """The number of states that the kernels could not solve."""
        self._lp: Evaluator | None = None
        self._lock = threading.Lock()
        elements = grid.nodes + grid.branches
        # A congested state costs up to the cube of the network's size.
        self._first_slice = max(min(10**6 // elements, 10**12 // elements**3), 1)
        self._workspace = PerThread(self._copy_model)
        self._model: Model | None = None
        if built := build_network(grid):
            network, place = built
            plant, now = build_plant(grid, place)
            parts = (
                build_screen(network, plant),
                build_problem(grid, plant),
                build_findings(grid.nodes, grid.branches),
            )
            self._model = _prefer_uncongested_dispatch(grid, Model(plant, now, network, *parts))
            self._relief_column = np.concatenate((np.argsort(place), grid.nodes + np.arange(grid.branches)))

    def evaluate(self, states: States) -> Curtailments:
        curtailments = self.by_kernels(states)
        if len(curtailments.unsolved) == 0:
            return curtailments
        return Curtailments.join([curtailments.without_unsolved(), self._by_highs(states, curtailments.unsolved)])

    def by_kernels(self, states: States, *, by_bus: bool = True) -> Curtailments:
        """The few states that would need HiGHS are left unsolved, unless the network has no kernels at all.

        Without `by_bus` the totals and the prices are right, and the buses are those of any optimum.
        """
        self.grid.check(states)
        if self._model is None:
            return self._by_highs(states, np.arange(states.size))
        model, output = self._workspace()
        if not by_bus:
            policy = model.problem.policy._replace(steps=model.problem.policy.total_step + 1)
            model = model._replace(problem=model.problem._replace(policy=policy))
        parts: list[Curtailments] = []
        done = 0
        # The states of one call can cost a thousand times those of the last, so each call finds its own slice.
        size = self._first_slice
        while not parts or done < states.size:
            checkpoint()
            first = done
            started = time.perf_counter()
            done = evaluate_from(model, states._replace(row=states.row[: first + size]), first, output)
            if done - first >= size // 2:
                affordable = (done - first) * _SLICE_SECONDS / max(time.perf_counter() - started, 1e-6)
                size = max(min(int(affordable), 4 * size), 1)
            parts.append(self._read(output))
        return Curtailments.join(parts)

    def _copy_model(self) -> tuple[Model, Output]:
        assert self._model is not None
        model = self._model
        # No kernel writes the levels. A new problem is all zeros, which take no memory until they are written.
        shared = {id(model.plant.levels): model.plant.levels, id(model.problem): build_problem(self.grid, model.plant)}
        return copy.deepcopy(model, shared), build_output(model)

    def _read(self, out: Output) -> Curtailments:
        count = out.total[0]
        state = out.state[:count].copy()
        solved = out.solved[:count] > 0
        curtailments = Curtailments(
            state=state,
            shed_mw=_matrix(out.shed_mw, count, len(self.grid.bus_node)),
            cause_mw=out.cause_mw[:count].copy(),
            relief=_matrix(out.relief, count, len(self._relief_column), self._relief_column),
            unsolved=state[~solved],
        )
        return curtailments if solved.all() else curtailments.rows(np.flatnonzero(solved))

    def _by_highs(self, states: States, chosen: Index) -> Curtailments:
        with self._lock:
            if self._lp is None:
                from .lp import CurtailmentLP  # Pyomo takes longer to import than most runs take.

                self._lp = CurtailmentLP(self.grid)
            self.left_to_highs += len(chosen)
        return self._lp.evaluate(states.take(chosen)).renumbered(chosen)
