"""Simulated years as plain series of MW, for the studies that treat generation alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index, Mask

from .years import History, Years

_BATCH_STEPS = 100_000


class Traces(NamedTuple):
    """A row a year and a column a step. A year that is shorter than the longest ends in steps that are all 0."""

    load_mw: Array
    conventional_mw: Array
    """What the generators have available."""
    resource_mw: Array
    """The same, with a leading axis for the resources."""
    counted: Mask
    """Whether the step is in the year, and in a month that the indices cover."""
    steps: Index
    """By year."""


def _capacity_mw(scenario: Scenario, outages: Draws) -> tuple[Array, Array]:
    """By interval: the generators' capacity that is up, and a row of the same for each resource."""
    grid, first = scenario.grid, scenario.supply.first_unit
    full_output = np.ones((outages.size, grid.units - first))
    states = replace(outages, load=np.zeros(outages.size, np.int64)).states(scenario, output=full_output)
    own = states.start[1:] + np.arange(first - grid.units, 0)[:, None]
    resource_mw = states.available[own] * grid.unit_mw[first:, None]
    load_mw = grid.total_mw[states.row] * states.scale + grid.shunt_mw.sum()
    return load_mw - grid.deficit_mw(states) - resource_mw.sum(axis=0), resource_mw


def _traces(scenario: Scenario, history: History) -> Traces:
    grid, years, calendar = scenario.grid, history.years, history.calendar
    time, interval = history.times(np.arange(len(history.first)))
    calendar_row = history.calendar_row(time)
    row, within = years.row[calendar_row], np.arange(years.steps) < calendar.steps[:, None]
    resource_state = history.resource_state(time, row)
    output = scenario.supply.output(
        row, np.empty((len(row), 0), np.int64) if resource_state is None else resource_state
    )
    conventional_mw, resource_mw = _capacity_mw(scenario, history.outages)

    def by_year(values: NDArray) -> NDArray:
        if within.all():
            return values.reshape(*values.shape[:-1], *within.shape)
        padded = np.zeros((*values.shape[:-1], *within.shape), values.dtype)
        padded[..., within] = values
        return padded

    scale = years.scale[calendar.forecast].repeat(calendar.steps)
    return Traces(
        load_mw=by_year(grid.total_mw[row] * scale + grid.shunt_mw.sum()),
        conventional_mw=by_year(conventional_mw[interval]),
        resource_mw=by_year(resource_mw.take(interval, axis=1) * output.T),
        counted=by_year(years.counts[calendar_row]),
        steps=calendar.steps,
    )


def traces(scenario: Scenario, years: int, seed: int, first_year: int = 0) -> Iterator[Traces]:
    """The years of a sequential assessment with this seed, some at a time."""
    source, end = Years(scenario, seed), first_year + years
    entries = source.steps + min(source.changes, source.steps) * source.modes_out / 8
    size = max(int(_BATCH_STEPS / entries), 1)
    for first in range(first_year, end, size):
        yield _traces(scenario, source.draw(first, min(size, end - first)))
