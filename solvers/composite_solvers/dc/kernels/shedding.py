"""The curtailment LP of one island, over changes to its first dispatch, with the branch limits given so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array, Index
from composite_solvers.grid import Grid
from composite_solvers.jit import routine, row

from .dispatch import Dispatch, Plant
from .flow import Branches, Network
from .simplex import FEASIBLE, INFEASIBLE, OPTIMAL, TIE, Tableau, add_row, add_variable, build_tableau, hold, minimise

# A state in which more limits than this bind in one island is left to HiGHS.
_MOST_LIMITS = 256
_STEPS = 3
_GUIDE, _SHARING = _STEPS, _STEPS + 1
# The guide objective prices the steps at once, far above a MW of redispatch at 1. Its optimum is nearly always
# the true one, and moves few units, so that few new overloads arise. It proves nothing unless it sheds nothing.
_GUIDE_WEIGHTS = np.array([1e7, 1e5, 1e3])
# A tight row pins even the variables that barely affect it. Left free, they would call for tiny pivots.
_PINNED = 1e-9
# A distant unit's effect on the shed load is as faint as its reduced cost, which passes for a tie and is none.
_FAINT = 10 * TIE
# How far a link's shift may go, beyond what drives its whole rating. A state that needs more is left to HiGHS.
_LINK_REACH_RAD = 100.0


class Columns(NamedTuple):
    """The LP's variables: a link's push either way, more or less output at a node, load shed, and one for each row."""

    span: Index
    """Where the variables of shed load begin and end, and where those of the links end."""
    node: NDArray[np.int32]
    sign: Array
    load: Index
    """Or the link."""
    lowest: Array
    highest: Array
    cost: Array
    """A row for each step of the shedding order, one for the guide, and one for sharing evenly."""
    applied: Array
    """The values that the dispatch has been brought up to."""
    unfixed: NDArray[np.int8]
    certificate: Array


class Policy(NamedTuple):
    total_step: int
    share: Array
    cost: Array
    """Rows 2k and 2k + 1 are the costs of the curtailable and the firm part of load k."""


class Limits(NamedTuple):
    """The LP's rows. Row 0 is the balance."""

    most: int
    branch: Index
    per_mw: Array
    first_dual: Array
    total_dual: Array


class Problem(NamedTuple):
    lp: Tableau
    columns: Columns
    policy: Policy
    limits: Limits


def build_problem(grid: Grid, plant: Plant) -> Problem:
    rows = 1 + min(_MOST_LIMITS, int(np.isfinite(grid.rating_mw).sum()))
    variables = 2 * min(grid.nodes, grid.units + plant.loads) + 2 * plant.loads + 2 * int(grid.is_link.sum()) + rows
    steps = {
        "total": np.ones(2 * plant.loads),
        "firm": np.tile([0.0, 1.0], plant.loads),
        "rank": np.repeat(grid.rank[plant.load_bus], 2),
    }
    cost = np.column_stack([steps[name] for name in grid.objectives])
    columns = Columns(
        span=np.zeros(3, np.int64),
        node=np.zeros(variables, np.int32),
        sign=np.zeros(variables),
        load=np.zeros(variables, np.int64),
        lowest=np.zeros(variables),
        highest=np.zeros(variables),
        cost=np.zeros((_STEPS + 2, variables)),
        applied=np.zeros(variables),
        unfixed=np.zeros(variables, np.int8),
        certificate=np.zeros(variables),
    )
    policy = Policy(
        total_step=grid.objectives.index("total"),
        share=grid.curtailable_share[plant.load_bus],
        cost=np.ascontiguousarray(np.column_stack((cost, cost @ _GUIDE_WEIGHTS))),
    )
    per_mw = np.zeros((rows, grid.nodes))
    per_mw[0] = 1.0
    limits = Limits(rows, np.full(rows, -1, np.int64), per_mw, np.zeros(rows), np.zeros(rows))
    return Problem(build_tableau(rows, variables), columns, policy, limits)


@routine
def _add_change(lp: Tableau, columns: Columns, node: int, sign: float, mw: float) -> int:
    j = add_variable(lp, 0.0)
    columns.applied[j] = 0.0
    columns.node[j], columns.sign[j], columns.lowest[j], columns.highest[j] = node, sign, 0.0, mw
    return j


@routine
def _set_guide_cost(columns: Columns, j: int, guide: float) -> None:
    for step in range(_STEPS):
        row(columns.cost, step)[j] = 0.0
    row(columns.cost, _GUIDE)[j] = guide


