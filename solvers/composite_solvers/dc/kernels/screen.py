"""A quick proof that a state with every branch in loses nothing: its first dispatch's flows, by superposition."""

from typing import NamedTuple

import numpy as np

from composite_networks.arrays import Array
from composite_solvers.jit import routine, row
from composite_solvers.states import States

from .dispatch import Plant, blend
from .flow import Network, sensitivities

# Beyond this many nodes times rated branches, few states have every branch in, and a sparse solve is as quick.
_MOST_ENTRIES = 250_000
# Rows are padded to what the vectorised loops take in one stride.
_STRIDE = 16


class Screen(NamedTuple):
    """Flows as fractions of the ratings, a column for each rated branch. After those comes the largest, unsigned."""

    usable: bool
    width: int
    shapes: int
    per_mw: Array
    """A row a node."""
    of_shape: Array
    """A row for the loads of each shape at level 1, which draw `shape_mw`."""
    of_preferred: Array
    of_capacity: Array
    constant: Array
    """From shunts and phase shifters."""
    shape_mw: Array
    shunt_mw: float
    preferred_mw: float
    capacity_mw: float
    loading: Array


def _with_largest(flows: Array) -> Array:
    return np.concatenate((flows, np.abs(flows).max(axis=-1, keepdims=True, initial=0.0)), axis=-1)


def build_screen(network: Network, plant: Plant) -> Screen:
    branches = network.branches
    rated = np.flatnonzero(np.isfinite(branches.rating))
    usable = network.islands.intact == 1 and plant.nodes * len(rated) <= _MOST_ENTRIES
    rated = rated if usable else rated[:0]
    width = -(-len(rated) // _STRIDE) * _STRIDE
    per_mw, constant = np.zeros((plant.nodes, width)), np.zeros(width)
    per_mw[:, : len(rated)] = sensitivities(network, rated).T / branches.rating[rated]
    # Any injection may balance the others. With the loads as that one, the terms of a flow cancel least.
    drawn = np.bincount(plant.load_node, np.abs(plant.base_mw), plant.nodes)
    per_mw -= drawn @ per_mw / (drawn.sum() or 1.0)
    push = branches.susceptance * branches.shift
    fixed = np.bincount(branches.from_node, push, plant.nodes) - np.bincount(branches.to_node, push, plant.nodes)
    constant[: len(rated)] = -push[rated] / branches.rating[rated]
    constant += (fixed - np.bincount(plant.load_node, plant.shunt_mw, plant.nodes)) @ per_mw
    shapes = plant.levels.shape[1]
    of_shape = np.zeros((shapes, width))
    np.subtract.at(of_shape, plant.shape, plant.base_mw[:, None] * per_mw[plant.load_node])
    return Screen(
        usable=usable,
        width=width,
        shapes=shapes,
        per_mw=_with_largest(per_mw),
        of_shape=_with_largest(of_shape),
        of_preferred=_with_largest((plant.capacity * plant.preferred) @ per_mw),
        of_capacity=_with_largest(plant.capacity @ per_mw),
        constant=_with_largest(constant),
        shape_mw=np.bincount(plant.shape, plant.base_mw, shapes).astype(np.float64),
        shunt_mw=float(plant.shunt_mw.sum()),
        preferred_mw=float(plant.capacity @ plant.preferred),
        capacity_mw=float(plant.capacity.sum()),
        loading=np.zeros(width),
    )


@routine
def _add(screen: Screen, multiple: float, flows: Array) -> None:
    for k in range(screen.width):
        screen.loading[k] += multiple * flows[k]


@routine
def _change(plant: Plant, states: States, k: int, a: float, b: float) -> tuple[int, float]:
    """An outage's node, and the MW by which it changes the injection there."""
    node, mw = plant.unit_node[states.element[k]], plant.unit_mw[states.element[k]]
    lost, drawn = mw * (1.0 - max(states.available[k], 0.0)), -mw * min(states.available[k], 0.0)
    return node, -lost * (a * plant.preferred[node] + b) - drawn


@routine
def _far_from_ratings(screen: Screen, plant: Plant, states: States, s: int, a: float, b: float) -> bool:
    """Whether the flows keep within the ratings even if the largest of every term meet on one branch."""
    last = screen.width
    level = row(plant.levels, plant.level_row[states.row[s]])
    worst = screen.constant[last] + a * screen.of_preferred[last] + b * screen.of_capacity[last]
    for shape in range(screen.shapes):
        worst += abs(level[shape] * states.scale[s]) * row(screen.of_shape, shape)[last]
    for k in range(states.start[s], states.start[s + 1]):
        node, mw = _change(plant, states, k, a, b)
        worst += abs(mw) * row(screen.per_mw, node)[last]
    return worst <= 1.0


@routine
def _within_ratings(screen: Screen, plant: Plant, states: States, s: int, a: float, b: float) -> bool:
    for k in range(screen.width):
        screen.loading[k] = screen.constant[k] + a * screen.of_preferred[k] + b * screen.of_capacity[k]
    level = row(plant.levels, plant.level_row[states.row[s]])
    for shape in range(screen.shapes):
        _add(screen, level[shape] * states.scale[s], row(screen.of_shape, shape))
    for k in range(states.start[s], states.start[s + 1]):
        node, mw = _change(plant, states, k, a, b)
        _add(screen, mw, row(screen.per_mw, node))
    overloads = 0
    for k in range(screen.width):
        overloads += abs(screen.loading[k]) > 1.0
    return overloads == 0


@routine
def clears(screen: Screen, plant: Plant, states: States, s: int) -> bool:
    """Whether the first dispatch is shown to serve all load within every rating."""
    preferred, capacity, load = screen.preferred_mw, screen.capacity_mw, screen.shunt_mw
    for k in range(states.start[s], states.start[s + 1]):
        unit = states.element[k]
        if unit >= plant.units:
            return False
        lost = plant.unit_mw[unit] * (1.0 - max(states.available[k], 0.0))
        load -= plant.unit_mw[unit] * min(states.available[k], 0.0)
        capacity -= lost
        preferred -= lost * plant.preferred[plant.unit_node[unit]]
    level, scale = row(plant.levels, plant.level_row[states.row[s]]), states.scale[s]
    for shape in range(screen.shapes):
        load += screen.shape_mw[shape] * level[shape] * scale
    if not 0.0 <= load <= capacity:
        return False
    a, b = blend(load, preferred, capacity)
    return _far_from_ratings(screen, plant, states, s, a, b) or _within_ratings(screen, plant, states, s, a, b)
