"""The running sums behind every index, by place."""

from __future__ import annotations

from typing import NamedTuple

from composite_networks.arrays import Array, Index
from composite_solvers.jit import bare, kernel, routine, row
from composite_solvers.states import BUS_LOSS_MW

from .recovery import Locality, Outages, enter, leave, recovery_rate

QUANTITIES = 6
LOSS, MW, CROSSINGS, DEPARTURES, MW_DEPARTURES, COST = range(QUANTITIES)
"""What a losing state is worth at a place. A row of sums holds these, their squares, and two products."""
LOSS_BY_CROSSINGS, MW_DEPARTURES_BY_DEPARTURES = 2 * QUANTITIES, 2 * QUANTITIES + 1
SUMS = 2 * QUANTITIES + 2


class Shed(NamedTuple):
    """MW by bus, a row a state."""

    start: Index
    bus: Index
    mw: Array


class Losing(NamedTuple):
    """The losing states of a batch."""

    now: Shed
    before: Shed
    """With the same outages, at the load of the step before."""
    row_before: Index
    """-1 where nothing was lost then."""
    after: Shed
    """After one more failure."""
    row_after: Index
    """-1 where nothing is lost then."""
    failure_rate: Array
    """Per hour, the failures that this one stands for; 0 where none was tried."""
    step_rate: Array
    """Per hour, the load steps that this one stands for; 0 where none was tried."""
    weight: Array
    departure_rate: Array
    """Per hour: repairs plus failures."""
    recovery_rate: Array
    """Per hour: repairs less failures."""
    by_rates: bool
    """Whether those count in the frequency. If not, only the load's steps do."""
    resource_rate: Array
    """The same for the states of resources."""
    outages: Outages


class Ledger(NamedTuple):
    of_bus: Index
    cost_per_kwh: Array
    sums: Array
    mw: Array
    """By place; all 0 between two states."""
    mw_before: Array
    """Like `mw`, for the step before."""
    mw_after: Array
    """Like `mw`, after one more failure."""
    cost: Array
    """Like `mw`, in k$ an hour."""
    locality: Locality


@routine
def _spread(ledger: Ledger, shed: Shed, r: int, mw: Array, priced: bool) -> None:
    for k in range(shed.start[r], shed.start[r + 1]):
        own = row(ledger.of_bus, shed.bus[k])
        for place in (0, own[0], own[1]):
            if place >= 0:
                mw[place] += shed.mw[k]
                if priced:
                    ledger.cost[place] += shed.mw[k] * ledger.cost_per_kwh[shed.bus[k]]


@routine
def _clear(ledger: Ledger, shed: Shed, r: int, mw: Array) -> None:
    for k in range(shed.start[r], shed.start[r + 1]):
        own = row(ledger.of_bus, shed.bus[k])
        for place in (0, own[0], own[1]):
            mw[max(place, 0)] = 0.0


@routine
def _book(ledger: Ledger, losing: Losing, r: int, place: int, recovery: float) -> None:
    mw, weight = ledger.mw[place], losing.weight[r]
    threshold = BUS_LOSS_MW if place else 0.0
    loss = weight if mw > threshold else 0.0
    entering = losing.step_rate[r] if ledger.mw_before[place] <= threshold else 0.0
    # The recovery rate subtracts every failure, so one that ends the loss has to be added twice.
    ending = 2.0 * losing.failure_rate[r] if ledger.mw_after[place] <= threshold else 0.0
    moving = recovery + losing.resource_rate[r] + ending if losing.by_rates else 0.0
    crossings = loss * (moving + entering)
    departures = loss * losing.departure_rate[r]
    sums = row(ledger.sums, place)
    values = (loss, weight * mw, crossings, departures, departures * mw, weight * ledger.cost[place])
    for k in range(QUANTITIES):
        sums[k] += values[k]
        sums[QUANTITIES + k] += values[k] * values[k]
    sums[LOSS_BY_CROSSINGS] += loss * crossings
    sums[MW_DEPARTURES_BY_DEPARTURES] += departures * mw * departures
    ledger.mw[place] = ledger.cost[place] = 0.0


@routine
def _recovery(ledger: Ledger, losing: Losing, r: int, place: int, entry: int) -> float:
    """The recovery rate of a place, one of whose buses has this entry in the state's row."""
    shed, at_bus = losing.now, row(ledger.of_bus, losing.now.bus[entry])[0] == place
    count = 0
    for k in range(entry, entry + 1 if at_bus else shed.start[r + 1]):
        if shed.mw[k] > BUS_LOSS_MW and (at_bus or place == 0 or row(ledger.of_bus, shed.bus[k])[1] == place):
            ledger.locality.losing_bus[count] = shed.bus[k]
            count += 1
    return recovery_rate(ledger.locality, count, losing.recovery_rate[r])


@kernel
def add_up(states: Losing, book: Ledger) -> None:
    losing, ledger = bare(states), bare(book)
    for r in range(len(states.weight)):
        before, after = losing.row_before[r], losing.row_after[r]
        split = enter(ledger.locality, losing.outages, r)
        _spread(ledger, losing.now, r, ledger.mw, True)
        if before >= 0:
            _spread(ledger, losing.before, before, ledger.mw_before, False)
        if after >= 0:
            _spread(ledger, losing.after, after, ledger.mw_after, False)
        for k in range(losing.now.start[r], losing.now.start[r + 1]):
            own = row(ledger.of_bus, losing.now.bus[k])
            for place in (0, own[0], own[1]):
                if place >= 0 and ledger.mw[place] != 0.0:
                    recovery = _recovery(ledger, losing, r, place, k) if split else losing.recovery_rate[r]
                    _book(ledger, losing, r, place, recovery)
        leave(ledger.locality, losing.outages, r)
        if before >= 0:
            _clear(ledger, losing.before, before, ledger.mw_before)
        if after >= 0:
            _clear(ledger, losing.after, after, ledger.mw_after)
