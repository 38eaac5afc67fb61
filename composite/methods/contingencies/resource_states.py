"""Load points that each have their own state of every resource's table."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from composite.methods.common.errors import NotExact
from composite.methods.common.outputs import first_states, pairs
from composite.scenario import LoadPoints, Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index

MOST_POINTS = 2_000_000
_DRAWN = 16_384
_MOST_PARTS = 64


class StatePoints(NamedTuple):
    scenario: Scenario
    point: Index
    """By load point of `scenario`, the one of the original scenario that it is a part of."""

    def original(self, draws: Draws) -> Draws:
        """These draws, as the original scenario reads them."""
        return Draws(
            self.point[draws.load], draws.start, draws.mode, resource_state=draws.resource_state_in(self.scenario)
        )


def in_resource_states(scenario: Scenario, point: Index, resource_state: Index, probability: Array) -> StatePoints:
    """With these of its load points, each in these resource states and with this probability."""
    loads, supply = scenario.loads, scenario.supply
    row, total_mw = loads.row[point], loads.total_mw[point]
    net_mw = total_mw - supply.output(row, resource_state) @ supply.capacity_mw
    points = LoadPoints(row, loads.scale[point], probability, total_mw, net_mw, resource_state)
    return StatePoints(replace(scenario, loads=points), point)


def every_resource_state(scenario: Scenario, most: int = MOST_POINTS) -> StatePoints:
    """Each load point in each joint state of the tables that it can have. Raises `NotExact` beyond `most` points."""
    loads, supply = scenario.loads, scenario.supply
    point, probability = np.arange(len(loads.row)), loads.probability
    if not supply.tables:
        return StatePoints(scenario, point)
    if supply.copula is not None:
        raise NotExact("The joint states of correlated tables cannot be enumerated. Use sampling.")
    resource_state = np.zeros((len(point), 0), np.int64)
    for table in supply.tables.values():
        old, state = pairs(first_states(table), table.group_of_row[loads.row[point]], most)
        occurs = table.probability[state] > 0
        old, state = old[occurs], state[occurs]
        point, resource_state = point[old], np.column_stack((resource_state[old], state))
        probability = probability[old] * table.probability[state]
    return in_resource_states(scenario, point, resource_state, probability)


def some_resource_states(scenario: Scenario) -> StatePoints:
    """A sample of the tables' states at each load point, which is the same in every run."""
    loads, supply = scenario.loads, scenario.supply
    each = -(-_DRAWN // len(loads.row))
    point = np.arange(len(loads.row)).repeat(each)
    normal = np.random.default_rng(0).standard_normal((len(point), len(supply.tables)))
    resource_state = supply.resource_state(
        loads.row[point], ndtr(normal if supply.copula is None else normal @ supply.copula)
    )
    return in_resource_states(scenario, point, resource_state, loads.probability[point] / each)


def steady_parts(original: Scenario, whole: StatePoints) -> list[StatePoints]:
    """`every_resource_state` as one load curve for each state, if a few have constant outputs; else itself."""
    supply, loads, points = original.supply, whole.scenario.loads, len(original.loads.row)
    count = len(loads.row) // points
    by_time = any(table.group.any() for table in supply.tables.values()) or np.ptp(supply.profile, axis=0).any()
    if by_time or not 1 < count <= min(_MOST_PARTS, points):
        return [whole]
    return [
        in_resource_states(original, whole.point[k::count], loads.resource_state[k::count], loads.probability[k::count])
        for k in range(count)
    ]
