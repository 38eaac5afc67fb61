"""The laws of curtailment that spare a method some evaluations, and the conditions under which each holds.

No method tests these conditions for itself. Every law about two different hours rests on `is_convex`, so whatever makes
a rating, a capacity or an outage rate change with the hour has to be ruled out there.
"""

from __future__ import annotations

import numpy as np

from composite_networks.arrays import Array, Mask
from composite_solvers.states import ISOLATION, SYSTEM_LOSS_MW, Curtailments

from .scenario import Scenario


def is_convex(scenario: Scenario) -> bool:
    """Whether all hours share one LP, in whose bounds only the loads and the resources' outputs change.

    Its optimum is then convex in those, and never rises with capacity. An AC network has no such law.
    """
    return scenario.grid.ac is None


def deficit_is_the_loss(scenario: Scenario) -> bool:
    """Whether the system sheds all load less all capacity."""
    return is_convex(scenario) and scenario.options.network == "copperplate"


def common_level(scenario: Scenario) -> Array | None:
    """By load point, the one level in which the LP's bounds are linear, so that the safe levels form an interval.

    None if there is no such level.
    """
    grid, loads = scenario.grid, scenario.loads
    if grid.levels.shape[1] != 1 or not is_convex(scenario):
        return None
    level = grid.levels[loads.row, 0] * loads.scale
    lowest, highest = (grid.base_mw * end + grid.shunt_mw for end in (level.min(), level.max()))
    # A bus that turns from an injection into a load puts a kink in its bounds.
    return None if (lowest * highest < 0).any() else level


def safe_at_lower_load(scenario: Scenario) -> bool:
    """Whether a safe state stays so as its loads fall together: without constant terms, its dispatch scales down."""
    grid, exports = scenario.grid, any(one._most_exported_mw for one in scenario.supply.resources)
    return is_convex(scenario) and not (grid.shunt_mw.any() or grid.shift_rad.any() or exports)


def safe_at_more_output(scenario: Scenario, output: Array) -> bool:
    """Whether what is safe at the least of these outputs is safe at any.

    More output can be spilled, but a smaller export proves nothing.
    """
    return is_convex(scenario) and output.min(initial=0) >= 0


def has_worst_step(scenario: Scenario, least_output: Array) -> bool:
    """Whether a run of hours is safe if it is so at its extremes of load, with each resource at its least output."""
    has_level = common_level(scenario) is not None and scenario.demand.total_mw.min() > 0
    return has_level and safe_at_more_output(scenario, least_output)


def is_steady(scenario: Scenario) -> bool:
    """Whether the resources give the same at every load point."""
    return not np.ptp(scenario.supply.output(scenario.loads.row, scenario.loads.resource_state), axis=0).any()


def total_is_convex_in_level(scenario: Scenario) -> bool:
    """Shedding by cost makes the cost convex, and not the MW."""
    return common_level(scenario) is not None and is_steady(scenario) and scenario.options.shedding == "least"


def buses_follow_level(scenario: Scenario) -> bool:
    """Whether every load is a fixed multiple of one positive level, and nothing else moves.

    Curtailment by bus that is linear at three levels is then linear between them.
    """
    level, grid = common_level(scenario), scenario.grid
    constants = grid.shunt_mw.any() or grid.export_mw.any()
    return level is not None and level.min() > 0 and is_steady(scenario) and not constants


def _system_stands_for_all(scenario: Scenario, by_place: bool) -> bool:
    return not by_place or scenario.places.level.count("bus") <= 1


def less_supply_ends_no_loss(scenario: Scenario, *, by_place: bool = True) -> bool:
    """Whether a loss outlasts any fall in a unit's or a resource's output: at every place, or else in the system.

    Less capacity leaves fewer dispatches, so it holds for the system. A bus's share can move to another bus, but on a
    copper plate it grows with the deficit. An export is load, which changes the shares and can relieve a branch.
    """
    whole, plate = _system_stands_for_all(scenario, by_place), deficit_is_the_loss(scenario)
    if any(one._most_exported_mw for one in scenario.supply.resources):
        return whole and plate
    return plate or (whole and is_convex(scenario))


def branch_outage_ends_no_loss(scenario: Scenario, *, by_place: bool = True) -> bool:
    """The same, for a branch. Its outage can relieve another, or part a bus with units of its own from a deficit.

    Without ratings the system sheds its islands' deficits, whose sum never falls as they split.
    """
    if deficit_is_the_loss(scenario) or not scenario.components.has_branch.any():
        return True
    unlimited = is_convex(scenario) and bool(np.isinf(scenario.grid.rating_mw).all())
    return unlimited and _system_stands_for_all(scenario, by_place)


def no_outage_ends_a_loss(scenario: Scenario) -> bool:
    """Whether that is so of all supply and all branches, at every place. The outage of an export can end one."""
    exports = scenario.grid.export_mw.any()
    return less_supply_ends_no_loss(scenario) and branch_outage_ends_no_loss(scenario) and not exports


def outlasts_any_outage(scenario: Scenario, losses: Curtailments) -> Mask:
    """By row, whether all the loss is at nodes that are cut off. Each is a copper plate that no branch can help."""
    isolated = losses.cause_mw.sum(axis=1) - losses.cause_mw[:, ISOLATION] <= SYSTEM_LOSS_MW
    return isolated & (is_convex(scenario) and not scenario.grid.export_mw.any())
