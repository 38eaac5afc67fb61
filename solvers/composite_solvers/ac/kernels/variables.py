"""A state's variables: how they are set up from its conditions, and read into an operating point."""

from typing import NamedTuple

import numpy as np

from composite_networks.arrays import Array, Complex, Flags, Index
from composite_solvers.ac.conditions import Conditions
from composite_solvers.ac.points import Points
from composite_solvers.ac.switching import NEARLY_PAYS, Costs
from composite_solvers.grid import BASE_MVA
from composite_solvers.jit import routine, row

from .problem import ACTIVE, LINK, MAGNITUDE, REACTIVE, SHED, SWITCHED_SHUNT, TAP, UNDO_CHARGING, UNDO_SHUNT, Problem

NARROW = 1e-8
"""A narrower range, in per unit, is a fixed value."""
FLAT = 0
"""The row of `Homes` that is a flat start."""
# Undoing pays once the multiplier that holds it at 0 is below this share of its cost.
_PAYS = 0.1


class Homes(NamedTuple):
    """Where searches start: operating points of the intact network, a row each. All but `tap` are by node."""

    angle: Array
    magnitude: Array
    """A logarithm."""
    active: Array
    """The share of its capacity that a node gives, over that of its island."""
    reactive: Array
    """The place of a node's output in its range, from 0 to 1."""
    switched: Array
    shunt_out: Flags
    tap: Array
    """By tap changer."""


class Starts(NamedTuple):
    """By state."""

    home: Index
    loading: Array
    """By node, the share of its capacity that the island needs."""
    dc_shed_mw: Array
    """By bus."""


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
def _add_units(problem: Problem, given: Conditions, s: int, shares: tuple[Array, Array, Array], most: float) -> None:
    """No limit is wider than `most`, which no dispatch can use up."""
    loading, active, reactive = shares
    for n in range(problem.nodes.total):
        capacity = row(given.capacity_mw, s)[n] / BASE_MVA * problem.point.live[n]
        if capacity > NARROW:
            _add(problem, (ACTIVE, n, n), 1.0 + 0j, (0.0, min(capacity, most)), active[n] * loading[n] * capacity)
        lower, upper = row(given.q_min_mvar, s)[n] / BASE_MVA, row(given.q_max_mvar, s)[n] / BASE_MVA
        share = reactive[n] if upper - lower < most else 0.5
        lower, upper = max(lower, min(upper, 0.0) - most), min(upper, max(lower, 0.0) + most)
        if upper - lower > NARROW:
            _add(problem, (REACTIVE, n, n), 1j, (lower, upper), lower + share * (upper - lower))
        else:
            problem.point.demand[n] -= 1j * lower
    for k in range(problem.links.total):
        if row(given.in_service, s)[problem.links.branch[k]]:
            rating = min(problem.links.rating[k], most)
            _add(problem, (LINK, k, problem.links.to_node[k]), 1.0 + 0j, (-rating, rating), 0.0)


@routine
def _add_voltage_controls(problem: Problem, switched: Array, tap: Array) -> None:
    nodes, taps = problem.nodes, problem.taps
    for n in range(nodes.total):
        if problem.point.live[n] and nodes.most_switched[n] - nodes.least_switched[n] > NARROW:
            _add(problem, (SWITCHED_SHUNT, n, n), 1j, (nodes.least_switched[n], nodes.most_switched[n]), switched[n])
    for k in range(taps.total):
        taps.variable[k] = -1
        if problem.limits.closed[taps.end[k]]:
            what = (TAP, k, problem.ends.node[taps.end[k]])
            taps.variable[k] = _add(problem, what, 0j, (taps.lowest[k] - NARROW, taps.highest[k] + NARROW), tap[k])


@routine
def set_up(
    problem: Problem, given: Conditions, s: int, loading: Array, homes: Homes, home: int, serving: np.bool_
) -> None:
    """A state with all its load served, at a home's voltages. If `serving`, its units follow the home too."""
    nodes = problem.nodes
    point = problem.point
    of_units = home if serving else FLAT
    most = 1.0
    problem.bounded.total[0] = 0
    for n in range(nodes.total):
        point.live[n] = row(given.live, s)[n]
        point.reference[n] = row(given.reference, s)[n]
        is_out = row(given.shunt_out, s)[n] or (serving and point.capacitor_out[n])
        point.shunt[n] = point.fixed_shunt[n] = nodes.shunt[n] if point.live[n] and not is_out else 0.0
        point.demand[n] = 0j
        point.multiplier[n] = 0j
        point.angle[n] = row(homes.angle, home)[n]
        _add(problem, (MAGNITUDE, n, n), 0j, (nodes.lowest[n], nodes.highest[n]), row(homes.magnitude, home)[n])
        most += abs(point.shunt[n]) + nodes.most_switched[n] - nodes.least_switched[n]
    for bus in range(problem.loads.total):
        load = row(given.load, s)[bus] * (1.0 / BASE_MVA)
        point.demand[problem.loads.node[bus]] += load
        most += 3.0 * (load.real + abs(load.imag))
    for e in range(problem.ends.total):
        problem.limits.closed[e] = row(given.in_service, s)[problem.ends.branch[e]]
        if problem.ends.changer[e] < 0:
            most += abs((problem.ends.own[e] + problem.ends.mutual[e]).imag)
    _add_units(problem, given, s, (loading, row(homes.active, of_units), row(homes.reactive, of_units)), most)
    _add_voltage_controls(problem, row(homes.switched, home), row(homes.tap, home))


