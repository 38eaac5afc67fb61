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

from composite_solvers.jit import routine, row

from .ldl import decompose
from .newton import assemble, balance, find_step
from .problem import ANGLE, P_MULTIPLIER, Q_MULTIPLIER, SHED, Problem

MISMATCH_PU = 1e-6
"""A point is a solution once no node is further out of balance."""
_FINAL_MU = 1e-9
_SERVING_STEPS = 10
_OPTIMISING_STEPS = 120
_STALLED_STEPS = 20
# No step turns a branch's angle further than this, in radians, since its linear model would not hold.
_LONGEST_TURN = 0.5
# The optimum is so flat that the multipliers can look right while more than this still moves from bus to bus.
_STILL_PU = 5e-6


@routine
def _reach(problem: Problem, share: float) -> float:
    """The longest step, up to a full one, that uses no more than this share of the slack to any bound."""
    bounded, ends = problem.bounded, problem.ends
    used = share
    for j in range(bounded.total[0]):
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
def find_feasible(problem: Problem) -> bool:
    """Take the shortest steps that balance the nodes, with each variable measured against its slack.

    This is a Newton power flow in which every control takes part. Where it fails, it proves nothing.
    """
    for _ in range(_SERVING_STEPS):
        mismatch, excess = balance(problem)
        if mismatch < MISMATCH_PU and excess <= 0:
            return True
        _centre_multipliers(problem, 1.0, 0.02)
        assemble(problem, 0.0, 0.0)
        if decompose(problem.matrix) < 0:
            return False
        find_step(problem)
        length = _reach(problem, 0.9)
        if not length > 0.05:
            return False
        _move(problem, length)
    return False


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
    primal = _reach(problem, share)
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
def find_optimum(problem: Problem, mu: float, fall: float) -> bool:
    """A primal-dual interior-point method, in which `mu` falls by the factor `fall` at each full step.

    Where the problem curves the wrong way, the step is damped until the system's eigenvalues are those of a minimum
    (Wächter and Biegler, 2006).
    """
    gap = mu
    damping = least_damping = 0.0
    stalled = 0
    tolerance = 1e-8
    balance(problem)
    _centre_multipliers(problem, mu, 0.3)
    for _ in range(_OPTIMISING_STEPS):
        mismatch, excess = balance(problem)
        scale = _largest_multiplier(problem)
        tried = least_damping
        error = assemble(problem, mu, tried)
        near = gap < 2 * _FINAL_MU * scale
        optimal = near and error < tolerance * scale
        tolerance = min(10 * tolerance, 1e-4) if near else tolerance
        if optimal and mismatch < MISMATCH_PU / 10 and excess < 1e-6 and (tried > 0.05 or _shedding_is_still(problem)):
            return True
        # Among many optima the search would wander, and each step unbalance the nodes a little.
        least_damping = max(10 * least_damping, 1e-4) if optimal else least_damping / 10
        while decompose(problem.matrix) != problem.matrix.pairs:
            tried = damping = max(8 * tried, damping / 3, 1e-4)
            if tried > 1e10:
                return False
            assemble(problem, mu, tried)
        find_step(problem)
        length, gap = _advance(problem, mu, 1.0 - 0.05 * fall)
        stalled = 0 if length > 0.05 else stalled + 1
        if stalled > _STALLED_STEPS:
            return False
        mu = max(gap * max(fall, (1.0 - length) ** 2), _FINAL_MU * scale)
    return False
