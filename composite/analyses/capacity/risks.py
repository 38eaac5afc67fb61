"""The sampled risk of any variant, and the MW at which it reaches a target."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

from scipy.sparse import csr_array

from composite.methods.common.paired import Pool, mean, moments
from composite.methods.common.state_pool import StatePool

from .screen import GrowthScreen
from .search import Root, Variant, largest_within
from .site import Site

Risk = Callable[[float], float]

# A pilot with the first number of losses gives a slope to a few percent. One with fewer is lengthened to the second.
_SLOPE_EVENTS, _LONGER_SLOPE_EVENTS = 400, 2000
TINY_RISK = 1e-300


class Risks:
    def __init__(self, pool: Pool, home: Site, screen: GrowthScreen, tolerance_mw: float) -> None:
        self.pool, self.home, self.tolerance_mw = pool, home, tolerance_mw
        self.metric, options = home.choices.metric, home.scenario.options
        self.limit = min(filter(None, (options.fixed_size, options.max_samples)), default=pool.most)
        self.pilot = self.limit if options.fixed_size else min(pool.sizes(pool.least), self.limit)
        self.step_mw = max(tolerance_mw, 1e-4 * home.scenario.demand.peak_mw)
        """The slope is taken over this much on either side."""
        self.resolution_mw = 0.2 * tolerance_mw
        """A search closes in on a staircase's step to within this."""
        self._screen, self._risks = screen, lru_cache(12)(self._evaluated)

    def _evaluated(self, site: Site, variant: Variant, samples: int, priced: bool = False) -> dict[str, csr_array]:
        if not variant.conventional:
            if isinstance(self.pool, StatePool) and self._screen.widen(variant.growth_mw):
                self.pool.forget()
            return self.pool.terms(site.system(variant), samples, priced)
        # A unit that can fail is a mixture of a perfect one and none.
        up, down = (self._evaluated(site, Variant(variant.growth_mw, mw), samples) for mw in (variant.supply, 0.0))
        rate = site.choices.unit_outage_rate
        mixed = {name: (1 - rate) * up[name] + rate * down[name] for name in up}
        mixed["EFLC"] += rate / site.choices.unit_mttr_h * abs(down["EDLC"] - up["EDLC"])
        return mixed

    def terms(self, site: Site, variant: Variant, samples: int, index: str = "") -> csr_array:
        # Without the resources, the system is the same at every bus.
        site = site if variant.supply == "resource" else self.home
        return self._risks(site, variant, samples, site.on_plate and index == "EDC")[index or self.metric]

    def losses(self, site: Site, variant: Variant, samples: int) -> float:
        """The effective number of draws that lose load."""
        return moments(self.terms(site, variant, samples, "EDLC")).events

    def enough_for_a_slope(self, samples: int, losses: float, least: int = 0) -> int:
        """How many of these draws, of which `losses` lose load, a slope needs. Its two sides share them."""
        least = min(least or self.pilot, samples)
        if losses * least / samples >= _SLOPE_EVENTS:
            return least
        return min(self.pool.sizes(int(samples * min(_LONGER_SLOPE_EVENTS / max(losses, 1.0), 1.0))), samples)

    def slope(self, site: Site, trial_case: Callable[[float], Variant], x: float, samples: int) -> float:
        """Of the logarithm of EENS; 0 for the other metrics, which are staircases."""
        if self.metric != "EENS":
            return 0.0
        low, top = (mean(self.terms(site, trial_case(x + side * self.step_mw), samples)) for side in (-1, 1))
        return math.log(top / low) / (2 * self.step_mw) if top > low > 0 else 0.0

    def root(
        self,
        risk: Risk,
        target: float,
        start: float,
        within: tuple[float, float],
        slope: float = 0.0,
        step: float = 0.0,
    ) -> Root:
        return largest_within(
            risk,
            max(target, TINY_RISK),
            start=start,
            step=2 * max(step, self.tolerance_mw),
            within=within,
            tolerance=0.5 * self.tolerance_mw if slope else self.resolution_mw,
            slope=slope,
        )

    def half_width(self, risk: Risk, target: float, noise: float, start: float, within: tuple[float, float]) -> float:
        """A staircase has no slope. A quarter of the span over which the risk is within two errors serves."""
        low, high = (self.root(risk, target + side * noise, start, within).x for side in (-2, 2))
        return (high - low) / 4
