"""The load curves of a scenario, which between them cover its resources' states."""

from __future__ import annotations

import numpy as np

from composite.methods.common.errors import NotExact
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array
from composite_solvers.states import Evaluator

from .load_curve import LoadCurve
from .resource_states import every_resource_state, some_resource_states, steady_parts

_ROUGH_POINTS = 100_000


class Curves:
    """`whole` has every load point in every resource state, and `parts` share those out so that shortcuts apply.

    Where there are many, or tables are correlated, `rough` allows a sample of the states in place of `NotExact`.
    """

    def __init__(self, scenario: Scenario, evaluator: Evaluator, *, rough: bool = False) -> None:
        try:
            whole = every_resource_state(scenario, _ROUGH_POINTS) if rough else every_resource_state(scenario)
            parts, complete = steady_parts(scenario, whole), True
        except NotExact:
            if not rough:
                raise
            whole = some_resource_states(scenario)
            parts, complete = [whole], False
        self.whole = LoadCurve(whole, evaluator)
        self.parts = [self.whole if part is whole else LoadCurve(part, evaluator) for part in parts]
        self.is_sampled = not complete
        self.mean_is_exact = complete and all(part.mean_is_exact for part in self.parts)

    def mean_shed_mw(self, outages: Draws) -> Array:
        """Each state's loss, averaged over the load and the resources' states."""
        return np.sum([part.mean_shed_mw(outages) for part in self.parts], axis=0)
