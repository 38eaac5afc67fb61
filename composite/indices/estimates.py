"""The means of the quantities in a tally, and what its rare events and unsolved states leave in doubt."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from composite.kernels.sums import COST, LOSS, MW, MW_DEPARTURES
from composite.scenario import Scenario
from composite_networks.arrays import Array

from .moments import FEW_EVENTS, RULE_OF_THREE, Estimate
from .tally import Tally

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
    rates = (table.recovery_rate for table in scenario.supply.tables.values())
    steps += sum(np.abs(own).max() for own in rates if own is not None)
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
    if tally.unseen_mw is not None and events[0] >= FEW_EVENTS:
        # Each place has had draws of its own, so the system's events say nothing of it.
        unseen = tally.unseen_mw * in_units
        one_event, unseen = unseen / RULE_OF_THREE, unseen + RULE_OF_THREE * own.one_event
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


def _allow_for_unsolved(estimate: Estimate, probability: float, largest: Array) -> Estimate:
    """The value is that among the solved states. The bounds count the rest as no loss and as total loss."""
    among_solved = estimate * (1.0 / (1.0 - probability) if probability < 1 else np.nan)
    most = min(probability, 1.0) * largest
    if (most < _NEGLIGIBLE * estimate.std_error).all():
        return among_solved
    return replace(
        among_solved.noting("The bounds allow for unsolved states."),
        lower_bound=np.fmin(estimate.lower_bound, np.maximum(estimate.value - 2 * estimate.std_error, 0.0)),
        upper_bound=np.fmax(estimate.upper_bound, estimate.value + 2 * estimate.std_error) + most,
    )


def mean(tally: Tally, quantity: int, largest: Array, highest_weight: float | None) -> Estimate:
    """A quantity's expectation. `highest_weight` bounds a sample's weight, and is None for an exact tally."""
    if highest_weight is None:
        estimate = Estimate.of(tally.sums[:, quantity] / tally.samples, np.zeros(len(largest)))
    else:
        estimate = _sampled(tally, quantity, largest, highest_weight)
    if tally.unsolved:
        estimate = _allow_for_unsolved(estimate, tally.unsolved / tally.samples, largest[:, quantity])
    return estimate
