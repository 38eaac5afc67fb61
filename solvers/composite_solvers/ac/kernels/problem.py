"""The AC curtailment problem of one state, in per unit, and the point that the search has reached.

A node has four unknowns in the Newton system: its angle, the price of active power, the logarithm of its voltage, and
the price of reactive power. With logarithms, every derivative of a branch's flow is one of the flow's two terms.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array, Index
from composite_solvers.ac.evaluator import admittances, shedding_cost
from composite_solvers.grid import BASE_MVA, Grid

from .ldl import Matrix, Pattern

ANGLE, P_PRICE, VOLTAGE, Q_PRICE = range(4)
MAGNITUDE, ACTIVE, REACTIVE, LINK, SHED, UNDO_SHUNT = range(6)
"""The kinds of bounded variable."""

# Of an end's own angle, prices and voltage (0 to 3) and the far node's (4 to 7), the entries that its flow touches.
_END_ENTRIES = [(0, 0), (0, 2), (0, 4), (0, 6), (2, 2), (2, 4), (2, 6), (4, 4), (4, 6), (6, 6)] + [
    (price, variable) for price in (P_PRICE, Q_PRICE) for variable in (0, 2, 4, 6)
]


class Nodes(NamedTuple):
    total: int
    unknown: Index
    """A row a node: where its unknowns are in the Newton system."""
    entry: NDArray[np.int32]
    """A row a node: where the entry of its unknowns a and b is, at 4a + b."""
    lowest: Array
    highest: Array
    shunt: Array
    home_angle: Array
    """With the next, where every search starts."""
    home_magnitude: Array


class Ends(NamedTuple):
    """Both ends of each AC branch. An end takes `own·|V|² + mutual·V·conj(V far)` from its node."""

    total: int
    branch: Index
    node: Index
    far: Index
    own: NDArray[np.complex128]
    mutual: NDArray[np.complex128]
    per_rating: Array
    """1 over the rating squared."""
    entry: NDArray[np.int32]


class Links(NamedTuple):
    total: int
    branch: Index
    from_node: Index
    to_node: Index
    rating: Array
    entry: NDArray[np.int32]


class Loads(NamedTuple):
    total: int
    node: Index
    cost: Array


class Bounded(NamedTuple):
    """The variables with bounds: every node's voltage, and then the controls, which inject `effect·value`."""

    total: Index
    kind: Index
    owner: Index
    """The node, the link or the bus."""
    node: Index
    effect: NDArray[np.complex128]
    cost: Array
    lower: Array
    upper: Array
    value: Array
    lower_price: Array
    upper_price: Array
    stiffness: Array
    """The barrier's second derivative, as `pull` is the first of all the variable's terms."""
    pull: Array
    step: Array


class Limits(NamedTuple):
    """By end: `excess`, the squared loading less 1, is held below 0 by a slack with a price."""

    closed: NDArray[np.int8]
    excess: Array
    slack: Array
    price: Array
    gradient: Array
    step: Array


class Point(NamedTuple):
    """By node."""

    live: NDArray[np.int8]
    reference: NDArray[np.int8]
    shunt: Array
    demand: NDArray[np.complex128]
    """What is drawn with every control at 0."""
    angle: Array
    voltage: NDArray[np.complex128]
    price: NDArray[np.complex128]
    mismatch: NDArray[np.complex128]


class Problem(NamedTuple):
    """Everything that one thread needs."""

    nodes: Nodes
    ends: Ends
    links: Links
    loads: Loads
    bounded: Bounded
    limits: Limits
    point: Point
    matrix: Matrix
    gradient: Array
    """Of the Lagrangian, by unknown."""
    step: Array
    """The right-hand side of the Newton system, and then its solution."""


def _ends(grid: Grid, branch: Index, pattern: Pattern) -> Ends:
    node, far = (
        np.append(grid.from_node[branch], grid.to_node[branch]),
        np.append(grid.to_node[branch], grid.from_node[branch]),
    )
    unknown = np.hstack((4 * node[:, None] + np.arange(4), 4 * far[:, None] + np.arange(4)))
    first, second = np.transpose(_END_ENTRIES)
    terms = admittances(grid)[:, branch].conj()
    return Ends(
        total=len(node),
        branch=np.tile(branch, 2),
        node=node,
        far=far,
        own=np.append(terms[0], terms[2]),
        mutual=np.append(terms[1], terms[3]),
        per_rating=np.tile((BASE_MVA / grid.rating_mw[branch]) ** 2, 2),
        entry=pattern.position(unknown[:, first], unknown[:, second]),
    )


def _nodes(grid: Grid, pattern: Pattern) -> Nodes:
    assert grid.ac is not None
    unknown = np.arange(4 * grid.nodes).reshape(-1, 4)
    lowest, highest = np.log(grid.ac.v_min_pu), np.log(grid.ac.v_max_pu)
    # An interior needs some width, also where the limits are equal.
    widening = np.maximum(1e-5 - (highest - lowest), 0.0) / 2
    return Nodes(
        total=grid.nodes,
        unknown=pattern.index(unknown),
        entry=pattern.position(unknown.repeat(4, axis=1), np.tile(unknown, 4)),
        lowest=lowest - widening,
        highest=highest + widening,
        shunt=grid.ac.shunt_mvar / BASE_MVA,
        home_angle=np.zeros(grid.nodes),
        home_magnitude=(lowest + highest) / 2,
    )


def build_problem(grid: Grid) -> Problem:
    real, count = np.flatnonzero(grid.from_node != grid.to_node), grid.nodes
    i, j, own = 2 * grid.from_node[real], 2 * grid.to_node[real], 2 * np.arange(count)
    pattern = Pattern(2 * count, np.r_[i, i, i + 1, i + 1, own], np.r_[j, j + 1, j, j + 1, own + 1])
    ends, link = _ends(grid, real[~grid.is_link[real]], pattern), np.flatnonzero(grid.is_link)
    start, end = grid.from_node[link], grid.to_node[link]
    entry = pattern.position(4 * start + P_PRICE, 4 * end + P_PRICE)
    most = 4 * count + len(link) + len(grid.bus_node)
    effect = np.zeros(most, np.complex128)
    excess, slack, price, step = np.zeros((4, ends.total))
    return Problem(
        nodes=_nodes(grid, pattern),
        ends=ends,
        links=Links(len(link), link, start, end, grid.rating_mw[link] / BASE_MVA, entry),
        loads=Loads(len(grid.bus_node), grid.bus_node, shedding_cost(grid)),
        bounded=Bounded._make((np.zeros(1, np.int64), *np.zeros((3, most), np.int64), effect, *np.zeros((9, most)))),
        limits=Limits(np.zeros(ends.total, np.int8), excess, slack, price, np.zeros((ends.total, 4)), step),
        point=Point(
            np.zeros(count, np.int8),
            np.zeros(count, np.int8),
            np.zeros(count),
            np.zeros(count, np.complex128),
            np.zeros(count),
            *np.zeros((3, count), np.complex128),
        ),
        matrix=pattern.matrix(),
        gradient=np.zeros(4 * count),
        step=np.zeros(4 * count),
    )
