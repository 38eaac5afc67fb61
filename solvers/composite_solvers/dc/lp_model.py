"""The DC curtailment LP, written in Pyomo and compiled to matrix form."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy.sparse import csc_array

from composite_networks.arrays import Array
from composite_solvers.grid import BASE_MVA, Grid


def formulate(grid: Grid) -> pyo.ConcreteModel:
    """The model without its state, which sets the bounds of variables and the right-hand sides."""
    nodes, buses, branches = range(grid.nodes), range(len(grid.bus_node)), range(grid.branches)
    model = pyo.ConcreteModel()
    model.output = pyo.Var(nodes)
    # In radians times the base power, which keeps the coefficients at their per-unit size.
    model.angle = pyo.Var(nodes)
    model.flow = pyo.Var(branches)
    # What a bus sheds within its curtailable share, and beyond it.
    model.curtailed = pyo.Var(buses)
    model.firm = pyo.Var(buses)
    model.level = pyo.Var()

    shed = [model.curtailed[b] + model.firm[b] for b in buses]
    supply = [[model.output[n]] for n in nodes]
    for b in buses:
        supply[grid.bus_node[b]].append(shed[b])
    for k in branches:
        supply[grid.from_node[k]].append(-model.flow[k])
        supply[grid.to_node[k]].append(model.flow[k])

    def ohm(model: pyo.ConcreteModel, k: int) -> pyo.Expression:
        across = model.angle[int(grid.from_node[k])] - model.angle[int(grid.to_node[k])]
        return model.flow[k] - float(grid.susceptance_mw[k] / BASE_MVA) * across == 0

    # Equal to the node's load.
    model.balance = pyo.Constraint(nodes, rule=lambda _, n: sum(supply[n]) == 0)
    # Equal to the flow that the phase shift drives, or free for a link and while the branch is out.
    model.ohm = pyo.Constraint(branches, rule=ohm)
    # Free until ties are shared, when the coefficient of the level follows the bus's load.
    model.even = pyo.Constraint(buses, rule=lambda _, b: shed[b] - model.level <= 0)

    costs = {
        "total": sum(shed),
        "firm": sum(model.firm.values()),
        "rank": sum(float(grid.rank[b]) * shed[b] for b in buses),
        "level": model.level,
    }
    model.cost = pyo.Objective(list(costs), rule=costs)
    return model


@dataclass(frozen=True, kw_only=True, eq=False)
class MatrixForm:
    """A model's coefficients, and the columns or rows of each of its components by name."""

    matrix: csc_array
    cost: dict[str, Array]
    columns: dict[str, slice]
    rows: dict[str, slice]


def _layout(model: pyo.ConcreteModel, kind: type) -> tuple[dict[str, slice], dict[int, int]]:
    """The span of each component of a kind, and the position of each of their members by its identity."""
    spans: dict[str, slice] = {}
    position: dict[int, int] = {}
    for component in model.component_objects(kind):
        spans[component.name] = slice(len(position), len(position) + len(component))
        position |= {id(member): i for i, member in enumerate(component.values(), len(position))}
    return spans, position


def compile_model(model: pyo.ConcreteModel) -> MatrixForm:
    form = LinearStandardFormCompiler().write(model)
    columns, column = _layout(model, pyo.Var)
    rows, row = _layout(model, pyo.Constraint)
    # The compiler drops unused variables, such as a lone node's angle. Here they keep their place.
    used = [column[id(variable)] for variable in form.columns]
    spread = csc_array((np.ones(len(used)), (range(len(used)), used)), shape=(len(used), len(column)))
    # It also writes an equality twice, the second time negated.
    upright = {row[id(constraint)]: i for i, (constraint, sign) in enumerate(form.rows) if sign > 0}
    cost = (form.c @ spread).toarray()
    return MatrixForm(
        matrix=csc_array(form.A.tocsr()[[upright[r] for r in range(len(row))]] @ spread),
        cost={objective.index(): cost[i] for i, objective in enumerate(form.objectives)},
        columns=columns,
        rows=rows,
    )
