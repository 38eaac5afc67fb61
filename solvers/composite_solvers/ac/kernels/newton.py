"""One Newton step on the optimality conditions of `problem.py`, with logarithmic barriers of weight μ.

The balances g have the multipliers λ = (λ_P, λ_Q). Each limit h has a slack s and a multiplier w. The bounds of
y = (v, u) have the multipliers z_lower and z_upper. With L = cost·u + λ·g + w·h, the conditions are

    ∇L − z_lower + z_upper = 0      g = 0      h + s = 0
    z_lower·(y − lower) = μ      z_upper·(upper − y) = μ      w·s = μ

Each bounded variable has

    D = z_lower / (y − lower) + z_upper / (upper − y)       `barrier_hessian`
    r = ∂L/∂y − μ / (y − lower) + μ / (upper − y)           `barrier_gradient`; for an angle, r = ∂L/∂θ

Eliminating the steps of u, s, w and z leaves a symmetric system in x = (θ, v) and λ, where J = ∂g/∂x:

    ┌ ∇²L + D_v + Σ (w/s)·∇h·∇hᵀ + damping·I    Jᵀ           ┐ ┌ Δx ┐     ┌ r_x + Σ ∇h·(μ + w·h) / s ┐
    └ J                                         −E·D_u⁻¹·Eᵀ  ┘ └ Δλ ┘ = − └ g + E·D_u⁻¹·r_u          ┘

The other steps follow from its solution:

    Δu = (Eᵀ·Δλ − r_u) / D_u      Δs = −h − s − ∇h·Δx      Δw = (μ − w·Δs) / s − w, and Δz likewise

The unknowns are grouped by node, so the matrix has a 4×4 block wherever the admittance matrix has an entry. H stands
for the upper left part above, C for E·D_u⁻¹·Eᵀ, and a dot for 0:

          a node with itself            with a neighbour
          θ     λ_P   v     λ_Q         θ     λ_P   v     λ_Q
    θ     H     Jᵀ    H     Jᵀ          H     Jᵀ    H     Jᵀ
    λ_P   J     −C    J     −C          J     −C    J     ·        (−C only across a link)
    v     H     Jᵀ    H     Jᵀ          H     Jᵀ    H     Jᵀ
    λ_Q   J     −C    J     −C          J     ·     J     ·

(θ, λ_P) and (v, λ_Q) are the 2×2 pivots of `ldl.py`.

A tap changer t has a column c in the rows of its branch's two nodes. Since the branch sees v − t, that is minus the
branch's own share of the from-node's column for v. Eliminating Δt takes c·cᵀ / (∂²L/∂t² + D) from those nodes' blocks.
The curvature between a switched shunt and its voltage is left out: at an optimum either λ_Q or the shunt's step is 0.
"""

import numpy as np

from composite_solvers.jit import routine, row

from . import problem as layout
from .ldl import solve
from .problem import (
    ANGLE,
    END_VARIABLES,
    LINK,
    P_MULTIPLIER,
    Q_MULTIPLIER,
    SWITCHED_SHUNT,
    TAP,
    TAP_UNKNOWNS,
    UNKNOWNS,
    VOLTAGE,
    Problem,
)

# Keeps a control that no bound is near from swamping the digits of the others.
_LEAST_HESSIAN = 1e-8


@routine
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@routine
def _terms(problem: Problem, e: int) -> tuple[complex, complex]:
    near, far = problem.point.voltage[problem.ends.node[e]], problem.point.voltage[problem.ends.far[e]]
    return problem.ends.own[e] * _dot(near, near), problem.ends.mutual[e] * near * far.conjugate()


