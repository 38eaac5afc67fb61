"""Two searches by Newton steps: for any point within the limits, and for the one that sheds least."""

from __future__ import annotations

from composite_solvers.jit import routine, row

from .ldl import decompose
from .newton import assemble, balance, find_step
from .problem import ANGLE, P_PRICE, Q_PRICE, SHED, Problem

MISMATCH_PU = 1e-6
"""A point is a solution once no node is further out of balance."""
_FINAL_MU = 1e-9
_SERVING_STEPS, _OPTIMISING_STEPS, _JAMMED_STEPS = 10, 120, 20
# No step turns a branch's angle further than this, in radians, since its linear model would not hold.
_LONGEST_TURN = 0.5
# The optimum is so flat that the prices can look right while the shedding still moves between buses by more than this.
_STILL_PU = 5e-6


@routine
def _reach(problem: Problem, share: float) -> float:
    """The longest step, up to a full one, that uses no more than this share of the room to any bound."""
    bounded, ends, used = problem.bounded, problem.ends, share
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
def _centre_prices(problem: Problem, mu: float, least_slack: float) -> None:
    """Give each bound and limit the price that a barrier of this weight has at the present point."""
    bounded, limits = problem.bounded, problem.limits
    for j in range(bounded.total[0]):
        bounded.lower_price[j] = mu / (bounded.value[j] - bounded.lower[j])
        bounded.upper_price[j] = mu / (bounded.upper[j] - bounded.value[j])
    for e in range(problem.ends.total):
        limits.slack[e] = max(-limits.excess[e], least_slack)
        limits.price[e] = mu / limits.slack[e] if limits.closed[e] and problem.ends.per_rating[e] > 0 else 0.0


@routine
def find_feasible(problem: Problem) -> bool:
    """Take the shortest steps that balance the nodes, with each variable measured against its room.

    This is a Newton power flow in which every control takes part. Where it fails, it proves nothing.
    """
    for _ in range(_SERVING_STEPS):
        mismatch, excess = balance(problem)
        if mismatch < MISMATCH_PU and excess <= 0:
            return True
        _centre_prices(problem, 1.0, 0.02)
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
def _price_step(price: float, room: float, step: float, mu: float) -> float:
    return (mu - price * step) / room - price


@routine
def _dual_reach(problem: Problem, mu: float, share: float) -> float:
    bounded, limits, used = problem.bounded, problem.limits, share
    for j in range(bounded.total[0]):
        low, high, step = bounded.lower_price[j], bounded.upper_price[j], bounded.step[j]
        used = max(used, -_price_step(low, bounded.value[j] - bounded.lower[j], step, mu) / low)
        used = max(used, -_price_step(high, bounded.upper[j] - bounded.value[j], -step, mu) / high)
    for e in range(problem.ends.total):
        if limits.price[e] > 0:
            used = max(used, -_price_step(limits.price[e], limits.slack[e], limits.step[e], mu) / limits.price[e])
    return share / used


@routine
def _advance(problem: Problem, mu: float, share: float) -> tuple[float, float]:
    """Take the step. Gives the shorter of its two lengths, and the mean product of room and price after it."""
    bounded, limits, point = problem.bounded, problem.limits, problem.point
    primal, dual, gap, count = _reach(problem, share), _dual_reach(problem, mu, share), 0.0, 2 * bounded.total[0]
    for e in range(problem.ends.total):
        if limits.step[e] < 0:
            primal = min(primal, -share * limits.slack[e] / limits.step[e])
    for j in range(bounded.total[0]):
        below, above, step = bounded.value[j] - bounded.lower[j], bounded.upper[j] - bounded.value[j], bounded.step[j]
        bounded.lower_price[j] += dual * _price_step(bounded.lower_price[j], below, step, mu)
        bounded.upper_price[j] += dual * _price_step(bounded.upper_price[j], above, -step, mu)
        gap += bounded.lower_price[j] * (below + primal * step) + bounded.upper_price[j] * (above - primal * step)
    for e in range(problem.ends.total):
        if limits.price[e] > 0:
            limits.price[e] += dual * _price_step(limits.price[e], limits.slack[e], limits.step[e], mu)
            limits.slack[e] += primal * limits.step[e]
            gap, count = gap + limits.price[e] * limits.slack[e], count + 1
    for n in range(problem.nodes.total):
        index = row(problem.nodes.unknown, n)
        point.price[n] += dual * complex(problem.step[index[P_PRICE]], problem.step[index[Q_PRICE]])
    _move(problem, primal)
    return min(primal, dual), gap / count


@routine
def _highest_price(problem: Problem) -> float:
    highest = 1.0
    for n in range(problem.nodes.total):
        highest = max(highest, abs(problem.point.price[n].real), abs(problem.point.price[n].imag))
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
    gap, damping, least_damping, jammed, tolerance = mu, 0.0, 0.0, 0, 1e-8
    balance(problem)
    _centre_prices(problem, mu, 0.3)
    for _ in range(_OPTIMISING_STEPS):
        mismatch, excess = balance(problem)
        scale, tried = _highest_price(problem), least_damping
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
        jammed = 0 if length > 0.05 else jammed + 1
        if jammed > _JAMMED_STEPS:
            return False
        mu = max(gap * max(fall, (1.0 - length) ** 2), _FINAL_MU * scale)
    return False
