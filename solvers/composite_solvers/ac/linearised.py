"""The AC curtailment problem, linearised at an operating point: an LP in Pyomo, solved by HiGHS. Per unit."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack, vstack

from composite_networks.arrays import Array
from composite_solvers.dc.lp_highs import Program
from composite_solvers.dc.lp_model import MatrixForm, compile_model
from composite_solvers.grid import BASE_MVA

from .evaluator import SHUNT_PENALTY, Points, shedding_cost
from .power_flow import AcState

# A violation that the LP cannot mend within its move limits has a cost, so that the search can go on from there.
_VIOLATION_COST = 10 * SHUNT_PENALTY
# Enough to keep voltages and angles still where nothing is gained by moving them.
_MOVE_COST = 1e-5


class Step(NamedTuple):
    point: Points
    move: Array
    """Of the nodes' angles, and then of their voltages."""
    undone_mvar: Array
    """By node, what the LP would take from its shunt."""
    violation: float


def _end_slopes(state: AcState, point: Points) -> csr_array:
    """Of each end's complex power, by the nodes' angles and then their voltages."""
    at, current = state.end_matrices
    voltage = point.voltage_pu
    own, driven = diags_array((current @ voltage).conj()) @ at, diags_array(at @ voltage) @ current.conj()
    changes = (diags_array(1j * voltage), diags_array(np.exp(1j * np.angle(voltage))))
    return csr_array(hstack([own @ change + driven @ change.conj() for change in changes]))


def formulate(state: AcState) -> MatrixForm:
    """All that is the same at every point. `_with_slopes` adds what the moves do to each constraint."""
    grid, load = state.grid, state.given.load
    nodes, buses, ends = range(grid.nodes), range(len(grid.bus_node)), range(len(state.end_branch))
    model = pyo.ConcreteModel()
    # Each of these has a first half for active power or angles, and a second for reactive power or voltages.
    for name in ("rise", "fall", "output", "lacking", "surplus"):
        model.add_component(name, pyo.Var(range(2 * grid.nodes)))
    model.shed, model.undone, model.over = pyo.Var(buses), pyo.Var(nodes), pyo.Var(ends)
    model.link = pyo.Var(range(grid.branches))

    supply = [[model.output[k], model.lacking[k], -model.surplus[k]] for k in range(2 * grid.nodes)]
    for b in np.flatnonzero(load.real).tolist():
        supply[grid.bus_node[b]].append(model.shed[b])
        supply[grid.nodes + grid.bus_node[b]].append(float(load[b].imag / load[b].real) * model.shed[b])
    for k in np.flatnonzero(grid.is_link).tolist():
        supply[grid.from_node[k]].append(-model.link[k])
        supply[grid.to_node[k]].append(model.link[k])
    for n in nodes:
        supply[grid.nodes + n].append(-float(np.sign(state.ac.shunt_mvar[n])) * model.undone[n])
    model.p_balance = pyo.Constraint(nodes, rule=lambda _, n: sum(supply[n]) == 0)
    model.q_balance = pyo.Constraint(nodes, rule=lambda _, n: sum(supply[grid.nodes + n]) == 0)
    model.rating = pyo.Constraint(ends, rule=lambda _, e: -model.over[e] <= 0)

    cost = sum(weight * model.shed[b] for b, weight in enumerate(shedding_cost(grid).tolist()))
    cost += SHUNT_PENALTY * sum(model.undone.values()) + _MOVE_COST * sum([*model.rise.values(), *model.fall.values()])
    cost += _VIOLATION_COST * sum([*model.lacking.values(), *model.surplus.values(), *model.over.values()])
    model.cost = pyo.Objective(["all"], rule={"all": cost})
    return compile_model(model)


