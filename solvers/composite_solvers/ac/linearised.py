"""The AC curtailment problem, linearised at an operating point: an LP in Pyomo, solved by HiGHS. Per unit."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack, vstack

from composite_networks.arrays import Array
from composite_solvers.dc.lp_highs import Program
from composite_solvers.dc.lp_model import MatrixForm, compile_model
from composite_solvers.grid import BASE_MVA

from .points import Points
from .power_flow import AcState
from .switching import NEARLY_PAYS, PENALTY, Costs, charging_at_ends, shedding_cost

# A violation that the LP cannot mend within its move limits has a cost, so that the search can go on from there.
_VIOLATION_COST = 10 * PENALTY
# Enough to keep voltages and angles still where nothing is gained by moving them.
_MOVE_COST = 1e-5
_LEAST_UNDONE_PU = 1e-5


class Step(NamedTuple):
    point: Points
    move: Array
    """Of the nodes' angles, of their voltages, and then of the tap changers."""
    violation: float


def _end_slopes(state: AcState, point: Points) -> csr_array:
    """Of each end's complex power, by the nodes' angles, their voltages, and then the taps."""
    at, current = state.end_matrices
    voltage = point.voltage_pu
    own, driven = diags_array((current @ voltage).conj()) @ at, diags_array(at @ voltage) @ current.conj()
    changes = (diags_array(1j * voltage), diags_array(np.exp(1j * np.angle(voltage))))
    by_angle, by_voltage = (own @ change + driven @ change.conj() for change in changes)
    # A branch's flows depend on its from-bus's voltage only as that is divided by the tap.
    changer = state.ac.tap_changers
    from_node = state.grid.from_node[changer]
    per_tap = diags_array(-np.abs(voltage[from_node]) / point.tap[changer], shape=(len(changer),) * 2)
    by_tap = (csc_array(by_voltage)[:, from_node] @ per_tap).multiply(state.end_branch[:, None] == changer)
    return csr_array(hstack([by_angle, by_voltage, by_tap]))


def formulate(state: AcState, costs: Costs) -> MatrixForm:
    """All that is the same at every point. `_with_slopes` adds what the moves do to each constraint."""
    grid, load = state.grid, state.given.load
    nodes, buses, ends = range(grid.nodes), range(len(grid.bus_node)), range(len(state.end_branch))
    model = pyo.ConcreteModel()
    # Each of these has a first half for active power, and a second for reactive power.
    for name in ("output", "lacking", "surplus"):
        model.add_component(name, pyo.Var(range(2 * grid.nodes)))
    for name in ("rise", "fall"):
        model.add_component(name, pyo.Var(range(2 * grid.nodes + len(state.ac.tap_changers))))
    # What the switched shunts inject more or less than they do at the point, and the charging that is undone.
    for name in ("more", "less", "absorbed"):
        model.add_component(name, pyo.Var(nodes))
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
        supply[grid.nodes + n] += [model.more[n], -model.less[n], -model.absorbed[n]]
    model.p_balance = pyo.Constraint(nodes, rule=lambda _, n: sum(supply[n]) == 0)
    model.q_balance = pyo.Constraint(nodes, rule=lambda _, n: sum(supply[grid.nodes + n]) == 0)
    model.rating = pyo.Constraint(ends, rule=lambda _, e: -model.over[e] <= 0)

    cost = sum(weight * model.shed[b] for b, weight in enumerate(shedding_cost(grid).tolist()))
    cost += sum((costs.capacitor if state.ac.shunt_mvar[n] > 0 else costs.reactor) * model.undone[n] for n in nodes)
    cost += min(costs.charging, _VIOLATION_COST) * sum(model.absorbed.values())
    cost += _MOVE_COST * sum(one for move in (model.rise, model.fall, model.more, model.less) for one in move.values())
    cost += _VIOLATION_COST * sum([*model.lacking.values(), *model.surplus.values(), *model.over.values()])
    model.cost = pyo.Objective(["all"], rule={"all": cost})
    return compile_model(model)


