"""What a tally keeps of its unsolved states: how sure their probability is, what they count for, and which they are."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from composite.kernels.sums import COST, LOSS, MW, QUANTITIES
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index
from composite_solvers.states import BUS_LOSS_MW, Curtailments

_MOST_SETS = 1024


def _merged(draws: Draws, weight: Array) -> tuple[Draws, Array]:
    """One draw for each set of outages. Of too many, a systematic sample bears the weight of the light ones."""
    sets = np.sort(draws.sets(max(int(np.diff(draws.start).max()), 1)), axis=1)
    _, first, kind = np.unique(sets, axis=0, return_index=True, return_inverse=True)
    weight = np.bincount(kind.ravel(), weight).astype(np.float64)
    if len(first) <= _MOST_SETS:
        return draws.take(first), weight
    light = weight.sum() / _MOST_SETS
    kept = np.flatnonzero(np.diff(np.floor(np.cumsum(np.minimum(weight / light, 1.0)) + 0.5), prepend=0.0))
    return draws.take(first[kept]), np.maximum(weight[kept], light)


@dataclass(frozen=True, eq=False)
class UnsolvedStates:
    squares: float
    """The sum over the samples of the square of their unsolved weight."""
    counted: Array
    """A row a place: what their least losses add to the sums of `LOSS`, `MW` and `COST`."""
    examples: Draws
    """One for each set of outages."""
    weight: Array
    """By example, of all that it stands for."""

    @classmethod
    def of(
        cls, scenario: Scenario, draws: Draws, weight: Array, losses: Curtailments, sample: Index | None = None
    ) -> Self:
        """`draws` are the unsolved states of `losses`. In a chronology, `sample` has the year of each."""
        places, rows = scenario.places, np.flatnonzero(np.isin(losses.state, losses.unsolved))
        shed_mw, own = losses.shed_mw[rows], weight[np.searchsorted(losses.unsolved, losses.state[rows])]
        counted, by_bus = np.zeros((len(places.label), QUANTITIES)), own @ shed_mw
        counted[:, LOSS] = own @ (shed_mw @ places.matrix > BUS_LOSS_MW)
        counted[:, MW] = by_bus @ places.matrix
        if places.cost_per_kwh is not None:
            counted[:, COST] = by_bus * places.cost_per_kwh @ places.matrix
        by_sample = weight if sample is None else np.bincount(sample, weight)
        draws = replace(draws, resource_state=draws.resource_state_in(scenario))
        return cls(float(by_sample @ by_sample), counted, *_merged(draws, weight))

    def __add__(self, other: Self) -> Self:
        examples = _merged(self.examples + other.examples, np.append(self.weight, other.weight))
        return type(self)(self.squares + other.squares, self.counted + other.counted, *examples)
