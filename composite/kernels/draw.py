"""Random states, a block at a time. Each component has a stream of its own, keyed by its name and the block."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array, Index
from composite_solvers.jit import bare, kernel, routine

BLOCK = 1024
"""The states that share one start of the streams. A change here changes every seeded result."""
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Choice(NamedTuple):
    """A discrete distribution, with a guide table so that a draw needs no search."""

    size: int
    key: NDArray[np.uint64]
    cumulative: Array
    guide: Index


class Plan(NamedTuple):
    components: int
    load: Choice
    key: NDArray[np.uint64]
    first_mode: Index
    gap_scale: Array
    """1 / log of the probability that a component is up."""
    mode_cumulative: Array
    """Given that it is not."""


class Drawn(NamedTuple):
    """State s has the load point `load[s]` and the modes `mode[start[s]:start[s + 1]]`."""

    load: Index
    start: Index
    mode: Index


class Events(NamedTuple):
    """Room for one block's outages, in the order in which they are drawn."""

    room: int
    state: Index
    mode: Index
    cursor: Index
    """By state of the block."""


def build_choice(key: int, probability: Array) -> Choice:
    size, cumulative = len(probability), np.cumsum(probability)
    cumulative /= cumulative[-1]
    # Entry k counts the sums below k / size. One too few costs a draw a step, and one too many would change it.
    guide = np.bincount((cumulative * size).astype(np.int64) + 1, minlength=size).cumsum()[:size]
    return Choice(size, np.array([key], np.uint64), cumulative, guide.astype(np.int64))


@routine
def _mix(z: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@routine
def stream(key: np.uint64, block: int, part: int) -> np.uint64:
    return _mix(key ^ _mix(np.uint64(block) * np.uint64(64) + np.uint64(part) + _GOLDEN))


@routine
def uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """The stream's next state, and a number strictly between 0 and 1."""
    state = state + _GOLDEN
    return state, (float(np.int64(_mix(state) >> np.uint64(12))) + 0.5) * 2.0**-52


@routine
def _choose(choice: Choice, u: float) -> int:
    k = choice.guide[int(u * choice.size)]
    while choice.cumulative[k] <= u:
        k += 1
    return k


@routine
def _fail(plan: Plan, events: Events, block: int, size: int) -> int:
    """Draw the gaps between each component's outages, which costs nothing for a state in which it is up.

    Gives the number of events, or -1 without room.
    """
    count = 0
    for c in range(plan.components):
        state, s = stream(plan.key[c], block, 0), 0
        while True:
            state, u = uniform(state)
            gap = np.log(u) * plan.gap_scale[c]
            if gap >= size - s:
                break
            s += int(gap)
            mode = plan.first_mode[c]
            if mode + 1 < plan.first_mode[c + 1]:
                state, u = uniform(state)
                while plan.mode_cumulative[mode] <= u and mode + 1 < plan.first_mode[c + 1]:
                    mode += 1
            if count == events.room:
                return -1
            events.state[count], events.mode[count] = s, mode
            count += 1
            s += 1
    return count


@routine
def _sort_by_state(events: Events, count: int, size: int, out: Drawn, at: int) -> None:
    for s in range(size):
        events.cursor[s] = 0
    for k in range(count):
        events.cursor[events.state[k]] += 1
    end = out.start[at]
    for s in range(size):
        events.cursor[s], end = end, end + events.cursor[s]
        out.start[at + s + 1] = end
    for k in range(count):
        out.mode[events.cursor[events.state[k]]] = events.mode[k]
        events.cursor[events.state[k]] += 1


@kernel
def draw(arrays: Plan, scratch: Events, first_block: int, drawn: Drawn) -> bool:
    """Fill `drawn` from this block on. False if it or the scratch space is too small."""
    plan, events, out = bare(arrays), bare(scratch), bare(drawn)
    out.start[0] = 0
    for at in range(0, len(drawn.load), BLOCK):
        size = min(BLOCK, len(drawn.load) - at)
        block = first_block + at // BLOCK
        state = stream(plan.load.key[0], block, 0)
        for s in range(at, at + size):
            state, u = uniform(state)
            out.load[s] = _choose(plan.load, u)
        count = _fail(plan, events, block, size)
        if count < 0 or out.start[at] + count > len(drawn.mode):
            return False
        _sort_by_state(events, count, size, out, at)
    return True


@kernel
def fill_uniform(key: NDArray[np.uint64], first_block: int, out: Array) -> None:
    """A number for each state from this block on, a column for each key."""
    for column in range(len(key)):
        for at in range(0, len(out), BLOCK):
            state = stream(key[column], first_block + at // BLOCK, 0)
            for s in range(at, min(at + BLOCK, len(out))):
                state, out[s, column] = uniform(state)
