"""The load curves of a scenario, which between them cover its weather."""

from __future__ import annotations

import numpy as np

from composite_solvers.states import Evaluator

from ..analytical.errors import NotExact
from ..draws import Draws
from ..scenario import Scenario
from .load_curve import Array, LoadCurve
from .weather import every_weather, some_weather, steady_parts

_ROUGH_POINTS = 100_000


class Curves:
    """`whole` has every load point in every weather, and `parts` share those out so that shortcuts apply.

    Where there are many, or tables are correlated, `rough` allows a sample of the weather in place of `NotExact`.
    """

    def __init__(self, scenario: Scenario, evaluator: Evaluator, *, rough: bool = False) -> None:
        try:
            whole = every_weather(scenario, _ROUGH_POINTS) if rough else every_weather(scenario)
            parts, complete = steady_parts(scenario, whole), True
        except NotExact:
            if not rough:
                raise
            whole = some_weather(scenario)
            parts, complete = [whole], False
        self.whole = LoadCurve(whole, evaluator)
        self.parts = [self.whole if part is whole else LoadCurve(part, evaluator) for part in parts]
        self.mean_is_exact = complete and all(part.mean_is_exact for part in self.parts)

    def mean_shed_mw(self, outages: Draws) -> Array:
        """Each state's loss, averaged over the load and the weather."""
        return np.sum([part.mean_shed_mw(outages) for part in self.parts], axis=0)