@routine
def _set_tap(problem: Problem, k: int, change: float) -> None:
    taps, ends = problem.taps, problem.ends
    scale = np.exp(-change)
    ends.own[taps.end[k]] = taps.own[k] * (scale * scale)
    ends.mutual[taps.end[k]] = row(taps.mutual, k)[0] * scale
    ends.mutual[taps.end[k] + ends.total // 2] = row(taps.mutual, k)[1] * scale


@routine
def balance(problem: Problem) -> tuple[float, float]:
    """Work out the flows. Gives the largest mismatch at a node, and the largest excess at an end."""
    point, bounded, ends, limits = problem.point, problem.bounded, problem.ends, problem.limits
    for n in range(problem.nodes.total):
        magnitude = np.exp(bounded.value[n])
        point.voltage[n] = complex(magnitude * np.cos(point.angle[n]), magnitude * np.sin(point.angle[n]))
        point.mismatch[n] = point.demand[n] - complex(0.0, point.fixed_shunt[n] * magnitude * magnitude)
    for j in range(problem.nodes.total, bounded.total[0]):
        n = bounded.node[j]
        if bounded.kind[j] == SWITCHED_SHUNT:
            bounded.effect[j] = complex(0.0, _dot(point.voltage[n], point.voltage[n]))
            point.shunt[n] = point.fixed_shunt[n] + bounded.value[j]
        point.mismatch[n] -= bounded.effect[j] * bounded.value[j]
        if bounded.kind[j] == TAP:
            _set_tap(problem, bounded.owner[j], bounded.value[j])
        elif bounded.kind[j] == LINK:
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
    entry = row(ends.entry, e)
    gradient = row(limits.gradient, e)
    near, far = row(problem.nodes.unknown, ends.node[e]), row(problem.nodes.unknown, ends.far[e])
    own, mutual = _terms(problem, e)
    turned = complex(-mutual.imag, mutual.real)
    multiplier = limits.multiplier[e]
    slack = limits.slack[e]
    slope = (turned, 2.0 * own + mutual, -turned, mutual)
    index = (near[ANGLE], near[VOLTAGE], far[ANGLE], far[VOLTAGE])
    loading = 2.0 * ends.per_rating[e] * (own + mutual)
    weight = problem.point.multiplier[ends.node[e]] + multiplier * loading
    centring = (mu + multiplier * limits.excess[e]) / slack
    for a in range(END_VARIABLES):
        gradient[a] = _dot(loading, slope[a])
        problem.gradient[index[a]] += _dot(weight, slope[a])
        problem.step[index[a]] -= centring * gradient[a]
        value[entry[layout.P_JACOBIAN + a]] += slope[a].real
        value[entry[layout.Q_JACOBIAN + a]] += slope[a].imag
    curved = 1.0 if mu > 0 else 0.0
    u, v, w = curved * _dot(weight, mutual), curved * _dot(weight, turned), curved * 4.0 * _dot(weight, own)
    # The second derivatives of weight·S, as an upper triangle by rows.
    curvature = (-u, v, u, v, u + w, -v, u, -u, -v, u)
    spread = curved * 2.0 * multiplier * ends.per_rating[e]
    k = 0
    for a in range(END_VARIABLES):
        for b in range(a, END_VARIABLES):
            value[entry[layout.HESSIAN + k]] += (
                curvature[k] + spread * _dot(slope[a], slope[b]) + multiplier / slack * gradient[a] * gradient[b]
            )
            k += 1


@routine
def _add_tap_ends(problem: Problem, k: int, mu: float) -> tuple[float, float]:
    """Add both ends, and keep the changer's column. Gives its ∂L/∂t and its share of the right-hand side."""
    value, coupling = problem.matrix.value, row(problem.taps.coupling, k)
    entry, at = row(problem.taps.entry, k), row(problem.taps.unknown, k)[VOLTAGE]
    first = TAP_UNKNOWNS * VOLTAGE
    # What other branches gave is set aside, since a difference would lose digits.
    for a in range(TAP_UNKNOWNS):
        coupling[a] = value[entry[first + a]]
        value[entry[first + a]] = 0.0
    gradient, step = problem.gradient[at], problem.step[at]
    for e in range(problem.taps.end[k], problem.ends.total, problem.ends.total // 2):
        _add_end(problem, e, mu)
    for a in range(TAP_UNKNOWNS):
        own = value[entry[first + a]]
        value[entry[first + a]] += coupling[a]
        coupling[a] = -own
    return gradient - problem.gradient[at], step - problem.step[at]


@routine
def _add_tap(problem: Problem, k: int, mu: float, damping: float) -> float:
    """Add a changer's branch, and eliminate the changer. Gives its error in stationarity."""
    bounded, j = problem.bounded, problem.taps.variable[k]
    coupling, entry = row(problem.taps.coupling, k), row(problem.taps.entry, k)
    slope, right = _add_tap_ends(problem, k, mu)
    below, above = 1.0 / (bounded.value[j] - bounded.lower[j]), 1.0 / (bounded.upper[j] - bounded.value[j])
    barrier = bounded.lower_multiplier[j] * below + bounded.upper_multiplier[j] * above
    # A pivot below 0 would be an eigenvalue that the factorisation does not count.
    bounded.barrier_hessian[j] = abs(barrier + damping - coupling[VOLTAGE]) + _LEAST_HESSIAN
    bounded.barrier_gradient[j] = slope + mu * (above - below) - right
    for a in range(TAP_UNKNOWNS):
        share = coupling[a] / bounded.barrier_hessian[j]
        problem.step[row(problem.taps.unknown, k)[a]] += share * bounded.barrier_gradient[j]
        for b in range(a + 1):
            problem.matrix.value[entry[TAP_UNKNOWNS * a + b]] -= share * coupling[b]
    return abs(slope - bounded.lower_multiplier[j] + bounded.upper_multiplier[j])


@routine
def _add_node(problem: Problem, n: int, damping: float) -> None:
    point, value = problem.point, problem.matrix.value
    index, entry = row(problem.nodes.unknown, n), row(problem.nodes.entry, n)
    drawn = -point.shunt[n] * _dot(point.voltage[n], point.voltage[n])
    # Turning all an island's angles alike changes nothing, so any weight on one of them holds it where it is.
    value[entry[layout.ANGLE_ANGLE]] += damping + (1.0 if point.reference[n] or not point.live[n] else 0.0)
    value[entry[layout.VOLTAGE_VOLTAGE]] += damping + 4.0 * drawn * point.multiplier[n].imag
    value[entry[layout.Q_VOLTAGE]] += 2.0 * drawn
    for diagonal in (layout.P_P, layout.Q_Q):
        value[entry[diagonal]] -= 1e-12 if point.live[n] else 1.0
    problem.gradient[index[VOLTAGE]] += 2.0 * drawn * point.multiplier[n].imag
    problem.step[index[ANGLE]] -= problem.gradient[index[ANGLE]]
    problem.step[index[P_MULTIPLIER]] = -point.mismatch[n].real
    problem.step[index[Q_MULTIPLIER]] = -point.mismatch[n].imag


@routine
def _add_control(problem: Problem, j: int) -> None:
    bounded, value = problem.bounded, problem.matrix.value
    index, entry = row(problem.nodes.unknown, bounded.node[j]), row(problem.nodes.entry, bounded.node[j])
    effect = bounded.effect[j]
    inverse = 1.0 / bounded.barrier_hessian[j]
    value[entry[layout.P_P]] -= inverse * effect.real * effect.real
    value[entry[layout.Q_P]] -= inverse * effect.real * effect.imag
    value[entry[layout.Q_Q]] -= inverse * effect.imag * effect.imag
    problem.step[index[P_MULTIPLIER]] -= inverse * effect.real * bounded.barrier_gradient[j]
    problem.step[index[Q_MULTIPLIER]] -= inverse * effect.imag * bounded.barrier_gradient[j]
    if bounded.kind[j] == LINK:
        source = problem.links.from_node[bounded.owner[j]]
        value[row(problem.nodes.entry, source)[layout.P_P]] -= inverse
        value[problem.links.entry[bounded.owner[j]]] += inverse
        problem.step[row(problem.nodes.unknown, source)[P_MULTIPLIER]] += inverse * bounded.barrier_gradient[j]


@routine
def _worth(problem: Problem, j: int) -> float:
    """Of a unit of a control, at the nodes' multipliers."""
    bounded, multiplier = problem.bounded, problem.point.multiplier
    source = multiplier[problem.links.from_node[bounded.owner[j]]].real if bounded.kind[j] == LINK else 0.0
    return _dot(bounded.effect[j], multiplier[bounded.node[j]]) - source


@routine
def assemble(problem: Problem, mu: float, damping: float) -> float:
    """Set up the Newton system at the point of the last `balance`. Gives the largest error in stationarity."""
    bounded, nodes = problem.bounded, problem.nodes
    error = 0.0
    for k in range(problem.matrix.values):
        problem.matrix.value[k] = 0.0
    for k in range(UNKNOWNS * nodes.total):
        problem.gradient[k] = problem.step[k] = 0.0
    for e in range(problem.ends.total):
        if problem.limits.closed[e] and problem.ends.changer[e] < 0:
            _add_end(problem, e, mu)
    for k in range(problem.taps.total):
        if problem.taps.variable[k] >= 0:
            error = max(error, _add_tap(problem, k, mu, damping))
    for n in range(nodes.total):
        _add_node(problem, n, damping)
        error = max(error, abs(problem.gradient[row(nodes.unknown, n)[ANGLE]]))
    for j in range(bounded.total[0]):
        if bounded.kind[j] == TAP:
            continue
        below, above = 1.0 / (bounded.value[j] - bounded.lower[j]), 1.0 / (bounded.upper[j] - bounded.value[j])
        bounded.barrier_hessian[j] = (
            bounded.lower_multiplier[j] * below + bounded.upper_multiplier[j] * above + _LEAST_HESSIAN
        )
        if j < nodes.total:
            slope = problem.gradient[row(nodes.unknown, j)[VOLTAGE]]
            problem.matrix.value[row(nodes.entry, j)[layout.VOLTAGE_VOLTAGE]] += bounded.barrier_hessian[j]
            problem.step[row(nodes.unknown, j)[VOLTAGE]] -= slope + mu * (above - below)
        else:
            slope = bounded.cost[j] - _worth(problem, j)
            bounded.barrier_gradient[j] = slope + mu * (above - below)
            _add_control(problem, j)
        error = max(error, abs(slope - bounded.lower_multiplier[j] + bounded.upper_multiplier[j]))
    return error


@routine
def aim_at_balance(problem: Problem) -> None:
    """A right-hand side for the last factors, which asks only that the nodes balance."""
    for n in range(problem.nodes.total):
        index = row(problem.nodes.unknown, n)
        problem.step[index[ANGLE]] = problem.step[index[VOLTAGE]] = 0.0
        problem.step[index[P_MULTIPLIER]] = -problem.point.mismatch[n].real
        problem.step[index[Q_MULTIPLIER]] = -problem.point.mismatch[n].imag
    for j in range(problem.bounded.total[0]):
        problem.bounded.barrier_gradient[j] = 0.0


@routine
def find_step(problem: Problem) -> None:
    """With the system factorised, the step of every unknown and bounded variable."""
    bounded = problem.bounded
    step = problem.step
    index = problem.nodes.unknown
    solve(problem.matrix, step)
    for j in range(bounded.total[0]):
        at = row(index, bounded.node[j])
        if j < problem.nodes.total:
            bounded.step[j] = step[at[VOLTAGE]]
            continue
        worth = _dot(bounded.effect[j], complex(step[at[P_MULTIPLIER]], step[at[Q_MULTIPLIER]]))
        if bounded.kind[j] == LINK:
            worth -= step[row(index, problem.links.from_node[bounded.owner[j]])[P_MULTIPLIER]]
        elif bounded.kind[j] == TAP:
            for a in range(TAP_UNKNOWNS):
                k = bounded.owner[j]
                worth -= row(problem.taps.coupling, k)[a] * step[row(problem.taps.unknown, k)[a]]
        bounded.step[j] = (worth - bounded.barrier_gradient[j]) / bounded.barrier_hessian[j]


@routine
def find_slack_steps(problem: Problem) -> None:
    """After `find_step`."""
    limits, ends = problem.limits, problem.ends
    step = problem.step
    index = problem.nodes.unknown
    for e in range(ends.total):
        near, far = row(index, ends.node[e]), row(index, ends.far[e])
        gradient = row(limits.gradient, e)
        rise = gradient[layout.NEAR_ANGLE] * step[near[ANGLE]] + gradient[layout.NEAR_VOLTAGE] * step[near[VOLTAGE]]
        rise += gradient[layout.FAR_ANGLE] * step[far[ANGLE]] + gradient[layout.FAR_VOLTAGE] * step[far[VOLTAGE]]
        if ends.changer[e] >= 0 and limits.closed[e]:
            from_voltage = layout.NEAR_VOLTAGE if 2 * e < ends.total else layout.FAR_VOLTAGE
            rise -= gradient[from_voltage] * problem.bounded.step[problem.taps.variable[ends.changer[e]]]
        limits.step[e] = -limits.excess[e] - limits.slack[e] - rise if limits.multiplier[e] > 0 else 0.0
