"""The DC loss as a control variate of an AC run. The two move together, and a DC state costs far less."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from composite.scenario import Scenario
from composite.scenario.draws import Draws, Weights
from composite_networks.arrays import Array
from composite_solvers.ac.evaluator import AcEvaluator
from composite_solvers.states import Curtailments

# With fewer effective DC losses than this, the regression is too uncertain to use.
_LEAST_EVENTS = 100


@dataclass(frozen=True, eq=False)
class ControlVariate:
    paired: Array
    """The number, the sum and the sum of squares of the weighted DC losses of the run's own draws."""
    apart: Array
    """The same, of other draws that are solved on the DC network alone."""
    products: Array
    """A row a place: the sums of the paired losses times its weighted AC MW, and times its weighted cost."""

    def __add__(self, other: ControlVariate) -> ControlVariate:
        return ControlVariate(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))

    def correction(self, mean: Array, of_cost: bool) -> tuple[Array, Array]:
        """What regression on the DC loss takes from each place's mean, and from the variance of that mean."""
        (n, total, squares), (m, other_total, other_squares) = self.paired, self.apart
        variance = squares / n - (total / n) ** 2
        if total**2 <= _LEAST_EVENTS * squares or variance <= 1e-12 * squares / n:
            return np.zeros(len(mean)), np.zeros(len(mean))
        slope = (self.products[: len(mean), int(of_cost)] / n - mean * total / n) / variance
        other_variance = other_squares / m - (other_total / m) ** 2
        return slope * (total / n - other_total / m), slope**2 * (variance / (n - 1) - other_variance / (m - 1))


def control_variate_of(
    scenario: Scenario, own: tuple[Draws, Weights], losses: Curtailments, others: tuple[Draws, Weights]
) -> ControlVariate:
    """`losses` are those of `own`, and `others` are more draws from the same distribution."""
    evaluator, places = scenario.fast, scenario.places
    assert isinstance(evaluator, AcEvaluator)

    def weighted_dc_mw(draws: Draws, weights: Weights) -> Array:
        mw = evaluator.dc.evaluate(draws.states(scenario)).total_mw(draws.size)
        mw[mw > 0] *= weights(np.flatnonzero(mw))
        return mw

    paired, apart = weighted_dc_mw(*own), weighted_dc_mw(*others)
    by_bus = (paired[losses.state] * own[1](losses.state)) @ losses.shed_mw
    cost = 0.0 if places.cost_per_kwh is None else places.cost_per_kwh
    moments = (np.array([len(mw), mw.sum(), (mw * mw).sum()]) for mw in (paired, apart))
    return ControlVariate(next(moments), next(moments), places.matrix.T @ np.column_stack((by_bus, by_bus * cost)))
