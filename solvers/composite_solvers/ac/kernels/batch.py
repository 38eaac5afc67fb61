"""The states of a batch, one after another: serve all load if that is easy, and else shed the least."""

import numpy as np

from composite_networks.arrays import Array, Complex, Flags
from composite_solvers.ac.conditions import Conditions
from composite_solvers.ac.evaluator import SHUNT_PENALTY, Points
from composite_solvers.grid import BASE_MVA
from composite_solvers.jit import bare, kernel, routine, row

from .problem import ACTIVE, LINK, MAGNITUDE, REACTIVE, SHED, UNDO_SHUNT, Problem
from .search import find_feasible, find_optimum

# A narrower range, in per unit, is a fixed value.
_NARROW = 1e-8
# For each attempt: the first barrier weight, its fall, and the cost of undoing a shunt. The later ones are slower and
# surer. Where none finds an answer that spares the shunts, the last gives them up readily.
_ATTEMPTS = ((0.02, 0.1, SHUNT_PENALTY), (1.0, 0.3, SHUNT_PENALTY), (30.0, 0.5, SHUNT_PENALTY), (0.1, 0.3, 0.1))


@routine
def _add(
    problem: Problem, what: tuple[int, int, int], effect: complex, bounds: tuple[float, float], start: float
) -> int:
    """A variable of this kind, owner and node, which starts well inside its bounds."""
    bounded = problem.bounded
    lower, upper = bounds
    j = bounded.total[0]
    margin = 0.05 * (upper - lower)
    bounded.kind[j], bounded.owner[j], bounded.node[j] = what
    bounded.effect[j] = effect
    bounded.cost[j] = 0.0
    bounded.lower[j], bounded.upper[j] = bounds
    bounded.value[j] = min(max(start, lower + margin), upper - margin)
    bounded.total[0] += 1
    return j


@routine
def _add_units(problem: Problem, given: Conditions, s: int, loading: Array, most: float) -> None:
    """No limit is wider than `most`, which no dispatch can use up."""
    for n in range(problem.nodes.total):
        capacity = row(given.capacity_mw, s)[n] / BASE_MVA * problem.point.live[n]
        if capacity > _NARROW:
            _add(problem, (ACTIVE, n, n), 1.0 + 0j, (0.0, min(capacity, most)), loading[n] * capacity)
        lower, upper = row(given.q_min_mvar, s)[n] / BASE_MVA, row(given.q_max_mvar, s)[n] / BASE_MVA
        lower, upper = max(lower, min(upper, 0.0) - most), min(upper, max(lower, 0.0) + most)
        if upper - lower > _NARROW:
            _add(problem, (REACTIVE, n, n), 1j, (lower, upper), (lower + upper) / 2)
        else:
            problem.point.demand[n] -= 1j * lower
    for k in range(problem.links.total):
        if row(given.in_service, s)[problem.links.branch[k]]:
            rating = min(problem.links.rating[k], most)
            _add(problem, (LINK, k, problem.links.to_node[k]), 1.0 + 0j, (-rating, rating), 0.0)


@routine
def _open(problem: Problem, given: Conditions, s: int, loading: Array, out: Points, warm: bool) -> None:
    """Set a state up with all its load served."""
    nodes = problem.nodes
    point = problem.point
    most = 1.0
    problem.bounded.total[0] = 0
    for n in range(nodes.total):
        point.live[n] = row(given.live, s)[n]
        point.reference[n] = row(given.reference, s)[n]
        point.shunt[n] = nodes.shunt[n] if point.live[n] and not row(out.shunt_out, s)[n] else 0.0
        point.demand[n] = 0j
        point.multiplier[n] = 0j
        point.angle[n] = nodes.home_angle[n] if warm else 0.0
        start = nodes.home_magnitude[n] if warm else (nodes.lowest[n] + nodes.highest[n]) / 2
        _add(problem, (MAGNITUDE, n, n), 0j, (nodes.lowest[n], nodes.highest[n]), start)
        most += abs(point.shunt[n])
    for bus in range(problem.loads.total):
        load = row(given.load, s)[bus] * (1.0 / BASE_MVA)
        point.demand[problem.loads.node[bus]] += load
        most += 3.0 * (load.real + abs(load.imag))
    for e in range(problem.ends.total):
        problem.limits.closed[e] = row(given.in_service, s)[problem.ends.branch[e]]
        most += abs((problem.ends.own[e] + problem.ends.mutual[e]).imag)
    _add_units(problem, given, s, loading, most)


