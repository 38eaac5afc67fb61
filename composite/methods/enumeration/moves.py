"""How often the moves between listed states begin a loss, counted one by one, with no law assumed.

A failure and its repair are equally frequent, so the pair begins a loss at that frequency wherever just one of its two
states loses load. Each pair is counted at the state that has the outage. So are the moves between two neighbouring
rows of a resource's table.

Where an outage state loses load is a *pattern*: the positions at which that changes along a line, which runs through
every place, every joint state of the tables and every load point. Two states differ between the positions that only
one of them has.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse import csr_array

from composite.methods.contingencies.load_curve import LoadCurve
from composite.scenario import Scenario, shortcuts
from composite.scenario.draws import NONE, Draws
from composite_networks.arrays import Array, Index
from composite_solvers.states import BUS_LOSS_MW, Curtailments

from .outage_states import Batch, OutageStates
from .spans import Spans

# The likeliest states come first, and most repairs lead to them. Their patterns are kept, up to these bytes.
_MOST_BYTES, _ENTRY_BYTES = 200_000_000, 150


def _keys(outages: Draws) -> list[bytes]:
    """The same for the same modes. A byte string drops the zeros that pad it."""
    width = max(int(np.diff(outages.start).max(initial=0)), 1)
    rows = np.ascontiguousarray(np.sort(outages.sets(width) - NONE, axis=1)[:, ::-1], np.int32)
    return list(rows.view(f"S{4 * width}").ravel().tolist())


class Moves:
    """Threads may share one."""

    def __init__(self, scenario: Scenario, states: OutageStates) -> None:
        self.scenario, loads, tables = scenario, scenario.loads, scenario.supply.tables.values()
        level = shortcuts.common_level(scenario)
        order = np.argsort(loads.total_mw if level is None else level, kind="stable")
        self._rank, self._level = np.argsort(order), None if level is None else level[order]
        self._mass = np.append(0.0, np.cumsum(loads.probability[order]))
        self._rows = [np.flatnonzero(table.probability) for table in tables]
        self._chance: Array = np.ones(1)
        """By joint state of the tables."""
        for table in tables:
            self._chance = np.outer(self._chance, table.probability[table.probability > 0]).ravel()
        self._length = len(scenario.places.label) * len(self._chance) * len(self._mass)
        self._family = np.zeros(len(scenario.components.names), np.int64)
        for number, family in enumerate(states.families):
            self._family[family] = number
        self._known, self._bytes = dict[bytes, bytes](), 0

    def _joint(self, resource_state: Index) -> Index:
        joint = np.zeros(len(resource_state), np.int64)
        for k, rows in enumerate(self._rows):
            joint = joint * len(rows) + np.searchsorted(rows, resource_state[:, k])
        return joint

    def _pattern(self, size: int, state: Index, place: Index, joint: Index, first: Index, end: Index) -> csr_array:
        """Of states that lose load from the load point of the rank `first` to that before `end`."""
        start = (place.astype(np.int64) * len(self._chance) + joint) * len(self._mass)
        steps = np.repeat(np.array([1, -1], np.int8), len(state))
        pattern = csr_array((steps, (np.tile(state, 2), np.append(start + first, start + end))), (size, self._length))
        pattern.eliminate_zeros()
        return pattern

    def of_points(self, curve: LoadCurve, size: int, state: Index, draws: Draws, losses: Curtailments) -> csr_array:
        """A part of the patterns of `size` states, from draws on a curve. `state` has that of each draw."""
        mw = (losses.shed_mw @ self.scenario.places.matrix).tocoo()
        loses = mw.data > np.where(mw.col, BUS_LOSS_MW, 0.0)
        draw, own = losses.state[mw.row[loses]], curve.original(draws)
        rank, joint = self._rank[own.load[draw]], self._joint(own.resource_state_in(self.scenario))[draw]
        return self._pattern(size, state[draw], mw.col[loses], joint, rank, rank + 1)

    def of_spans(self, curve: LoadCurve, size: int, spans: Spans) -> csr_array:
        """Likewise, from spans. They hold in each of the curve's joint states."""
        assert self._level is not None
        joints, level = np.unique(self._joint(curve.scenario.loads.resource_state)), curve.levels.level
        span, place = (np.repeat(each, len(joints)) for each in np.nonzero(spans.loses))
        first = np.searchsorted(self._level, level[spans.low])[span]
        end = np.searchsorted(self._level, level[spans.high], side="right")[span]
        return self._pattern(size, spans.state[span], place, np.resize(joints, len(span)), first, end)

    def joined(self, size: int, parts: Iterable[csr_array]) -> csr_array:
        whole = sum(parts, csr_array((size, self._length), dtype=np.int8))
        whole.sum_duplicates()
        return csr_array(abs(whole))

    def _apart(self, one: csr_array, other: csr_array, weight: Array, by_joint: Array) -> Array:
        """By place, the sum over the rows of `weight` times the measure of where two patterns differ."""
        apart = one - other
        first, end = apart.indices[::2], apart.indices[1::2]
        segment, first = np.divmod(first, len(self._mass))
        place, joint = np.divmod(segment, len(self._chance))
        mass = (self._mass[end % len(self._mass)] - self._mass[first]) * by_joint[joint]
        terms = mass * weight.repeat(np.diff(apart.indptr) // 2)
        return np.bincount(place, terms, len(self.scenario.places.label)).astype(np.float64)

    def _keep(self, keys: list[bytes], patterns: csr_array) -> list[bytes]:
        whole, ends = patterns.indices.astype(np.int64).tobytes(), (8 * patterns.indptr.astype(np.int64)).tolist()
        rows = list(map(whole.__getitem__, map(slice, ends, ends[1:])))
        if self._bytes < _MOST_BYTES:
            self._known.update(zip(keys, rows, strict=True))
            self._bytes += len(whole) + _ENTRY_BYTES * len(keys)
        return rows

    def _patterns(self, outages: Draws, evaluate: Callable[[Draws], csr_array]) -> csr_array:
        keys = _keys(outages)
        rows = list(map(self._known.get, keys))
        if new := {keys[k]: k for k, row in enumerate(rows) if row is None}:
            found = self._keep(list(new), evaluate(outages.take(np.array(list(new.values())))))
            rows = list(map(dict(zip(new, found, strict=True)).get, keys, rows))
        known: list[bytes] = rows  # type: ignore[assignment]
        position = np.frombuffer(b"".join(known), np.int64)
        start = np.append(0, np.cumsum(np.fromiter(map(len, known), np.int64, len(known)) // 8))
        return csr_array((np.ones(len(position), np.int8), position, start), (outages.size, self._length))

    def _by_repairs(self, batch: Batch, own: csr_array, evaluate: Callable[[Draws], csr_array]) -> Array:
        outages, parts = batch.outages, self.scenario.components
        # The repair of a family's last member stands for that of any.
        family = outages.owner * len(self._family) + self._family[parts.component[outages.mode]]
        last = np.flatnonzero(np.diff(family, append=-1))
        rate = np.diff(last, prepend=-1) * parts.repair_rate[outages.mode[last]]
        entry, rate = last[rate > 0], rate[rate > 0]
        state = outages.owner[entry]
        before = outages.take(state)
        repaired = before.only(before.mode != outages.mode[entry][before.owner])
        return self._apart(
            own[state], self._patterns(repaired, evaluate), batch.probability[state] * rate, self._chance
        )

    def _by_tables(self, batch: Batch, own: csr_array) -> Array:
        total, stride = np.zeros(len(self.scenario.places.label)), len(self._chance)

        def moved(kept: Index, by: int) -> csr_array:
            start = np.searchsorted(kept, own.indptr)
            return csr_array((own.data[kept], own.indices[kept] - by, start), own.shape)

        for rows, table in zip(self._rows, self.scenario.supply.tables.values(), strict=True):
            stride //= len(rows)
            nth = np.arange(len(self._chance)) // stride % len(rows)
            of_entry = nth[own.indices // len(self._mass) % len(self._chance)]
            lower = moved(np.flatnonzero(of_entry < len(rows) - 1), 0)
            upper = moved(np.flatnonzero(of_entry > 0), stride * len(self._mass))
            total += self._apart(lower, upper, batch.probability, self._chance * table.rise_rate[rows[nth]])
        return total

    def crossings(self, batch: Batch, own: csr_array, evaluate: Callable[[Draws], csr_array]) -> Array:
        """By place and per hour. `own` are the batch's patterns, and `evaluate` finds those of other states."""
        self._keep(_keys(batch.outages), own)
        return self._by_repairs(batch, own, evaluate) + self._by_tables(batch, own)