def _with_slopes(form: MatrixForm, by_node: csr_array, by_end: csr_array) -> csc_array:
    """The slopes are those of the power that the network takes at each node, and of each end's MVA."""
    by_move = vstack([-by_node.real, -by_node.imag, by_end.real])
    columns = eye_array(form.matrix.shape[1]).tocsr()
    return csc_array(form.matrix + by_move @ (columns[form.columns["rise"]] - columns[form.columns["fall"]]))


def _bounds(state: AcState, point: Points, reach: Array, costs: Costs) -> dict[str, tuple[Any, Any]]:
    grid, given, ac = state.grid, state.given, state.ac
    magnitude = np.abs(point.voltage_pu)
    turn = np.where(given.reference, 0.0, np.inf)
    changer = ac.tap_changers
    live = np.r_[given.live, given.live, given.in_service[changer]]
    charging = state.end_matrices[0].T @ charging_at_ends(grid)[state.end_branch] * np.isfinite(costs.charging)
    link = np.where(grid.is_link & (given.in_service > 0), grid.rating_mw, 0.0) / BASE_MVA
    lowest, highest = np.r_[np.zeros(grid.nodes), given.q_min_mvar], np.r_[given.capacity_mw, given.q_max_mvar]
    return {
        "rise": (0.0, live * np.r_[turn, ac.v_max_pu - magnitude, (ac.tap_max - point.tap)[changer]].clip(0, reach)),
        "fall": (0.0, live * np.r_[turn, magnitude - ac.v_min_pu, (point.tap - ac.tap_min)[changer]].clip(0, reach)),
        "output": (lowest / BASE_MVA, highest / BASE_MVA),
        "shed": (0.0, given.load.real / BASE_MVA),
        "undone": (0.0, np.abs(state.fixed_mvar) * ac.v_max_pu**2 / BASE_MVA),
        "absorbed": (0.0, charging * ac.v_max_pu**2),
        "more": (0.0, (ac.switched_max_mvar - point.switched_mvar).clip(min=0) * magnitude**2 / BASE_MVA),
        "less": (0.0, (point.switched_mvar - ac.switched_min_mvar).clip(min=0) * magnitude**2 / BASE_MVA),
        "link": (-link, link),
    }


def step_from(state: AcState, form: MatrixForm, point: Points, reach: Array, costs: Costs) -> Step:
    """The LP's optimum, with nothing moved further than `reach`. Raises `UnsolvedError` without one."""
    state = state.with_taps(point)
    grid, nodes = state.grid, state.grid.nodes
    magnitude = np.abs(point.voltage_pu)
    slopes = _end_slopes(state, point)
    flow = state.end_flows(point.voltage_pu)
    shunts = diags_array(2j * state.shunt_mvar(point) * magnitude / BASE_MVA, offsets=nodes, shape=(nodes, len(reach)))
    at, _ = state.end_matrices
    by_node, by_end = at.T @ slopes - shunts, diags_array(np.exp(-1j * np.angle(flow))) @ slopes
    program = Program(_with_slopes(form, by_node, by_end))
    bounds = _bounds(state, point, reach, costs)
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
    nearly_pays = optimum.reduced_cost[form.columns["absorbed"]] < NEARLY_PAYS * costs.charging
    tap = point.tap.copy()
    tap[state.ac.tap_changers] += move[2 * nodes :]
    switched = BASE_MVA * (value["more"] - value["less"]) / np.where(state.given.live, magnitude**2, 1.0)
    moved = point._replace(
        tap=tap,
        switched_mvar=point.switched_mvar + switched,
        undone=(value["undone"] > _LEAST_UNDONE_PU).astype(np.int8),
        absorbing=(nearly_pays & (value["absorbed"] > _LEAST_UNDONE_PU).any()).astype(np.int8),
        shed_mw=(BASE_MVA * value["shed"]).clip(0, state.given.load.real),
        voltage_pu=(magnitude + move[nodes : 2 * nodes]) * np.exp(1j * (np.angle(point.voltage_pu) + move[:nodes])),
        output=output[:nodes] + 1j * output[nodes:],
        link_mw=BASE_MVA * value["link"],
        relief=np.r_[optimum.dual[form.rows["p_balance"]] * state.given.live, on_branches + on_links],
    )
    violation = sum(value[name].sum() for name in ("lacking", "surplus", "over"))
    return Step(moved, move, violation)
