"""A dual simplex method for an LP with few rows, to which rows are added, and whose variables are all bounded.

A curtailment LP needs one row for an island's balance and one for each limit that binds, so a dense tableau
solves it in microseconds, where one call into HiGHS takes a hundred. Each row has a slack variable of its own:

    minimise c·z   over z = (x, s),   subject to   s = A·x + b,   lower ≤ z ≤ upper.

With B the columns of [−A I] that belong to the basic variables, and c_B their costs:

    T = B⁻¹·[−A I]    `body`. Moving a non-basic z_j by t moves the basic variable of row i by −T_ij·t.
    d = c − Tᵀ·c_B    `reduced`. That of a row's slack is the row's multiplier.

A basis is dual feasible if each non-basic variable is at its lower bound where d_j > 0, and at its upper bound where
d_j < 0. Every bound is finite, so any basis can be made so. New costs, bounds or rows therefore need no first phase.

An iteration:

1. Take the row r whose basic variable is furthest outside its bounds, by `gap`. If there is none, z is optimal.
2. A unit rise of z_j closes the gap by e_j (`effect`): −T_rj if the basic variable is too low, and T_rj if too high.
   The candidates are the variables that are free to move in the direction that closes it.
3. Go through them by rising |d_j| / |e_j|. One whose whole range leaves some gap goes to its other bound: this is
   the bound-flipping ratio test. The first that can close the gap, q, enters the basis.
4. If none can, the LP is infeasible, and e is the proof: e·z would have to rise by more than the bounds allow.
5. Pivot: T_r ← T_r / T_rq, then T_i ← T_i − T_iq·T_r for every other row, and d ← d − d_q·T_r.

Pivots far from 1 magnify rounding. When they add up to `_MOST_GROWTH`, T is worked out again from A.
"""

from typing import NamedTuple

import numpy as np

from composite_networks.arrays import Array, Flags, Index
from composite_solvers.jit import routine, row

OPTIMAL, FEASIBLE, INFEASIBLE, STALLED = range(4)
ROWS, VARIABLES = range(2)
TIE = 1e-7
"""A reduced cost below this is a tie."""
_WITHIN_BOUNDS = 1e-7
NEGLIGIBLE = 1e-10
"""An entry below this is rounding."""
_SMALLEST_PIVOT = 1e-7
_MOST_GROWTH = 1e5
# Most gaps are closed by so few candidates that to pick each out is quicker than to build a heap.
_FEW_CANDIDATES = 4


class Tableau(NamedTuple):
    """Row i holds `sum(body[i, j] * value[j])` constant, and has a 1 for the variable `basic[i]`."""

    size: Index
    """The numbers of `ROWS` and of `VARIABLES` in use."""
    body: Array
    original: Array
    """The rows as they were added: `sum(original[i, j] * value[j])` plus the row's own variable is `constant[i]`."""
    constant: Array
    growth: Array
    """Roughly how many times the pivots have magnified rounding since the body was last built."""
    basic: Index
    is_basic: Flags
    value: Array
    lower: Array
    upper: Array
    reduced: Array
    """By variable, the reduced cost."""
    effect: Array
    """After INFEASIBLE, the proof: `sum(effect * value)` must rise by the gap, and its bounds allow no more."""
    ratio: Array
    """By candidate to enter: its reduced cost over its effect."""
    candidate: Index


def build_tableau(rows: int, variables: int) -> Tableau:
    return Tableau(
        size=np.zeros(2, np.int64),
        body=np.zeros((rows, variables)),
        original=np.zeros((rows, variables)),
        constant=np.zeros(rows),
        growth=np.zeros(1),
        basic=np.zeros(rows, np.int64),
        is_basic=np.zeros(variables, np.int8),
        value=np.zeros(variables),
        lower=np.zeros(variables),
        upper=np.zeros(variables),
        reduced=np.zeros(variables),
        effect=np.zeros(variables),
        ratio=np.zeros(variables),
        candidate=np.zeros(variables, np.int64),
    )


@routine
def _subtract(target: Array, multiple: float, source: Array, length: int) -> None:
    if multiple != 0.0:
        for j in range(length):
            target[j] -= multiple * source[j]


@routine
def add_variable(lp: Tableau, value: float) -> int:
    """A new variable that no row holds. The caller sets its bounds."""
    j = lp.size[VARIABLES]
    lp.value[j] = value
    lp.is_basic[j] = False
    for i in range(lp.size[ROWS]):
        row(lp.body, i)[j] = 0.0
    lp.size[VARIABLES] += 1
    return j