@routine
def add_limit(problem: Problem, branches: Branches, value: float, rating: float) -> None:
    """Keep within ±rating a flow that is now at `value`, and whose sensitivities are the next row of `per_mw`."""
    lp, columns = problem.lp, problem.columns
    entries, per_mw = row(lp.body, lp.size[0]), row(problem.limits.per_mw, lp.size[0])
    for j in range(columns.span[1]):
        entries[j] = columns.sign[j] * per_mw[columns.node[j]]
    for j in range(columns.span[2]):
        own = 1.0 if columns.load[j] == problem.limits.branch[lp.size[0]] else 0.0
        entries[j] -= columns.sign[j] * (per_mw[branches.to_node[columns.load[j]]] + own)
    slack = add_row(lp, columns.span[1], value)
    columns.lowest[slack], columns.highest[slack] = -rating, rating
    _set_guide_cost(columns, slack, 0.0)


@routine
def _add_links(lp: Tableau, columns: Columns, network: Network, island: int, load_mw: float) -> None:
    """A link's push is its susceptance times its shift."""
    branches = network.branches
    for k in range(branches.links):
        link = branches.shifter[k]
        if network.islands.label[branches.from_node[link]] == island and not network.islands.out[link]:
            branches.shift[link] = 0.0
            reach = min(branches.rating[link], load_mw) + _LINK_REACH_RAD * branches.susceptance[link]
            for sign in (1.0, -1.0):
                j = _add_change(lp, columns, branches.from_node[link], sign, reach)
                columns.load[j] = link
                _set_guide_cost(columns, j, 0.5)
    columns.span[2] = lp.size[1]


@routine
def links_have_room(lp: Tableau, columns: Columns) -> bool:
    """Whether no link is held back by the bound that stands in for none."""
    held = 0
    for j in range(columns.span[2]):
        held += lp.value[j] >= columns.highest[j]
    return held == 0


@routine
def open_island(problem: Problem, plant: Plant, now: Dispatch, network: Network, island: int) -> None:
    """Set up an island's LP, with its balance and no branch limit, and return it to its first dispatch."""
    lp, columns, policy, islands = problem.lp, problem.columns, problem.policy, network.islands
    lp.size[0] = lp.size[1] = 0
    lp.growth[0] = load_mw = 0.0
    for load in range(plant.loads if network.branches.links else 0):
        load_mw += now.demand[load]
    _add_links(lp, columns, network, island, load_mw)
    for k in range(islands.first[island], islands.first[island + 1]):
        node = islands.member[k]
        if now.capacity[node] > 0 and islands.label[node] == island:
            for sign, mw in ((1.0, now.capacity[node] - now.output[node]), (-1.0, now.output[node])):
                if mw > 0:
                    _set_guide_cost(columns, _add_change(lp, columns, node, sign, mw), 1.0)
    columns.span[0] = lp.size[1]
    for k in range(islands.first[island], islands.first[island + 1]):
        node = islands.member[k]
        if islands.label[node] != island:
            continue
        now.injection[node] = now.output[node] - now.load[node]
        for part in range(2 * plant.first_load[node], 2 * plant.first_load[node + 1]):
            load = part >> 1
            now.shed[load] = 0.0
            mw = now.demand[load] * (1.0 - policy.share[load] if part & 1 else policy.share[load])
            if mw > 0:
                j = _add_change(lp, columns, node, 1.0, mw)
                columns.load[j] = load
                for step in range(_STEPS + 1):
                    row(columns.cost, step)[j] = row(policy.cost, part)[step]
    columns.span[1] = lp.size[1]
    add_limit(problem, network.branches, -max(now.deficit[island], 0.0), 0.0)


@routine
def _decided(lp: Tableau, columns: Columns) -> bool:
    """Whether no variable that is still free can change any bus's shed load."""
    for j in range(lp.size[1]):
        if lp.lower[j] == lp.upper[j] or lp.is_basic[j]:
            continue
        if columns.span[0] <= j < columns.span[1]:
            return False
        for i in range(lp.size[0]):
            if columns.span[0] <= lp.basic[i] < columns.span[1] and abs(row(lp.body, i)[j]) > _FAINT:
                return False
    return True


@routine
def _shed_beside(lp: Tableau, columns: Columns, j: int) -> float:
    """The MW shed from the other part of the same load. The steps before have fixed one part of the two."""
    for other in (j - 1, j + 1):
        if columns.span[0] <= other < columns.span[1] and columns.load[other] == columns.load[j]:
            return lp.value[other]
    return 0.0


@routine
def _cap(lp: Tableau, columns: Columns, demand: Array, fraction: float) -> None:
    """Let no undecided load lose more than this fraction."""
    for j in range(columns.span[0], columns.span[1]):
        if columns.unfixed[j]:
            room = fraction * demand[columns.load[j]] - _shed_beside(lp, columns, j)
            lp.upper[j] = min(max(room, 0.0), columns.highest[j])


