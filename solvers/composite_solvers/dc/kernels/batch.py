"""The states of a batch, one after another: screen, island, dispatch, check the flows, and mend what overloads."""

from typing import NamedTuple

import numpy as np

from composite_networks.arrays import Array, Flags, Index
from composite_solvers.jit import bare, kernel, routine, row
from composite_solvers.states import CAUSES, DEFICIENCY, ISOLATION, OVERLOAD, SEPARATION, SYSTEM_LOSS_MW, States

from .dispatch import Dispatch, Plant, first_dispatch, read_state
from .flow import Branches, Network, flow, power_flow, put_back, sensitivity, take_out, worst_overload
from .island_lp import SLACKS, Problem, add_limit, apply, links_have_slack, node_relief, open_island
from .islands import Islands, rejoin
from .screen import Screen, clears
from .shedding import follow_guide, shed_least
from .simplex import ROWS, TIE

_NOTHING_MW = 1e-9
# The imbalance that rounding may leave after hundreds of pivots over thousands of loads.
_ROUNDING_MW = 1e-5


class Findings(NamedTuple):
    """What the LPs of one state have found, beside the shed load."""

    has_lp: Flags
    """By island."""
    node_relief: Array
    branches: Index
    """The number of entries in `branch` and `branch_relief`."""
    branch: Index
    branch_relief: Array


class Model(NamedTuple):
    """Everything that one thread needs to evaluate states."""

    plant: Plant
    now: Dispatch
    network: Network
    screen: Screen
    problem: Problem
    findings: Findings


class Rows(NamedTuple):
    """A sparse matrix that is written row by row."""

    start: Index
    column: Index
    value: Array


class Output(NamedTuple):
    """A row for each state that loses load or is left unsolved."""

    total: Index
    state: Index
    solved: Flags
    cause_mw: Array
    shed_mw: Rows
    relief: Rows


def build_findings(nodes: int, branches: int) -> Findings:
    return Findings(
        np.zeros(nodes, np.int8),
        np.zeros(nodes),
        np.zeros(1, np.int64),
        np.zeros(branches, np.int64),
        np.zeros(branches),
    )


def build_output(model: Model, rows: int = 8192) -> Output:
    entries = 16 * rows + 8 * (model.plant.loads + model.plant.nodes + len(model.findings.branch))
    shed_mw, relief = (Rows(np.zeros(rows + 1, np.int64), np.zeros(entries, np.int64), np.zeros(entries)) for _ in "ab")
    state = np.zeros(rows, np.int64)
    solved = np.zeros(rows, np.int8)
    return Output(np.zeros(1, np.int64), state, solved, np.zeros((rows, len(CAUSES))), shed_mw, relief)


@routine
def _balance(problem: Problem, now: Dispatch, branches: Branches) -> bool:
    """Shed the open island's deficit as if no branch had a limit."""
    if not (follow_guide(problem.lp, problem.columns) and shed_least(problem, now.demand)):
        return False
    apply(problem.lp, problem.columns, now, branches)
    return True


@routine
def _note_relief(problem: Problem, findings: Findings, islands: Islands, island: int) -> None:
    rows = problem.lp.size[ROWS]
    limits = problem.limits
    has_multiplier = False
    findings.has_lp[island] = True
    for i in range(rows):
        has_multiplier |= limits.total_dual[i] != 0.0
        if i > 0 and abs(limits.total_dual[i]) > TIE:
            at_upper = problem.lp.value[problem.columns.first[SLACKS] + i] > 0
            findings.branch[findings.branches[0]] = limits.branch[i]
            findings.branch_relief[findings.branches[0]] = -limits.total_dual[i] if at_upper else limits.total_dual[i]
            findings.branches[0] += 1
    for k in range(islands.first[island], islands.first[island + 1]):
        node = islands.member[k]
        if islands.label[node] == island:
            findings.node_relief[node] = node_relief(limits, rows if has_multiplier else 0, node)


@routine
def _relieve(model: Model, island: int, branch: int) -> bool:
    """Add limits to the open island's LP, the worst overload first, until its optimum overloads nothing."""
    branches, factor, limits = model.network.branches, model.network.factor, model.problem.limits
    problem = model.problem
    optimal = False
    while branch >= 0 or not optimal:
        # Only the guide is followed while overloads remain, since its solution is usually the optimum.
        optimal = branch < 0
        rows = problem.lp.size[ROWS]
        if optimal:
            solved = shed_least(problem, model.now.demand)
        elif rows < limits.most:
            limits.branch[rows] = branch
            sensitivity(branches, factor, branch, row(limits.per_mw, rows))
            add_limit(problem, branches, flow(branches, branch), branches.rating[branch])
            solved = follow_guide(problem.lp, problem.columns)
        else:
            solved = False
        if not solved:
            return False
        if apply(problem.lp, problem.columns, model.now, branches):
            power_flow(branches, factor, model.now.injection)
            branch = worst_overload(branches, model.network.islands.label, island)
    imbalance = 0.0
    for node in range(factor.nodes):
        imbalance += model.now.injection[node]
    return abs(imbalance) < _ROUNDING_MW and links_have_slack(problem.lp, problem.columns)


