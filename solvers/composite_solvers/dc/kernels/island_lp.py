"""The curtailment LP of one island, over changes to its first dispatch, with the branch limits given so far.

The variables, in MW and in the order of their columns:

    links     w⁺_l, w⁻_l   A link's push either way: its susceptance times its free phase shift.
    OUTPUTS   u_n, d_n     More or less output at node n: 0 ≤ u_n ≤ capacity_n − output_n, and 0 ≤ d_n ≤ output_n.
    SHED      c_k, f_k     From load k: 0 ≤ c_k ≤ share_k·demand_k, and 0 ≤ f_k ≤ (1 − share_k)·demand_k.
    SLACKS    s_i          One for each row.

Node n then injects Δp_n = u_n − d_n + Σ (c_k + f_k) more, summed over its loads. The rows are the balance, and the
flow on each branch b that has been found overloaded:

    s_0 = Σ_n Δp_n − max(load − capacity, 0)                                           s_0 = 0
    s_i = flow_b + Σ_n H_bn·Δp_n + Σ_l (H_b,from(l) − H_b,to(l) − δ_bl)·(w⁺_l − w⁻_l)     |s_i| ≤ rating_b

flow_b is that of the first dispatch, H_bn (`per_mw`) is the power transfer distribution factor of the state's own
network, and δ_bl is 1 where b is link l itself. Leaving limits out relaxes the LP, so an optimum that overloads no
branch is the optimum under them all. `shedding.py` has the objectives.
"""

from typing import NamedTuple

import numpy as np

from composite_networks.arrays import Array, Flags, Index, SmallIndex
from composite_solvers.grid import Grid
from composite_solvers.jit import routine, row

from .dispatch import Dispatch, Plant
from .flow import Branches, Network
from .simplex import ROWS, TIE, VARIABLES, Tableau, add_row, add_variable, build_tableau

# A state is left to HiGHS where its rows would have more entries than this. Memory is used only as rows are added.
_MOST_ENTRIES = 16_000_000
STEPS = 3
GUIDE, SHARING = STEPS, STEPS + 1
"""Rows of `Columns.cost`, after those of the steps."""
OUTPUTS, SHED, SLACKS = range(3)
"""The groups of variables that follow those of the links."""
# The guide objective weighs all the steps at once, far above a MW of redispatch at 1. Its optimum is nearly always
# the true one, and moves few units, so that few new overloads arise. It proves nothing unless it sheds nothing.
# The first weight is far above 1 / TIE: any unit that the first step would move, the guide has moved already. That
# step gives units no cost, so on its own it would move them at random, and overload branch after branch.
_GUIDE_WEIGHTS = np.array([1e9, 1e6, 1e3])
# How far a link's shift may go, beyond what drives its whole rating. A state that needs more is left to HiGHS.
_LINK_REACH_RAD = 100.0


class Columns(NamedTuple):
    """The LP's variables: a link's push either way, more or less output at a node, load shed, and one for each row."""

    first: Index
    """Where the `OUTPUTS`, the `SHED` load and the rows' `SLACKS` begin."""
    node: SmallIndex
    sign: Array
    load: Index
    """The load that a variable sheds, or the link that it pushes."""
    lowest: Array
    highest: Array
    cost: Array
    """A row for each step of the shedding order, one for the guide, and one for sharing evenly."""
    applied: Array
    """The values that the dispatch has been brought up to."""
    unfixed: Flags
    """Whether even sharing has yet to decide a variable."""
    certificate: Array
    """The last proof of infeasibility."""


class Policy(NamedTuple):
    total_step: int
    steps: int
    """How many steps are followed. Only after all the `STEPS` are ties shared evenly."""
    share: Array
    cost: Array
    """Rows 2k and 2k + 1 are the costs of the curtailable and the firm part of load k."""


class Limits(NamedTuple):
    """The LP's rows. Row 0 is the balance."""

    most: int
    branch: Index
    per_mw: Array
    """A row's change per MW injected at each node."""
    first_dual: Array
    """The rows' multipliers in the first step of the shedding order."""
    total_dual: Array
    """The rows' multipliers in the step that minimises the total MW."""


class Problem(NamedTuple):
    lp: Tableau
    columns: Columns
    policy: Policy
    limits: Limits


