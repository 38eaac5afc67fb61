"""A capacity value and its error, at one bus, from a given number of draws.

The value is the root of the mean difference between two variants on the same draws, and its error is that
mean's over its slope. Another bus's differences may serve as a control variate.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from composite.indices.moments import FEW_EVENTS
from composite.methods.common.paired import covariance, difference, mean, moments, unsolved_doubt

from .risks import Risks
from .search import Measure
from .site import Site
from .standard import Standard, pull_of_standard
from .values import Value, few_changes, no_risk_left, out_of_range, too_reliable, with_unsolved

# The resources must change this many draws before the spread of the differences is believed.
_LEAST_CHANGED = 3 * FEW_EVENTS
# What has not shown in this many losses is not waited for.
_AMPLE_LOSSES = 50_000
# With this many, more draws will not bring back a risk that is out of range.
_MANY_LOSSES = 1000


@dataclass(frozen=True)
class Solved:
    value: Value
    x: float
    slope: float = 0.0
    """Of the risk's logarithm; 0 where the risk is a staircase."""
    difference: csr_array | None = None
    """By draw, with a mean of 0."""
    is_final: bool = False
    """Whether more draws are of no use, although the value has not converged."""


class Comparison:
    """The two variants of a measure, at one site and on the first `samples` draws."""

    def __init__(self, risks: Risks, measure: Measure, standard: Standard, site: Site, samples: int) -> None:
        self.risks, self.measure, self.standard, self.site, self.samples = risks, measure, standard, site, samples
        self.reference_case = risks.terms(site, measure.reference_case, samples)
        self.losses = risks.losses(site, measure.reference_case, samples)
        self.is_paired = measure.sign < 0 or standard.jump_error_mw is None
        """Where the base system's risk jumps over the standard, an ELCC is held to the standard alone."""
        self.risk, self._last = cache(self._risk), measure.reference_case

    def _risk(self, x: float) -> float:
        self._last = self.measure.trial_case(x)
        return mean(self.risks.terms(self.site, self._last, self.samples))

    def _slope(self, x: float) -> float:
        risks, measure = self.risks, self.measure
        x = x if measure.sign > 0 else min(x, -risks.step_mw)
        return risks.slope(self.site, measure.trial_case, x, risks.enough_for_a_slope(self.samples, self.losses))

    def _target(self) -> float:
        if not self.is_paired:
            return self.measure.choices.standard or 0.0
        return mean(self.reference_case) + (self.standard.gap if self.measure.sign > 0 else 0.0)

    def _unresolved(self, near: Solved) -> Solved:
        """Too few draws lose load: in the base system or, for an EFC or ECC, once the resources are in it."""
        risks, measure, samples = self.risks, self.measure, self.samples
        base, base_losses = (
            risks.terms(self.site, measure.base, samples),
            risks.losses(self.site, measure.base, samples),
        )
        if measure.sign > 0 or base_losses < _LEAST_CHANGED or mean(base) <= 0:
            value = too_reliable(measure, risks.home.exports, samples)
            return replace(near, value=value, is_final=False)
        most = max(mean(self.reference_case), 0.0) + FEW_EVENTS * max(
            moments(base).one_event, moments(self.reference_case).one_event
        )
        root = risks.root(self.risk, most, near.x, measure.range, step=0.1 * measure.nameplate_mw)
        value = replace(no_risk_left(measure, root), samples=samples)
        return replace(near, value=value, is_final=base_losses > 5 * _MANY_LOSSES)

    def _changed(self, x: float) -> int:
        """The draws whose loss the resources change, or at least enough of them."""
        risks, measure = self.risks, self.measure
        index = "EENS" if risks.metric == "EENS" else "EDLC"
        reference_case, trial_case = (
            risks.terms(self.site, one, self.samples, index) for one in (measure.reference_case, self._last)
        )
        # Those in which the resources outdo the growth or the reference are at hand, and mostly suffice.
        outdone = np.count_nonzero(measure.sign * difference(reference_case, trial_case).data > 0)
        if outdone >= _LEAST_CHANGED and measure.sign * x > 0:
            return int(outdone)
        growth = measure.base if self.is_paired else measure.trial_case(x + risks.resolution_mw)
        without, given = (
            risks.terms(self.site, growth._replace(supply=supply), self.samples, index) for supply in (0.0, "resource")
        )
        return int(np.count_nonzero(difference(without, given).data))

    def _least_noise(self) -> float:
        """What one draw of a kind that has not come up would add to the mean difference."""
        if self.site.is_firm_on_a_plate:
            return 0.0
        if self.risks.metric != "EENS":
            return moments(self.reference_case).one_event
        losing = self.risks.terms(self.site, self.measure.reference_case, self.samples, "EDLC")
        return moments(self.reference_case.minimum(self.measure.nameplate_mw * losing)).one_event

    def solve(self, near: Solved, known: csr_array | None = None) -> Solved:
        """`near` is where the search starts, and `known` are another bus's differences."""
        risks, measure, samples = self.risks, self.measure, self.samples
        if self.is_paired and (self.losses < FEW_EVENTS or mean(self.reference_case) <= 0):
            return self._unresolved(near)
        slope, target = near.slope or self._slope(near.x), self._target()
        step = 0.0 if near.value.samples else 0.1 * measure.nameplate_mw
        root = risks.root(self.risk, target, near.x, measure.range, slope, step)
        if root.beyond and not measure.is_nothing(root, self.risk(root.x), target):
            value = replace(out_of_range(measure, root), samples=samples)
            return replace(near, value=value, is_final=self.losses > _MANY_LOSSES or not self.is_paired)
        trial_case, changed = risks.terms(self.site, self._last, samples), self._changed(root.x)
        if not self.is_paired:
            return self._solved(root.x, 0.0, target, moments(trial_case).std_error(), changed)
        residual = excess = trial_case - self.reference_case
        shared_error = 0.0
        if known is not None and samples < known.shape[1] and (spread := covariance(*[known[:, :samples]] * 2)) > 0:
            control = known[:, :samples]
            share = covariance(excess, control) / spread
            target, residual = target + share * mean(control), excess - share * control
            shared_error = abs(share) * moments(known).std_error()
            root = risks.root(self.risk, target, root.x, measure.range, slope)
        if measure.choices.standard is not None and self.standard.jump_error_mw is None:
            residual = residual + pull_of_standard(risks, measure, self.site, root.x, samples)
        noise = math.hypot(max(moments(residual).std_error(), self._least_noise()), shared_error)
        solved = self._solved(root.x, self._slope(root.x) if slope and target > 0 else 0.0, target, noise, changed)
        return replace(solved, difference=excess - (mean(excess) / mean(self.reference_case)) * self.reference_case)

    def _solved(self, x: float, slope: float, target: float, noise: float, changed: int) -> Solved:
        risks, measure = self.risks, self.measure
        error = noise / (slope * target) if slope else risks.half_width(self.risk, target, noise, x, measure.range)
        # The search itself is only this close, which counts where the two variants differ in no draw.
        error = math.hypot(error, self.standard.jump_error_mw or 0.0, risks.tolerance_mw * (0.01 if slope else 0.1))
        mw, only_helps = measure.sign * x, not risks.home.exports and risks.metric != "EFLC"
        if mw <= 0 and (only_helps or mw > -risks.resolution_mw):
            mw = 0.0
        value = Value(mw=mw, std_error=error, converged=error <= risks.tolerance_mw, samples=self.samples)
        is_final = False
        if changed < _LEAST_CHANGED:
            is_final = 5 * error <= risks.tolerance_mw or (not slope and self.losses > _AMPLE_LOSSES)
            value = few_changes(value, changed, only_helps)
        if ends := self._unsolved_ends(x, slope, target):
            # More draws do not narrow these bounds, once the error is small beside them.
            is_final = error <= risks.tolerance_mw or not 10 * error > ends[1] - ends[0]
            value = with_unsolved(value, *ends, least_mw=-math.inf if measure.sign > 0 else 0.0)
        return Solved(value, x, slope, is_final=is_final)

    def _unsolved_doubt(self, x: float) -> tuple[float, float]:
        """How far unsolved states could lower the trial case's risk against the reference's, and raise it."""
        risks, measure = self.risks, self.measure
        trial_case, reference_case = (
            risks.terms(self.site, one, self.samples, f"{risks.metric} reach")
            for one in (measure.trial_case(x), measure.reference_case)
        )
        fall, rise = (own[0] / self.samples for own in unsolved_doubt(trial_case, reference_case * self.is_paired))
        return (fall + rise, fall + rise) if risks.metric == "EFLC" else (fall, rise)

    def _unsolved_ends(self, x: float, slope: float, target: float) -> tuple[float, float] | None:
        """The least and the greatest value that unsolved states allow. None if both are within the tolerance."""
        risks, measure, tolerance_mw = self.risks, self.measure, self.risks.tolerance_mw
        if not risks.pool.unsolved_probability:
            return None

        def at_worst(x: float) -> float:
            return self.risk(x) + self._unsolved_doubt(x)[1]

        def at_best(x: float) -> float:
            return self.risk(x) - self._unsolved_doubt(x)[0]

        doubt = max(self._unsolved_doubt(x))
        if not doubt or doubt <= slope * target * tolerance_mw:
            return None
        roots = [
            risks.root(risk, target, x, measure.range, step=0.1 * measure.nameplate_mw) for risk in (at_worst, at_best)
        ]
        if all(abs(root.x - x) <= tolerance_mw and not root.beyond for root in roots):
            return None
        ends = min(roots[0].x, x), max(roots[1].x, x)
        low, high = (math.nan if root.beyond else measure.sign * end for root, end in zip(roots, ends, strict=True))
        # An EFC or ECC is never below 0.
        return (low, high) if measure.sign > 0 else (0.0 if math.isnan(high) else high, low)
