"""The AC curtailment problem of one state, in per unit, and the point that the search has reached.

Node n has the voltage V_n = exp(v_n + j·θ_n). With x = (θ, v) and the controls u:

    minimise     Σ cost_k·u_k
    subject to   g_n = demand_n − j·shunt_n·|V_n|² + Σ S_e − (E·u)_n = 0     at each node, summed over its ends
                 h_e = |S_e|² / rating_e² − 1 ≤ 0                            at each end of a rated branch
                 lower ≤ (v, u) ≤ upper

Column k of E is what a unit of control k injects (`effect`): 1 for active output, j for reactive output, 1 + j·Q/P for
load shed, ∓j for undoing a fixed shunt, −j for undoing charging, and for a link 1 at its to-node and −1 at its
from-node. Only shedding and undoing have a cost. A switched shunt is a control that is part of shunt_n, so its column
is j·|V_n|². A tap changer is a control t that multiplies the tap by exp(t): its branch sees v − t at the from-node.

The power into a branch at end e is S_e = O + M, with O = own·|V_near|² and M = mutual·V_near·conj(V_far). Since v is
a logarithm, every derivative is made of those two terms:

    ∂S/∂θ_near = j·M      ∂S/∂v_near = 2·O + M      ∂S/∂θ_far = −j·M      ∂S/∂v_far = M

`newton.py` has the optimality conditions and the Newton system, and `search.py` the iteration.
"""

from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from composite_networks.arrays import Array, Complex, Flags, Index, SmallIndex
from composite_solvers.ac.evaluator import admittances
from composite_solvers.ac.switching import charging_at_ends, shedding_cost
from composite_solvers.dc.kernels.factor import Factor, factorise
from composite_solvers.grid import BASE_MVA, Grid

from .ldl import Matrix, Pattern

UNKNOWNS = 4
ANGLE, P_MULTIPLIER, VOLTAGE, Q_MULTIPLIER = range(UNKNOWNS)
"""A node's unknowns in the Newton system."""
TAP_UNKNOWNS = 2 * UNKNOWNS
MAGNITUDE, ACTIVE, REACTIVE, LINK, SHED, UNDO_SHUNT, UNDO_CHARGING, SWITCHED_SHUNT, TAP = range(9)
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
    """The fixed part."""
    switched: Array
    """The rest, as the case sets it."""
    least_switched: Array
    most_switched: Array


class Ends(NamedTuple):
    """Both ends of each AC branch. An end takes `own·|V|² + mutual·V·conj(V far)` from its node."""

    total: int
    branch: Index
    node: Index
    far: Index
    own: Complex
    mutual: Complex
    charging: Array
    changer: Index
    """Its branch's place in `Taps`, or -1."""
    per_rating: Array
    """1 over the rating squared."""
    entry: SmallIndex
    """A row an end: where its entries are in `Matrix.value`."""


class Taps(NamedTuple):
    """The tap changers. Each is coupled to the unknowns of its from-node and then of its to-node."""

    total: int
    end: Index
    """The branch's from-end. Its to-end is `Ends.total // 2` further on."""
    lowest: Array
    highest: Array
    own: Complex
    """Of the from-end, at the case's tap."""
    mutual: Complex
    """A row a changer: of the from-end and of the to-end, at the case's tap."""
    unknown: Index
    """A row a changer."""
    entry: SmallIndex
    """A row a changer: where the square matrix of its unknowns is in `Matrix.value`, row by row."""
    coupling: Array
    """A row a changer: its column of the Newton system."""
    variable: Index
    """Its place in `Bounded`, or -1 while its branch is out."""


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
    """The node, the link, the bus or the tap changer."""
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
    capacitor_out: Flags
    """What a search for a feasible point has switched out of its own accord."""
    fixed_shunt: Array
    shunt: Array
    """The fixed and the switched together."""
    angle: Array
    demand: Complex
    """What is drawn with every control at 0."""
    voltage: Complex
    multiplier: Complex
    """Of the active balance and, as the imaginary part, of the reactive balance."""
    mismatch: Complex


