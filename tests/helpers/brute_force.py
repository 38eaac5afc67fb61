"""Exact indices of a tiny system, from its whole Markov chain and the Pyomo LP."""

from itertools import product

import numpy as np
import pandas as pd

from composite_networks.demand.model import build_demand
from composite_solvers.dc.lp import CurtailmentLP
from composite_solvers.grid import build_grid
from composite_solvers.states import States


def _chains(system):
    """For each component, its states as (probability, mttr_h, {element: share left}). The first is up."""
    names = list(system.generators.index) + list(system.branches.index)
    for table in (system.generators, system.branches, system.common_mode):
        for name, row in table.iterrows():
            out = {names.index(member): 0.0 for member in row.get("members", (name,))}
            modes = [(row["forced_outage_rate"], row["mttr_h"], out)]
            for state in system.derated[system.derated["name"] == name].itertuples():
                share = state.available_mw / row["capacity_mw"]
                modes.append((state.probability, state.mttr_h, {names.index(name): share}))
            if modes := [mode for mode in modes if mode[0] > 0]:
                yield [(1 - sum(mode[0] for mode in modes), np.nan, {}), *modes]


def _left(combination):
    left = {}
    for _, _, out in combination:
        left |= {element: min(share, left.get(element, 1.0)) for element, share in out.items()}
    return left


def exact_indices(system, places=None, **grid_options):
    """A row for the system, each bus and each of `places` (a name and its buses); a column for each index."""
    demand = build_demand(system)
    grid, chains = build_grid(system, demand, **grid_options), list(_chains(system))
    outages = [_left(combination) for combination in product(*chains)]
    shape, rows, lp = [len(chain) for chain in chains], len(demand.levels), CurtailmentLP(grid)
    shed = np.array([lp.evaluate(States.of(outages, row=row)).dense(len(outages)) for row in range(rows)])
    shed = shed.reshape(rows, *shape, -1)
    chance = np.array([np.prod([state[0] for state in states]) for states in product(*chains)]).reshape(shape)
    chance = np.multiply.outer(demand.probability, chance)
    cost = np.nan_to_num(system.buses["damage_cost_per_kwh"].to_numpy(float))
    groups = {
        "system": list(system.buses.index),
        **{bus: [bus] for bus in system.buses.index},
        **(places or {}),
    }
    indices = {}
    for place, buses in groups.items():
        at = system.buses.index.get_indexer(buses)
        mw = shed[..., at].sum(axis=-1)
        loses = mw > 1e-3
        crossings = (chance * (loses & ~np.roll(loses, 1, axis=0))).sum() / demand.step_h
        departures = mw_departures = 0.0
        for axis, chain in enumerate(chains, start=1):
            for k, (_, mttr_h, _) in enumerate(chain[1:], start=1):
                # In the steady state, as many moves go from up to this mode as come back.
                moves = chance.take(k, axis) / mttr_h
                crossings += (moves * (loses.take(k, axis) != loses.take(0, axis))).sum()
                departures += sum((moves * loses.take(side, axis)).sum() for side in (0, k))
                mw_departures += sum((moves * mw.take(side, axis)).sum() for side in (0, k))
        per_hour = {
            "EDLC": (chance * loses).sum(),
            "EENS": (chance * mw).sum(),
            "EFLC": crossings,
            "ENLC": departures,
            "ELC": mw_departures,
            "EDC": (chance * (shed[..., at] @ cost[at])).sum(),
        }
        indices[place] = {name: value * demand.hours for name, value in per_hour.items()}
    return pd.DataFrame(indices).T
