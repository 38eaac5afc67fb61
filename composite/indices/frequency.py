"""How often a loss begins and ends: the rates at which a losing state is left, and what is lost next to it.

A failure and its repair are equally frequent. So the losing states' repair rates less their failure rates add up to how
often a repair ends a loss, less how often a failure does. The frequency is that sum, plus twice the failures that end a
loss, plus the losses that a step in the load begins. The fall of a resource to the next row of its table is a failure.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from composite.kernels.sums import Shed
from composite.scenario import Scenario, shortcuts
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import Curtailments

# The share of the losing states that try one more failure. A state of a small network is cheap, so more of those do.
_TRIED_SHARE, _SMALL_NETWORK = 0.25, 16
_SELDOM_TRIED = 0.1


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


def _neighbours(scenario: Scenario, draws: Draws, of: Index, size: int, steps_back: int = 0) -> tuple[Shed, Index]:
    """What is shed in states next to those at the positions `of`, and each position's row in that, or -1."""
    row = np.full(size, -1, np.int64)
    if not len(of):
        return Shed(row, row, np.zeros(0)), row
    losses = scenario.losses(draws.states(scenario, steps_back))
    row[of[losses.state]] = np.arange(len(losses.state))
    return as_shed(losses.shed_mw), row


class Failures(NamedTuple):
    """Some draws, each after one more failure."""

    of: Index
    """Their positions among the draws that they come from."""
    draws: Draws
    rate: Array
    """Per hour, the failures that each stands for."""


def _chances(scenario: Scenario, by_place: bool) -> Array:
    """That a draw tries each mode, and then each table's fall: by its frequency, if it is not proved to end no loss.

    Branches fail far less often than units and end a loss more readily, so each kind has half of the trials.
    """
    parts, tables = scenario.components, scenario.supply.tables.values()
    falls = [table.probability @ table.rise_rate for table in tables]
    frequency = np.append(parts.probability * parts.repair_rate, falls)
    of_branch = np.append(parts.has_branch[parts.component], np.zeros(len(falls), bool))
    has_unit = np.minimum.reduceat(parts.member, parts.first_member[:-1]) < scenario.grid.units
    of_supply = np.append(has_unit[parts.component], np.ones(len(falls), bool))
    kinds = (
        frequency * of_branch * (not shortcuts.branch_outage_ends_no_loss(scenario, by_place=by_place)),
        frequency * of_supply * (not shortcuts.less_supply_ends_no_loss(scenario, by_place=by_place)),
    )
    chances = sum((kind / kind.sum() for kind in kinds if kind.any()), 0 * frequency)
    share = float(np.clip(_SMALL_NETWORK / scenario.state_cost, _TRIED_SHARE, 1.0))
    return np.asarray(chances * (share / max(chances.sum(), 1.0)))


def _exporting(scenario: Scenario, draws: Draws, mode: Index) -> Mask:
    """By draw, whether its one of these modes is that of a resource which exports then."""
    supply, parts = scenario.supply, scenario.components
    resource = parts.member[parts.first_member[parts.component[mode]]] - supply.first_unit
    exporting = (resource >= 0) & (resource < len(supply.resources))
    output = supply.output(scenario.loads.row[draws.load], draws.resource_state_in(scenario))
    exporting[exporting] = output[exporting, resource[exporting]] < 0
    return exporting


def _in_mode(scenario: Scenario, draws: Draws, of: Index, mode: Index, chance: Array) -> Failures:
    """The draws at `of`, each with one of these modes, if its component is up. An export's repair is the worse move."""
    parts, draws = scenario.components, draws.take(of)
    same = parts.component[draws.mode] == parts.component[mode][draws.owner]
    is_out, back = np.bincount(draws.owner[same], minlength=draws.size) > 0, _exporting(scenario, draws, mode)
    failure_rate = (parts.probability * parts.repair_rate)[mode] / parts.up(parts.probability)[parts.component[mode]]
    rate, moves = np.where(back, parts.repair_rate[mode], failure_rate) / chance, np.flatnonzero(is_out == back)
    draws = draws.only(~same)
    start = draws.start + np.append(0, np.cumsum(~is_out))
    draws = replace(draws, start=start, mode=np.insert(draws.mode, draws.start[1:][~is_out], mode[~is_out]))
    return Failures(of[moves], draws.take(moves), rate[moves])


