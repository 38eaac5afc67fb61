"""A capacity value at one bus, and the statements that stand in for one that cannot be found."""

from __future__ import annotations

from dataclasses import dataclass
from math import nan

from .search import Measure, Root


@dataclass(frozen=True, kw_only=True)
class Value:
    mw: float = nan
    std_error: float = nan
    lower_bound: float = nan
    upper_bound: float = nan
    note: str = ""
    converged: bool = False
    samples: int = 0
    saved: tuple[float, float, float, float] = (nan, nan, nan, nan)
    """The fall in EENS and its error, then that in EDC."""


@dataclass(frozen=True, kw_only=True)
class Valuation:
    """The values at several buses. A missing one was not reached."""

    values: dict[int | None, Value]
    target: float = nan
    base_growth_mw: float = 0.0
    unsettled_probability: float = 0.0
    interrupted: bool = False


def too_reliable(measure: Measure, can_harm: bool) -> Value:
    return Value(
        lower_bound=measure.range[0] if can_harm else 0.0,
        note=f"The system is too reliable to resolve its {measure.choices.metric}. Give a standard, or raise peak_mw.",
    )


def standard_not_met(measure: Measure, root: Root) -> Value:
    side, choices = "above" if root.beyond == "below" else "below", measure.choices
    peak_mw = measure.peak_mw + root.x
    return Value(note=f"{choices.metric} stays {side} {choices.standard:g} as far as a peak of {peak_mw:.4g} MW.")


def out_of_range(measure: Measure, root: Root) -> Value:
    mw, metric = measure.sign * root.x + 0.0, measure.choices.metric
    if measure.sign > 0 and root.beyond == "above":
        return Value(lower_bound=mw, note=f"{metric} does not come back, even with {mw:.4g} MW more load.")
    if measure.sign > 0:
        return Value(upper_bound=mw, note=f"{metric} does not come back, even with no load.")
    if root.beyond == "below":
        return Value(lower_bound=mw, note=f"No such unit of up to {mw:.4g} MW lowers {metric} as much.")
    return Value(upper_bound=0.0, note=f"It does not lower {metric}.")