@routine
def _next_fraction(lp: Tableau, columns: Columns, demand: Array, fraction: float, gap: float) -> float:
    """A larger fraction, below which the proof of infeasibility still stands."""
    slope, kink = 0.0, np.inf
    for j in range(columns.span[0], columns.span[1]):
        if columns.unfixed[j] and lp.effect[j] > TIE and lp.upper[j] < columns.highest[j]:
            begins = _shed_beside(lp, columns, j) / demand[columns.load[j]]
            if begins > fraction:
                kink = min(kink, begins)
            else:
                slope += lp.effect[j] * demand[columns.load[j]]
    return min(kink, fraction + gap / slope) if slope > 0 else kink


@routine
def _share_evenly(lp: Tableau, columns: Columns, demand: Array) -> bool:
    """Make the largest fraction of a load that is shed the least, then the next largest, and so on.

    A cap on the fraction rises from 0, each time by what the proof of infeasibility asks. Once the LP is
    feasible the last proof is tight, which decides every variable in it; the rest start again from 0.
    """
    # Any feasible point will do. Costs of one size that all differ keep the search from going in circles.
    cost, fraction = row(columns.cost, _SHARING), 0.0
    for j in range(lp.size[1]):
        cost[j] = 1.0 + (j * 40503 & 65535) / 65536 if j < columns.span[1] else 0.0
    for _ in range(100 + 50 * lp.size[0] + lp.size[1] // 2):
        if fraction == 0.0:
            for j in range(columns.span[0], columns.span[1]):
                columns.unfixed[j] = lp.lower[j] < lp.upper[j]
        _cap(lp, columns, demand, fraction)
        status, gap = minimise(lp, cost, TIE)
        if status == INFEASIBLE:
            before, fraction = fraction, _next_fraction(lp, columns, demand, fraction, gap)
            if not before < fraction < np.inf:
                return False
            for j in range(lp.size[1]):
                columns.certificate[j] = lp.effect[j]
        elif status > FEASIBLE or fraction == 0.0:
            return status <= FEASIBLE
        else:
            hold(lp, columns.certificate, _PINNED)
            if _decided(lp, columns):
                return True
            fraction = 0.0
    return False


@routine
def follow_guide(lp: Tableau, columns: Columns) -> bool:
    """Meet the LP's rows at the guide's least cost. False if that cannot be settled here."""
    for j in range(lp.size[1]):
        lp.lower[j], lp.upper[j] = columns.lowest[j], columns.highest[j]
    return minimise(lp, row(columns.cost, _GUIDE))[0] <= FEASIBLE


@routine
def shed_least(problem: Problem, demand: Array) -> bool:
    """From the guide's solution, go through every step of the shedding order. False if one cannot be settled."""
    lp, columns, limits = problem.lp, problem.columns, problem.limits
    shed = 0.0
    for j in range(columns.span[0], columns.span[1]):
        shed += abs(lp.value[j])
    for i in range(lp.size[0]):
        limits.first_dual[i] = limits.total_dual[i] = 0.0
    if shed < 1e-9:
        return True
    for step in range(_STEPS):
        if minimise(lp, row(columns.cost, step))[0] != OPTIMAL:
            return False
        for i in range(lp.size[0]):
            if step == 0:
                limits.first_dual[i] = lp.reduced[columns.span[1] + i]
            if step == problem.policy.total_step:
                limits.total_dual[i] = lp.reduced[columns.span[1] + i]
        hold(lp, lp.reduced, TIE)
        if step >= problem.policy.total_step and _decided(lp, columns):
            return True
    return _share_evenly(lp, columns, demand)


@routine
def apply(lp: Tableau, columns: Columns, now: Dispatch, branches: Branches) -> bool:
    """Bring the links, the injections and the shed load up to the LP's solution, and say whether they changed."""
    changed = False
    for j in range(columns.span[1]):
        step = lp.value[j] - columns.applied[j]
        if step != 0.0:
            changed, columns.applied[j] = True, lp.value[j]
            if j < columns.span[2]:
                branches.shift[columns.load[j]] += columns.sign[j] * step / branches.susceptance[columns.load[j]]
            else:
                now.injection[columns.node[j]] += columns.sign[j] * step
            if j >= columns.span[0]:
                now.shed[columns.load[j]] += step
    return changed


@routine
def node_relief(limits: Limits, rows: int, node: int) -> float:
    """The fall in the MW shed per MW of capacity added at a node, which need not be used."""
    first = total = 0.0
    for i in range(rows):
        first += limits.first_dual[i] * row(limits.per_mw, i)[node]
        total += limits.total_dual[i] * row(limits.per_mw, i)[node]
    return total if first > TIE or (first > -TIE and total > TIE) else 0.0
