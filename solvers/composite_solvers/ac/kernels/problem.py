"""The AC curtailment problem of one state, in per unit, and the point that the search has reached.

Node n has the voltage V_n = exp(v_n + j·θ_n). With x = (θ, v) and the controls u:

    minimise     Σ cost_k·u_k
    subject to   g_n = demand_n − j·shunt_n·|V_n|² + Σ S_e − (E·u)_n = 0     at each node, summed over its ends
                 h_e = |S_e|² / rating_e² − 1 ≤ 0                            at each end of a rated branch
                 lower ≤ (v, u) ≤ upper

Column k of E is what a unit of control k injects (`effect`): 1 for active output, j for reactive output, 1 + j·Q/P for
load shed, ∓j for undoing a shunt, and for a link 1 at its to-node and −1 at its from-node. Only shedding and undoing a
shunt have a cost.

The power into a branch at end e is S_e = O + M, with O = own·|V_near|² and M = mutual·V_near·conj(V_far). Since v is
a logarithm, every derivative is made of those two terms:

    ∂S/∂θ_near = j·M      ∂S/∂v_near = 2·O + M      ∂S/∂θ_far = −j·M      ∂S/∂v_far = M

`newton.py` has the optimality conditions and the Newton system, and `search.py` the iteration.
"""

from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from composite_networks.arrays import Array, Complex, Flags, Index, SmallIndex
from composite_solvers.ac.evaluator import admittances, shedding_cost
from composite_solvers.grid import BASE_MVA, Grid

from .ldl import Matrix, Pattern

UNKNOWNS = 4
ANGLE, P_MULTIPLIER, VOLTAGE, Q_MULTIPLIER = range(UNKNOWNS)
"""A node's unknowns in the Newton system."""
MAGNITUDE, ACTIVE, REACTIVE, LINK, SHED, UNDO_SHUNT = range(6)
"""The kinds of bounded variable."""

_NODE_ENTRIES = [(a, a) for a in range(UNKNOWNS)] + [(Q_MULTIPLIER, P_MULTIPLIER), (Q_MULTIPLIER, VOLTAGE)]
ANGLE_ANGLE, P_P, VOLTAGE_VOLTAGE, Q_Q, Q_P, Q_VOLTAGE = range(len(_NODE_ENTRIES))
"""The columns of `Nodes.entry`, named by row and column of the Newton system. P and Q stand for the multipliers."""

END_VARIABLES = 4
NEAR_ANGLE, NEAR_VOLTAGE, FAR_ANGLE, FAR_VOLTAGE = range(END_VARIABLES)
"""What the flow at an end depends on."""
# The far node's unknowns are numbered after those of the end's own node.
_OF_END = (ANGLE, VOLTAGE, UNKNOWNS + ANGLE, UNKNOWNS + VOLTAGE)
_HESSIAN = list(combinations_with_replacement(_OF_END, 2))
_END_ENTRIES = [*_HESSIAN, *product((P_MULTIPLIER, Q_MULTIPLIER), _OF_END)]
HESSIAN, P_JACOBIAN, Q_JACOBIAN = 0, len(_HESSIAN), len(_HESSIAN) + END_VARIABLES
"""Where the parts of a row of `Ends.entry` begin: the upper triangle by rows, and then a row for each balance."""


class Nodes(NamedTuple):
    total: int
    unknown: Index
    """A row a node: where its unknowns are in the Newton system."""
    entry: SmallIndex
    """A row a node: where its own entries are in `Matrix.value`."""
    lowest: Array
    """The logarithm of the lower voltage limit."""
    highest: Array
    """The logarithm of the upper voltage limit."""
    shunt: Array
    home_angle: Array
    """Where a search starts."""
    home_magnitude: Array
    """The logarithm of the voltage at which a search starts."""


class Ends(NamedTuple):
    """Both ends of each AC branch. An end takes `own·|V|² + mutual·V·conj(V far)` from its node."""

    total: int
    branch: Index
    node: Index
    far: Index
    own: Complex
    mutual: Complex
    per_rating: Array
    """1 over the rating squared."""
    entry: SmallIndex
    """A row an end: where its entries are in `Matrix.value`."""


class Links(NamedTuple):
    total: int
    branch: Index
    from_node: Index
    to_node: Index
    rating: Array
    entry: SmallIndex
    """Where the entry of the two nodes' active-power multipliers is in `Matrix.value`."""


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
    effect: Complex
    cost: Array
    lower: Array
    upper: Array
    value: Array
    lower_multiplier: Array
    upper_multiplier: Array
    barrier_hessian: Array
    """The second derivative of the barriers at the variable's two bounds."""
    barrier_gradient: Array
    """Of a control: the first derivative of the Lagrangian, with the barriers in place of the bounds."""
    step: Array