def _with_slopes(form: MatrixForm, by_node: csr_array, by_end: csr_array) -> csc_array:
    """The slopes are those of the power that the network takes at each node, and of each end's MVA."""
    by_move = vstack([-by_node.real, -by_node.imag, by_end.real])
    columns = eye_array(form.matrix.shape[1]).tocsr()
    return csc_array(form.matrix + by_move @ (columns[form.columns["rise"]] - columns[form.columns["fall"]]))


def _bounds(state: AcState, point: Points, reach: Array) -> dict[str, tuple[Any, Any]]:
    grid, given, ac = state.grid, state.given, state.ac
    magnitude = np.abs(point.voltage_pu)
    turn = np.where(given.reference, 0.0, np.inf)
    live = np.tile(given.live, 2)
    link = np.where(grid.is_link & (given.in_service > 0), grid.rating_mw, 0.0) / BASE_MVA
    lowest, highest = np.r_[np.zeros(grid.nodes), given.q_min_mvar], np.r_[given.capacity_mw, given.q_max_mvar]
    return {
        "rise": (0.0, live * np.r_[turn, ac.v_max_pu - magnitude].clip(0, reach)),
        "fall": (0.0, live * np.r_[turn, magnitude - ac.v_min_pu].clip(0, reach)),
        "output": (lowest / BASE_MVA, highest / BASE_MVA),
        "shed": (0.0, given.load.real / BASE_MVA),
        "undone": (0.0, np.abs(state.shunt_mvar(point)) * ac.v_max_pu**2 / BASE_MVA),
        "link": (-link, link),
    }


def step_from(state: AcState, form: MatrixForm, point: Points, reach: Array) -> Step:
    """The LP's optimum, with no angle or voltage moved further than `reach`. Raises `UnsolvedError` without one."""
    grid, nodes = state.grid, state.grid.nodes
    magnitude = np.abs(point.voltage_pu)
    slopes = _end_slopes(state, point)
    flow = state.end_flows(point.voltage_pu)
    shunts = diags_array(2j * state.shunt_mvar(point) * magnitude / BASE_MVA, offsets=nodes, shape=(nodes, 2 * nodes))
    at, _ = state.end_matrices
    by_node, by_end = at.T @ slopes - shunts, diags_array(np.exp(-1j * np.angle(flow))) @ slopes
    program = Program(_with_slopes(form, by_node, by_end))
    bounds = _bounds(state, point, reach)
    for name, columns in form.columns.items():
        program.lower[columns], program.upper[columns] = bounds.get(name, (0.0, np.inf))
    needed = state.needed(point._replace(shed_mw=0 * point.shed_mw, link_mw=0 * point.link_mw)) / BASE_MVA
    slack = (grid.rating_mw[state.end_branch] - np.abs(flow)) / BASE_MVA
    program.row_lower[:] = np.r_[needed.real, needed.imag, np.full(len(slack), -np.inf)]
    program.row_upper[:] = np.r_[needed.real, needed.imag, slack]
    optimum = program.minimise(form.cost["all"])
    value = {name: optimum.value[columns] for name, columns in form.columns.items()}
    move = value["rise"] - value["fall"]
    output = BASE_MVA * value["output"]
    on_branches = np.bincount(state.end_branch, -optimum.dual[form.rows["rating"]], grid.branches)
    on_links = np.abs(optimum.reduced_cost[form.columns["link"]]) * state.given.in_service
    moved = point._replace(
        shed_mw=(BASE_MVA * value["shed"]).clip(0, state.given.load.real),
        voltage_pu=(magnitude + move[nodes:]) * np.exp(1j * (np.angle(point.voltage_pu) + move[:nodes])),
        output=output[:nodes] + 1j * output[nodes:],
        link_mw=BASE_MVA * value["link"],
        relief=np.r_[optimum.dual[form.rows["p_balance"]] * state.given.live, on_branches + on_links],
    )
    violation = sum(value[name].sum() for name in ("lacking", "surplus", "over"))
    return Step(moved, move, BASE_MVA * value["undone"], violation)
