"""One Newton step on the optimality conditions of the problem with logarithmic barriers of weight `mu`.

The controls and the limits' slacks are eliminated, which leaves a system with the admittance matrix's pattern.
"""

from __future__ import annotations

import numpy as np

from composite_solvers.jit import routine, row

from .ldl import solve
from .problem import ANGLE, LINK, P_PRICE, Q_PRICE, VOLTAGE, Problem

# Keeps a control that no bound is near from swamping the digits of the others.
_LEAST_STIFFNESS = 1e-8


@routine
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@routine
def _terms(problem: Problem, e: int) -> tuple[complex, complex]:
    near, far = problem.point.voltage[problem.ends.node[e]], problem.point.voltage[problem.ends.far[e]]
    return problem.ends.own[e] * _dot(near, near), problem.ends.mutual[e] * near * far.conjugate()


@routine
def balance(problem: Problem) -> tuple[float, float]:
    """Work out the flows. Gives the largest mismatch at a node, and the largest excess at an end."""
    point, bounded, ends, limits = problem.point, problem.bounded, problem.ends, problem.limits
    for n in range(problem.nodes.total):
        magnitude = np.exp(bounded.value[n])
        point.voltage[n] = complex(magnitude * np.cos(point.angle[n]), magnitude * np.sin(point.angle[n]))
        point.mismatch[n] = point.demand[n] - complex(0.0, point.shunt[n] * magnitude * magnitude)
    for j in range(problem.nodes.total, bounded.total[0]):
        point.mismatch[bounded.node[j]] -= bounded.effect[j] * bounded.value[j]
        if bounded.kind[j] == LINK:
            point.mismatch[problem.links.from_node[bounded.owner[j]]] += bounded.value[j]
    excess, mismatch = -1.0, 0.0
    for e in range(ends.total):
        if limits.closed[e]:
            own, mutual = _terms(problem, e)
            point.mismatch[ends.node[e]] += own + mutual
            limits.excess[e] = _dot(own + mutual, own + mutual) * ends.per_rating[e] - 1.0
            excess = max(excess, limits.excess[e])
    for n in range(problem.nodes.total):
        mismatch = max(mismatch, _dot(point.mismatch[n], point.mismatch[n]))
    return np.sqrt(mismatch), excess


@routine
def _add_end(problem: Problem, e: int, mu: float) -> None:
    """Without barriers the step is a least-squares one, and leaves out the curvature."""
    ends, limits, value = problem.ends, problem.limits, problem.matrix.value
    entry, gradient = row(ends.entry, e), row(limits.gradient, e)
    near, far = row(problem.nodes.unknown, ends.node[e]), row(problem.nodes.unknown, ends.far[e])
    own, mutual = _terms(problem, e)
    turned, price, slack = complex(-mutual.imag, mutual.real), limits.price[e], limits.slack[e]
    slope, index = (turned, 2.0 * own + mutual, -turned, mutual), (near[ANGLE], near[VOLTAGE], far[ANGLE], far[VOLTAGE])
    loading = 2.0 * ends.per_rating[e] * (own + mutual)
    weight = problem.point.price[ends.node[e]] + price * loading
    centring = (mu + price * limits.excess[e]) / slack
    for a in range(4):
        gradient[a] = _dot(loading, slope[a])
        problem.gradient[index[a]] += _dot(weight, slope[a])
        problem.step[index[a]] -= centring * gradient[a]
        value[entry[10 + a]] += slope[a].real
        value[entry[14 + a]] += slope[a].imag
    curved = 1.0 if mu > 0 else 0.0
    u, v, w = curved * _dot(weight, mutual), curved * _dot(weight, turned), curved * 4.0 * _dot(weight, own)
    curvature, spread, k = (-u, v, u, v, u + w, -v, u, -u, -v, u), curved * 2.0 * price * ends.per_rating[e], 0
    for a in range(4):
        for b in range(a, 4):
            value[entry[k]] += (
                curvature[k] + spread * _dot(slope[a], slope[b]) + price / slack * gradient[a] * gradient[b]
            )
            k += 1


@routine
def _add_node(problem: Problem, n: int, damping: float) -> None:
    point, value = problem.point, problem.matrix.value
    index, entry = row(problem.nodes.unknown, n), row(problem.nodes.entry, n)
    drawn = -point.shunt[n] * _dot(point.voltage[n], point.voltage[n])
    # Turning all an island's angles alike changes nothing, so any weight on one of them holds it where it is.
    value[entry[5 * ANGLE]] += damping + (1.0 if point.reference[n] or not point.live[n] else 0.0)
    value[entry[5 * VOLTAGE]] += damping + 4.0 * drawn * point.price[n].imag
    value[entry[4 * Q_PRICE + VOLTAGE]] += 2.0 * drawn
    for price in (P_PRICE, Q_PRICE):
        value[entry[5 * price]] -= 1e-12 if point.live[n] else 1.0
    problem.gradient[index[VOLTAGE]] += 2.0 * drawn * point.price[n].imag
    problem.step[index[ANGLE]] -= problem.gradient[index[ANGLE]]
    problem.step[index[P_PRICE]], problem.step[index[Q_PRICE]] = -point.mismatch[n].real, -point.mismatch[n].imag