@routine
def add_row(lp: Tableau, given: int, value: float) -> int:
    """A new variable, now at `value`, that is a linear function of the first `given` variables.

    The caller has put that function's coefficients in the body's next row, and sets the bounds.
    """
    rows = lp.size[ROWS]
    new = row(lp.body, rows)
    slack = add_variable(lp, value)
    original = row(lp.original, rows)
    constant = value
    for j in range(given):
        original[j] = new[j] = -new[j]
        constant += new[j] * lp.value[j]
    lp.constant[rows] = constant
    for j in range(given, slack):
        new[j] = 0.0
    for i in range(rows):
        _subtract(new, new[lp.basic[i]], row(lp.body, i), slack)
    new[slack] = 1.0
    lp.basic[rows] = slack
    lp.is_basic[slack] = True
    lp.size[ROWS] += 1
    return slack


@routine
def _move(lp: Tableau, j: int, value: float) -> None:
    """Set a non-basic variable. The basic ones follow."""
    step = value - lp.value[j]
    lp.value[j] = value
    for i in range(lp.size[ROWS]):
        lp.value[lp.basic[i]] -= row(lp.body, i)[j] * step


@routine
def _make_dual_feasible(lp: Tableau, cost: Array) -> None:
    """Find the reduced costs, and put each non-basic variable at the bound that makes the basis dual feasible."""
    variables = lp.size[VARIABLES]
    for j in range(variables):
        lp.reduced[j] = cost[j]
    for i in range(lp.size[ROWS]):
        _subtract(lp.reduced, cost[lp.basic[i]], row(lp.body, i), variables)
    for j in range(variables):
        high = (lp.reduced[j] < -TIE) | ((lp.reduced[j] <= TIE) & (lp.value[j] >= lp.upper[j]))
        bound = lp.upper[j] if high else lp.lower[j]
        if bound != lp.value[j] and not lp.is_basic[j]:
            _move(lp, j, bound)


@routine
def _furthest_outside(lp: Tableau) -> tuple[int, float]:
    """The row whose basic variable is furthest outside its bounds, or -1, and the step that would mend it."""
    worst, step = -1, _WITHIN_BOUNDS
    for i in range(lp.size[ROWS]):
        j = lp.basic[i]
        needed = min(max(lp.value[j], lp.lower[j]), lp.upper[j]) - lp.value[j]
        if abs(needed) > abs(step):
            worst, step = i, needed
    return worst, step


@routine
def _candidates(lp: Tableau, leaving: int, step: float, least: float) -> int:
    """List the variables that can move a row's basic one in the direction of `step`, with their cost per unit."""
    entries = row(lp.body, leaving)
    sign = -1.0 if step > 0 else 1.0
    variables = lp.size[VARIABLES]
    # The first loop has no branch, so that it vectorises.
    for j in range(variables):
        effect = sign * entries[j]
        lp.effect[j] = effect
        can_rise = (effect > least) & (lp.value[j] < lp.upper[j])
        can_move = can_rise | ((effect < -least) & (lp.value[j] > lp.lower[j]))
        # The small addend breaks ties in favour of the largest pivot.
        ratio = (abs(lp.reduced[j]) + NEGLIGIBLE) / max(abs(effect), NEGLIGIBLE)
        lp.ratio[j] = ratio if can_move else -1.0
    count = 0
    for j in range(variables):
        ratio = lp.ratio[j]
        lp.candidate[count] = j
        lp.ratio[count] = ratio
        count += ratio >= 0.0
    return count


@routine
def _sift(lp: Tableau, at: int, count: int) -> None:
    """Sink one candidate to its place in a heap that has the least ratio first."""
    ratio, candidate = lp.ratio[at], lp.candidate[at]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += lp.ratio[min(child + 1, count - 1)] < lp.ratio[child]
        if lp.ratio[child] >= ratio:
            break
        lp.ratio[at], lp.candidate[at] = lp.ratio[child], lp.candidate[child]
        at = child
    lp.ratio[at], lp.candidate[at] = ratio, candidate


@routine
def _least_first(lp: Tableau, count: int) -> None:
    """Swap the candidate of least ratio to the front."""
    best, least = 0, lp.ratio[0]
    for k in range(1, count):
        if lp.ratio[k] < least:
            best, least = k, lp.ratio[k]
    lp.ratio[0], lp.ratio[best] = least, lp.ratio[0]
    lp.candidate[0], lp.candidate[best] = lp.candidate[best], lp.candidate[0]


