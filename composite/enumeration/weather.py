"""Load points that each have a weather of their own: a state of every resource's table."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..analytical.errors import NotExact
from ..analytical.outputs import first_states, pairs
from ..draws import Draws
from ..scenario import LoadPoints, Scenario
from ..supply import Array, Index

MOST_POINTS = 2_000_000
_DRAWN = 16_384
_MOST_PARTS = 64


class InWeather(NamedTuple):
    scenario: Scenario
    point: Index
    """By load point of `scenario`, the one of the original scenario that it is a part of."""

    def original(self, draws: Draws) -> Draws:
        """These draws, as the original scenario reads them."""
        return Draws(self.point[draws.load], draws.start, draws.mode, weather=draws.weather_in(self.scenario))


def in_weather(scenario: Scenario, point: Index, weather: Index, probability: Array) -> InWeather:
    """With these of its load points, each in this weather and with this probability."""
    loads, supply = scenario.loads, scenario.supply
    row, total_mw = loads.row[point], loads.total_mw[point]
    net_mw = total_mw - supply.output(row, weather) @ supply.capacity_mw
    points = LoadPoints(row, loads.scale[point], probability, total_mw, net_mw, weather)
    return InWeather(replace(scenario, loads=points), point)


def every_weather(scenario: Scenario, most: int = MOST_POINTS) -> InWeather:
    """Each load point in each weather that it can have. Raises `NotExact` beyond `most` points."""
    loads, supply = scenario.loads, scenario.supply
    point, probability = np.arange(len(loads.row)), loads.probability
    if not supply.tables:
        return InWeather(scenario, point)
    if supply.copula is not None:
        raise NotExact("The joint states of correlated tables cannot be enumerated. Use sampling.")
    weather = np.zeros((len(point), 0), np.int64)
    for table in supply.tables.values():
        old, state = pairs(first_states(table), table.group_of_row[loads.row[point]], most)
        occurs = table.probability[state] > 0
        old, state = old[occurs], state[occurs]
        point, weather = point[old], np.column_stack((weather[old], state))
        probability = probability[old] * table.probability[state]
    return in_weather(scenario, point, weather, probability)


def some_weather(scenario: Scenario) -> InWeather:
    """A sample of the weather at each load point, which is the same in every run."""
    loads, supply = scenario.loads, scenario.supply
    each = -(-_DRAWN // len(loads.row))
    point = np.arange(len(loads.row)).repeat(each)
    normal = np.random.default_rng(0).standard_normal((len(point), len(supply.tables)))
    weather = supply.weather(loads.row[point], ndtr(normal if supply.copula is None else normal @ supply.copula))
    return in_weather(scenario, point, weather, loads.probability[point] / each)


def steady_parts(original: Scenario, whole: InWeather) -> list[InWeather]:
    """`every_weather` as one load curve for each weather, if a few such curves have constant outputs; else itself."""
    supply, loads, points = original.supply, whole.scenario.loads, len(original.loads.row)
    count = len(loads.row) // points
    by_time = any(table.group.any() for table in supply.tables.values()) or np.ptp(supply.profile, axis=0).any()
    if by_time or not 1 < count <= min(_MOST_PARTS, points):
        return [whole]
    return [
        in_weather(original, whole.point[k::count], loads.weather[k::count], loads.probability[k::count])
        for k in range(count)
    ]