def one_more_failure(scenario: Scenario, draws: Draws, luck: Array, *, by_place: bool = True) -> Failures:
    """`luck` has a random number between 0 and 1 for each draw, or 1 for one that is to try nothing."""
    chances, modes, supply = _chances(scenario, by_place), len(scenario.components.component), scenario.supply
    tables = list(supply.tables.items())
    # The order of names is the same however the resources are listed.
    order = np.append(np.arange(modes), modes + np.argsort([supply.resources[r].name for r, _ in tables]))
    move = np.append(order, -1)[np.searchsorted(np.cumsum(chances[order]), luck, side="right")]
    move[luck >= 1] = -1
    draws = replace(draws, resource_state=draws.resource_state_in(scenario))
    of = np.flatnonzero((move >= 0) & (move < modes))
    found = _in_mode(scenario, draws, of, move[of], chances[move[of]])
    for k, (_, table) in enumerate(tables):
        (lower, rate), state = table.fall, draws.resource_state_in(scenario)[:, k]
        of = np.flatnonzero((move == modes + k) & (rate[state] > 0))
        fallen = draws.take(of)
        fallen.resource_state_in(scenario)[:, k] = lower[state[of]]
        rates = np.append(found.rate, rate[state[of]] / chances[modes + k])
        found = Failures(np.append(found.of, of), found.draws + fallen, rates)
    return found


def after_a_failure(
    scenario: Scenario, losing: Draws, losses: Curtailments, chance: np.random.Generator | None
) -> tuple[Shed, Index, Array]:
    """`_neighbours` of the losing states that try one more failure, and the rate that each stands for."""
    rate, tried = np.zeros(losing.size), Failures(losing.load[:0], losing, np.zeros(0))
    if chance is not None and not why_no_frequency(scenario):
        luck = np.where(shortcuts.outlasts_any_outage(scenario, losses), 1.0, chance.random(losing.size))
        tried = one_more_failure(scenario, losing, luck)
    rate[tried.of] = tried.rate
    return *_neighbours(scenario, tried.draws, tried.of, losing.size), rate


def _may_have_begun(scenario: Scenario, losing: Draws, losses: Curtailments) -> Mask:
    """Whether the step to its load is likely to have begun a loss: the load rose, and a limit or unit bears on it."""
    grid, row = scenario.grid, scenario.loads.row[losing.load]
    if grid.levels.shape[1] > 1 or scenario.supply.resources or not shortcuts.safe_at_lower_load(scenario):
        return np.ones(losing.size, bool)
    bearing = np.ones(grid.nodes + grid.branches)
    bearing[: grid.nodes] = np.bincount(grid.unit_node, minlength=grid.nodes) > 0
    now, before = grid.levels[row, 0], grid.levels[row - 1, 0]
    return (now > before) & ((before <= 0) | (abs(losses.relief) @ bearing > 0) | (losses.cause_mw[:, 0] > 0))


def one_step_before(
    scenario: Scenario, losing: Draws, losses: Curtailments, chance: np.random.Generator | None
) -> tuple[Shed, Index, Array]:
    """`_neighbours` with the same outages at the load of the step before, and the steps an hour that each stands for.

    With `chance`, only some of the steps that seldom begin a loss are tried.
    """
    in_order = scenario.demand.kind == "series" and not why_no_frequency(scenario)
    rate = np.full(losing.size, in_order / scenario.demand.step_h)
    if in_order and chance is not None:
        seldom = ~_may_have_begun(scenario, losing, losses)
        rate[seldom] *= (chance.random(losing.size) < _SELDOM_TRIED)[seldom] / _SELDOM_TRIED
    tried = np.flatnonzero(rate)
    return *_neighbours(scenario, losing.take(tried), tried, losing.size, steps_back=1), rate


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