@routine
def _close_gap(lp: Tableau, count: int, gap: float) -> tuple[int, float]:
    """Use up candidates, cheapest first. Gives the one that closes the gap, or -1 and the gap that is left."""
    used = 0
    while count:
        if used < _FEW_CANDIDATES:
            _least_first(lp, count)
        else:
            # The heap is built once, and after that only its new first entry sinks.
            last = count // 2 - 1 if used == _FEW_CANDIDATES else 0
            for back in range(last + 1):
                _sift(lp, last - back, count)
        used += 1
        j = lp.candidate[0]
        bound = lp.upper[j] if lp.effect[j] > 0 else lp.lower[j]
        reach = lp.effect[j] * (bound - lp.value[j])
        if gap <= reach + _WITHIN_BOUNDS:
            tiny = abs(lp.effect[j]) < _SMALLEST_PIVOT
            _move(lp, j, lp.value[j] + (min(gap, reach) if tiny else gap) / lp.effect[j])
            return j, 0.0
        _move(lp, j, bound)
        gap -= reach
        count -= 1
        lp.ratio[0], lp.candidate[0] = lp.ratio[count], lp.candidate[count]
    return -1, gap


@routine
def _pivot(lp: Tableau, leaving: int, entering: int) -> None:
    entries = row(lp.body, leaving)
    variables = lp.size[VARIABLES]
    scale = 1.0 / entries[entering]
    for j in range(variables):
        entries[j] *= scale
    entries[entering] = 1.0
    for i in range(lp.size[ROWS]):
        if i != leaving:
            _subtract(row(lp.body, i), row(lp.body, i)[entering], entries, variables)
    _subtract(lp.reduced, lp.reduced[entering], entries, variables)
    lp.is_basic[lp.basic[leaving]], lp.is_basic[entering] = False, True
    lp.basic[leaving] = entering


@routine
def _rebuild(lp: Tableau) -> None:
    """Work out the body and the basic values again from the original rows, which drops the rounding so far."""
    rows = lp.size[ROWS]
    given = lp.size[VARIABLES] - lp.size[ROWS]
    for i in range(rows):
        entries = row(lp.body, i)
        original = row(lp.original, i)
        value = lp.constant[i]
        slack = given + i
        for j in range(given):
            entries[j] = original[j]
            value -= original[j] * lp.value[j]
        for j in range(given, given + rows):
            entries[j] = j == slack
        # `effect` keeps the value that a non-basic slack must go back to.
        lp.basic[i] = slack
        lp.effect[slack] = lp.value[slack]
        lp.value[slack] = value
    for j in range(given):
        if lp.is_basic[j]:
            best, largest = 0, -1.0
            for i in range(rows):
                if not lp.is_basic[lp.basic[i]] and abs(row(lp.body, i)[j]) > largest:
                    best, largest = i, abs(row(lp.body, i)[j])
            _pivot(lp, best, j)
    for j in range(given, given + rows):
        if not lp.is_basic[j]:
            _move(lp, j, lp.effect[j])
    lp.growth[0] = 0.0


@routine
def _shift_costs(lp: Tableau) -> None:
    """Make the basis dual feasible again by changing the costs, so that the search cannot go in circles."""
    for j in range(lp.size[VARIABLES]):
        if (lp.reduced[j] > 0 and lp.value[j] > lp.lower[j]) or (lp.reduced[j] < 0 and lp.value[j] < lp.upper[j]):
            lp.reduced[j] = 0.0


@routine
def minimise(lp: Tableau, cost: Array, least: float = NEGLIGIBLE) -> tuple[int, float]:
    """Solve from the present basis. Gives the status and, where that is INFEASIBLE, the gap.

    No variable is moved to mend a row on which its effect is `least` or less.
    """
    _make_dual_feasible(lp, cost)
    status = OPTIMAL
    for _ in range(50 + 20 * lp.size[ROWS]):
        if lp.growth[0] > _MOST_GROWTH:
            _rebuild(lp)
        leaving, step = _furthest_outside(lp)
        if leaving < 0:
            return status, 0.0
        entering, gap = _close_gap(lp, _candidates(lp, leaving, step, least), abs(step))
        if entering < 0:
            return INFEASIBLE, gap
        if abs(lp.effect[entering]) < _SMALLEST_PIVOT:
            # The row is mended, but such a pivot would ruin the tableau. Without it nothing proves the optimum.
            status = FEASIBLE
            _shift_costs(lp)
            continue
        j = lp.basic[leaving]
        lp.value[j] = lp.lower[j] if step > 0 else lp.upper[j]
        _pivot(lp, leaving, entering)
        lp.growth[0] += max(abs(lp.effect[entering]), 1.0 / abs(lp.effect[entering]))
    return STALLED, 0.0


@routine
def hold(lp: Tableau, weight: Array, tie: float) -> None:
    """Fix the variables whose weight is beyond a tie. With reduced costs as weights, that holds an optimum."""
    for j in range(lp.size[VARIABLES]):
        if abs(weight[j]) > tie:
            lp.lower[j] = lp.upper[j] = lp.value[j]
