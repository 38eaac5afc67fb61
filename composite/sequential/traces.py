"""Simulated years as plain series of MW, for the studies that treat generation alone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..scenario import Scenario
from .years import Array, Years

_BATCH_STEPS = 500_000


class Traces(NamedTuple):
    """A row a year and a column a step. A year that is shorter than the longest ends in steps that are all 0."""

    load_mw: Array
    conventional_mw: Array
    """What the generators have available."""
    resource_mw: Array
    """The same, with a leading axis for the resources."""


def traces(scenario: Scenario, years: int, seed: int) -> Iterator[Traces]:
    """The years of a sequential assessment with this seed, some at a time."""
    source, grid, units = Years(scenario, seed), scenario.grid, scenario.supply.first_unit
    size = max(int(_BATCH_STEPS / source.steps / max(source.modes_out / 8, 1)), 1)
    for first in range(0, years, size):
        history = source.draw(first, min(size, years - first))
        time, interval = history.times(np.arange(len(history.first)))
        states = history.at(time, interval).states(scenario)
        own = states.start[1:] + np.arange(units - grid.units, 0)[:, None]
        resource_mw = states.available[own] * grid.unit_mw[units:, None]
        load_mw = grid.total_mw[states.row] * states.scale + grid.shunt_mw.sum()
        series = np.zeros((2 + len(own), len(history.calendar.steps), history.calendar.stride))
        conventional_mw = load_mw - grid.deficit_mw(states) - resource_mw.sum(axis=0)
        series.reshape(len(series), -1)[:, time] = load_mw, conventional_mw, *resource_mw
        yield Traces(series[0, :, :-1], series[1, :, :-1], series[2:, :, :-1])
