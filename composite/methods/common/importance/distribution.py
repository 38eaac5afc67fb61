"""The distribution that states are drawn from, and the weights that turn its draws into the true one's."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from composite.scenario import LoadPoints
from composite.scenario.components import Components
from composite.scenario.draws import Draws
from composite_networks.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class ImportanceDistribution:
    """A mixture. Part 0 is the true distribution, so no weight exceeds `1 / share[0]`.

    In each part the load and the components are independent, with that part's row of probabilities. A part may
    then impose one of the `forced` sets, whose modes are those of two-state components.
    """

    components: Components
    share: Array
    mode_probability: Array
    load_probability: Array
    forced: csr_array
    """A row for each set, with a 1 for each of its modes. Set 0 is empty, and others may be."""
    forced_probability: Array

    @classmethod
    def plain(cls, components: Components, loads: LoadPoints) -> ImportanceDistribution:
        return cls(
            components=components,
            share=np.ones(1),
            mode_probability=components.probability[None, :],
            load_probability=loads.probability[None, :],
            forced=csr_array((1, len(components.probability))),
            forced_probability=np.ones((1, 1)),
        )

    @cached_property
    def up_probability(self) -> Array:
        return np.array([self.components.up(modes) for modes in self.mode_probability])

    @cached_property
    def _log_ratios(self) -> tuple[Array, Array]:
        """Of each part to the truth: with every component up, and the change by each mode."""
        up = self.up_probability
        log_up = np.log(np.divide(up, up[0], out=np.ones_like(up), where=up[0] > 0))
        log_mode = np.log(self.mode_probability / self.mode_probability[0])
        return log_up.sum(axis=1), (log_mode - log_up[:, self.components.component]).T.copy()

    @cached_property
    def _forced_ratio(self) -> Array:
        return self.forced_probability.T / np.exp(self.forced @ np.log(self.mode_probability.T))

    @cached_property
    def _sets_of_mode(self) -> csr_array:
        return csr_array(self.forced.T)

    def densities(self, draws: Draws) -> Array:
        """A row a draw: each part's share of the mixture's density, relative to the true density."""
        incidence = draws.incidence(len(self.components.probability))
        all_up, by_mode = self._log_ratios
        load = self.load_probability[:, draws.load]
        present = incidence @ self._sets_of_mode
        present.data = (present.data == np.diff(self.forced.indptr)[present.indices]).astype(np.float64)
        forced = present @ self._forced_ratio + self._forced_ratio[np.diff(self.forced.indptr) == 0].sum(axis=0)
        return self.share * np.exp(np.minimum(all_up + incidence @ by_mode, 600.0)) * (load / load[0]).T * forced

    def weights(self, draws: Draws) -> Array:
        return np.ones(draws.size) if len(self.share) == 1 else 1.0 / self.densities(draws).sum(axis=1)
