"""A capacity table against a model of the net load."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.sums import CROSSINGS, DEPARTURES, LOSS, MW, MW_DEPARTURES, SUMS
from ..scenario import Scenario
from .table import Array, CapacityTable


class NetLoads(NamedTuple):
    """What the units must serve, by load point."""

    mw: Array
    probability: Array
    before_mw: Array
    """One step earlier."""
    step_rate: float
    """Load steps per hour; 0 where the load has no order in time."""


class Shift(NamedTuple):
    """MW added to the deficit of every state, now and one step earlier. It bounds the effect of rounding."""

    now: float = 0.0
    before: float = 0.0


NO_SHIFT = Shift()


def net_loads(scenario: Scenario) -> NetLoads:
    loads, demand = scenario.loads, scenario.demand
    before_mw = demand.total_mw[loads.row - 1] * loads.scale + scenario.grid.shunt_mw.sum()
    return NetLoads(loads.total_mw, loads.probability, before_mw, (demand.kind == "series") / demand.step_h)


def crossings(recoveries: Array, probability: Array, probability_before: Array, step_rate: float) -> Array:
    """Losses begun per hour. The states that lose at one load include those that lose at any lower one."""
    return recoveries + step_rate * (probability - probability_before).clip(min=0)


def system_sums(table: CapacityTable, loads: NetLoads, shift: Shift = NO_SHIFT) -> Array:
    """The system's row of a tally, but for the damage cost, which depends on the buses."""
    now, before = table.shortfall(loads.mw + shift.now), table.shortfall(loads.before_mw + shift.before)
    begun = crossings(now.recoveries, now.probability, before.probability, loads.step_rate)
    sums = np.zeros(SUMS)
    sums[[LOSS, MW, CROSSINGS, DEPARTURES, MW_DEPARTURES]] = [
        values @ loads.probability for values in (now.probability, now.mw, begun, now.departures, now.mw_departures)
    ]
    return sums