class Limits(NamedTuple):
    """By end: `excess`, the squared loading less 1, is held below 0 by a slack with a multiplier."""

    closed: Flags
    excess: Array
    slack: Array
    multiplier: Array
    gradient: Array
    """Of the excess, by the end's variables."""
    step: Array
    """Of the slack."""


class Point(NamedTuple):
    """By node."""

    live: Flags
    reference: Flags
    shunt: Array
    demand: Complex
    """What is drawn with every control at 0."""
    angle: Array
    voltage: Complex
    multiplier: Complex
    """Of the active balance and, as the imaginary part, of the reactive balance."""
    mismatch: Complex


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
    node = np.append(grid.from_node[branch], grid.to_node[branch])
    far = np.append(grid.to_node[branch], grid.from_node[branch])
    unknown = np.hstack([UNKNOWNS * nodes[:, None] + np.arange(UNKNOWNS) for nodes in (node, far)])
    first, second = np.transpose(_END_ENTRIES)
    from_from, from_to, to_to, to_from = admittances(grid)[:, branch].conj()
    return Ends(
        total=len(node),
        branch=np.tile(branch, 2),
        node=node,
        far=far,
        own=np.append(from_from, to_to),
        mutual=np.append(from_to, to_from),
        per_rating=np.tile((BASE_MVA / grid.rating_mw[branch]) ** 2, 2),
        entry=pattern.position(unknown[:, first], unknown[:, second]),
    )


def _nodes(grid: Grid, pattern: Pattern) -> Nodes:
    assert grid.ac is not None
    unknown = np.arange(UNKNOWNS * grid.nodes).reshape(-1, UNKNOWNS)
    first, second = np.transpose(_NODE_ENTRIES)
    lowest, highest = np.log(grid.ac.v_min_pu), np.log(grid.ac.v_max_pu)
    # An interior needs some width, also where the limits are equal.
    widening = np.maximum(1e-5 - (highest - lowest), 0.0) / 2
    return Nodes(
        total=grid.nodes,
        unknown=pattern.index(unknown),
        entry=pattern.position(unknown[:, first], unknown[:, second]),
        lowest=lowest - widening,
        highest=highest + widening,
        shunt=grid.ac.shunt_mvar / BASE_MVA,
        home_angle=np.zeros(grid.nodes),
        home_magnitude=(lowest + highest) / 2,
    )


def build_problem(grid: Grid) -> Problem:
    real = np.flatnonzero(grid.from_node != grid.to_node)
    count = grid.nodes
    # Node n has the pivot pairs 2n and 2n + 1.
    i, j = 2 * grid.from_node[real], 2 * grid.to_node[real]
    own = 2 * np.arange(count)
    pattern = Pattern(2 * count, np.r_[i, i, i + 1, i + 1, own], np.r_[j, j + 1, j, j + 1, own + 1])
    ends = _ends(grid, real[~grid.is_link[real]], pattern)
    link = np.flatnonzero(grid.is_link)
    start, end = grid.from_node[link], grid.to_node[link]
    entry = pattern.position(UNKNOWNS * start + P_MULTIPLIER, UNKNOWNS * end + P_MULTIPLIER)
    # A node has at most a MAGNITUDE, an ACTIVE, a REACTIVE and an UNDO_SHUNT.
    most = 4 * count + len(link) + len(grid.bus_node)
    effect = np.zeros(most, np.complex128)
    excess, slack, multiplier, step = np.zeros((4, ends.total))
    return Problem(
        nodes=_nodes(grid, pattern),
        ends=ends,
        links=Links(len(link), link, start, end, grid.rating_mw[link] / BASE_MVA, entry),
        loads=Loads(len(grid.bus_node), grid.bus_node, shedding_cost(grid)),
        bounded=Bounded._make((np.zeros(1, np.int64), *np.zeros((3, most), np.int64), effect, *np.zeros((9, most)))),
        limits=Limits(
            np.zeros(ends.total, np.int8), excess, slack, multiplier, np.zeros((ends.total, END_VARIABLES)), step
        ),
        point=Point(
            np.zeros(count, np.int8),
            np.zeros(count, np.int8),
            np.zeros(count),
            np.zeros(count, np.complex128),
            np.zeros(count),
            *np.zeros((3, count), np.complex128),
        ),
        matrix=pattern.matrix(),
        gradient=np.zeros(UNKNOWNS * count),
        step=np.zeros(UNKNOWNS * count),
    )