@routine
def allow_shedding(problem: Problem, load: Complex, dc_shed_mw: Array) -> None:
    for bus in range(problem.loads.total):
        if load[bus].real > NARROW * BASE_MVA:
            what = (SHED, bus, problem.loads.node[bus])
            bounds = (0.0, load[bus].real / BASE_MVA)
            j = _add(problem, what, load[bus] * (1.0 / load[bus].real), bounds, dc_shed_mw[bus] / BASE_MVA)
            problem.bounded.cost[j] = problem.loads.cost[bus]


@routine
def _add_undoing(problem: Problem, kind: int, n: int, susceptance: float, cost: float, mu: float) -> None:
    if abs(susceptance) > NARROW:
        most = abs(susceptance) * np.exp(2.0 * problem.nodes.highest[n])
        j = _add(problem, (kind, n, n), -1j if susceptance > 0 else 1j, (0.0, most), 0.0)
        problem.bounded.cost[j] = cost
        problem.bounded.value[j] = min(mu / cost, most / 2)


@routine
def allow_undoing(problem: Problem, mu: float, costs: Costs) -> None:
    """Fixed shunts, and the charging at a node, may be undone by degrees."""
    charging = problem.gradient  # It is free until the first step.
    for n in range(problem.nodes.total):
        shunt = problem.point.fixed_shunt[n]
        _add_undoing(problem, UNDO_SHUNT, n, shunt, costs.capacitor if shunt > 0 else costs.reactor, mu)
        charging[n] = 0.0
    if costs.charging < np.inf:
        for e in range(problem.ends.total):
            charging[problem.ends.node[e]] += problem.limits.closed[e] * problem.ends.charging[e]
        for n in range(problem.nodes.total):
            _add_undoing(problem, UNDO_CHARGING, n, charging[n], costs.charging, mu)


@routine
def _used(problem: Problem, j: int) -> float:
    """A variable's value, without what only the barrier keeps between it and a bound."""
    bounded = problem.bounded
    below, above = bounded.value[j] - bounded.lower[j], bounded.upper[j] - bounded.value[j]
    if below < min(bounded.lower_multiplier[j], above, 1e-4):
        return bounded.lower[j]
    return bounded.upper[j] if above < min(bounded.upper_multiplier[j], 1e-4) else bounded.value[j]


@routine
def mark_undone(problem: Problem, out: Points, s: int, converged: bool) -> bool:
    """Mark what the point undoes, and say whether there is any. Short of an optimum, the prices tell."""
    bounded = problem.bounded
    marked = False
    for j in range(bounded.total[0]):
        if bounded.kind[j] == UNDO_SHUNT or bounded.kind[j] == UNDO_CHARGING:
            pays = bounded.lower_multiplier[j] < _PAYS * bounded.cost[j]
            if _used(problem, j) > 0 and (converged or pays):
                row(out.undone if bounded.kind[j] == UNDO_SHUNT else out.absorbing, s)[bounded.node[j]] = 1
                marked = True
    for j in range(bounded.total[0] if marked else 0):
        if bounded.kind[j] == UNDO_CHARGING and bounded.lower_multiplier[j] < NEARLY_PAYS * bounded.cost[j]:
            row(out.absorbing, s)[bounded.node[j]] = 1
    return marked


@routine
def write(problem: Problem, given: Conditions, out: Points, s: int, optimal: np.bool_) -> None:
    bounded = problem.bounded
    point = problem.point
    ends = problem.ends
    relief = row(out.relief, s)
    for n in range(problem.nodes.total):
        row(out.voltage_pu, s)[n] = point.voltage[n] * point.live[n]
        row(out.shunt_out, s)[n] = point.live[n] and point.fixed_shunt[n] != problem.nodes.shunt[n]
        lower = row(given.q_min_mvar, s)[n]
        is_fixed = row(given.q_max_mvar, s)[n] - lower <= NARROW * BASE_MVA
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
        elif bounded.kind[j] == SWITCHED_SHUNT:
            row(out.switched_mvar, s)[bounded.node[j]] = BASE_MVA * bounded.value[j]
        elif bounded.kind[j] == TAP:
            row(out.tap, s)[ends.branch[problem.taps.end[bounded.owner[j]]]] *= np.exp(bounded.value[j])
        elif bounded.kind[j] == ACTIVE or bounded.kind[j] == REACTIVE:
            row(out.output, s)[bounded.node[j]] += bounded.effect[j] * mw
    for e in range(ends.total if optimal else 0):
        relief[problem.nodes.total + ends.branch[e]] += 2.0 * problem.limits.multiplier[e] * np.sqrt(ends.per_rating[e])
