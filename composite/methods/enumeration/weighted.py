"""Tallies of draws whose weights are given, where a sampler works them out from the draws."""

from __future__ import annotations

from dataclasses import dataclass

from composite.indices.tally import Tally, tally
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index


@dataclass(frozen=True, eq=False)
class _Weighted(Draws):
    weight: Array

    def take(self, chosen: Index) -> _Weighted:
        taken = super().take(chosen)
        return _Weighted(taken.load, taken.start, taken.mode, self.weight[chosen])


def _weight(draws: Draws) -> Array:
    assert isinstance(draws, _Weighted)
    return draws.weight


def tally_at(scenario: Scenario, outages: Draws, load: Index, weight: Array) -> Tally:
    return tally(scenario, _Weighted(load, outages.start, outages.mode, weight), _weight)