class Search(NamedTuple):
    """Where the work on a batch stands, so that it can pause. Each is a single number."""

    state: Index
    attempt: Index
    """-1 until the state has been begun."""
    allowance: Index
    """The factorisations that are left before the next pause."""
    steps: Index
    stalled: Index
    mu: Array
    gap: Array
    damping: Array
    least_damping: Array
    tolerance: Array


class Problem(NamedTuple):
    """Everything that one thread needs."""

    nodes: Nodes
    ends: Ends
    taps: Taps
    links: Links
    loads: Loads
    bounded: Bounded
    limits: Limits
    point: Point
    search: Search
    dc: Factor
    """Of the intact DC network."""
    dc_place: Index
    """By node, its place in `dc`."""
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
    assert grid.ac is not None
    changer = np.full(grid.branches, -1)
    changer[grid.ac.tap_changers] = np.arange(len(grid.ac.tap_changers))
    return Ends(
        total=len(node),
        branch=np.tile(branch, 2),
        node=node,
        far=far,
        own=np.append(from_from, to_to),
        mutual=np.append(from_to, to_from),
        charging=np.tile(charging_at_ends(grid)[branch], 2),
        changer=np.tile(changer[branch], 2),
        per_rating=np.tile((BASE_MVA / grid.rating_mw[branch]) ** 2, 2),
        entry=pattern.position(unknown[:, first], unknown[:, second]),
    )


def _taps(grid: Grid, ends: Ends, pattern: Pattern) -> Taps:
    assert grid.ac is not None
    half = ends.total // 2
    end = np.flatnonzero(ends.changer[:half] >= 0)
    branch = ends.branch[end]
    unknown = np.hstack([UNKNOWNS * nodes[end, None] + np.arange(UNKNOWNS) for nodes in (ends.node, ends.far)])
    return Taps(
        total=len(end),
        end=end,
        lowest=np.log(grid.ac.tap_min / grid.ac.tap)[branch],
        highest=np.log(grid.ac.tap_max / grid.ac.tap)[branch],
        own=ends.own[end],
        mutual=np.column_stack((ends.mutual[end], ends.mutual[end + half])),
        unknown=pattern.index(unknown),
        entry=pattern.position(unknown.repeat(TAP_UNKNOWNS, axis=1), np.tile(unknown, TAP_UNKNOWNS)),
        coupling=np.zeros(unknown.shape),
        variable=np.full(len(end), -1),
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
        switched=grid.ac.switched_mvar / BASE_MVA,
        least_switched=grid.ac.switched_min_mvar / BASE_MVA,
        most_switched=grid.ac.switched_max_mvar / BASE_MVA,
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
    taps = _taps(grid, ends, pattern)
    # A node has at most a MAGNITUDE, an ACTIVE, a REACTIVE, an UNDO_SHUNT, an UNDO_CHARGING and a SWITCHED_SHUNT.
    most = 6 * count + taps.total + len(link) + len(grid.bus_node)
    lines = ends.branch[: ends.total // 2]
    dc = factorise(count, grid.from_node[lines], grid.to_node[lines], np.abs(ends.mutual[: len(lines)]))
    assert dc is not None
    effect = np.zeros(most, np.complex128)
    excess, slack, multiplier, step = np.zeros((4, ends.total))
    return Problem(
        nodes=_nodes(grid, pattern),
        ends=ends,
        taps=taps,
        links=Links(len(link), link, start, end, grid.rating_mw[link] / BASE_MVA, entry),
        loads=Loads(len(grid.bus_node), grid.bus_node, shedding_cost(grid)),
        bounded=Bounded._make((np.zeros(1, np.int64), *np.zeros((3, most), np.int64), effect, *np.zeros((9, most)))),
        limits=Limits(
            np.zeros(ends.total, np.int8), excess, slack, multiplier, np.zeros((ends.total, END_VARIABLES)), step
        ),
        point=Point._make(
            (*np.zeros((3, count), np.int8), *np.zeros((3, count)), *np.zeros((4, count), np.complex128))
        ),
        search=Search(*np.zeros((5, 1), np.int64), *np.zeros((5, 1))),
        dc=dc[0],
        dc_place=dc[1],
        matrix=pattern.matrix(),
        gradient=np.zeros(UNKNOWNS * count),
        step=np.zeros(UNKNOWNS * count),
    )