@routine
def _allow_shedding(problem: Problem, load: Complex, dc_shed_mw: Array) -> None:
    for bus in range(problem.loads.total):
        if load[bus].real > _NARROW * BASE_MVA:
            what = (SHED, bus, problem.loads.node[bus])
            bounds = (0.0, load[bus].real / BASE_MVA)
            j = _add(problem, what, load[bus] * (1.0 / load[bus].real), bounds, dc_shed_mw[bus] / BASE_MVA)
            problem.bounded.cost[j] = problem.loads.cost[bus]


@routine
def _allow_undoing(problem: Problem, mu: float, cost: float) -> None:
    """A shunt may be undone by degrees."""
    for n in range(problem.nodes.total):
        shunt = problem.point.shunt[n]
        if abs(shunt) > _NARROW:
            most = abs(shunt) * np.exp(2.0 * problem.nodes.highest[n])
            j = _add(problem, (UNDO_SHUNT, n, n), -1j if shunt > 0 else 1j, (0.0, most), 0.0)
            problem.bounded.cost[j] = cost
            problem.bounded.value[j] = min(mu / cost, most / 2)


@routine
def _used(problem: Problem, j: int) -> float:
    """A variable's value, without what only the barrier keeps between it and a bound."""
    bounded = problem.bounded
    below, above = bounded.value[j] - bounded.lower[j], bounded.upper[j] - bounded.value[j]
    if below < min(bounded.lower_multiplier[j], above, 1e-4):
        return bounded.lower[j]
    return bounded.upper[j] if above < min(bounded.upper_multiplier[j], 1e-4) else bounded.value[j]


@routine
def _switch_shunts(problem: Problem, shunt_out: Flags) -> bool:
    """Switch out the shunts that the optimum undoes, and say whether there are any."""
    switched = False
    for j in range(problem.bounded.total[0]):
        if problem.bounded.kind[j] == UNDO_SHUNT and _used(problem, j) > 0:
            shunt_out[problem.bounded.node[j]] = 1
            switched = True
    return switched


@routine
def _write(problem: Problem, given: Conditions, out: Points, s: int, optimal: bool) -> None:
    bounded = problem.bounded
    point = problem.point
    ends = problem.ends
    relief = row(out.relief, s)
    for n in range(problem.nodes.total):
        row(out.voltage_pu, s)[n] = point.voltage[n] * point.live[n]
        lower = row(given.q_min_mvar, s)[n]
        is_fixed = row(given.q_max_mvar, s)[n] - lower <= _NARROW * BASE_MVA
        row(out.output, s)[n] = complex(0.0, lower if is_fixed else 0.0)
        relief[n] = point.multiplier[n].real if optimal and point.live[n] else 0.0
    for j in range(problem.nodes.total, bounded.total[0]):
        mw = BASE_MVA * (_used(problem, j) if optimal else bounded.value[j])
        if bounded.kind[j] == SHED:
            row(out.shed_mw, s)[bounded.owner[j]] = mw
        elif bounded.kind[j] == LINK:
            branch = problem.links.branch[bounded.owner[j]]
            row(out.link_mw, s)[branch] = mw
            relief[problem.nodes.total + branch] = optimal * (bounded.lower_multiplier[j] + bounded.upper_multiplier[j])
        elif bounded.kind[j] != UNDO_SHUNT:
            row(out.output, s)[bounded.node[j]] += bounded.effect[j] * mw
    for e in range(ends.total if optimal else 0):
        relief[problem.nodes.total + ends.branch[e]] += 2.0 * problem.limits.multiplier[e] * np.sqrt(ends.per_rating[e])
    out.solved[s] = True


@routine
def _solve_state(problem: Problem, given: Conditions, s: int, loading: Array, dc_shed_mw: Array, out: Points) -> None:
    dc_mw = 0.0
    attempt = 0
    for bus in range(problem.loads.total):
        dc_mw += dc_shed_mw[bus] - row(given.dark_mw, s)[bus]
    if dc_mw < _NARROW:
        _open(problem, given, s, loading, out, True)
        if find_feasible(problem):
            _write(problem, given, out, s, False)
            return
    while attempt < len(_ATTEMPTS):
        mu, fall, shunt_cost = _ATTEMPTS[attempt]
        _open(problem, given, s, loading, out, attempt != 1)
        _allow_shedding(problem, row(given.load, s), dc_shed_mw)
        _allow_undoing(problem, mu, shunt_cost)
        if not find_optimum(problem, mu, fall):
            attempt += 1
        elif not _switch_shunts(problem, row(out.shunt_out, s)):
            _write(problem, given, out, s, True)
            return


@kernel
def solve_all(arrays: Problem, batch: Conditions, loading: Array, dc_shed_mw: Array, points: Points) -> None:
    """`loading` is, by state and node, the share of its capacity that the island needs."""
    problem, given, out = bare(arrays), bare(batch), bare(points)
    for s in range(len(loading)):
        _solve_state(problem, given, s, loading[s], dc_shed_mw[s], out)
