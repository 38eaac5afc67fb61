"""A state's loads and capacities, and a first dispatch that balances every island that can be balanced."""

from typing import NamedTuple

import numpy as np

from composite_networks.arrays import Array, Index, SmallIndex
from composite_solvers.grid import Grid
from composite_solvers.jit import routine, row
from composite_solvers.states import States

from .islands import Islands


class Plant(NamedTuple):
    """The loads and units. Node i has the loads `first_load[i]:first_load[i + 1]`."""

    nodes: int
    loads: int
    units: int
    first_load: Index
    load_bus: Index
    load_node: SmallIndex
    base_mw: Array
    shape: Index
    shunt_mw: Array
    levels: Array
    level_row: Index
    """By row of the load, its row of `levels`."""
    unit_node: SmallIndex
    unit_load: Index
    """For a unit that can draw power, the load at its bus."""
    unit_mw: Array
    capacity: Array
    """By node, with every unit up."""
    preferred: Array
    """By node, the share of capacity that is dispatched before any other."""


class Dispatch(NamedTuple):
    """One state, in MW."""

    demand: Array
    """By load."""
    shed: Array
    """By load."""
    load: Array
    """By node."""
    capacity: Array
    """By node."""
    output: Array
    """By node: the first dispatch, from which the LP measures its changes."""
    injection: Array
    """By node: output less the load served."""
    deficit: Array
    """By island: load less capacity."""


def build_plant(grid: Grid, place: Index) -> tuple[Plant, Dispatch]:
    load_bus = np.flatnonzero((grid.base_mw != 0) | (grid.shunt_mw != 0) | (grid.export_mw != 0))
    load_bus = load_bus[np.argsort(place[grid.bus_node[load_bus]], kind="stable")]
    load_node, unit_node = place[grid.bus_node[load_bus]], place[grid.unit_node]
    load_of_bus = np.full(len(grid.bus_node), -1, np.int64)
    load_of_bus[load_bus] = np.arange(len(load_bus))
    plant = Plant(
        nodes=grid.nodes,
        loads=len(load_bus),
        units=grid.units,
        first_load=np.searchsorted(load_node, np.arange(grid.nodes + 1)).astype(np.int64),
        load_bus=load_bus,
        load_node=load_node.astype(np.int32),
        base_mw=grid.base_mw[load_bus],
        shape=grid.shape[load_bus],
        shunt_mw=grid.shunt_mw[load_bus],
        levels=grid.levels.table,
        level_row=grid.levels.table_row,
        unit_node=unit_node.astype(np.int32),
        unit_load=load_of_bus[grid.unit_bus],
        unit_mw=grid.unit_mw.copy(),
        capacity=np.bincount(unit_node, grid.unit_mw, grid.nodes).astype(np.float64),
        preferred=np.ones(grid.nodes),
    )
    return plant, Dispatch(*np.zeros((2, plant.loads)), *np.zeros((5, grid.nodes)))


@routine
def blend(load: float, preferred: float, capacity: float) -> tuple[float, float]:
    """The multiples of the preferred and of the whole capacity that together meet a load, or come closest."""
    if load >= capacity:
        return 0.0, 1.0
    if load <= preferred:
        return (load / preferred if load > 0 else 0.0), 0.0
    topped_up = (load - preferred) / (capacity - preferred)
    return 1.0 - topped_up, topped_up


@routine
def read_state(plant: Plant, now: Dispatch, states: States, s: int) -> None:
    for node in range(plant.nodes):
        now.load[node], now.capacity[node] = 0.0, plant.capacity[node]
    level = row(plant.levels, plant.level_row[states.row[s]])
    scale = states.scale[s]
    for k in range(plant.loads):
        mw = plant.base_mw[k] * level[plant.shape[k]] * scale + plant.shunt_mw[k]
        now.demand[k] = max(mw, 0.0)
        if mw >= 0:
            now.load[plant.load_node[k]] += mw
        else:
            now.capacity[plant.load_node[k]] -= mw
    for k in range(states.start[s], states.start[s + 1]):
        unit, available = states.element[k], states.available[k]
        if unit < plant.units:
            node, mw = plant.unit_node[unit], plant.unit_mw[unit]
            now.capacity[node] = max(now.capacity[node] - mw * (1.0 - max(available, 0.0)), 0.0)
            if available < 0 and plant.unit_load[unit] >= 0:
                now.demand[plant.unit_load[unit]] -= mw * available
                now.load[node] -= mw * available


@routine
def _run(plant: Plant, now: Dispatch, node: int, multiples: tuple[float, float]) -> None:
    of_preferred, of_capacity = multiples
    now.output[node] = now.capacity[node] * (of_preferred * plant.preferred[node] + of_capacity)
    now.injection[node] = now.output[node] - now.load[node]


@routine
def _island_totals(plant: Plant, now: Dispatch, islands: Islands, island: int) -> tuple[float, float, float]:
    load = preferred = capacity = 0.0
    for k in range(islands.first[island], islands.first[island + 1]):
        node = islands.member[k]
        if islands.label[node] == island:
            load += now.load[node]
            preferred += now.capacity[node] * plant.preferred[node]
            capacity += now.capacity[node]
    return load, preferred, capacity


@routine
def first_dispatch(plant: Plant, now: Dispatch, islands: Islands) -> None:
    """Meet each island's load, or run all its units if they fall short."""
    # Island 0 is most of the network: plain passes over all nodes vectorise, and the rest is overwritten.
    load = preferred = capacity = 0.0
    for node in range(plant.nodes):
        inside = 1.0 if islands.label[node] == 0 else 0.0
        load += inside * now.load[node]
        preferred += inside * now.capacity[node] * plant.preferred[node]
        capacity += inside * now.capacity[node]
    now.deficit[0] = load - capacity
    multiples = blend(load, preferred, capacity)
    for node in range(plant.nodes):
        _run(plant, now, node, multiples)
    for island in range(1, islands.total[0]):
        load, preferred, capacity = _island_totals(plant, now, islands, island)
        now.deficit[island] = load - capacity
        multiples = blend(load, preferred, capacity)
        for k in range(islands.first[island], islands.first[island + 1]):
            if islands.label[islands.member[k]] == island:
                _run(plant, now, islands.member[k], multiples)
