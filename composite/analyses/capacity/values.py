"""A capacity value at one bus, and the statements that stand in for one that cannot be found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import nan

import pandas as pd

from .search import Measure, Root

# A peak below this share of the system's own is no load at all.
_NO_LOAD = 1e-4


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
    unsolved_probability: float = 0.0
    interrupted: bool = False
    out_of_time: bool = False
    risk_curve: Callable[[], pd.DataFrame | None] | None = None
    """Finds the risk against load, which only the valuation that is reported needs."""


def too_reliable(measure: Measure, can_harm: bool, samples: int = 0) -> Value:
    metric, within = measure.choices.metric, f" in {samples:,} draws" if samples else ""
    if measure.choices.standard is not None:
        note = f"At this standard too little load is lost to resolve {metric}{within}. Allow more draws, or raise it."
    else:
        mend = "Allow more draws, give" if samples else "Give"
        note = f"The system is too reliable to resolve its {metric}{within}. {mend} a standard, or raise peak_mw."
    return Value(lower_bound=measure.range[0] if can_harm else 0.0, note=note, samples=samples)


def no_risk_left(measure: Measure, root: Root) -> Value:
    """`root` is where the reference leaves as much risk as the resources may."""
    note = f"It removes all or nearly all {measure.choices.metric}, which leaves too little to match."
    return Value(lower_bound=abs(root.x), note=note)


def few_changes(value: Value, changed: int, only_helps: bool) -> Value:
    """Three errors, each of at least one event, bound what the draws can have missed."""
    lower, upper = (value.mw + side * value.std_error for side in (-3, 3))
    note = f"It changes the loss in {changed} of {value.samples:,} draws, which is too few for more than a bound."
    return replace(
        value, lower_bound=max(lower, 0.0) if only_helps else lower, upper_bound=upper, note=note, converged=False
    )


def with_unsolved(value: Value, lower_mw: float, upper_mw: float, least_mw: float) -> Value:
    """The ends are the values at which the unsolved states do the most harm and the most good; NaN if there is none."""
    note = f"{value.note} Unsolved states could move it by more than the tolerance. The bounds allow for them."
    error_mw = (3 if value.note else 2) * value.std_error
    lower, upper = max(lower_mw - error_mw, least_mw), upper_mw + error_mw
    return replace(value, lower_bound=lower, upper_bound=upper, note=note.strip(), converged=False)


def standard_not_met(measure: Measure, root: Root) -> Value | None:
    """`root` is the growth to the standard. None if there is a load that meets it."""
    choices, peak_mw = measure.choices, measure.peak_mw + root.x
    if root.beyond == "above":
        return Value(note=f"{choices.metric} stays below {choices.standard:g} as far as a peak of {peak_mw:.4g} MW.")
    if root.beyond or peak_mw <= _NO_LOAD * measure.peak_mw:
        reason = f"{choices.metric} stays above {choices.standard:g} however low the load is."
        return Value(note=f"No load meets the standard: {reason}")
    return None


def out_of_range(measure: Measure, root: Root) -> Value:
    mw, metric = measure.sign * root.x + 0.0, measure.choices.metric
    if measure.sign > 0 and root.beyond == "above":
        return Value(lower_bound=mw, note=f"{metric} does not come back, even with {mw:.4g} MW more load.")
    if measure.sign > 0:
        return Value(upper_bound=mw, note=f"{metric} does not come back, even with no load.")
    if root.beyond == "below":
        return Value(lower_bound=mw, note=f"No such unit of up to {mw:.4g} MW lowers {metric} as much.")
    return Value(upper_bound=0.0, note=f"It does not lower {metric}.")
