"""One set of draws, on which every setting at every bus is evaluated, so that their errors cancel."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from composite.execution.workers import Workers
from composite_networks.arrays import Array, Index

from .search import Variant
from .site import Site

Part = tuple[Index, Array, float]
"""Of a batch: the losing draws' numbers; their weighted EDLC, EENS, EFLC and EDC per hour; the unsettled weight."""
_ENDLESS = 2**62


class Pool(ABC):
    """A first estimate takes `least` draws, and a run that has no cap of the user's takes at most `most`."""

    def __init__(self, home: Site, workers: Workers, *, least: int, most: int) -> None:
        self.home, self.workers, self.least, self.most = home, workers, least, most
        self.unsolved_probability, self.can_harm = 0.0, home.exports
        self.evaluated = 0
        """The draws of every setting so far."""

    @abstractmethod
    def _batches(self, samples: int) -> Iterator[tuple[int, int]]: ...

    @abstractmethod
    def _parts(self, site: Site, variant: Variant, samples: int, priced: bool) -> Iterator[Part]: ...

    def sizes(self, samples: int) -> int:
        """The least number of draws, from this many up, that ends with a batch."""
        total = 0
        for _, size in self._batches(_ENDLESS):
            if (total := total + size) >= samples:
                break
        return total

    def risks(self, site: Site, variant: Variant, samples: int, priced: bool = False) -> dict[str, csr_array]:
        """By index, a row with each draw's term, whose mean is the index. A copper plate has EDC only if `priced`."""
        if variant.conventional:
            return self._with_outages(site, variant, samples)
        self.evaluated += samples
        numbers, values, unsolved = zip(*self._parts(site, variant, samples, priced), strict=True)
        self.unsolved_probability = max(self.unsolved_probability, min(sum(unsolved) / samples, 1.0))
        number, terms = np.concatenate(numbers), np.hstack(values) * site.scenario.demand.hours
        return {
            name: csr_array((row, number, [0, len(number)]), shape=(1, samples))
            for name, row in zip(("EDLC", "EENS", "EFLC", "EDC"), terms, strict=True)
        }

    def _with_outages(self, site: Site, variant: Variant, samples: int) -> dict[str, csr_array]:
        """A unit that can fail is a mixture of a perfect one and none."""
        up, down = (self.risks(site, Variant(variant.growth_mw, mw), samples) for mw in (variant.supply, 0.0))
        rate = site.choices.unit_outage_rate
        mixed = {name: (1 - rate) * up[name] + rate * down[name] for name in up}
        mixed["EFLC"] += rate / site.choices.unit_mttr_h * (down["EDLC"] - up["EDLC"])
        return mixed
