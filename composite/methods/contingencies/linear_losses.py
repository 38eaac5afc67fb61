"""The failure modes' linear bounds g on the loss, as functions of the outages and of the points of a load curve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from composite.execution.workers import Workers
from composite.methods.common.importance.bands import LoadBands
from composite.methods.common.importance.failure_modes import FailureModes
from composite.methods.common.importance.features import LoadFeatures
from composite.methods.common.importance.pricing import Priced
from composite.methods.common.importance.space import Space, View
from composite.methods.common.importance.view_modes import ViewModes
from composite.methods.common.paired import SystemVariant
from composite.scenario import Scenario
from composite.scenario.draws import NONE
from composite_networks.arrays import Array, Index

_CUT_SHORT = "The search for contingencies met max_seconds, so some of the worst may be missing. Raise that cap."


class Searched(NamedTuple):
    """Failure modes as the search left them. Those that draws add later depend on the seed."""

    view: View
    modes: FailureModes
    parts: Priced
    warnings: list[str]

    @classmethod
    def of(cls, found: ViewModes) -> Searched:
        """Straight after the search."""
        return cls(found.view, found.modes, found.parts, [_CUT_SHORT] * found.was_cut)


def search_modes(scenario: Scenario, workers: Workers) -> Searched:
    """For a method that has no search of its own."""
    space = Space([SystemVariant(scenario)])
    found = ViewModes(space.views[0], LoadBands(space.load_probability), workers)
    found.search(1.0)
    return Searched.of(found)


def load_features(scenario: Scenario, load: Index, resource_state: Index) -> LoadFeatures:
    """A column for each of these load points: the level of each load shape, and each resource's output per unit."""
    row, scale = scenario.loads.row[load], scenario.loads.scale[load]
    return LoadFeatures.of(scenario, row, scale, scenario.supply.output(row, resource_state))


class LinearLosses:
    """A row a failure mode: g = `constant_mw` + `terms` · features + the `outage_mw` of what is out."""

    def __init__(self, searched: Searched, curve: Scenario) -> None:
        view, modes = searched.view, searched.modes
        self.searched, self.components, self.forced = searched, curve.components, modes.out
        components, first, count = curve.components, curve.supply.first_unit, len(curve.components.component)
        resource_mw = modes.unit_price[:, first:].toarray() * curve.grid.unit_mw[first:]
        self.terms = np.hstack((modes.load_mw.toarray(), -resource_mw))

        mw = csr_array(modes.unit_price @ view.lost_mw[:count].T)
        row, always = np.arange(modes.size).repeat(np.diff(mw.indptr)), components.constant[components.component]
        # A g that forces a radial branch has already counted the units that it strands.
        radial = np.flatnonzero(components.lost_mw[mw.indices] == 0)
        mw.data[radial[(self.forced[row[radial]] == mw.indices[radial, None]).any(axis=1)]] = 0.0
        self.constant_mw: Array = modes.constant_mw + resource_mw.sum(axis=1) + mw @ (always * 1.0)
        mw.data[always[mw.indices]] = 0.0
        mw.data = mw.data.round(3)
        mw.eliminate_zeros()
        mw.sort_indices()
        self.outage_mw = mw
        """By failure mode and mode of a component."""

        loads = curve.loads
        self.features = load_features(curve, np.arange(len(loads.row)), loads.resource_state)
        bands = LoadBands(loads.probability)
        self.direction, level_mw = bands.levels(self.terms, self.features)
        ends = np.array([order[[0, -1]] for order in bands.order])[self.direction]
        self.worst_point: Index = ends[:, 0]
        self._lightest_mw = self.constant_mw + (self.terms * self.features.at(ends[:, 1]).T).sum(axis=1)
        self.worst_mw: Array = self.constant_mw + (self.terms * self.features.at(self.worst_point).T).sum(axis=1)
        """g at that point, with nothing out."""
        self._level_mw = level_mw + self.constant_mw[:, None]
        self._level_mw[:, 0] = self.worst_mw
        self._band_probability = bands.probability().clip(min=1e-12)

    def added_mw(self, mode: Index, sets: Index) -> Array:
        """What each set of outages adds to the g of its failure mode."""
        row, column = np.nonzero(sets != NONE)
        if not len(row):
            return np.zeros(len(sets))
        return np.bincount(row, self.outage_mw[mode[row], sets[row, column]], len(sets)).astype(np.float64)

    def mean_mw(self, mode: Index, added_mw: Array) -> Array:
        """About the mean of max(g, 0) over the load curve."""
        above = (self._level_mw[mode] + added_mw[:, None]).clip(min=0)
        return (above * self._band_probability[self.direction[mode]]).sum(axis=1)

    def losing_range(self, mode: Index, sets: Index) -> Array:
        """The share of the load's range, from its worst end, in which g is positive; all of it where it never is."""
        worst_mw = self.worst_mw[mode] + self.added_mw(mode, sets)
        share = worst_mw / (self.worst_mw[mode] - self._lightest_mw[mode]).clip(min=1e-9)
        return np.where(worst_mw > 0, share.clip(max=1.0), 1.0)
