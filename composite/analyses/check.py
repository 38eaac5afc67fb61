"""What was read, what was assumed and what looks wrong, before any state is sampled."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from composite.options import Options
from composite.results.check import Check
from composite.scenario import Scenario, build_scenario
from composite.scenario.base_case import intact_overloads, intact_peak, intact_warnings
from composite_networks.building.doubts import doubts
from composite_networks.readers import CaseSource, load
from composite_networks.tables.schema import RATINGS
from composite_solvers.dc.lp_islands import Islands


def _totals(scenario: Scenario) -> dict[str, Any]:
    system, demand = scenario.system, scenario.demand
    capacity_mw = system.generators["capacity_mw"]
    return {
        "buses": len(system.buses),
        "branches": len(system.branches),
        "units": len(system.generators),
        "resources": len(system.resources),
        "common_mode_groups": len(system.common_mode),
        "load_mw": system.buses["load_mw"].sum(),
        "shunt_mw": system.buses["shunt_mw"].sum(),
        "peak_mw": demand.peak_mw,
        "capacity_mw": capacity_mw[np.isfinite(capacity_mw)].sum(),
        "unlimited_sources": np.isinf(capacity_mw).sum(),
        "resource_mw": sum(resource.capacity_mw for resource in system.resources),
        "load_model": demand.kind,
        "load_rows": len(demand.levels),
    }


def _islands(scenario: Scenario) -> pd.DataFrame:
    system, grid = scenario.system, scenario.grid
    found = Islands.of(grid, *grid.state(intact_peak(scenario), 0))
    of_bus = found.of_node[grid.bus_node]
    capacity_mw = found.capacity_mw.copy()
    unlimited = system.generators["bus"][np.isinf(system.generators["capacity_mw"])]
    capacity_mw[of_bus[system.buses.index.get_indexer(unlimited)]] = np.inf
    buses = pd.Series(system.buses.index.astype(str)).groupby(of_bus).agg(list)
    islands = pd.DataFrame({"buses": buses, "load_mw": found.load_mw, "capacity_mw": capacity_mw})
    return islands.iloc[np.argsort(-np.bincount(of_bus), kind="stable")].reset_index(drop=True)


def check(source: CaseSource, **given: Any) -> Check:
    options = Options.checked(**given)
    system = load(source, outage_data=options.outage_data)
    # Nothing fails in the intact network, so blank outage data may count as rates of 0.
    scenario = build_scenario(replace(system, without_outage_data=()), options.model_copy(update={"outage_data": None}))
    doubtful = [*intact_warnings(scenario), *doubts(system)]
    if not system.has_outage_data:
        doubtful.insert(0, "Nothing has outage data. A run needs --outage-data with a table of them, or with typical.")
    if scenario.demand.peak_mw <= 0:
        doubtful.insert(0, "The system has no load.")
    return Check(
        case=system.name,
        totals=_totals(scenario),
        islands=_islands(scenario),
        unrated_branches=system.branches.index[np.isinf(system.branches[RATINGS[options.ratings]])].tolist(),
        overloads=intact_overloads(scenario),
        without_outage_data=list(system.without_outage_data),
        assumptions=list(dict.fromkeys((*system.notes, *scenario.demand.notes))),
        doubts=doubtful,
    )
