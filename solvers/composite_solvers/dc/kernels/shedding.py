"""The shedding order: which of the solutions of an island's LP is the answer.

With c_k and f_k the curtailable and the firm MW that load k sheds, there are three objectives:

    total   Σ (c_k + f_k)
    firm    Σ f_k
    rank    Σ rank_k·(c_k + f_k)

They are minimised in the order of `Grid.objectives`. After each, every variable with a reduced cost is fixed at its
bound. By complementary slackness that leaves exactly the optimal solutions, for the next to choose among.

Ties that remain are shared evenly. That is to minimise t subject to c_k + f_k ≤ t·demand_k for the undecided loads,
fix those that cannot go below t, and repeat. t is no variable of the LP: it sets the loads' upper bounds.

The search starts from the optimum of a guide, which is one weighted sum of the objectives and of the MW redispatched.
"""

import numpy as np

from composite_networks.arrays import Array
from composite_solvers.jit import routine, row

from .island_lp import GUIDE, SHARING, SHED, SLACKS, STEPS, Columns, Problem
from .simplex import FEASIBLE, INFEASIBLE, OPTIMAL, ROWS, TIE, VARIABLES, Tableau, hold, minimise

# A tight row pins even the variables that barely affect it. Left free, they would call for tiny pivots.
_PINNED = 1e-9
# A distant unit's effect on the shed load is as faint as its reduced cost, which passes for a tie and is none.
_FAINT = 10 * TIE
# A proof whose terms are very large asks for a rise of the fraction that rounding would lose.
_LEAST_RISE = 1e-14
# An odd multiplier near _COSTS over the golden ratio gives each variable a cost far from its neighbours'.
_SCATTER, _COSTS = 40503, 65536


@routine
def _decided(lp: Tableau, columns: Columns) -> bool:
    """Whether no variable that is still free can change any bus's shed load."""
    for j in range(lp.size[VARIABLES]):
        if lp.lower[j] == lp.upper[j] or lp.is_basic[j]:
            continue
        if columns.first[SHED] <= j < columns.first[SLACKS]:
            return False
        for i in range(lp.size[ROWS]):
            if columns.first[SHED] <= lp.basic[i] < columns.first[SLACKS] and abs(row(lp.body, i)[j]) > _FAINT:
                return False
    return True


@routine
def _shed_beside(lp: Tableau, columns: Columns, j: int) -> float:
    """The MW shed from the other part of the same load. The steps before have fixed one part of the two."""
    for other in (j - 1, j + 1):
        if columns.first[SHED] <= other < columns.first[SLACKS] and columns.load[other] == columns.load[j]:
            return lp.value[other]
    return 0.0


@routine
def _cap(lp: Tableau, columns: Columns, demand: Array, fraction: float) -> None:
    """Let no undecided load lose more than this fraction."""
    for j in range(columns.first[SHED], columns.first[SLACKS]):
        if columns.unfixed[j]:
            allowed_mw = fraction * demand[columns.load[j]] - _shed_beside(lp, columns, j)
            lp.upper[j] = min(max(allowed_mw, 0.0), columns.highest[j])


@routine
def _next_fraction(lp: Tableau, columns: Columns, demand: Array, fraction: float, gap: float) -> float:
    """A larger fraction, below which the proof of infeasibility still stands."""
    slope, kink = 0.0, np.inf
    for j in range(columns.first[SHED], columns.first[SLACKS]):
        if columns.unfixed[j] and lp.effect[j] > TIE and lp.upper[j] < columns.highest[j]:
            begins = _shed_beside(lp, columns, j) / demand[columns.load[j]]
            if begins > fraction:
                kink = min(kink, begins)
            else:
                slope += lp.effect[j] * demand[columns.load[j]]
    return min(kink, fraction + max(gap / slope, _LEAST_RISE)) if slope > 0 else kink


@routine
def _stay(lp: Tableau, cost: Array) -> None:
    """Costs under which the basis is optimal as it stands, so that no unit moves without need.

    They are of one size and all differ, which keeps the search from going in circles.
    """
    for j in range(lp.size[VARIABLES]):
        size = 0.0 if lp.is_basic[j] else 1.0 + j * _SCATTER % _COSTS / _COSTS
        cost[j] = -size if lp.value[j] > lp.lower[j] else size


@routine
def _share_evenly(lp: Tableau, columns: Columns, demand: Array) -> bool:
    """Make the largest fraction of a load that is shed the least, then the next largest, and so on.

    A cap on the fraction rises from 0, each time by what the proof of infeasibility asks. Once the LP is
    feasible the last proof is tight, which decides every variable in it; the rest start again from 0.
    """
    cost = row(columns.cost, SHARING)
    fraction = 0.0
    for _ in range(100 + 50 * lp.size[ROWS] + lp.size[VARIABLES] // 2):
        if fraction == 0.0:
            for j in range(columns.first[SHED], columns.first[SLACKS]):
                columns.unfixed[j] = lp.lower[j] < lp.upper[j]
        _stay(lp, cost)
        _cap(lp, columns, demand, fraction)
        status, gap = minimise(lp, cost, TIE)
        if status == INFEASIBLE:
            before = fraction
            fraction = _next_fraction(lp, columns, demand, fraction, gap)
            if not before < fraction < np.inf:
                return False
            for j in range(lp.size[VARIABLES]):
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
    """Meet the LP's rows at the guide's least cost. False if that cannot be solved here."""
    for j in range(lp.size[VARIABLES]):
        lp.lower[j], lp.upper[j] = columns.lowest[j], columns.highest[j]
    return minimise(lp, row(columns.cost, GUIDE))[0] <= FEASIBLE


@routine
def shed_least(problem: Problem, demand: Array) -> bool:
    """From the guide's solution, go through every step of the shedding order. False if one cannot be solved."""
    lp, columns, limits = problem.lp, problem.columns, problem.limits
    shed = 0.0
    for j in range(columns.first[SHED], columns.first[SLACKS]):
        shed += abs(lp.value[j])
    for i in range(lp.size[ROWS]):
        limits.first_dual[i] = limits.total_dual[i] = 0.0
    if shed < 1e-9:
        return True
    for step in range(problem.policy.steps):
        if minimise(lp, row(columns.cost, step))[0] != OPTIMAL:
            return False
        for i in range(lp.size[ROWS]):
            if step == 0:
                limits.first_dual[i] = lp.reduced[columns.first[SLACKS] + i]
            if step == problem.policy.total_step:
                limits.total_dual[i] = lp.reduced[columns.first[SLACKS] + i]
        hold(lp, lp.reduced, TIE)
        if step >= problem.policy.total_step and _decided(lp, columns):
            return True
    return problem.policy.steps < STEPS or _share_evenly(lp, columns, demand)
