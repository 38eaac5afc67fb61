"""A check of a run's own states against the reference evaluator."""

from __future__ import annotations

from typing import Any

import numpy as np

from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_solvers.evaluators import REFERENCE
from composite_solvers.states import BUS_LOSS_MW

# Two AC searches stop near an optimum that is nearly flat across the buses, so they are held to their totals.
_AC_TOLERANCE_MW, _AC_TOLERANCE = 0.5, 0.01


def audit(scenario: Scenario, losing: Draws, others: Draws) -> tuple[dict[str, Any], list[str]]:
    """Solve states again: up to half of them losing ones, and the rest spread over the other draws.

    Gives the run's record of it, and a warning for each way in which it does not agree.
    """
    wanted = scenario.options.audit
    safe = np.setdiff1d(np.arange(others.size), scenario.fast.evaluate(others.states(scenario)).state)
    losses = min(losing.size, max((wanted + 1) // 2, wanted - len(safe)))
    rest = min(wanted - losses, len(safe))
    draws = losing.take(np.arange(losses) * losing.size // max(losses, 1))
    states = (draws + others.take(safe[np.arange(rest) * len(safe) // max(rest, 1)])).states(scenario)
    fast = scenario.fast.evaluate(states)
    reference = REFERENCE.build(scenario.grid).evaluate(states)
    ours, theirs, tolerance = fast.dense(states.size), reference.dense(states.size), BUS_LOSS_MW
    if scenario.grid.ac:
        ours, theirs = ours.sum(axis=1, keepdims=True), theirs.sum(axis=1, keepdims=True)
        tolerance = np.maximum(_AC_TOLERANCE_MW, _AC_TOLERANCE * theirs)
    difference = np.abs(ours - theirs)
    largest_mw = float(np.nan_to_num(difference).max(initial=0.0))
    unsolved = int(np.isnan(difference).any(axis=1).sum())
    warnings = []
    if (difference > tolerance).any():
        warnings.append(f"The audit found a difference of {largest_mw:.3g} MW.")
    if unsolved:
        warnings.append(
            f"The audit could not compare {unsolved:,} of its {states.size:,} states, which an evaluator left unsolved."
        )
    record = {
        "states": states.size,
        "losing_states": len(fast.state),
        "largest_difference_mw": largest_mw,
        "agrees": not warnings,
        "unsettled": unsolved,
    }
    return record, warnings
