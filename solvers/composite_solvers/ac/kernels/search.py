"""Two searches by Newton steps: for any point within the limits, and for the one that sheds least.

An iteration of the interior-point method, in the symbols of `newton.py`:

1. Stop if the nodes balance, the limits hold, the gradient and the gap are near 0, and the shedding has stopped moving.
   The gap is the mean product of a slack and its multiplier, over all bounds and limits.
2. Factorise the Newton system. At a minimum, half its eigenvalues are positive. Until they are, raise the damping.
3. Move x, u and s by one share of their step, and λ, w and z by another. Each share is the largest, up to 1, that keeps
   the slacks or their multipliers above 0. The first also limits how far a branch's angle turns.
4. With `length` the smaller share, set μ = gap·max(fall, (1 − length)²), down to a floor.

The search has stalled after `_STALLED_STEPS` short steps in a row.
"""

from composite_solvers.dc.kernels.factor import solve as solve_dc
from composite_solvers.jit import routine, row

from .ldl import decompose
from .newton import aim_at_balance, assemble, balance, find_slack_steps, find_step
from .problem import ACTIVE, ANGLE, P_MULTIPLIER, Q_MULTIPLIER, SHED, Problem

MISMATCH_PU = 1e-6
"""A point is a solution once no node is further out of balance."""
FOUND, FAILED, PAUSED = range(3)
_FINAL_MU = 1e-9
_DC_STEPS = 2
_QUICK_FALL = 0.5
_MOST_SLACK = 0.8
# Shares of the largest multiplier, and of the largest at a capacitor.
_IN_THE_WAY, _WITH_THE_WORST = 0.2, 0.7
_SERVING_STEPS = 10
_OPTIMISING_STEPS = 120
_STALLED_STEPS = 20
# No step turns a branch's angle further than this, in radians, since its linear model would not hold.
_LONGEST_TURN = 0.5
# The optimum is so flat that the multipliers can look right while more than this still moves from bus to bus.
_STILL_PU = 5e-6


