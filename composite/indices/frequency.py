"""How often a loss begins and ends: the rates at which a losing state is left, and what is lost next to it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from composite.kernels.sums import Shed
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index
from composite_solvers.states import States

_TRIED_SHARE = 0.25


def why_no_frequency(scenario: Scenario) -> str:
    """Why EFLC cannot be found, from transition rates or from a chronology; empty if it can."""
    components = scenario.components
    if scenario.options.method == "sequential":
        return ""
    if scenario.demand.kind == "steps":
        return "Load steps do not say how often the load changes: use an hourly series."
    missing = [*components.names[~components.has_rates & ~components.constant], *scenario.supply.without_rates()]
    if len(missing):
        others = f" and {len(missing) - 1} more have" if len(missing) > 1 else " has"
        return f"{missing[0]}{others} no transition rates, such as mttr_h."
    return ""


def as_shed(matrix: csr_array) -> Shed:
    return Shed(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(np.float64))


def _neighbours(scenario: Scenario, states: States, of: Index, size: int) -> tuple[Shed, Index]:
    """What is shed in states next to those at the positions `of`, and each position's row in that, or -1."""
    row = np.full(size, -1, np.int64)
    if not len(of):
        return Shed(row, row, np.zeros(0)), row
    losses = scenario.evaluator.evaluate(states)
    row[of[losses.state]] = np.arange(len(losses.state))
    return as_shed(losses.shed_mw), row


def one_more_failure(
    scenario: Scenario, losing: Draws, chance: np.random.Generator | None
) -> tuple[Shed, Index, Array]:
    """A branch's failure can end a loss, as when it parts a bus with units of its own from a deficit. On an AC
    network so can a unit's, since it moves the place where shedding saves most.

    Some losing states try one failure, chosen by its rate. Gives `_neighbours`, and the rate that each stands for.
    """
    components = scenario.components
    may_end = components.has_branch | (scenario.grid.ac is not None)
    share = components.probability * components.repair_rate
    share = share / np.maximum(components.total(share), 1e-300)[components.component]
    rates, tried = np.cumsum((components.failure_rate * may_end)[components.component] * share), np.zeros(losing.size)
    if chance is None or not rates.any() or why_no_frequency(scenario):
        return *_neighbours(scenario, States.of([]), losing.load[:0], losing.size), tried
    failed = np.searchsorted(rates, chance.random(losing.size) * rates[-1] / _TRIED_SHARE, side="right")
    chosen = np.flatnonzero(failed < len(rates))
    draws = losing.take(chosen)
    # A component that is out already stays so, and the state with it.
    modes = np.insert(draws.mode, draws.start[1:], failed[chosen])
    owner = np.repeat(np.arange(draws.size), np.diff(draws.start) + 1)
    kept = np.unique(owner * len(components.names) + components.component[modes], return_index=True)[1]
    start = np.searchsorted(owner[kept], np.arange(draws.size + 1)).astype(np.int64)
    tried[chosen] = rates[-1] / _TRIED_SHARE
    return *_neighbours(
        scenario, replace(draws, start=start, mode=modes[kept]).states(scenario), chosen, losing.size
    ), tried


def one_step_before(scenario: Scenario, losing: Draws) -> tuple[Shed, Index, float]:
    """`_neighbours` with the same outages at the load of the step before, and the steps an hour."""
    if scenario.demand.kind != "series" or why_no_frequency(scenario):
        return *_neighbours(scenario, States.of([]), losing.load[:0], losing.size), 0.0
    earlier = losing.states(scenario, steps_back=1)
    return *_neighbours(scenario, earlier, np.arange(losing.size), losing.size), 1.0 / scenario.demand.step_h


def transition_rates(scenario: Scenario, draws: Draws) -> tuple[Array, Array]:
    """Per hour, by draw: repairs plus failures, and repairs less failures."""
    components = scenario.components
    of_entry = np.repeat(np.arange(draws.size), np.diff(draws.start))
    repairs, ruled_out = (
        np.bincount(of_entry, rate[draws.mode], draws.size).astype(np.float64)
        for rate in (components.repair_rate, components.failure_rate[components.component])
    )
    failures = components.failure_rate.sum() - ruled_out
    return repairs + failures, repairs - failures


def resource_recovery_rate(scenario: Scenario, draws: Draws) -> Array:
    """Per hour, by draw: what the resources add to repairs less failures."""
    supply, components = scenario.supply, scenario.components
    rate, resource_state = np.zeros(draws.size), draws.resource_state_in(scenario)
    for k, table in enumerate(supply.tables.values()):
        rate += 0.0 if table.recovery_rate is None else table.recovery_rate[resource_state[:, k]]
    for r in np.flatnonzero(scenario.grid.unit_export_mw[supply.first_unit :]):
        # While a resource exports, its failure helps and its repair harms, so its rates change sign.
        own = components.member[components.first_member[:-1]] == supply.first_unit + r
        by_mode = (components.repair_rate + components.failure_rate[components.component]) * own[components.component]
        recovery = draws.incidence(len(by_mode)) @ by_mode - components.failure_rate[own].sum()
        rate -= 2.0 * recovery * (supply.output(scenario.loads.row[draws.load], resource_state)[:, r] < 0)
    return rate
