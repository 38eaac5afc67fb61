"""The states of a batch, one after another: serve all load if that is easy, and else shed the least."""

from typing import NamedTuple

import numpy as np

from composite_solvers.ac.conditions import Conditions
from composite_solvers.ac.points import Points
from composite_solvers.ac.switching import Costs
from composite_solvers.jit import bare, kernel, routine, row

from .newton import balance
from .problem import Problem
from .search import FOUND, PAUSED, begin_optimum, find_feasible, find_optimum, move_angles, switch_out_capacitors
from .variables import FLAT, NARROW, Homes, Starts, allow_shedding, allow_undoing, mark_undone, set_up, write

# For each attempt: the first barrier weight, and its fall. The later ones are slower and surer.
_ATTEMPTS = ((0.02, 0.1), (1.0, 0.3), (30.0, 0.5), (0.1, 0.3))
_FROM_FLAT = 1
# A search that fails with its nodes this nearly balanced still shows what should be switched.
_NEARLY_BALANCED_PU = 0.05


class Plan(NamedTuple):
    switchings: int
    """How often the search for a feasible point may switch capacitors out and start again."""
    optimises: bool
    """Whether the least shedding is looked for where that search fails."""


@routine
def _serve(problem: Problem, given: Conditions, starts: Starts, homes: Homes, switchings: int, out: Points) -> bool:
    """Whether a point is found that serves all load. It is looked for only where the DC network has one."""
    s = problem.search.state[0]
    dc_mw = 0.0
    for bus in range(problem.loads.total):
        dc_mw += row(starts.dc_shed_mw, s)[bus] - row(given.dark_mw, s)[bus]
    if dc_mw >= NARROW:
        return False
    for n in range(problem.nodes.total):
        problem.point.capacitor_out[n] = row(homes.shunt_out, starts.home[s])[n]
    for _ in range(switchings + 1):
        set_up(problem, given, s, row(starts.loading, s), homes, starts.home[s], np.bool_(True))
        move_angles(problem)
        if find_feasible(problem):
            write(problem, given, out, s, np.bool_(False))
            out.solved[s] = True
            return True
        if not switch_out_capacitors(problem):
            break
    return False


@routine
def _next_attempt(problem: Problem, given: Conditions, starts: Starts, homes: Homes, costs: Costs) -> None:
    search = problem.search
    s = search.state[0]
    search.attempt[0] += 1
    mu = _ATTEMPTS[search.attempt[0]][0]
    home = FLAT if search.attempt[0] == _FROM_FLAT else starts.home[s]
    set_up(problem, given, s, row(starts.loading, s), homes, home, np.bool_(False))
    allow_shedding(problem, row(given.load, s), row(starts.dc_shed_mw, s))
    allow_undoing(problem, mu, costs)
    begin_optimum(problem, mu)


@routine
def _conclude(problem: Problem, given: Conditions, out: Points, found: bool) -> bool:
    """After an attempt. Says whether the state needs no other."""
    s = problem.search.state[0]
    is_last = problem.search.attempt[0] == len(_ATTEMPTS) - 1
    telling = found or is_last or balance(problem)[0] < _NEARLY_BALANCED_PU
    marked = telling and mark_undone(problem, out, s, found)
    if found or marked:
        write(problem, given, out, s, np.bool_(True))
    out.solved[s] = found and not marked
    return found or marked or is_last


@kernel
def solve_on(
    arrays: Problem, batch: Conditions, begun: Starts, known: Homes, costs: Costs, plan: Plan, points: Points
) -> None:
    """Go on from where `Problem.search` stands, until the batch is done or the allowance is spent."""
    problem, given, starts, homes, out = bare(arrays), bare(batch), bare(begun), bare(known), bare(points)
    search = problem.search
    while search.state[0] < len(begun.home) and search.allowance[0] > 0:
        if search.attempt[0] < 0:
            done = _serve(problem, given, starts, homes, plan.switchings, out) or not plan.optimises
        else:
            outcome = find_optimum(problem, _ATTEMPTS[search.attempt[0]][1])
            if outcome == PAUSED:
                return
            done = _conclude(problem, given, out, outcome == FOUND)
        if done:
            search.state[0] += 1
            search.attempt[0] = -1
        else:
            _next_attempt(problem, given, starts, homes, costs)
