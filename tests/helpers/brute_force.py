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
    names = [*system.generators.index, *(one.name for one in system.resources), *system.branches.index]
    for table in (system.generators, system.branches, system.common_mode):
        for name, row in table.iterrows():
            out = {names.index(member): 0.0 for member in row.get("members", (name,))}
            modes = [(row["forced_outage_rate"], row["mttr_h"], out)]
            for state in system.derated[system.derated["name"] == name].itertuples():
                share = state.available_mw / row["capacity_mw"]
                modes.append((state.probability, state.mttr_h, {names.index(name): share}))
            if modes := [mode for mode in modes if mode[0] > 0]:
                yield [(1 - sum(mode[0] for mode in modes), np.nan, {}), *modes]


def _resource_chains(system):
    """The table of each resource and then its one unit, each with its moves as (state, state, frequency an hour)."""
    for unit, one in enumerate(system.resources, len(system.generators)):
        if one.states is not None:
            table = one.states.sort_values("output_pu")
            states = [(row.probability, np.nan, {unit: row.output_pu}) for row in table.itertuples()]
            falls = table["crossings_per_year"].to_numpy()[:-1] / 8760
            yield states, [(k, k + 1, frequency) for k, frequency in enumerate(falls)]
        if out := one.forced_outage_rate:
            yield [(1 - out, np.nan, {}), (out, one.mttr_h, {unit: None})], [(0, 1, out / one.mttr_h)]


def _left(combination):
    left = {}
    for _, _, out in combination:
        left |= {
            element: 0.0 if share is None else min(share, left.get(element, 1.0)) for element, share in out.items()
        }
    return left


def exact_indices(system, places=None, **grid_options):
    """A row for the system, each bus and each of `places` (a name and its buses); a column for each index.

    Resources have no profiles, and ENLC and ELC leave out their moves.
    """
    demand = build_demand(system)
    grid, chains = build_grid(system, demand, **grid_options), list(_chains(system))
    tables = list(_resource_chains(system))
    components, chains = chains, chains + [states for states, _ in tables]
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
        for axis, chain in enumerate(components, start=1):
            for k, (_, mttr_h, _) in enumerate(chain[1:], start=1):
                # In the steady state, as many moves go from up to this mode as come back.
                moves = chance.take(k, axis) / mttr_h
                crossings += (moves * (loses.take(k, axis) != loses.take(0, axis))).sum()
                departures += sum((moves * loses.take(side, axis)).sum() for side in (0, k))
                mw_departures += sum((moves * mw.take(side, axis)).sum() for side in (0, k))
        for axis, (states, pairs) in enumerate(tables, start=1 + len(components)):
            for one, other, frequency in pairs:
                moves = chance.take(one, axis) / states[one][0] * frequency
                crossings += (moves * (loses.take(one, axis) != loses.take(other, axis))).sum()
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