def build_problem(grid: Grid, plant: Plant) -> Problem:
    given = 2 * min(grid.nodes, grid.units + plant.loads) + 2 * plant.loads + 2 * int(grid.is_link.sum())
    rows = 1 + min(_MOST_ENTRIES // max(given, grid.nodes, 4000), int(np.isfinite(grid.rating_mw).sum()))
    variables = given + rows
    steps = {
        "total": np.ones(2 * plant.loads),
        "firm": np.tile([0.0, 1.0], plant.loads),
        "rank": np.repeat(grid.rank[plant.load_bus], 2),
    }
    cost = np.column_stack([steps[name] for name in grid.objectives])
    columns = Columns(
        first=np.zeros(3, np.int64),
        node=np.zeros(variables, np.int32),
        sign=np.zeros(variables),
        load=np.zeros(variables, np.int64),
        lowest=np.zeros(variables),
        highest=np.zeros(variables),
        cost=np.zeros((STEPS + 2, variables)),
        applied=np.zeros(variables),
        unfixed=np.zeros(variables, np.int8),
        certificate=np.zeros(variables),
    )
    policy = Policy(
        total_step=grid.objectives.index("total"),
        steps=STEPS,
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
    columns.node[j] = node
    columns.sign[j] = sign
    columns.lowest[j] = 0.0
    columns.highest[j] = mw
    return j


@routine
def _set_guide_cost(columns: Columns, j: int, guide: float) -> None:
    for step in range(STEPS):
        row(columns.cost, step)[j] = 0.0
    row(columns.cost, GUIDE)[j] = guide


@routine
def add_limit(problem: Problem, branches: Branches, value: float, rating: float) -> None:
    """Keep within ±rating a flow that is now at `value`, and whose sensitivities are the next row of `per_mw`."""
    lp, columns = problem.lp, problem.columns
    entries, per_mw = row(lp.body, lp.size[ROWS]), row(problem.limits.per_mw, lp.size[ROWS])
    for j in range(columns.first[SLACKS]):
        entries[j] = columns.sign[j] * per_mw[columns.node[j]]
    for j in range(columns.first[OUTPUTS]):
        own = 1.0 if columns.load[j] == problem.limits.branch[lp.size[ROWS]] else 0.0
        entries[j] -= columns.sign[j] * (per_mw[branches.to_node[columns.load[j]]] + own)
    slack = add_row(lp, columns.first[SLACKS], value)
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
    columns.first[OUTPUTS] = lp.size[VARIABLES]


@routine
def links_have_slack(lp: Tableau, columns: Columns) -> bool:
    """Whether no link is held back by the bound that stands in for none."""
    held = 0
    for j in range(columns.first[OUTPUTS]):
        held += lp.value[j] >= columns.highest[j]
    return held == 0


@routine
def open_island(problem: Problem, plant: Plant, now: Dispatch, network: Network, island: int) -> None:
    """Set up an island's LP, with its balance and no branch limit, and return it to its first dispatch."""
    lp, columns, policy, islands = problem.lp, problem.columns, problem.policy, network.islands
    lp.size[ROWS] = lp.size[VARIABLES] = 0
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
    columns.first[SHED] = lp.size[VARIABLES]
    for k in range(islands.first[island], islands.first[island + 1]):
        node = islands.member[k]
        if islands.label[node] != island:
            continue
        now.injection[node] = now.output[node] - now.load[node]
        for part in range(2 * plant.first_load[node], 2 * plant.first_load[node + 1]):
            load, is_firm = part >> 1, part & 1
            now.shed[load] = 0.0
            mw = now.demand[load] * (1.0 - policy.share[load] if is_firm else policy.share[load])
            if mw > 0:
                j = _add_change(lp, columns, node, 1.0, mw)
                columns.load[j] = load
                for step in range(STEPS + 1):
                    row(columns.cost, step)[j] = row(policy.cost, part)[step]
    columns.first[SLACKS] = lp.size[VARIABLES]
    add_limit(problem, network.branches, -max(now.deficit[island], 0.0), 0.0)


@routine
def apply(lp: Tableau, columns: Columns, now: Dispatch, branches: Branches) -> bool:
    """Bring the links, the injections and the shed load up to the LP's solution, and say whether they changed."""
    changed = False
    for j in range(columns.first[SLACKS]):
        step = lp.value[j] - columns.applied[j]
        if step != 0.0:
            changed = True
            columns.applied[j] = lp.value[j]
            if j < columns.first[OUTPUTS]:
                branches.shift[columns.load[j]] += columns.sign[j] * step / branches.susceptance[columns.load[j]]
            else:
                now.injection[columns.node[j]] += columns.sign[j] * step
            if j >= columns.first[SHED]:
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
