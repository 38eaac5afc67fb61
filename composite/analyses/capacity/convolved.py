"""Exact capacity values on a copper plate."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import nan
from typing import Any

from .exact import ExactRisk
from .margins import Margins
from .risk_curve import exact_curve
from .search import Measure, Root, Variant, largest_within
from .values import Valuation, Value, out_of_range, standard_not_met, too_reliable

_TOLERANCE_MW = 1e-5


def _first_crossing(exact: ExactRisk, measure: Measure, with_valued: bool, target: float) -> Root:
    """The flat growth at which EFLC first exceeds the target. It can fall again, so a bracket could miss that."""
    margins = Margins(exact.table, exact.with_valued if with_valued else exact.without_valued, frequency=True)
    mw, (low, high) = margins.largest_growth(target / exact.scenario.demand.hours), measure.growth_range
    if mw is None or mw > high:
        return Root(high, "above")
    # Just short of the step, so that rounding cannot put the load beyond it.
    return Root(mw - _TOLERANCE_MW / 100) if mw >= low else Root(low, "below")


def _value(exact: ExactRisk, measure: Measure, can_harm: bool) -> tuple[Value, Measure, float]:
    choices, step = measure.choices, measure.nameplate_mw / 16
    by_margins = choices.metric == "EFLC" and choices.growth == "flat"

    def risk(variant: Variant) -> float:
        return exact(variant.growth_mw, variant.supply, choices.metric, conventional=variant.conventional)

    # EENS is smooth, and the search finds its true slope after one step.
    slope = (choices.metric == "EENS") / (20 * step)
    how: dict[str, Any] = {"start": 0.0, "step": step, "tolerance": _TOLERANCE_MW, "slope": slope}
    if (standard := choices.standard) is not None:
        if by_margins:
            root = _first_crossing(exact, measure, False, standard)
        else:
            root = largest_within(lambda mw: risk(Variant(mw, 0.0)), standard, within=measure.growth_range, **how)
        if refusal := standard_not_met(measure, root):
            return refusal, measure, standard
        measure = replace(measure, base_growth_mw=root.x)
    if (base := standard or risk(measure.base)) <= 0:
        return too_reliable(measure, can_harm), measure, base
    # On a staircase the base system lies below the standard, and it is the standard that may be reached again.
    target = base if measure.sign > 0 else risk(measure.reference_case)
    if by_margins and measure.sign > 0:
        root = _first_crossing(exact, measure, True, target)
        root = root._replace(x=root.x - measure.base_growth_mw)
    else:
        root = largest_within(lambda x: risk(measure.trial_case(x)), max(target, 1e-300), within=measure.range, **how)
    if root.beyond and not measure.is_nothing(root, risk(measure.base), target):
        return out_of_range(measure, root), measure, base
    return Value(mw=round(measure.sign * root.x, 4) + 0.0, std_error=0.0, converged=True), measure, base


def by_convolution(exact: ExactRisk, measure: Measure, can_harm: bool, *, with_cost: bool) -> Valuation:
    value, measure, target = _value(exact, measure, can_harm)
    saved = exact(0.0, 0.0, "EENS") - exact(0.0, "resource", "EENS")
    cost, reason = exact.cost_saved() if with_cost else (nan, "")
    note = f"{value.note} There is no EDC_saved. {reason}".strip() if reason else value.note
    value = replace(value, saved=(saved, 0.0, cost, 0.0 * abs(cost)), note=note)
    curve = partial(exact_curve, exact, measure, value)
    return Valuation(values={None: value}, target=target, base_growth_mw=measure.base_growth_mw, risk_curve=curve)
