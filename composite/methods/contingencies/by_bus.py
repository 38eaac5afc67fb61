"""Each bus's mean loss under a set of outages, interpolated between a few loads."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from composite.scenario import shortcuts
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.states import BUS_LOSS_MW, ISOLATION, SEPARATION, Curtailments

from .candidates import Candidates
from .linear_losses import LinearLosses
from .load_curve import LoadCurve
from .ranking import as_draws

# Few loads reach this share of the way to the onset of a loss, so that the last still shows its slope.
_TO_ONSET = 0.8


class BusLosses(NamedTuple):
    mean_mw: csr_array
    """By set and bus."""
    interpolated: Mask
    """By set."""
    unsolved: Mask
    """By set: whether one of its states was."""


class _Axis:
    """The load points, measured by what they add to one failure mode's g."""

    def __init__(self, values: Array, probability: Array) -> None:
        self.value, self.point, which = np.unique(values.round(6), return_index=True, return_inverse=True)
        at_least = np.cumsum(np.bincount(which, probability)[::-1])[::-1]
        self._beyond = np.append(np.cumsum((at_least[1:] * np.diff(self.value))[::-1])[::-1], 0.0)
        """By value, the mean of what the load adds beyond it."""

    def knots(self, depth: Array, count: int) -> Index:
        """Positions from the top down to each of these shares of the range. The first lie closest together."""
        if len(self.value) <= count:
            return np.tile(len(self.value) - 1 - np.arange(count), (len(depth), 1)).clip(min=0)
        wanted = self.value[-1] - np.outer(depth, np.ptp(self.value) * np.linspace(0, 1, count) ** 2)
        return (np.searchsorted(self.value, wanted + 1e-7) - 1).clip(min=0)

    def mean(self, knots: Index, mw: Array) -> Array:
        """Of each row of losses at its knots. A loss keeps its last slope down to where it ends."""
        at, slope, mean = self.value[knots], np.zeros(len(mw)), np.zeros(len(mw))
        for high, low, high_mw, low_mw in zip(at.T, at.T[1:], mw.T, mw.T[1:], strict=False):
            chord = np.divide(high_mw - low_mw, high - low, out=slope.copy(), where=high > low)
            slope = np.where(low_mw > 0, chord, np.maximum(chord, slope))
            mean += self._below(high, (high_mw - low_mw) * (high > low), slope)
        tail_mw = np.minimum(mw[:, -1], slope * (at[:, -1] - self.value[0])).clip(min=0)
        return mean + self._below(at[:, -1], tail_mw, slope) + mw[:, -1] - tail_mw

    def _below(self, high: Array, fall_mw: Array, slope: Array) -> Array:
        """The mean of a ramp that rises by `fall_mw` at this slope, and is level from `high` on."""
        low = high - np.divide(fall_mw, slope, out=np.zeros(len(slope)), where=slope != 0)
        return slope * (np.interp(low, self.value, self._beyond) - np.interp(high, self.value, self._beyond))


def _cut_off(curve: LoadCurve, losses: Curtailments, load: Index) -> Mask:
    """By losing state: whether all that it loses is the whole load of islands, which is then so at any load."""
    grid, loads, shed = curve.scenario.grid, curve.scenario.loads, losses.shed_mw
    if not (shortcuts.safe_at_lower_load(curve.scenario) and curve.level is not None):
        return np.zeros(len(load), bool)
    state, bus = np.arange(len(load)).repeat(np.diff(shed.indptr)), shed.indices
    load_mw = grid.base_mw[bus] * grid.levels[loads.row[load], 0][state] * loads.scale[load][state]
    served = np.bincount(state, np.abs(load_mw - shed.data) > BUS_LOSS_MW, len(load))
    # An island with a unit in it sheds some buses whole too, but fewer of them at a lower load.
    priced = csr_array(losses.relief[:, np.unique(grid.unit_node)]).sum(axis=1) > 1e-6
    other_mw = losses.cause_mw.sum(axis=1) - losses.cause_mw[:, [ISOLATION, SEPARATION]].sum(axis=1)
    return (served == 0) & ~priced & (other_mw < BUS_LOSS_MW)


def bus_losses(curve: LoadCurve, linear: LinearLosses, chosen: Candidates, knots: int, *, to_onset: bool) -> BusLosses:
    """The loads are tried from the worst down, until one loses nothing and the lightest does not either.

    With `to_onset` they reach only as far down as each set's failure mode loses load, so that few are enough.
    """
    scenario, buses = curve.scenario, len(curve.scenario.grid.bus_node)
    outages, size = as_draws(scenario.components, chosen.sets), len(chosen.mode)
    depth = _TO_ONSET * linear.losing_range(chosen.mode, chosen.sets) if to_onset else np.ones(size)
    directions, axis_of = np.unique(linear.direction[chosen.mode], return_inverse=True)
    axes, (position, point) = [], np.zeros((2, size, knots), np.int64)
    for k, direction in enumerate(directions):
        (values,) = linear.features.combined(linear.terms[[np.argmax(linear.direction == direction)]])
        axes.append(_Axis(values, scenario.loads.probability))
        position[axis_of == k] = axes[k].knots(depth[axis_of == k], knots)
        point[axis_of == k] = axes[k].point[position[axis_of == k]]
    is_new = np.diff(position, axis=1, prepend=-1) != 0
    loses, unsolved, found = np.zeros((size, knots), bool), np.zeros(size, bool), []

    def try_out(wanted: Mask) -> Curtailments:
        own, knot = np.nonzero(wanted)
        losses = curve.losses(outages.take(own), point[own, knot])
        state = losses.state.repeat(np.diff(losses.shed_mw.indptr))
        found.append((own[state] * buses + losses.shed_mw.indices, knot[state], losses.shed_mw.data))
        loses[own[losses.state], knot[losses.state]] = unsolved[own[losses.unsolved]] = True
        return losses

    knot, same = np.arange(knots), np.maximum.accumulate(is_new * np.arange(knots), axis=1)
    losses = try_out(is_new & (knot == 0))
    cut_off = np.isin(np.arange(size), losses.state[_cut_off(curve, losses, point[losses.state, 0])])
    if curve.level is None or not shortcuts.safe_at_lower_load(scenario):
        try_out((knot == same[:, -1:]) & (knot > 0))
    at_lightest, begin = loses[:, 1:].any(axis=1), 1
    while begin < knots:
        going_on = (loses[np.arange(size), same[:, begin - 1]] & ~cut_off) | at_lightest
        if (wanted := going_on[:, None] & is_new & (knot >= begin) & (knot <= 2 * begin)).any():
            try_out(wanted)
        begin = 2 * begin + 1

    key, at, shed_mw = (np.concatenate(each) for each in zip(*found, strict=True))
    key, row = np.unique(key, return_inverse=True)
    mw, (own, bus), mean = np.zeros((len(key), knots)), np.divmod(key, buses), np.zeros(len(key))
    mw[row, at] = shed_mw * (shed_mw > BUS_LOSS_MW)
    mw = np.take_along_axis(mw, same[own], 1)
    for k, axis in enumerate(axes):
        mean[axis_of[own] == k] = axis.mean(position[own[axis_of[own] == k]], mw[axis_of[own] == k])
    loads = scenario.loads
    mean_level = (scenario.grid.levels[loads.row, 0] * loads.scale) @ loads.probability
    mean[cut_off[own]] = scenario.grid.base_mw[bus[cut_off[own]]] * mean_level
    every_point = is_new.sum(axis=1) == len(scenario.loads.row)
    return BusLosses(csr_array((mean, (own, bus)), (size, buses)), ~cut_off & ~every_point, unsolved)
