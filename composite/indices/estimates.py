"""The means of the quantities in a tally, and what its rare events and unsolved states leave in doubt."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from composite.kernels.sums import COST, CROSSINGS, LOSS, MW, MW_DEPARTURES
from composite.scenario import Scenario
from composite_networks.arrays import Array

from .moments import FEW_EVENTS, RULE_OF_THREE, Estimate, Moments
from .tally import Tally

UNSOLVED_NOTE = "The bounds allow for unsolved states."
_UNSEARCHED = "The search for failure modes met max_seconds, so the bounds allow for any."
# Unsolved states that could move no place's estimate by this share of its standard error call for no bounds.
_NEGLIGIBLE = 1e-3
# A loss that has not been seen is taken to last as long as it would if it were this share of the load.
_SMALL_LOSS = 0.1


def largest_values(scenario: Scenario) -> Array:
    """A row a place: the most that one state can be worth, for each quantity."""
    components, places = scenario.components, scenario.places
    mw, one = places.highest_mw, np.ones(len(places.label))
    rate = components.failure_rate.sum() + components.repair_rate.sum()
    in_order = scenario.demand.kind == "series" or scenario.options.method == "sequential"
    steps = 1.0 / scenario.demand.step_h if in_order else 0.0
    steps += sum((table.rise_rate + table.fall[1]).max() for table in scenario.supply.tables.values())
    cost = 0.0 if places.cost_per_kwh is None else places.cost_per_kwh.max()
    return np.column_stack((one, mw, one * (rate + steps), one * rate, mw * rate, mw * cost))


def _sampled(tally: Tally, quantity: int, every_largest: Array, highest_weight: float) -> Estimate:
    if tally.annual and tally.annual.known:
        return tally.annual.known.estimate(tally.moments, quantity, every_largest)
    largest, is_amount = every_largest[:, quantity], quantity in (MW, MW_DEPARTURES, COST)
    in_units = largest / every_largest[:, MW].clip(min=1e-300) / (1.0 if is_amount else _SMALL_LOSS)
    own, events = tally.moments(quantity), tally.moments(LOSS).events
    # What one more event would add: as much as the system's own events do or, without those, the most possible.
    one_event = worst_event = largest * highest_weight / tally.samples
    if events[0] >= FEW_EVENTS and own.total[0] > 0:
        one_event = np.minimum(one_event, own.one_event[0])
    # A loss that a bus has not seen is missing from the system's estimate too, within that one's own error.
    unseen = np.minimum(np.maximum(RULE_OF_THREE * one_event, 2.0 * own.spread[0]), RULE_OF_THREE * worst_event)
    if tally.unsearched:
        # Only the few draws of the true distribution could have met what the search did not reach.
        found = own.estimate(0.0, events=0 * events, unseen=RULE_OF_THREE * worst_event, within=(0.0, largest))
        return replace(
            found, std_error=own.std_error(one_event, events), note=np.full(len(events), _UNSEARCHED, object)
        )
    if tally.unseen_mw is not None and events[0] >= FEW_EVENTS:
        # Each place has had draws of its own, so the system's events say nothing of it.
        unseen = tally.unseen_mw * in_units
        one_event, unseen = unseen / RULE_OF_THREE, unseen + RULE_OF_THREE * own.one_event
        # A bus may shed a little in many samples, and most of its MW in a few.
        events = np.minimum(events, tally.moments(MW).events) if is_amount else events
        # What was found at a bus says little where as much again may have been missed.
        slight = (tally.moments(MW).mean < tally.unseen_mw) & (np.arange(len(events)) > 0)
        events = np.where(slight, events.clip(max=1.0), events)
    estimate = own.estimate(one_event, events=events, unseen=unseen, within=(0.0, largest))
    if not (tally.control and quantity in (MW, COST)):
        return estimate
    excess, explained = tally.control.correction(own.mean, quantity == COST)
    controlled = np.sqrt(np.maximum(own.spread**2 - explained, own.one_event**2))
    return replace(
        estimate,
        value=np.clip(own.mean - excess, 0.0, largest),
        std_error=np.where(estimate.trusted, controlled, estimate.std_error),
        lower_bound=(estimate.lower_bound - excess).clip(min=0),
        upper_bound=estimate.upper_bound - excess.clip(max=0),
    )


def unsolved_reach(tally: Tally, largest: Array, *, exact: bool) -> Array:
    """A row a place: how much each quantity's mean would rise if the unsolved states lost all the load.

    A sampled probability of those states is taken at the top of its own 95 % interval.
    """
    probability, kept = tally.unsolved / tally.samples, tally.unsolved_states
    if kept and not exact:
        probability += 2 * Moments(tally.samples, tally.unsolved, kept.squares).spread
    counted = kept.counted / tally.samples if kept else 0.0
    return np.asarray(min(probability, 1.0) * largest - counted).clip(min=0)


def _allow_for_unsolved(estimate: Estimate, more: Array, less: Array, largest: Array) -> Estimate:
    """The value counts their least loss, and the upper bound counts them as total loss."""
    if (more <= _NEGLIGIBLE * estimate.std_error).all():
        return estimate
    lower = np.fmin(estimate.lower_bound, estimate.value - 2 * estimate.std_error) - less
    upper = np.fmax(estimate.upper_bound, estimate.value + 2 * estimate.std_error) + more
    return replace(
        estimate.noting(UNSOLVED_NOTE),
        lower_bound=lower.clip(min=0),
        upper_bound=np.minimum(upper, np.maximum(largest, estimate.value)),
    )


def mean(tally: Tally, quantity: int, largest: Array, highest_weight: float | None) -> Estimate:
    """A quantity's expectation. `highest_weight` bounds a sample's weight, and is None for an exact tally."""
    if highest_weight is None:
        estimate = Estimate.of(tally.sums[:, quantity] / tally.samples, np.zeros(len(largest)))
    else:
        estimate = _sampled(tally, quantity, largest, highest_weight)
    if not tally.unsolved:
        return estimate
    more = unsolved_reach(tally, largest, exact=highest_weight is None)[:, quantity]
    # A larger loss can join two events into one.
    return _allow_for_unsolved(estimate, more, more * (quantity == CROSSINGS), largest[:, quantity])


def ratio_with_unsolved(estimate: Estimate, above: Estimate, below: Estimate) -> Estimate:
    """The ratio of two means, with the bounds that theirs give it. It has no upper one if its divisor may be 0."""
    if not below.note[0].endswith(UNSOLVED_NOTE):
        return estimate
    with np.errstate(divide="ignore", invalid="ignore"):
        lower = np.fmin(above.lower_bound, above.value - 2 * above.std_error).clip(min=0) / below.upper_bound
        upper = np.fmax(above.upper_bound, above.value + 2 * above.std_error) / below.lower_bound
    lower, upper = (np.where(np.isfinite(end + estimate.value), end, np.nan) for end in (lower, upper))
    return replace(estimate, lower_bound=lower, upper_bound=upper)
