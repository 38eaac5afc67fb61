"""A warning for a network that sheds load before anything has failed."""

from __future__ import annotations

import numpy as np

from composite_networks.wording import listed
from composite_solvers.states import CAUSES

from .draws import Draws
from .scenario import Scenario


def intact_warnings(scenario: Scenario) -> list[str]:
    loads, grid, system = scenario.loads, scenario.grid, scenario.system
    peak = Draws(np.argmax(loads.total_mw, keepdims=True), np.zeros(2, np.int64), np.zeros(0, np.int64))
    losses = scenario.fast.evaluate(peak.states(scenario)._replace(scale=np.ones(1)))
    if len(losses.unsettled):
        return ["No solver settles the intact network at its peak load. Check its phase shifts and reactances."]
    if not len(losses.state):
        return []
    cause = dict(zip(CAUSES, losses.cause_mw[0], strict=True))
    reasons = []
    if cause["capacity deficiency"]:
        reasons.append(f"the load exceeds the capacity by {cause['capacity deficiency']:.4g} MW")
    if cause["bus isolation"] or cause["separation"]:
        reasons.append("an island has too little capacity of its own")
    if cause["overload"]:
        binding = system.branches.index[np.flatnonzero(losses.relief.toarray()[0, grid.nodes :])]
        reasons.append(f"it would overload {listed(binding) if len(binding) else 'its branches'}")
    buses = listed(system.buses.index[np.sort(losses.shed_mw.indices)])
    shed = losses.cause_mw.sum()
    return [f"The intact network sheds {shed:.4g} MW at its peak load (bus {buses}): {'; '.join(reasons)}."]
