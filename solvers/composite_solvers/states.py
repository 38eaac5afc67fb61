"""What every evaluator takes and returns: a batch of states, and the load that they lose."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, vstack

from composite_networks.arrays import Array, Index

SYSTEM_LOSS_MW = 1e-6
"""The system loses load when more than this is shed."""
BUS_LOSS_MW = 1e-3
"""A bus loses load when more than this is shed there."""
IDLE = 1e-300
"""The share that is left of a resource that gives no MW but is in service, and so keeps its reactive range."""
CAUSES = ("capacity deficiency", "bus isolation", "separation", "overload")
"""The parts of a loss. Capacity deficiency is what a copper plate would lose. What the islands' deficits add
to that is bus isolation, up to the deficits of the islands of one node, and separation beyond. The rest is
overload."""
AC_CAUSES = (*CAUSES, "voltage or reactive power")
"""On an AC network, capacity deficiency includes the capacity that goes to losses."""
DEFICIENCY, ISOLATION, SEPARATION, OVERLOAD, VOLTAGE_OR_REACTIVE = range(len(AC_CAUSES))
"""The columns of `Curtailments.cause_mw`."""


def gather(start: Index, chosen: Index) -> tuple[Index, Index]:
    """For lists stored end to end: where the chosen lists start once packed, and their entries' positions."""
    lengths = start[chosen + 1] - start[chosen]
    packed = np.concatenate(([0], np.cumsum(lengths)))
    return packed, np.repeat(start[chosen] - packed[:-1], lengths) + np.arange(packed[-1])


class States(NamedTuple):
    """A batch of states. State s has the outages `start[s]:start[s + 1]`, each element at most once."""

    row: Index
    """The row of `Grid.levels`."""
    scale: Array
    """A factor on every load (but not on shunts)."""
    start: Index
    element: Index
    """A unit's position, or the number of units plus a branch's position."""
    available: Array
    """The share of a unit's capacity that is left; below 0 it draws power. A listed branch is out, and has 0."""

    @classmethod
    def of(cls, outages: Iterable[Mapping[int, float]], *, scale: ArrayLike = 1.0, row: ArrayLike = 0) -> States:
        """States from one mapping each, of element to the share that is left of it."""
        outages = list(outages)
        return cls(
            row=np.full(len(outages), row, np.int64),
            scale=np.full(len(outages), scale, np.float64),
            start=np.cumsum([0, *map(len, outages)], dtype=np.int64),
            element=np.array([element for out in outages for element in out], np.int64),
            available=np.array([share for out in outages for share in out.values()], np.float64),
        )

    @property
    def size(self) -> int:
        return len(self.row)

    def extended(self, units: Index, available: Array) -> States:
        """With an entry for each of these units at the end of every state. `available` has a row a state."""
        start = self.start + len(units) * np.arange(self.size + 1)
        new = start[1:, None] + np.arange(-len(units), 0)
        old = np.ones(start[-1], bool)
        old[new] = False
        element, share = np.empty(start[-1], np.int64), np.empty(start[-1])
        element[new], element[old], share[new], share[old] = units, self.element, available, self.available
        return States(self.row, self.scale, start, element, share)

    def take(self, chosen: Index) -> States:
        """The states at these positions."""
        start, entries = gather(self.start, chosen)
        return States(self.row[chosen], self.scale[chosen], start, self.element[entries], self.available[entries])


@dataclass(frozen=True, kw_only=True, eq=False)
class Curtailments:
    """The states of a batch that lose load, a row each. All others, but for the unsolved, lose none."""

    state: Index
    """Positions in the batch, ascending."""
    shed_mw: csr_array
    """By bus."""
    cause_mw: Array
    """By `CAUSES` or `AC_CAUSES`. A row sums to the state's loss."""
    relief: csr_array
    """The fall in the state's loss per MW added: of capacity at each node, then of rating on each branch."""
    unsolved: Index
    """The positions of the states that were left unsolved, ascending. An evaluator gives them no row."""
    switched: Index = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    """A row for each shunt that is switched out and each line that is opened, in any state of the batch: the state's
    position, and the column of `relief` for the node or the branch."""

    @classmethod
    def join(cls, parts: Sequence[Curtailments]) -> Curtailments:
        """The curtailments of disjoint parts of one batch."""
        if len(parts) == 1:
            return parts[0]
        joined = cls(
            state=np.concatenate([part.state for part in parts]),
            shed_mw=csr_array(vstack([part.shed_mw for part in parts], format="csr")),
            cause_mw=np.concatenate([part.cause_mw for part in parts]),
            relief=csr_array(vstack([part.relief for part in parts], format="csr")),
            unsolved=np.sort(np.concatenate([part.unsolved for part in parts])),
            switched=np.concatenate([part.switched for part in parts]),
        )
        return joined if (np.diff(joined.state) > 0).all() else joined.rows(np.argsort(joined.state))

    def rows(self, chosen: Index) -> Curtailments:
        """These rows alone."""
        kept = {name: getattr(self, name)[chosen] for name in ("state", "shed_mw", "cause_mw", "relief")}
        return replace(self, **kept)

    def renumbered(self, position: Index) -> Curtailments:
        """The same curtailments, for states that were taken from these positions of a larger batch."""
        switched = np.column_stack((position[self.switched[:, 0]], self.switched[:, 1]))
        return replace(self, state=position[self.state], unsolved=position[self.unsolved], switched=switched)

    def without_unsolved(self) -> Curtailments:
        return replace(self, unsolved=self.unsolved[:0])

    def total_mw(self, size: int) -> Array:
        """MW shed by state, for a batch of `size` states. An unsolved state has 0, unless it was given a row."""
        return np.bincount(self.state, self.cause_mw.sum(axis=1), size).astype(np.float64)

    def dense(self, size: int) -> Array:
        """MW shed by state and bus, for a batch of `size` states. An unsolved state has NaN."""
        shed = np.zeros((size, self.shed_mw.shape[1]))
        shed[self.state] = self.shed_mw.toarray()
        shed[self.unsolved] = np.nan
        return shed


class Evaluator(Protocol):
    """Knows physics and no probability. Threads may share one."""

    def evaluate(self, states: States) -> Curtailments: ...
