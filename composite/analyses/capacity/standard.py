"""The load at which the sampled risk of the base system is a given standard, and what its error does to a value."""

from __future__ import annotations

from dataclasses import dataclass, replace

from scipy.sparse import csr_array

from composite.indices.moments import FEW_EVENTS
from composite.methods.common.paired import mean, moments

from .risks import Risks
from .search import Measure, Variant
from .site import Site
from .values import Value, standard_not_met


@dataclass(frozen=True, kw_only=True)
class Standard:
    growth_mw: float = 0.0
    gap: float = 0.0
    """How far below the standard the base system's risk lies, on a staircase."""
    jump_error_mw: float | None = None
    """That of `growth_mw`, where the risk jumps over the standard by more than its own error."""
    refusal: Value | None = None
    is_sure: bool = True
    """Whether more draws would leave the refusal standing."""


def _base(growth_mw: float) -> Variant:
    return Variant(growth_mw, 0.0)


def meet_standard(risks: Risks, measure: Measure, samples: int) -> Standard:
    """Grow the base system's load to the standard, or say why that cannot be done."""
    level, start, within = measure.choices.standard, measure.base_growth_mw, measure.growth_range
    if level is None:
        return Standard()

    def terms(growth_mw: float) -> csr_array:
        return risks.terms(risks.home, _base(growth_mw), samples)

    def risk(growth_mw: float) -> float:
        return mean(terms(growth_mw))

    slope = risks.slope(risks.home, _base, start, risks.pilot)
    root = risks.root(risk, level, start, within, slope, 0.1 * measure.nameplate_mw)
    if refusal := standard_not_met(measure, root):
        nearest = terms(root.x + risks.resolution_mw)
        is_sure = abs(mean(nearest) - level) > 3 * moments(nearest).std_error()
        return Standard(refusal=replace(refusal, samples=samples), is_sure=is_sure)
    if risks.metric == "EENS":
        return Standard(growth_mw=root.x)
    below, above = terms(root.x), terms(root.x + risks.resolution_mw)
    noise, jump = moments(above).std_error(), above - below
    jumps = mean(jump) > 2 * noise and moments(jump).events >= FEW_EVENTS
    error_mw = risks.half_width(risk, level, noise, root.x, within) if jumps else None
    return Standard(growth_mw=root.x, gap=level - mean(below), jump_error_mw=error_mw)


def pull_of_standard(risks: Risks, measure: Measure, site: Site, x: float, samples: int) -> csr_array:
    """What each draw adds to the paired difference by moving the load at which the standard is met."""
    step, losses = 0.005 * measure.peak_mw, risks.losses(site, measure.base, samples)
    few = risks.enough_for_a_slope(samples, losses, risks.pool.sizes(4 * risks.pilot))

    def rise(variant: Variant) -> float:
        ends = (variant._replace(growth_mw=variant.growth_mw + side) for side in (-step, step))
        low, high = (mean(risks.terms(site, end, few)) for end in ends)
        return high - low

    base = rise(measure.base)
    pull = (rise(measure.reference_case) - rise(measure.trial_case(x))) / base if base > 0 else 0.0
    return pull * risks.terms(site, measure.base, samples)
