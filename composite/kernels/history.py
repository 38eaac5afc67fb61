"""Up and down histories, a year at a time, as the intervals in which no component changes its state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array, Index
from composite_solvers.jit import bare, kernel, routine, row, trailing_zeros

from .draw import stream, uniform

# Years have streams apart from the blocks of state sampling.
_YEARS = 63
# The columns of `Histories.window`.
_MODE, _FIRST, _END = range(3)
# Step t is bit `t & _BIT_MASK` of word `t >> _WORD_SHIFT`.
_WORD_SHIFT, _BIT_MASK = 6, 63


class Histories(NamedTuple):
    """Times are in steps of the load series. A component's stream depends on its key and the year alone."""

    components: int
    key: NDArray[np.uint64]
    first_mode: Index
    up: Array
    """By component, the probability that it is up."""
    mean_up: Array
    """By component, the mean stay up; 0 for one without a history."""
    probability: Array
    """By mode."""
    entry_share: Array
    """By mode, its share of the component's failures."""
    mean_down: Array
    """By mode, the mean stay in it."""
    lost_mw: Array
    """By mode, the most capacity that it takes out."""
    windows: int
    window: Index
    """A row for each span in which a mode is certain: the mode, the first step and the end."""


class Calendar(NamedTuple):
    """By year. Step t of year y has the row `first_row[y] + t`, and the time `y * stride + t`."""

    first_year: int
    stride: int
    first_row: Index
    steps: Index
    forecast: Index


class Margins(NamedTuple):
    """A row for each forecast error. An interval that takes out less than these is left out."""

    spare_mw: Array
    least_mw: Array


class Intervals(NamedTuple):
    """Interval i lasts from the time `first[i]` to `end[i]`, with the modes `mode[start[i]:start[i + 1]]`."""

    total: Index
    first: Index
    end: Index
    start: Index
    mode: Index


class Changes(NamedTuple):
    """One year's, as a linked list for each step. Each switches a mode on if it is off, and off if it is on."""

    most: int
    """The number that fit."""
    head: NDArray[np.int32]
    busy: NDArray[np.uint64]
    """A bit for each step that has a change."""
    following: NDArray[np.int32]
    mode: NDArray[np.int32]
    active: Index
    place: Index
    """By mode, its position among the active ones, or -1."""


@routine
def _note(changes: Changes, count: int, step: int, mode: int) -> int:
    bit = np.uint64(1) << np.uint64(step & _BIT_MASK)
    changes.following[count] = changes.head[step] if changes.busy[step >> _WORD_SHIFT] & bit else -1
    changes.head[step] = count
    changes.mode[count] = mode
    changes.busy[step >> _WORD_SHIFT] |= bit
    return count + 1


@routine
def _spell(changes: Changes, count: int, mode: int, first: int, end: int, steps: int) -> int:
    if first >= min(end, steps) or count + 2 > changes.most:
        return count if first >= min(end, steps) else changes.most + 1
    count = _note(changes, count, first, mode)
    return _note(changes, count, end, mode) if end < steps else count


@routine
def _pick(histories: Histories, c: int, shares: Array, u: float) -> int:
    mode = histories.first_mode[c]
    while mode + 1 < histories.first_mode[c + 1] and u >= shares[mode]:
        u -= shares[mode]
        mode += 1
    return mode


@routine
def _live_through(histories: Histories, changes: Changes, c: int, year: int, steps: int, count: int) -> int:
    """Stays are exponential, so the one that is under way at the start is like any other."""
    state, u = uniform(stream(histories.key[c], year, _YEARS))
    mode = -1 if u < histories.up[c] else _pick(histories, c, histories.probability, u - histories.up[c])
    time = 0.0
    while True:
        if mode < 0:
            state, u = uniform(state)
            time -= np.log(u) * histories.mean_up[c]
            mode = histories.first_mode[c]
            if mode + 1 < histories.first_mode[c + 1]:
                state, u = uniform(state)
                mode = _pick(histories, c, histories.entry_share, u)
        if time >= steps:
            return count
        state, u = uniform(state)
        repaired = min(time - np.log(u) * histories.mean_down[mode], steps)
        count = _spell(changes, count, mode, int(np.ceil(time)), int(np.ceil(repaired)), steps)
        mode = -1
        time = repaired


