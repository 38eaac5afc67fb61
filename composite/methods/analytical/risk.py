"""A capacity table against a model of the net load."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from composite.kernels.sums import CROSSINGS, DEPARTURES, LOSS, MW, MW_DEPARTURES, SUMS
from composite.methods.common.outputs import MOST_STATES, Outputs, total_output
from composite.scenario import Scenario
from composite_networks.arrays import Array, Index

from .table import CapacityTable


class NetLoads(NamedTuple):
    """What the generators must serve: each load point, less each output that the resources can have then."""

    point: Index
    mw: Array
    probability: Array
    before_mw: Array
    """One step earlier."""
    load_mw: Array
    """The part of `mw` that follows the load curve."""
    load_before_mw: Array
    recovery_rate: Array
    """Of the resources, as in `Outputs`."""
    departure_rate: Array
    step_rate: float
    """Load steps per hour; 0 where the load has no order in time."""

    def take(self, chosen: Index | slice) -> NetLoads:
        return NetLoads._make((*(column[chosen] for column in self[:-1]), self.step_rate))


class Shift(NamedTuple):
    """MW added to the deficit of every state, now and one step earlier. It bounds the effect of rounding."""

    now: float = 0.0
    before: float = 0.0


NO_SHIFT = Shift()


def net_loads(scenario: Scenario, outputs: Outputs | None = None, most: int = MOST_STATES) -> NetLoads:
    """By load point, and net of all the resources unless `outputs` says otherwise."""
    loads, demand, shunt_mw = scenario.loads, scenario.demand, scenario.grid.shunt_mw.sum()
    outputs = outputs or total_output(scenario, range(len(scenario.supply.resources)))
    point, state = outputs.at(loads.row, most)
    load_mw, before_mw = ((demand.total_mw[loads.row - back] * loads.scale)[point] for back in (0, 1))
    return NetLoads(
        point=point,
        mw=load_mw + shunt_mw - outputs.mw[state],
        probability=loads.probability[point] * outputs.probability[state],
        before_mw=before_mw + shunt_mw - outputs.before_mw[state],
        load_mw=load_mw,
        load_before_mw=before_mw,
        recovery_rate=outputs.recovery_rate[state],
        departure_rate=outputs.departure_rate[state],
        step_rate=(demand.kind == "series") / demand.step_h,
    )


def crossings(recoveries: Array, probability: Array, probability_before: Array, step_rate: float) -> Array:
    """Losses begun per hour. The states that lose at one load include those that lose at any lower one."""
    return recoveries + step_rate * (probability - probability_before).clip(min=0)


def system_sums(table: CapacityTable, loads: NetLoads, shift: Shift = NO_SHIFT) -> Array:
    """The system's row of a tally, but for the damage cost, which depends on the buses."""
    now = table.shortfall(loads.mw + shift.now).with_rates(loads.recovery_rate, loads.departure_rate)
    before = table.shortfall(loads.before_mw + shift.before)
    begun = crossings(now.recoveries, now.probability, before.probability, loads.step_rate)
    sums = np.zeros(SUMS)
    sums[[LOSS, MW, CROSSINGS, DEPARTURES, MW_DEPARTURES]] = [
        values @ loads.probability for values in (now.probability, now.mw, begun, now.departures, now.mw_departures)
    ]
    return sums
