"""The loops over the steps of a year. Arrays have a row a year and a column a step."""

from typing import NamedTuple

import numpy as np

from composite_networks.arrays import Array, Mask
from composite_solvers.jit import kernel
from composite_solvers.states import SYSTEM_LOSS_MW


class Reservoir(NamedTuple):
    power_mw: float = 0.0
    energy_mwh: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    initial_charge: float = 1.0


@kernel
def operate(store: Reservoir, need_mw: Array, step_h: float, store_mw: Array, stored_mwh: Array) -> None:
    """Meet each need as far as the store can. It fills in the output, negative in pumping, and the energy after it."""
    gain, drain = step_h * store.charge_efficiency, step_h / store.discharge_efficiency
    for year in range(need_mw.shape[0]):
        held = store.initial_charge * store.energy_mwh
        for step in range(need_mw.shape[1]):
            mw = min(max(need_mw[year, step], -store.power_mw), store.power_mw)
            mwh_per_mw = drain if mw > 0 else gain
            left = min(max(held - mw * mwh_per_mw, 0.0), store.energy_mwh)
            store_mw[year, step] = min(max((held - left) / mwh_per_mw, min(mw, 0.0)), max(mw, 0.0))
            stored_mwh[year, step] = held = left


@kernel
def add_up(need_mw: Array, store_mw: Array, counted: Mask) -> Array:
    """A row a year: the steps with a loss, their runs, and the sums of the MW shed, generated and pumped."""
    sums = np.empty((need_mw.shape[0], 5))
    for year in range(need_mw.shape[0]):
        steps = runs = shed = generated = pumped = before = 0.0
        for step in range(need_mw.shape[1]):
            weight = 1.0 * counted[year, step]
            left = need_mw[year, step] - store_mw[year, step]
            losing = weight * (left > SYSTEM_LOSS_MW)
            steps += losing
            runs += losing * (1.0 - before)
            shed += losing * left
            generated += weight * max(store_mw[year, step], 0.0)
            pumped -= weight * min(store_mw[year, step], 0.0)
            before = losing
        for column, value in enumerate((steps, runs, shed, generated, pumped)):
            sums[year, column] = value
    return sums


@kernel
def changes(mw: Array, counted: Mask) -> Array:
    """A row a year: the standard deviation, the mean size and the largest size of the changes from step to step."""
    measures = np.empty((mw.shape[0], 3))
    for year in range(mw.shape[0]):
        count = total = squares = sizes = largest = 0.0
        for step in range(1, mw.shape[1]):
            if counted[year, step] and counted[year, step - 1]:
                change = mw[year, step] - mw[year, step - 1]
                count += 1
                total += change
                squares += change**2
                sizes += abs(change)
                largest = max(largest, abs(change))
        count = max(count, 1.0)
        deviation = np.sqrt(max(squares / count - (total / count) ** 2, 0.0))
        for column, value in enumerate((deviation, sizes / count, largest)):
            measures[year, column] = value
    return measures