@routine
def _switch(changes: Changes, mode: int, active: int) -> int:
    """Gives the change in the number of active modes."""
    place = changes.place[mode]
    if place < 0:
        changes.active[active], changes.place[mode] = mode, active
        return 1
    changes.active[place] = changes.active[active - 1]
    changes.place[changes.active[place]] = place
    changes.place[mode] = -1
    return -1


@routine
def _has_margin(margins: Margins, calendar: Calendar, y: int, first: int, end: int, lost_mw: float) -> bool:
    least_mw = margins.least_mw[calendar.forecast[y]]
    if lost_mw < least_mw or least_mw == -np.inf:
        return lost_mw < least_mw
    spare_mw = row(margins.spare_mw, calendar.forecast[y])
    short = 0
    for k in range(calendar.first_row[y] + first, calendar.first_row[y] + end):
        short += lost_mw >= spare_mw[k]
    return short == 0


@routine
def _emit(out: Intervals, sizes: tuple[int, int], changes: Changes, active: int, first: int, end: int) -> bool:
    i = out.total[0]
    most_intervals, most_modes = sizes
    if i == most_intervals or out.start[i] + active > most_modes:
        return False
    out.first[i], out.end[i] = first, end
    out.start[i + 1] = out.start[i] + active
    for k in range(active):
        out.mode[out.start[i] + k] = changes.active[k]
    out.total[0] += 1
    return True


@routine
def _sweep(
    histories: Histories,
    changes: Changes,
    margins: Margins,
    calendar: Calendar,
    y: int,
    out: Intervals,
    sizes: tuple[int, int],
) -> bool:
    """Go through a year's changes in order of time, and leave none behind."""
    steps = calendar.steps[y]
    origin = y * calendar.stride
    first = active = 0
    lost_mw = 0.0
    fits = True
    changes.busy[steps >> _WORD_SHIFT] |= np.uint64(1) << np.uint64(steps & _BIT_MASK)
    for word in range((steps >> _WORD_SHIFT) + 1):
        while changes.busy[word]:
            step = (word << _WORD_SHIFT) + trailing_zeros(changes.busy[word])
            changes.busy[word] &= changes.busy[word] - np.uint64(1)
            if step > first and not _has_margin(margins, calendar, y, first, step, lost_mw):
                fits &= _emit(out, sizes, changes, active, origin + first, origin + step)
            first = step
            change = changes.head[step] if step < steps else -1
            while change >= 0:
                more = _switch(changes, changes.mode[change], active)
                active += more
                lost_mw += more * histories.lost_mw[changes.mode[change]]
                change = changes.following[change]
    for k in range(active):
        changes.place[changes.active[k]] = -1
    return fits


@kernel
def simulate(arrays: Histories, scratch: Changes, spare: Margins, years: Calendar, intervals: Intervals) -> bool:
    """Fill `intervals`. False if it or the scratch space is too small."""
    histories, changes, margins, calendar = bare(arrays), bare(scratch), bare(spare), bare(years)
    out = bare(intervals)
    sizes = (len(intervals.first), len(intervals.mode))
    out.total[0] = out.start[0] = 0
    for y in range(len(years.steps)):
        count = 0
        steps = calendar.steps[y]
        for c in range(histories.components):
            if histories.mean_up[c] > 0:
                count = _live_through(histories, changes, c, calendar.first_year + y, steps, count)
        for k in range(histories.windows):
            window = row(histories.window, k)
            count = _spell(changes, count, window[_MODE], window[_FIRST], window[_END], steps)
        if count > changes.most or not _sweep(histories, changes, margins, calendar, y, out, sizes):
            return False
    return True


@kernel
def where_least(values: Array, first: Index, count: Index) -> Index:
    """The position of the least of each run of values."""
    least = first.copy()
    for i in range(len(first)):
        value = values[first[i]]
        for k in range(first[i] + 1, first[i] + count[i]):
            least[i], value = (k, values[k]) if values[k] < value else (least[i], value)
    return least


@kernel
def uniform_at(key: np.uint64, number: Index) -> Array:
    """A random number that depends on the key and on each of these numbers alone."""
    out = np.empty(len(number))
    for k in range(len(number)):
        out[k] = uniform(stream(key, number[k], _YEARS))[1]
    return out
