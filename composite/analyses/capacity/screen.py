"""The sampled states that have margin to spare, and that no variant of a valuation needs to evaluate."""

from __future__ import annotations

from composite.methods.common.state_pool import shed
from composite.scenario import shortcuts
from composite_networks.arrays import Mask
from composite_solvers.states import States

from .search import Variant
from .site import Site


class GrowthScreen:
    """A state that is safe without the resources at both ends of a range of growth is so within it, at every bus."""

    def __init__(self, home: Site, growth_mw: tuple[float, float]) -> None:
        self._home, self._growth_mw = home, growth_mw
        self._applies = shortcuts.is_convex(home.scenario) and not home.exports
        self._needs_low_end = not shortcuts.safe_at_lower_load(home.scenario)
        if home.choices.measure != "elcc" and not home.on_plate:
            # The reference can take any hour's load down to none, whatever the forecast's error.
            self._growth_mw = (-2 * home.scenario.demand.peak_mw, growth_mw[1])

    def may_lose(self, states: States) -> Mask:
        doubtful = self._home.changes_shape(states) | (not self._applies)
        for growth_mw in set(self._growth_mw[not self._needs_low_end :]) if self._applies else ():
            losses = shed(self._home.system(Variant(growth_mw, 0.0)), states)
            doubtful[losses.state] = doubtful[losses.unsolved] = True
        return doubtful

    def widen(self, growth_mw: float) -> bool:
        """Make the range hold this growth, and say whether it had to change."""
        low, high = self._growth_mw
        if not (self._applies and (growth_mw > high or (growth_mw < low and self._needs_low_end))):
            return False
        more = (max(high, growth_mw) - min(low, growth_mw)) / 2
        self._growth_mw = (growth_mw - more, high) if growth_mw < low else (low, growth_mw + more)
        return True
