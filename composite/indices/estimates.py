"""Means of the quantities in a tally, with standard errors that own up to what the samples have not seen."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from composite.kernels.sums import COST, LOSS, MW, QUANTITIES
from composite.scenario import Scenario
from composite_networks.arrays import Array, Mask

from .tally import Tally

FEW_EVENTS = 10
"""An estimate from fewer effective events than this gets a note and bounds, and does not count as converged."""
# With no event in n samples, 3 / n bounds the probability with 95 % confidence.
_RULE_OF_THREE = 3.0
# Unsettled states that could move no place's estimate by this share of its standard error call for no bounds.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """One quantity, by place. Bounds are NaN, and notes empty, where none is needed."""

    value: Array
    std_error: Array
    lower_bound: Array
    upper_bound: Array
    note: NDArray[np.object_]
    trusted: Mask
    """Whether enough events stand behind the standard error."""

    @classmethod
    def of(cls, value: Array, std_error: Array, note: str = "") -> Estimate:
        """An estimate that needs no bounds."""
        none = np.full(len(value), np.nan)
        notes, trusted = np.full(len(value), note, object), np.isfinite(value)
        return cls(value=value, std_error=std_error, lower_bound=none, upper_bound=none, note=notes, trusted=trusted)

    @classmethod
    def unavailable(cls, places: int, reason: str) -> Estimate:
        return cls.of(np.full(places, np.nan), np.full(places, np.nan), reason)

    def __mul__(self, factor: float) -> Estimate:
        scaled = ("value", "std_error", "lower_bound", "upper_bound")
        return replace(self, **{name: getattr(self, name) * factor for name in scaled})

    def noting(self, note: str) -> Estimate:
        return replace(self, note=np.where(self.note == "", note, self.note + f" {note}"))


def largest_values(scenario: Scenario) -> Array:
    """A row a place: the most that one state can be worth, for each quantity."""
    components, places = scenario.components, scenario.places
    mw, one = places.highest_mw, np.ones(len(places.label))
    rate = components.failure_rate.sum() + components.repair_rate.sum()
    in_order = scenario.demand.kind == "series" or scenario.options.method == "sequential"
    steps = 1.0 / scenario.demand.step_h if in_order else 0.0
    rates = (table.recovery_rate for table in scenario.supply.tables.values())
    steps += sum(np.abs(own).max() for own in rates if own is not None)
    cost = 0.0 if places.cost_per_kwh is None else places.cost_per_kwh.max()
    return np.column_stack((one, mw, one * (rate + steps), one * rate, mw * rate, mw * cost))


def _sampled(tally: Tally, quantity: int, largest: Array, highest_weight: float) -> Estimate:
    n, total, squares = tally.samples, tally.sums[:, quantity], tally.sums[:, QUANTITIES + quantity]
    losses, loss_squares = tally.sums[:, LOSS], tally.sums[:, QUANTITIES + LOSS]
    events = np.divide(losses**2, loss_squares, out=np.zeros_like(losses), where=losses > 0)
    value = total / n
    variance = np.maximum(squares / n - value**2, 0.0)
    # What one more event would add: as much as the system's own events do or, without those, the most possible.
    one_event = worst_event = largest * highest_weight / n
    if events[0] >= FEW_EVENTS and total[0] > 0:
        one_event = np.minimum(one_event, squares[0] / total[0] / n)
    few, alike = events < FEW_EVENTS, (variance <= 1e-12 * value**2) & (value != 0)
    doubted = few | alike | (total < 0)
    std_error = np.sqrt(variance / max(n - 1, 1))
    if tally.control and quantity in (MW, COST):
        excess, explained = tally.control.correction(value, quantity == COST)
        controlled = np.sqrt(np.maximum(std_error**2 - explained, one_event**2))
        value, std_error = value - excess, np.where(doubted, std_error, controlled)
    # A loss that a bus has not seen is missing from the system's estimate too, within that one's own error.
    unseen = np.minimum(np.maximum(_RULE_OF_THREE * one_event, 2.0 * std_error[0]), _RULE_OF_THREE * worst_event)
    reach = 2.0 * std_error + unseen
    note = np.select(
        [events == 0, few, total < 0, alike],
        [
            "No loss was sampled.",
            "Too few losses were sampled.",
            "The samples do not resolve it.",
            "Every sample gave the same value.",
        ],
        "",
    )
    return Estimate(
        value=np.clip(value, 0.0, largest),  # Weights can carry a near-certain loss past certainty.
        std_error=np.where(doubted, np.maximum(std_error, one_event), std_error),
        lower_bound=np.where(doubted, np.maximum(value - reach, 0.0), np.nan),
        upper_bound=np.where(doubted, np.minimum(np.maximum(value, 0.0) + reach, largest), np.nan),
        note=note.astype(object),
        trusted=~doubted,
    )


def _allow_for_unsolved(estimate: Estimate, probability: float, largest: Array) -> Estimate:
    """The value is that among the settled states. The bounds count the rest as no loss and as total loss."""
    among_settled = estimate * (1.0 / (1.0 - probability) if probability < 1 else np.nan)
    most = min(probability, 1.0) * largest
    if (most < _NEGLIGIBLE * estimate.std_error).all():
        return among_settled
    return replace(
        among_settled.noting("The bounds allow for states that no solver settled."),
        lower_bound=np.fmin(estimate.lower_bound, np.maximum(estimate.value - 2 * estimate.std_error, 0.0)),
        upper_bound=np.fmax(estimate.upper_bound, estimate.value + 2 * estimate.std_error) + most,
    )


def mean(tally: Tally, quantity: int, largest: Array, highest_weight: float | None) -> Estimate:
    """A quantity's expectation. `highest_weight` bounds a sample's weight, and is None for an exact tally."""
    if highest_weight is None:
        estimate = Estimate.of(tally.sums[:, quantity] / tally.samples, np.zeros(len(largest)))
    else:
        estimate = _sampled(tally, quantity, largest[:, quantity], highest_weight)
    if tally.unsolved:
        estimate = _allow_for_unsolved(estimate, tally.unsolved / tally.samples, largest[:, quantity])
    return estimate


def ratio(tally: Tally, quantities: tuple[int, int, int], above: Estimate, below: Estimate) -> Estimate:
    """The ratio of two means, by the delta method. `quantities` are their columns and their product's."""
    top, bottom, product = quantities
    known = below.value > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.where(known, above.value / below.value, np.nan)
        squares = tally.sums[:, QUANTITIES + top] + value**2 * tally.sums[:, QUANTITIES + bottom]
        spread = np.sqrt(np.maximum(squares - 2 * value * tally.sums[:, product], 0.0)) / tally.sums[:, bottom]
        # Where the samples are few or all alike, they say nothing of how the two means move together.
        apart = np.hypot(above.std_error, value * below.std_error) / below.value
    together = below.trusted & (spread > 1e-6 * value) & (below.std_error > 0)
    note = np.where(known | np.isnan(below.value) | (below.note != ""), below.note, "No loss begins or ends.")
    return replace(Estimate.of(value, np.where(together, spread, apart)), note=note, trusted=below.trusted & known)
