"""Risk against the peak load, without the valued resources and with them at their best bus."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import pandas as pd

from composite.methods.common.paired import mean, moments
from composite_solvers.stopping import Stopped

from .exact import ExactRisk
from .risks import Risks
from .search import Measure, Variant
from .site import Site
from .values import Value

# Growth as a share of the value. The pool's draws cover this span already, so none is made again.
_SAMPLED_POINTS, _EXACT_POINTS = (0.0, 0.5, 1.0), (-0.5, 0.0, 0.5, 1.0, 1.5)
_SHARE_OF_WORK = 0.15
_LEAST_SPAN = 0.005
_LEAST_DRAWS = 32


def _table(
    measure: Measure, value_mw: float, points: tuple[float, ...], risk: Callable[[Variant], tuple[float, float]]
) -> pd.DataFrame:
    """An ELCC is read to the right of the base load, and an EFC or ECC to its left."""
    span_mw = measure.sign * max(value_mw, _LEAST_SPAN * measure.peak_mw)
    rows = []
    for growth_mw in sorted(measure.base_growth_mw + span_mw * point for point in points):
        if measure.peak_mw + growth_mw > 0:
            without, given = risk(Variant(growth_mw, 0.0)), risk(Variant(growth_mw, "resource"))
            rows.append((measure.peak_mw + growth_mw, *without, *given))
    return pd.DataFrame(rows, columns=["peak_mw", "without", "without_std_error", "with", "with_std_error"])


def exact_curve(exact: ExactRisk, measure: Measure, value: Value) -> pd.DataFrame | None:
    if math.isnan(value.mw):
        return None
    metric = measure.choices.metric
    return _table(measure, value.mw, _EXACT_POINTS, lambda one: (exact(one.growth_mw, one.supply, metric), 0.0))


def _affordable_draws(risks: Risks, buses: int, samples: int) -> int:
    """Whole batches are at hand. Part of one is drawn and screened again, so it must be a small part of `samples`."""
    pool = risks.pool
    most = min(int(_SHARE_OF_WORK * pool.evaluated / buses / (2 * len(_SAMPLED_POINTS))), risks.pilot)
    whole = 0
    while (more := pool.sizes(whole + 1)) <= most:
        whole = more
    return whole or min(most, int(_SHARE_OF_WORK * samples))


def sampled_curve(
    risks: Risks, measure: Measure, site_at: Callable[[int | None], Site], values: Mapping[int | None, Value]
) -> pd.DataFrame | None:
    """From the first few draws of the valuation. None where no value was found, or the time is up."""
    if not (found := [bus for bus, value in values.items() if not math.isnan(value.mw)]):
        return None
    best = max(found, key=lambda bus: values[bus].mw)
    samples = _affordable_draws(risks, len(values), max(value.samples for value in values.values()))
    if samples < _LEAST_DRAWS:
        return None
    site = site_at(best)

    def risk(variant: Variant) -> tuple[float, float]:
        terms = risks.terms(site, variant, samples)
        return (mean(terms), moments(terms).std_error()) if terms.data.any() else (math.nan, math.nan)

    try:
        return _table(measure, values[best].mw, _SAMPLED_POINTS, risk)
    except (Stopped, KeyboardInterrupt):
        return None