@routine
def _reach(problem: Problem, share: float, variables: int) -> float:
    """The longest step, up to a full one, that uses no more than this share of any slack of the first `variables`."""
    bounded, ends = problem.bounded, problem.ends
    used = share
    for j in range(variables):
        bound = bounded.upper[j] if bounded.step[j] > 0 else bounded.lower[j]
        used = max(used, bounded.step[j] / (bound - bounded.value[j]))
    for e in range(ends.total // 2):
        turn = problem.step[row(problem.nodes.unknown, ends.node[e])[ANGLE]]
        turn -= problem.step[row(problem.nodes.unknown, ends.far[e])[ANGLE]]
        used = max(used, problem.limits.closed[e] * abs(turn) / _LONGEST_TURN)
    return share / used


@routine
def _move(problem: Problem, length: float) -> None:
    for n in range(problem.nodes.total):
        problem.point.angle[n] += length * problem.step[row(problem.nodes.unknown, n)[ANGLE]]
    for j in range(problem.bounded.total[0]):
        problem.bounded.value[j] += length * problem.bounded.step[j]


@routine
def _centre_multipliers(problem: Problem, mu: float, least_slack: float) -> None:
    """Give each bound and limit the multiplier that a barrier of this weight has at the present point."""
    bounded, limits = problem.bounded, problem.limits
    for j in range(bounded.total[0]):
        bounded.lower_multiplier[j] = mu / (bounded.value[j] - bounded.lower[j])
        bounded.upper_multiplier[j] = mu / (bounded.upper[j] - bounded.value[j])
    for e in range(problem.ends.total):
        limits.slack[e] = max(-limits.excess[e], least_slack)
        limits.multiplier[e] = mu / limits.slack[e] if limits.closed[e] and problem.ends.per_rating[e] > 0 else 0.0


@routine
def _hold_controls_inside(problem: Problem, length: float) -> None:
    """A control that would pass a bound stops short of it, and leaves the rest to the next step."""
    bounded = problem.bounded
    share = _MOST_SLACK / length
    for j in range(problem.nodes.total, bounded.total[0]):
        lowest, highest = share * (bounded.lower[j] - bounded.value[j]), share * (bounded.upper[j] - bounded.value[j])
        bounded.step[j] = min(max(bounded.step[j], lowest), highest)


@routine
def switch_out_capacitors(problem: Problem) -> bool:
    """After `find_feasible` has failed: those whose Mvar stood most in the way of its last step. Says if any did."""
    point, step = problem.point, problem.step
    highest = surplus = 0.0
    for n in range(problem.nodes.total):
        index = row(problem.nodes.unknown, n)
        highest = max(highest, abs(step[index[P_MULTIPLIER]]), abs(step[index[Q_MULTIPLIER]]))
        if point.fixed_shunt[n] > 0:
            surplus = max(surplus, -step[index[Q_MULTIPLIER]])
    if not surplus > _IN_THE_WAY * highest:
        return False
    for n in range(problem.nodes.total):
        if point.fixed_shunt[n] > 0 and -step[row(problem.nodes.unknown, n)[Q_MULTIPLIER]] > _WITH_THE_WORST * surplus:
            point.capacitor_out[n] = 1
    return True


@routine
def _share_active_mismatch(problem: Problem) -> None:
    """The units take up the sum of the active mismatches, or as much of it as half their slack allows."""
    bounded, mismatch = problem.bounded, problem.point.mismatch
    needed = slack = 0.0
    for n in range(problem.nodes.total):
        needed += mismatch[n].real
    for j in range(problem.nodes.total, bounded.total[0]):
        bound = bounded.upper[j] if needed > 0 else bounded.lower[j]
        bounded.step[j] = bound - bounded.value[j] if bounded.kind[j] == ACTIVE else 0.0
        slack += abs(bounded.step[j])
    share = min(abs(needed) / max(slack, MISMATCH_PU), 0.5)
    for j in range(problem.nodes.total, bounded.total[0]):
        bounded.value[j] += share * bounded.step[j]
        mismatch[bounded.node[j]] -= share * bounded.step[j]


@routine
def move_angles(problem: Problem) -> None:
    """A better start, for far less than a Newton step: the intact DC network carries the active mismatches.

    That needs one live island, whose units can make up their sum.
    """
    point, turn = problem.point, problem.gradient
    islands = 0
    for n in range(problem.nodes.total):
        islands += point.live[n] * point.reference[n]
    for _ in range(_DC_STEPS if islands == 1 else 0):
        balance(problem)
        _share_active_mismatch(problem)
        left = 0.0
        for n in range(problem.nodes.total):
            turn[problem.dc_place[n]] = -point.mismatch[n].real
            left += point.mismatch[n].real
        if abs(left) > MISMATCH_PU:
            return
        solve_dc(problem.dc, turn)
        for n in range(problem.nodes.total):
            point.angle[n] += turn[problem.dc_place[n]]


@routine
def find_feasible(problem: Problem) -> bool:
    """Take the shortest steps that balance the nodes, with each variable measured against its slack.

    This is a Newton power flow in which every control takes part. It keeps its factors for as long as they cut the
    mismatch quickly and no branch is overloaded. Where it fails, it proves nothing.
    """
    factorised = 0
    enough = 0.0
    while True:
        mismatch, excess = balance(problem)
        if mismatch < MISMATCH_PU and excess <= 0:
            return True
        reused = mismatch < enough and excess <= 0
        if reused:
            aim_at_balance(problem)
        elif factorised == _SERVING_STEPS:
            return False
        else:
            factorised += 1
            problem.search.allowance[0] -= 1
            _centre_multipliers(problem, 1.0, 0.02)
            assemble(problem, 0.0, 0.0)
            if decompose(problem.matrix) < 0:
                return False
        find_step(problem)
        length = _reach(problem, _MOST_SLACK, problem.nodes.total)
        if length > 0.05:
            _hold_controls_inside(problem, length)
            _move(problem, length)
        elif not reused:
            return False
        enough = _QUICK_FALL * mismatch if length == 1.0 else 0.0


@routine
def _multiplier_step(multiplier: float, slack: float, step: float, mu: float) -> float:
    return (mu - multiplier * step) / slack - multiplier


@routine
def _dual_reach(problem: Problem, mu: float, share: float) -> float:
    bounded, limits = problem.bounded, problem.limits
    used = share
    for j in range(bounded.total[0]):
        low, high = bounded.lower_multiplier[j], bounded.upper_multiplier[j]
        step = bounded.step[j]
        used = max(used, -_multiplier_step(low, bounded.value[j] - bounded.lower[j], step, mu) / low)
        used = max(used, -_multiplier_step(high, bounded.upper[j] - bounded.value[j], -step, mu) / high)
    for e in range(problem.ends.total):
        if limits.multiplier[e] > 0:
            used = max(
                used,
                -_multiplier_step(limits.multiplier[e], limits.slack[e], limits.step[e], mu) / limits.multiplier[e],
            )
    return share / used


@routine
def _advance(problem: Problem, mu: float, share: float) -> tuple[float, float]:
    """Take the step. Gives the shorter of its two lengths, and the mean product of slack and multiplier after it."""
    bounded, limits, point = problem.bounded, problem.limits, problem.point
    primal = _reach(problem, share, bounded.total[0])
    dual = _dual_reach(problem, mu, share)
    gap = 0.0
    count = 2 * bounded.total[0]
    for e in range(problem.ends.total):
        if limits.step[e] < 0:
            primal = min(primal, -share * limits.slack[e] / limits.step[e])
    for j in range(bounded.total[0]):
        below, above = bounded.value[j] - bounded.lower[j], bounded.upper[j] - bounded.value[j]
        step = bounded.step[j]
        bounded.lower_multiplier[j] += dual * _multiplier_step(bounded.lower_multiplier[j], below, step, mu)
        bounded.upper_multiplier[j] += dual * _multiplier_step(bounded.upper_multiplier[j], above, -step, mu)
        low, high = bounded.lower_multiplier[j], bounded.upper_multiplier[j]
        gap += low * (below + primal * step) + high * (above - primal * step)
    for e in range(problem.ends.total):
        if limits.multiplier[e] > 0:
            limits.multiplier[e] += dual * _multiplier_step(limits.multiplier[e], limits.slack[e], limits.step[e], mu)
            limits.slack[e] += primal * limits.step[e]
            gap += limits.multiplier[e] * limits.slack[e]
            count += 1
    for n in range(problem.nodes.total):
        index = row(problem.nodes.unknown, n)
        point.multiplier[n] += dual * complex(problem.step[index[P_MULTIPLIER]], problem.step[index[Q_MULTIPLIER]])
    _move(problem, primal)
    return min(primal, dual), gap / count


@routine
def _largest_multiplier(problem: Problem) -> float:
    highest = 1.0
    for n in range(problem.nodes.total):
        highest = max(highest, abs(problem.point.multiplier[n].real), abs(problem.point.multiplier[n].imag))
    return highest


@routine
def _shedding_is_still(problem: Problem) -> bool:
    for j in range(problem.bounded.total[0]):
        if problem.bounded.kind[j] == SHED and abs(problem.bounded.step[j]) > _STILL_PU:
            return False
    return True


@routine
def begin_optimum(problem: Problem, mu: float) -> None:
    search = problem.search
    search.mu[0] = search.gap[0] = mu
    search.damping[0] = search.least_damping[0] = 0.0
    search.steps[0] = search.stalled[0] = 0
    search.tolerance[0] = 1e-8
    balance(problem)
    _centre_multipliers(problem, mu, 0.3)


@routine
def _factorise(problem: Problem, tried: float) -> bool:
    """Where the problem curves the wrong way, damp the step until the system's eigenvalues are those of a minimum
    (Wächter and Biegler, 2006)."""
    search = problem.search
    while True:
        search.allowance[0] -= 1
        if decompose(problem.matrix) == problem.matrix.pairs:
            return True
        tried = search.damping[0] = max(8 * tried, search.damping[0] / 3, 1e-4)
        if tried > 1e10:
            return False
        assemble(problem, search.mu[0], tried)


@routine
def find_optimum(problem: Problem, fall: float) -> int:
    """Go on with a primal-dual interior-point method, in which μ falls by the factor `fall` at each full step."""
    search = problem.search
    while search.allowance[0] > 0:
        mismatch, excess = balance(problem)
        scale = _largest_multiplier(problem)
        floor = _FINAL_MU * scale
        tried = search.least_damping[0]
        error = assemble(problem, search.mu[0], tried)
        near = search.gap[0] < 2 * floor
        optimal = near and error < search.tolerance[0] * scale
        if near:
            search.tolerance[0] = min(10 * search.tolerance[0], 1e-4)
        if optimal and mismatch < MISMATCH_PU / 10 and excess < 1e-6 and (tried > 0.05 or _shedding_is_still(problem)):
            return FOUND
        # Among many optima the search would wander, and each step unbalance the nodes a little.
        search.least_damping[0] = max(10 * tried, 1e-4) if optimal else tried / 10
        if search.steps[0] == _OPTIMISING_STEPS or not _factorise(problem, tried):
            return FAILED
        search.steps[0] += 1
        find_step(problem)
        find_slack_steps(problem)
        length, search.gap[0] = _advance(problem, search.mu[0], 1.0 - 0.05 * fall)
        search.stalled[0] = 0 if length > 0.05 else search.stalled[0] + 1
        if search.stalled[0] > _STALLED_STEPS:
            return FAILED
        search.mu[0] = max(search.gap[0] * max(fall, (1.0 - length) ** 2), floor)
    return PAUSED
