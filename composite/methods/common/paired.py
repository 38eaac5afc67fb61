"""Any number of variants of a system on the same random numbers, so that their errors cancel in a difference."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from composite.execution.workers import Workers
from composite.indices.moments import Moments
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


class Part(NamedTuple):
    """The draws of a batch that lose load."""

    number: Index
    values: Array
    """A row for each of `INDICES`: weighted, and per hour."""
    unsolved: float
    """The weight of the unsolved states."""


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
        """By index, a row with each draw's term, whose mean is the index."""
        self.evaluated += samples
        parts = self.workers.map(self.evaluator(variant, priced), self.batches(samples))
        numbers, values, unsolved = zip(*parts, strict=True)
        self.unsolved_probability = max(self.unsolved_probability, min(sum(unsolved) / samples, 1.0))
        number, terms = np.concatenate(numbers), np.hstack(values) * variant.scenario.demand.hours
        return {
            name: csr_array((row, number, [0, len(number)]), shape=(1, samples))
            for name, row in zip(INDICES, terms, strict=True)
        }


def moments(terms: csr_array) -> Moments:
    return Moments.of(terms.data, terms.shape[1])


def mean(terms: csr_array) -> float:
    return float(terms.data.sum()) / terms.shape[1]


def covariance(a: csr_array, b: csr_array) -> float:
    return mean(a.multiply(b)) - mean(a) * mean(b)


def difference(a: csr_array, b: csr_array) -> csr_array:
    """Without what is only rounding. Neither may be negative."""
    return csr_array((a - b).multiply(abs(a - b) > _SAME * a.maximum(b)))
