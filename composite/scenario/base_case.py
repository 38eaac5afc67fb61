"""The network at its peak load, before anything has failed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from composite_networks.wording import listed
from composite_solvers.states import AC_CAUSES, BUS_LOSS_MW, IDLE, States

from .draws import Draws
from .scenario import Scenario


def intact_peak(scenario: Scenario) -> States:
    """Stores give nothing, since they may be empty."""
    peak = Draws(np.argmax(scenario.loads.total_mw, keepdims=True), np.zeros(2, np.int64), np.zeros(0, np.int64))
    states = peak.states(scenario)
    stores = [scenario.supply.first_unit + r for r in scenario.supply.stores]
    idle = np.where(np.isin(states.element, stores), IDLE if scenario.supply.idle.any() else 0.0, states.available)
    return states._replace(scale=np.ones(1), available=idle)


def intact_overloads(scenario: Scenario) -> pd.DataFrame:
    """The branches that a dispatch in proportion to capacity overloads, the worst first."""
    from composite_solvers.dc.reference import ReferenceEvaluator  # It brings in pandapower and Pyomo.

    grid = scenario.grid
    flow_mw = np.abs(ReferenceEvaluator(grid).flows_mw(intact_peak(scenario), 0))
    flows = pd.DataFrame({"branch": scenario.system.branches.index, "flow_mw": flow_mw, "rating_mw": grid.rating_mw})
    worst_first = flows.iloc[np.argsort(-flow_mw / grid.rating_mw, kind="stable")]
    return worst_first[worst_first["flow_mw"] > worst_first["rating_mw"] + BUS_LOSS_MW]


def intact_warnings(scenario: Scenario) -> list[str]:
    """A warning if it sheds load, whatever the dispatch."""
    grid, system = scenario.grid, scenario.system
    losses = scenario.fast.evaluate(intact_peak(scenario))
    if len(losses.unsolved):
        suspects = "voltage limits, reactive limits and taps" if grid.ac else "phase shifts and reactances"
        return [f"No solver finds a solution for the intact network at its peak load. Check its {suspects}."]
    if not len(losses.state):
        return []
    cause = dict(zip(AC_CAUSES, losses.cause_mw[0], strict=False))
    reasons = []
    if cause["capacity deficiency"]:
        load = "the load with the losses" if grid.ac else "the load"
        reasons.append(f"{load} exceeds the capacity by {cause['capacity deficiency']:.4g} MW")
    if cause["bus isolation"] or cause["separation"]:
        reasons.append("an island has too little capacity of its own")
    if cause["overload"]:
        binding = system.branches.index[np.flatnonzero(losses.relief.toarray()[0, grid.nodes :])]
        reasons.append(f"it would overload {listed(binding) if len(binding) else 'its branches'}")
    if cause.get("voltage or reactive power"):
        reasons.append("voltages or reactive power would leave their limits")
    buses = listed(system.buses.index[np.sort(losses.shed_mw.indices)])
    shed, idle = losses.cause_mw.sum(), ", with its stores idle" if scenario.supply.stores else ""
    return [f"The intact network sheds {shed:.4g} MW at its peak load (bus {buses}){idle}: {'; '.join(reasons)}."]
