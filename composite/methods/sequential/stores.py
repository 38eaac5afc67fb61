"""How stores are run: each in its turn covers what it can of a loss, and otherwise charges as fast as it can.

Both are tried on the network, so both keep within its limits. The years of a batch advance side by side, each to its
next step with a loss or with a store that is not full.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from composite.scenario import Scenario, shortcuts
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index
from composite_networks.resources.storage import Storage
from composite_solvers.states import Curtailments, States
from composite_solvers.stopping import checkpoint

from .years import History

# Losses this close are the same. The AC solvers' answers are rougher.
_SAME_MW, _SAME_AC_MW = 1e-6, 1e-3
_MOST_STEPS = 12


class Operation(NamedTuple):
    """The steps at which a store could act, in order of time."""

    time: Index
    deficit_mw: Array
    """What would be shed with every store idle."""
    output_mw: Array
    """A column a store, and negative while it charges."""
    energy_mwh: Array
    """A column a store, after the step."""


class _Steps:
    """The states of one step in each year, with the stores' outputs so far."""

    def __init__(self, scenario: Scenario, states: States) -> None:
        self.scenario, self.states = scenario, states
        self._idle = states.available.copy()
        self.same_mw = _SAME_AC_MW if scenario.grid.ac else _SAME_MW

    def shed_at(self, r: int, chosen: Index, mw: Array) -> tuple[Array, Array]:
        """Set a store's output. Gives the MW shed, infinite if unsolved, and their fall per MW at the store's bus."""
        scenario, supply = self.scenario, self.scenario.supply
        self.set(r, chosen, mw)
        states = self.states.take(chosen)
        if shortcuts.deficit_is_the_loss(scenario):
            return scenario.grid.deficit_mw(states).clip(min=0), np.ones(len(chosen))
        losses, slope = scenario.evaluator.evaluate(states), np.zeros(len(chosen))
        shed_mw, relief = losses.total_mw(len(chosen)), losses.relief
        here = relief.indices == scenario.grid.unit_node[supply.first_unit + r]
        slope[losses.state.repeat(np.diff(relief.indptr))[here]] = relief.data[here]
        shed_mw[losses.unsolved] = np.inf
        return shed_mw, slope

    def set(self, r: int, chosen: Index, mw: Array) -> None:
        supply = self.scenario.supply
        entries = self.states.start[chosen + 1] + r - len(supply.resources)
        self.states.available[entries] = np.where(mw == 0, self._idle[entries], mw / supply.capacity_mw[r])

    def _approach(self, r: int, chosen: Index, target_mw: Array, start_mw: Array, end_mw: Array) -> Array:
        """The least output from `start_mw` up at which the target is met, as it is at `end_mw`.

        The loss is convex in the output, so Newton's steps from below never pass that point.
        """
        mw, going = start_mw.copy(), np.arange(len(chosen))
        for _ in range(_MOST_STEPS):
            if not len(going):
                break
            shed_mw, slope = self.shed_at(r, chosen[going], mw[going])
            short = shed_mw > target_mw[going] + self.same_mw
            # What a store draws can itself be shed, so it never costs more than a MW for a MW.
            slope = np.where(mw[going] < 0, np.where(slope > 0, slope, 1.0).clip(max=1.0), slope.clip(min=1e-9))
            going = going[short]
            mw[going] = np.minimum(mw[going] + (shed_mw[short] - target_mw[going]) / slope[short], end_mw[going])
            going = going[mw[going] < end_mw[going]]
        mw[going] = end_mw[going]
        self.set(r, chosen, mw)
        return mw

    def discharge(self, r: int, chosen: Index, shed_mw: Array, most_mw: Array) -> tuple[Array, Array]:
        """The least output that lowers the loss as far as the most does, and that loss."""
        least_mw = self.shed_at(r, chosen, most_mw)[0]
        helps, mw = least_mw < shed_mw - self.same_mw, np.zeros(len(chosen))
        self.set(r, chosen, mw)
        mw[helps] = self._approach(r, chosen[helps], least_mw[helps], mw[helps], most_mw[helps])
        return mw, np.where(helps, least_mw, shed_mw)

    def charge(self, r: int, chosen: Index, shed_mw: Array, most_mw: Array) -> Array:
        """The most that the store can draw without adding to the loss, as a negative output."""
        return self._approach(r, chosen, shed_mw, -most_mw, np.zeros(len(chosen)))