@routine
def _solve_state(model: Model) -> bool:
    """Find the curtailment of the state that has been read. An optimum without limits that meets them is optimal."""
    islands, branches, now = model.network.islands, model.network.branches, model.now
    first_dispatch(model.plant, now, islands)
    model.findings.branches[0] = 0
    opened = -1
    for back in range(islands.total[0]):
        island = islands.total[0] - 1 - back
        model.findings.has_lp[island] = False
        if now.deficit[island] > _NOTHING_MW:
            opened = island
            open_island(model.problem, model.plant, now, model.network, island)
            if not _balance(model.problem, now, branches):
                return False
            _note_relief(model.problem, model.findings, islands, island)
    power_flow(branches, model.network.factor, now.injection)
    for _ in range(islands.total[0]):
        branch = worst_overload(branches, islands.label, -1)
        if branch < 0:
            break
        island = islands.label[branches.from_node[branch]]
        if island != opened:
            opened = island
            open_island(model.problem, model.plant, now, model.network, island)
            if now.deficit[island] > _NOTHING_MW and not _balance(model.problem, now, branches):
                return False
        if not _relieve(model, island, branch):
            return False
        _note_relief(model.problem, model.findings, islands, island)
    return True


@routine
def _append(rows: Rows, r: int, column: int, value: float) -> None:
    rows.column[rows.start[r + 1]], rows.value[rows.start[r + 1]] = column, value
    rows.start[r + 1] += 1


@routine
def _write_island(model: Model, out: Output, island: int) -> tuple[float, int]:
    """Add an island's findings to the next row. Gives its MW shed and its number of nodes."""
    islands, plant, now = model.network.islands, model.plant, model.now
    shed = 0.0
    nodes = 0
    for k in range(islands.first[island], islands.first[island + 1]):
        node = islands.member[k]
        if islands.label[node] != island:
            continue
        nodes += 1
        if model.findings.node_relief[node] != 0.0:
            _append(out.relief, out.total[0], node, model.findings.node_relief[node])
        for load in range(plant.first_load[node], plant.first_load[node + 1]):
            if now.shed[load] > _NOTHING_MW:
                _append(out.shed_mw, out.total[0], plant.load_bus[load], now.shed[load])
                shed += now.shed[load]
    return shed, nodes


@routine
def _write(model: Model, out: Output, s: int, solved: bool) -> None:
    r = out.total[0]
    out.shed_mw.start[r + 1], out.relief.start[r + 1] = out.shed_mw.start[r], out.relief.start[r]
    shed = shortfall = deficits = isolated = 0.0
    for island in range(model.network.islands.total[0] if solved else 0):
        deficit = model.now.deficit[island]
        shortfall += deficit
        if model.findings.has_lp[island]:
            mw, nodes = _write_island(model, out, island)
            shed += mw
            deficits += max(deficit, 0.0)
            isolated += max(deficit, 0.0) if nodes == 1 else 0.0
    if solved and shed <= SYSTEM_LOSS_MW:
        return
    for k in range(model.findings.branches[0] if solved else 0):
        _append(out.relief, r, model.plant.nodes + model.findings.branch[k], model.findings.branch_relief[k])
    cause = row(out.cause_mw, r)
    cause[DEFICIENCY] = max(shortfall, 0.0)
    cause[ISOLATION] = min(isolated, deficits - cause[DEFICIENCY])
    cause[SEPARATION] = deficits - cause[DEFICIENCY] - cause[ISOLATION]
    cause[OVERLOAD] = shed - deficits
    for k in range(len(CAUSES)):
        cause[k] = cause[k] if cause[k] > _NOTHING_MW else 0.0
    out.state[r] = s
    out.solved[r] = solved
    out.total[0] += 1


@routine
def _evaluate_state(model: Model, states: States, s: int, out: Output) -> None:
    units = model.plant.units
    sound = True
    read_state(model.plant, model.now, states, s)
    for k in range(states.start[s], states.start[s + 1]):
        if states.element[k] >= units:
            sound &= take_out(model.network, states.element[k] - units)
    _write(model, out, s, sound and _solve_state(model))
    for k in range(states.start[s], states.start[s + 1]):
        if states.element[k] >= units:
            put_back(model.network, states.element[k] - units)
    rejoin(model.network.islands)
    for k in range(model.network.branches.links):
        model.network.branches.shift[model.network.branches.shifter[k]] = 0.0


@kernel
def evaluate_from(arrays: Model, batch: States, first: int, output: Output) -> int:
    """Evaluate states until they end or the output is full, and give the first that is left."""
    model, states, out = bare(arrays), bare(batch), bare(output)
    last_start = len(output.shed_mw.value) - model.plant.loads - model.plant.nodes - len(arrays.findings.branch)
    rows = len(output.state)
    out.total[0] = 0
    for s in range(first, len(batch.row)):
        if model.screen.usable and clears(model.screen, model.plant, states, s):
            continue
        r = out.total[0]
        if r == rows or max(out.shed_mw.start[r], out.relief.start[r]) > last_start:
            return s
        _evaluate_state(model, states, s, out)
    return len(batch.row)
