"""The laws of curtailment that spare a method some evaluations, and the conditions under which each holds.

No method tests these conditions for itself. Every law about two different hours rests on `is_convex`, so whatever makes
a rating, a capacity or an outage rate change with the hour has to be ruled out there.
"""

from __future__ import annotations

import numpy as np

from composite_networks.arrays import Array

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
