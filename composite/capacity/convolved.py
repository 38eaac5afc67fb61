"""Exact capacity values on a copper plate."""

from __future__ import annotations

from dataclasses import replace
from math import nan

from .exact import ExactRisk
from .search import Measure, Setting, largest_within
from .values import Valuation, Value, out_of_range, standard_not_met, too_reliable

_TOLERANCE_MW = 1e-5


def _value(exact: ExactRisk, measure: Measure, can_harm: bool) -> tuple[Value, Measure, float]:
    choices, step = measure.choices, measure.nameplate_mw / 16

    def risk(setting: Setting) -> float:
        return exact(setting.growth_mw, setting.supply, choices.metric, conventional=setting.conventional)

    # EENS is smooth, and the search finds its true slope after one step.
    how = {"start": 0.0, "step": step, "tolerance": _TOLERANCE_MW, "slope": (choices.metric == "EENS") / (20 * step)}
    if choices.standard is not None:
        root = largest_within(lambda mw: risk(Setting(mw, 0.0)), choices.standard, within=measure.growth_range, **how)
        if root.beyond:
            return standard_not_met(measure, root), measure, choices.standard
        measure = replace(measure, base_growth_mw=root.x)
    target, base = risk(measure.anchor), choices.standard or risk(measure.base)
    # On a staircase the base system lies below the standard, and it is the standard that may be reached again.
    target = base if measure.sign > 0 else target
    if base <= 0:
        return too_reliable(measure, can_harm), measure, base
    root = largest_within(lambda x: risk(measure.moved(x)), max(target, 1e-300), within=measure.range, **how)
    if root.beyond:
        return out_of_range(measure, root), measure, base
    return Value(mw=round(measure.sign * root.x, 4) + 0.0, std_error=0.0, converged=True), measure, base


def by_convolution(exact: ExactRisk, measure: Measure, can_harm: bool) -> Valuation:
    value, measure, target = _value(exact, measure, can_harm)
    saved = exact(0.0, 0.0, "EENS") - exact(0.0, "resource", "EENS")
    value = replace(value, saved=(saved, 0.0, nan, nan))
    return Valuation(values={None: value}, target=target, base_growth_mw=measure.base_growth_mw)
