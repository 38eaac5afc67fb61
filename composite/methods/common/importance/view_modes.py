"""The failure modes that are known of one variant of a system."""

from __future__ import annotations

import numpy as np

from composite.execution.workers import Workers
from composite.scenario.draws import NONE
from composite_networks.arrays import Array, Index, Mask
from composite_solvers.stopping import Stopped

from .bands import LoadBands
from .failure_modes import FailureModes, copper_plate
from .lines import with_one_more
from .pricing import Priced, priced
from .probe import Probe, Trials
from .search import Search
from .shares import bus_parts, prior_shares
from .space import View

# A mode is dropped where it bears less than this share of the system's risk, and less than that of any bus's.
_LEAST_OF_SYSTEM, _LEAST_OF_BUS = 1e-6, 2e-4
# Every draw meets the parts that force nothing, so there are few of those. The rest are capped by memory.
_MOST_UNFORCED, _MOST_ENTRIES, _PRICED_AT_ONCE = 300, 30_000_000, 4096
# A change at more nodes than this is too wide for a search around it.
_MOST_NODES = 12
# The share of the prior that a pinned mode is sure of, and the most for all of them.
_FOR_EACH_PINNED, _FOR_ALL_PINNED = 0.01, 0.25
# What a short search and a thorough one may miss at a bus, in multiples of its negligible risk.
_UNSEARCHED = 25.0, 0.25


class ViewModes:
    """The failure modes of one variant that are worth drawing, with their parts."""

    def __init__(self, view: View, bands: LoadBands, workers: Workers) -> None:
        self.view, self._bands, grid = view, bands, view.scenario.grid
        self.probes = [Probe(view, workers), *([Probe(view, workers, ac=True)] if grid.ac else [])]
        self.negligible_mw = view.scenario.places.negligible_bus_mw.clip(min=1e-300)
        self.is_thorough = self.is_glance = False
        self.was_cut = False
        """Whether a deadline ended the search."""
        self._pinned = np.zeros(0, np.uint64)
        self.modes = copper_plate(grid)
        """A row a part."""
        self.parts, self._known = priced(view, bands, self.modes)[0], self.modes.key

    def add(self, found: list[FailureModes]) -> None:
        new = FailureModes.join(found).new(self._known)
        self._known = np.append(self._known, new.key)
        for first in range(0, new.size, _PRICED_AT_ONCE):
            some = new.take(np.arange(first, min(first + _PRICED_AT_ONCE, new.size)))
            parts, source = priced(self.view, self._bands, some)
            parts, modes = Priced.join([self.parts, parts]), FailureModes.join([self.modes, some.take(source)])
            kept = self._worthwhile(parts, np.isin(modes.key, self._pinned))
            self.parts, self.modes = parts.take(kept), modes.take(kept)

    def _worthwhile(self, parts: Priced, pinned: Mask) -> Index:
        of_system = parts.risk_mw / max(parts.risk_mw.sum(), 1e-300) + parts.chance / max(parts.chance.sum(), 1e-300)
        worth = np.maximum(of_system / _LEAST_OF_SYSTEM, bus_parts(parts, self.negligible_mw) / _LEAST_OF_BUS)
        worth[pinned] = worth[0] = np.inf  # The copper plate also serves for what is not known.
        order = np.argsort(-worth.astype(np.float32), kind="stable")
        order = order[worth[order] >= 1]
        order = order[np.sort(np.unique(parts.traits()[order], axis=0, return_index=True)[1])]
        unforced, tilts = parts.forced[order, 0] == NONE, parts.tilts[order]
        fits = ~unforced | (np.cumsum(unforced) <= _MOST_UNFORCED)
        fits &= ~tilts | (np.cumsum(tilts & fits) * parts.mw.shape[1] <= _MOST_ENTRIES)
        return np.sort(order[fits])

    def search(self, effort: float, work: float = 1.0) -> None:
        """At the workers' deadline it keeps what it has found."""
        found = [self.modes]
        try:
            for probe in self.probes:
                search = Search(probe, effort, work)
                self.is_glance |= search.is_glance
                found.extend(search.run())
                self.is_thorough |= search.is_thorough
        except Stopped:
            self.was_cut = True
        self.add(found)

    def near(self, nodes: Index) -> list[FailureModes]:
        """From a closer search around some nodes, where those are few."""
        search = Search(self.probes[0], 1.0) if 0 < len(nodes) <= _MOST_NODES else None
        return [search.near(nodes)] if search and len(search.lines.mode) else []

    @property
    def unsearched_mw(self) -> Array:
        """By bus, an allowance for the EDNS of the ways to fail that the search has not found."""
        return self.negligible_mw * _UNSEARCHED[self.is_thorough]

    def pin(self, trials: Trials) -> None:
        """Add a mode for each of these that forces all its outages, the units' too."""
        last = self.probes[-1]
        found = Probe(self.view, last.workers, ac=last.ac, pins=True).modes(trials)
        self._pinned = np.append(self._pinned, found.key)
        self._known = np.union1d(np.setdiff1d(self._known, found.key), self.modes.key)
        self.add([found])

    def prior_shares(self, for_buses: float) -> Array:
        """Prices cannot say what a pinned mode is worth, since they have overlooked it once."""
        shares, pinned = prior_shares(self.parts, self.negligible_mw, for_buses), np.isin(self.modes.key, self._pinned)
        for_pinned = min(_FOR_EACH_PINNED * pinned.sum(), _FOR_ALL_PINNED)
        return (1 - for_pinned) * shares + for_pinned * pinned / max(pinned.sum(), 1)

    def explain(self, heavy: Trials, bus: Index, parents: Trials) -> None:
        """Add the modes of heavy draws, and those of some others with one more branch out."""
        trials = [probe.reduced(heavy, bus) for probe in self.probes]
        if len(parents.stress) and not self.is_glance:
            trials[0] = trials[0].plus(with_one_more(self.probes[0], parents))
        if found := [probe.modes(own) for probe, own in zip(self.probes, trials, strict=True) if len(own.stress)]:
            self.add(found)