@routine
def _add_control(problem: Problem, j: int) -> None:
    bounded, value = problem.bounded, problem.matrix.value
    index, entry = row(problem.nodes.unknown, bounded.node[j]), row(problem.nodes.entry, bounded.node[j])
    effect, give = bounded.effect[j], 1.0 / bounded.stiffness[j]
    value[entry[5 * P_PRICE]] -= give * effect.real * effect.real
    value[entry[4 * Q_PRICE + P_PRICE]] -= give * effect.real * effect.imag
    value[entry[5 * Q_PRICE]] -= give * effect.imag * effect.imag
    problem.step[index[P_PRICE]] -= give * effect.real * bounded.pull[j]
    problem.step[index[Q_PRICE]] -= give * effect.imag * bounded.pull[j]
    if bounded.kind[j] == LINK:
        source = problem.links.from_node[bounded.owner[j]]
        value[row(problem.nodes.entry, source)[5 * P_PRICE]] -= give
        value[problem.links.entry[bounded.owner[j]]] += give
        problem.step[row(problem.nodes.unknown, source)[P_PRICE]] += give * bounded.pull[j]


@routine
def _worth(problem: Problem, j: int) -> float:
    """Of a unit of a control, at the nodes' prices."""
    bounded, price = problem.bounded, problem.point.price
    source = price[problem.links.from_node[bounded.owner[j]]].real if bounded.kind[j] == LINK else 0.0
    return _dot(bounded.effect[j], price[bounded.node[j]]) - source


@routine
def assemble(problem: Problem, mu: float, damping: float) -> float:
    """Set up the Newton system at the point of the last `balance`. Gives the largest error in the prices."""
    bounded, nodes, error = problem.bounded, problem.nodes, 0.0
    for k in range(problem.matrix.values):
        problem.matrix.value[k] = 0.0
    for k in range(4 * nodes.total):
        problem.gradient[k] = problem.step[k] = 0.0
    for e in range(problem.ends.total):
        if problem.limits.closed[e]:
            _add_end(problem, e, mu)
    for n in range(nodes.total):
        _add_node(problem, n, damping)
        error = max(error, abs(problem.gradient[row(nodes.unknown, n)[ANGLE]]))
    for j in range(bounded.total[0]):
        below, above = 1.0 / (bounded.value[j] - bounded.lower[j]), 1.0 / (bounded.upper[j] - bounded.value[j])
        bounded.stiffness[j] = bounded.lower_price[j] * below + bounded.upper_price[j] * above + _LEAST_STIFFNESS
        if j < nodes.total:
            slope = problem.gradient[row(nodes.unknown, j)[VOLTAGE]]
            problem.matrix.value[row(nodes.entry, j)[5 * VOLTAGE]] += bounded.stiffness[j]
            problem.step[row(nodes.unknown, j)[VOLTAGE]] -= slope + mu * (above - below)
        else:
            slope = bounded.cost[j] - _worth(problem, j)
            bounded.pull[j] = slope + mu * (above - below)
            _add_control(problem, j)
        error = max(error, abs(slope - bounded.lower_price[j] + bounded.upper_price[j]))
    return error


@routine
def find_step(problem: Problem) -> None:
    """With the system factorised, the step of every unknown, bounded variable and slack."""
    bounded, limits, ends, step, index = (
        problem.bounded,
        problem.limits,
        problem.ends,
        problem.step,
        problem.nodes.unknown,
    )
    solve(problem.matrix, step)
    for j in range(bounded.total[0]):
        at = row(index, bounded.node[j])
        if j < problem.nodes.total:
            bounded.step[j] = step[at[VOLTAGE]]
            continue
        worth = _dot(bounded.effect[j], complex(step[at[P_PRICE]], step[at[Q_PRICE]]))
        if bounded.kind[j] == LINK:
            worth -= step[row(index, problem.links.from_node[bounded.owner[j]])[P_PRICE]]
        bounded.step[j] = (worth - bounded.pull[j]) / bounded.stiffness[j]
    for e in range(ends.total):
        near, far, gradient = row(index, ends.node[e]), row(index, ends.far[e]), row(limits.gradient, e)
        rise = gradient[0] * step[near[ANGLE]] + gradient[1] * step[near[VOLTAGE]]
        rise += gradient[2] * step[far[ANGLE]] + gradient[3] * step[far[VOLTAGE]]
        limits.step[e] = -limits.excess[e] - limits.slack[e] - rise if limits.price[e] > 0 else 0.0
