"""What each measure holds equal, and the search for the MW at which it is."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from composite.options import CapacityOptions

# Two risks this close are equal: they differ by the order of their sums.
_EQUAL = 1e-11


class Variant(NamedTuple):
    """A system to find the risk of."""

    growth_mw: float
    supply: Literal["resource"] | float
    """The resources being valued, or this many MW of the reference: firm capacity, shared as the load is."""
    conventional: bool = False
    """Whether the reference can fail."""


class Root(NamedTuple):
    x: float
    beyond: Literal["", "below", "above"] = ""
    """Where the answer lies outside the search's range, of which `x` is then the end."""


@dataclass(frozen=True)
class Measure:
    """A capacity value is `sign × x` for the largest x at which `trial_case(x)` is no riskier than `reference_case`."""

    choices: CapacityOptions
    nameplate_mw: float
    peak_mw: float
    base_growth_mw: float = 0.0
    """What brings the base system to the standard."""

    @property
    def sign(self) -> int:
        return 1 if self.choices.measure == "elcc" else -1

    @property
    def base(self) -> Variant:
        return Variant(self.base_growth_mw, 0.0)

    @property
    def reference_case(self) -> Variant:
        return self.base if self.sign > 0 else Variant(self.base_growth_mw, "resource")

    def trial_case(self, x: float) -> Variant:
        if self.sign > 0:
            return Variant(self.base_growth_mw + x, "resource")
        return Variant(self.base_growth_mw, -x, self.choices.measure == "ecc")

    @property
    def growth_range(self) -> tuple[float, float]:
        """On a network a resource can carry more than its nameplate, so the range goes far past it."""
        return -self.peak_mw, 4 * self.peak_mw + 10 * self.nameplate_mw

    @property
    def range(self) -> tuple[float, float]:
        low, high = self.growth_range
        return (low - self.base_growth_mw, high) if self.sign > 0 else (-100 * self.nameplate_mw, 0.0)

    def is_nothing(self, root: Root, base_risk: float, target: float) -> bool:
        """Whether an EFC or ECC is at the end of its range because the resources leave the risk as it was."""
        return self.sign < 0 and root.beyond == "above" and math.isclose(base_risk, target, rel_tol=1e-9)


def _excess(risk: float, target: float) -> float:
    """Risk grows about exponentially with load, so this is nearly linear in it."""
    excess = math.log(risk / target) if risk > 0 else -math.inf
    return 0.0 if abs(excess) < _EQUAL else excess


def largest_within(
    risk: Callable[[float], float],
    target: float,
    *,
    start: float,
    step: float,
    within: tuple[float, float],
    tolerance: float,
    slope: float = 0.0,
) -> Root:
    """The largest x at which a rising risk does not exceed a positive target: the first such from `start`.

    `slope` is about that of the risk's logarithm, for a risk that is known to be smooth. The search then
    ends when Newton's step is within the tolerance. Otherwise it closes a bracket, which suits a staircase.
    """
    x, tried = min(max(start, within[0]), within[1]), list[tuple[float, float]]()
    low, high = -math.inf, math.inf
    while True:
        excess = _excess(risk(x), target)
        low, high = (x, high) if excess <= 0 else (low, x)
        if low >= within[1] or high <= within[0]:
            return Root(x, "above" if excess <= 0 else "below")
        if slope and tried and abs(tried[-1][0] - x) > tolerance / 100:
            secant = (excess - tried[-1][1]) / (x - tried[-1][0])
            slope = secant if 0 < secant < math.inf else slope
        tried.append((x, excess))
        newton = x - excess / slope if slope else math.nan
        if abs(newton - x) <= tolerance and low <= newton <= high:
            return Root(min(max(newton, within[0]), within[1]))
        if high - low <= tolerance:
            return Root(low)
        if math.isfinite(high - low):
            # Every third step halves the bracket, so a kink cannot hold the search up.
            x = newton if low < newton < high and len(tried) % 3 else (low + high) / 2
        else:
            x = newton if abs(newton - x) <= 8 * step else x + math.copysign(step, 0.5 - (excess > 0))
            x, step = min(max(x, within[0]), within[1]), 2 * step
