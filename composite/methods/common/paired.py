"""Any number of variants of a system on the same random numbers, so that their errors cancel in a difference."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from composite.execution.workers import Workers
from composite.indices.estimates import largest_values
from composite.indices.moments import Moments
from composite.kernels.sums import CROSSINGS
from composite.scenario import Scenario
from composite_networks.arrays import Array, Index
from composite_solvers.states import States

INDICES = ("EDLC", "EENS", "EFLC", "EDC")
Batch = tuple[int, int]
"""Its first block of states, or its first year, and its size."""
_ENDLESS = 2**62
# Two terms this close, as a share of their size, differ by the solver's rounding.
_SAME = 1e-7


@dataclass(frozen=True, eq=False)
class SystemVariant:
    scenario: Scenario
    change: Callable[[States], States] | None = None
    """What is done to each state before it is evaluated. That costs less than a scenario of its own."""
    idle: Collection[int] = ()
    """The stores, by resource, that stay as `change` sets them."""


class Reach(NamedTuple):
    """What the unsolved states of a batch would add to their draws' terms if they lost all their load."""

    number: Index
    """Of each one's draw. A year can have many."""
    values: Array
    """As those of a `Part`. That of EFLC is the most by which it could change, either way."""

    @classmethod
    def of(cls, scenario: Scenario, unsolved: States, number: Index, weight: Array | float) -> Reach:
        least, price = scenario.least_loss.evaluate(unsolved), scenario.places.cost_per_kwh
        served_mw = (scenario.grid.expanded(unsolved)[0] - least.dense(unsolved.size)).clip(min=0)
        values = (
            least.total_mw(unsolved.size) == 0,
            served_mw.sum(axis=1),
            np.full(unsolved.size, largest_values(scenario)[0, CROSSINGS]),
            np.zeros(unsolved.size) if price is None else served_mw @ price,
        )
        return cls(number, np.array(values) * weight)

    def by_draw(self, first: int, size: int) -> csr_array:
        """A row an index, and a column for each of the draws from the number `first` on."""
        row = np.arange(len(INDICES)).repeat(len(self.number))
        return csr_array((self.values.ravel(), (row, np.tile(self.number - first, len(INDICES)))), (len(INDICES), size))


class Part(NamedTuple):
    """The draws of a batch that lose load."""

    number: Index
    values: Array
    """A row for each of `INDICES`: weighted, and per hour."""
    unsolved: float
    """The weight of the unsolved states."""
    reach: Reach = Reach(np.zeros(0, np.int64), np.zeros((len(INDICES), 0)))


class Pool(ABC):
    """One set of draws. A first estimate takes `least`, and a run that has no cap of the user's at most `most`."""

    counted: str
    """What a draw is."""

    def __init__(self, workers: Workers, *, least: int, most: int) -> None:
        self.workers, self.least, self.most = workers, least, most
        self.unsolved_probability = 0.0
        self.evaluated = 0
        """The draws of every variant so far."""

    @abstractmethod
    def batches(self, samples: int) -> Iterator[Batch]: ...

    @abstractmethod
    def evaluator(self, variant: SystemVariant, priced: bool) -> Callable[[Batch], Part]:
        """A copper plate has EDC only if `priced`."""

    def sizes(self, samples: int) -> int:
        """The least number of draws, from this many up, that ends with a batch."""
        total = 0
        for _, size in self.batches(_ENDLESS):
            if (total := total + size) >= samples:
                break
        return total

    def terms(self, variant: SystemVariant, samples: int, priced: bool = False) -> dict[str, csr_array]:
        """By index, a row with each draw's term, whose mean is the index. "EENS reach" and so on have its `Reach`."""
        self.evaluated += samples
        parts = self.workers.map(self.evaluator(variant, priced), self.batches(samples))
        numbers, values, unsolved, reaches = zip(*parts, strict=True)
        self.unsolved_probability = max(self.unsolved_probability, min(sum(unsolved) / samples, 1.0))
        hours = variant.scenario.demand.hours
        number, terms = np.concatenate(numbers), np.hstack(values) * hours
        found = {
            name: csr_array((row, number, [0, len(number)]), shape=(1, samples))
            for name, row in zip(INDICES, terms, strict=True)
        }
        reach = Reach(*map(np.hstack, zip(*reaches, strict=True))).by_draw(0, samples) * hours
        return found | {f"{name} reach": reach[k : k + 1] for k, name in enumerate(INDICES)}


def moments(terms: csr_array) -> Moments:
    return Moments.of(terms.data, terms.shape[1])


def mean(terms: csr_array) -> float:
    return float(terms.data.sum()) / terms.shape[1]


def covariance(a: csr_array, b: csr_array) -> float:
    return mean(a.multiply(b)) - mean(a) * mean(b)


def difference(a: csr_array, b: csr_array) -> csr_array:
    """Without what is only rounding. Neither may be negative."""
    return csr_array((a - b).multiply(abs(a - b) > _SAME * a.maximum(b)))


def unsolved_doubt(a: csr_array, b: csr_array) -> tuple[Array, Array]:
    """From the reaches of two variants: by row, how far the sum of the first less the second could fall, and rise.

    A state that is unsolved in both is taken to fare alike in both, so only what differs between them is in doubt.
    """
    apart = difference(a, b)
    return -apart.minimum(0).sum(axis=1), apart.maximum(0).sum(axis=1)