def _step(steps: _Steps, stores: Mapping[int, Storage], up: Array, energy_mwh: Array, shed_mw: Array) -> Array:
    """The stores' outputs. None charges in a step in which one discharges, or which is unsolved."""
    step_h, output_mw, shed_mw = steps.scenario.demand.step_h, np.zeros(up.shape), shed_mw.copy()
    for k, (r, store) in enumerate(stores.items()):
        most_mw = np.minimum(store.power_mw * up[:, k], energy_mwh[:, k] * store.discharge_efficiency / step_h)
        if len(chosen := np.flatnonzero((shed_mw > 0) & (most_mw > steps.same_mw))):
            output_mw[chosen, k], shed_mw[chosen] = steps.discharge(r, chosen, shed_mw[chosen], most_mw[chosen])
    may_charge = ~output_mw.any(axis=1) & ~np.isnan(shed_mw)
    for k, (r, store) in enumerate(stores.items()):
        room_mw = (store.energy_mwh - energy_mwh[:, k]) / (store.charge_efficiency * step_h)
        most_mw = np.minimum(store.power_mw * up[:, k], room_mw)
        if len(chosen := np.flatnonzero(may_charge & (most_mw > 0))):
            output_mw[chosen, k] = steps.charge(r, chosen, shed_mw[chosen], most_mw[chosen])
    return output_mw


def _after_discharge(
    steps: _Steps, stores: Mapping[int, Storage], losses: Curtailments, time: Index, output_mw: Array
) -> Curtailments:
    """The losses, with those at these times solved again with the stores' outputs."""
    for k, r in enumerate(stores):
        steps.set(r, np.arange(len(time)), output_mw[:, k])
    others = losses.rows(np.flatnonzero(~np.isin(losses.state, time)))
    others = replace(others, switched=others.switched[~np.isin(others.switched[:, 0], time)])
    again = steps.scenario.evaluator.evaluate(steps.states).renumbered(time)
    return Curtailments.join([others, again.rows(np.flatnonzero(again.cause_mw.sum(axis=1) > 2 * steps.same_mw))])


def operate(
    scenario: Scenario,
    stores: Mapping[int, Storage],
    history: History,
    losses: Curtailments,
    idle_states: Callable[[Draws], tuple[States, Array]],
) -> tuple[Curtailments, Operation]:
    """From the losses with every store idle, by time, to those that are left."""
    calendar, step_h = history.calendar, scenario.demand.step_h
    full, charge, discharge, share = np.transpose(
        [
            (one.energy_mwh, one.charge_efficiency, one.discharge_efficiency, one.initial_charge)
            for one in stores.values()
        ]
    )
    loss_time, loss_mw = np.append(losses.state, np.iinfo(np.int64).max), np.append(losses.cause_mw.sum(axis=1), 0.0)
    time = calendar.stride * np.arange(len(calendar.steps))
    end, energy_mwh, log = time + calendar.steps, np.tile(share * full, (len(time), 1)), []
    while True:
        checkpoint()
        next_loss = np.searchsorted(loss_time, time)
        time = np.where((energy_mwh < full).any(axis=1), time, loss_time[next_loss])
        going = time < end
        time, end, energy_mwh, next_loss = time[going], end[going], energy_mwh[going], next_loss[going]
        deficit_mw = np.where(loss_time[next_loss] == time, loss_mw[next_loss], 0.0)
        deficit_mw[np.isin(time, losses.unsolved)] = np.nan
        states, up = idle_states(history.at(time))
        output_mw = _step(_Steps(scenario, states), stores, up, energy_mwh, deficit_mw)
        energy_mwh = energy_mwh - step_h * np.where(output_mw > 0, output_mw / discharge, output_mw * charge)
        energy_mwh = np.where(energy_mwh > full * (1 - 1e-12), full, energy_mwh.clip(min=0))
        log.append(Operation(time, deficit_mw, output_mw, energy_mwh))
        if not len(time := time + 1):
            break
    columns = [np.concatenate(column) for column in zip(*log, strict=True)]
    operation = Operation(*(column[np.argsort(columns[0])] for column in columns))
    gives = (operation.output_mw > 0).any(axis=1)
    steps = _Steps(scenario, idle_states(history.at(operation.time[gives]))[0])
    return _after_discharge(steps, stores, losses, operation.time[gives], operation.output_mw[gives]), operation
