"""The named annual quantities of a simulation, and their estimates."""

from dataclasses import replace
from math import nan
from typing import NamedTuple

import numpy as np

from composite.indices import moments
from composite_networks.arrays import Array

_NOTES = "No year had any.", "Too few years had any.", "Every year gave the same value."


class Figure(NamedTuple):
    """Bounds are NaN, and the note empty, where the standard error can be trusted."""

    value: float
    std_error: float
    unit: str
    lower_bound: float = nan
    upper_bound: float = nan
    note: str = ""


class Moments:
    """Running sums of some annual quantities, and of their products."""

    def __init__(self) -> None:
        self.years, self._column = 0, dict[str, int]()

    def add(self, annual: dict[str, Array]) -> None:
        values = np.array(list(annual.values()))
        if not self.years:
            self._column = {name: k for k, name in enumerate(annual)}
            self._sums, self._products = np.zeros(len(values)), np.zeros((len(values), len(values)))
        self.years += values.shape[1]
        self._sums += values.sum(axis=1)
        self._products += values @ values.T

    def _moments(self, name: str) -> moments.Moments:
        k = self._column[name]
        return moments.Moments(self.years, self._sums[k], self._products[k, k])

    def mean(self, name: str, unit: str, largest: float, events_of: str | None = None) -> Figure:
        """`largest` is the most that a year can give, and `events_of` the quantity that tells how many gave any."""
        own, events = self._moments(name), self._moments(events_of or name).events
        if not largest:
            return Figure(float(own.mean), float(own.spread), unit)
        one_more = own.one_event if events >= moments.FEW_EVENTS and own.total else largest / self.years
        within = min(own.mean, 0.0), max(largest, own.mean)
        found = own.estimate(one_more, events=events if own.total else min(events, 1.0), within=within, notes=_NOTES)
        bounds = float(found.lower_bound[0]), float(found.upper_bound[0])
        return Figure(float(found.value[0]), float(found.std_error[0]), unit, *bounds, found.note[0])

    def ratio(self, names: tuple[str, str], above: Figure, below: Figure, unit: str, otherwise: str) -> Figure:
        """`otherwise` is the note where the lower mean is 0."""
        if not below.value > 0:
            return Figure(nan, nan, unit, note=otherwise)
        products = self._products[self._column[names[0]], self._column[names[1]]]
        found = moments.ratio(
            _estimate(above), _estimate(below), self._moments(names[0]), self._moments(names[1]), products
        )
        bounds = above.lower_bound / below.value, above.upper_bound / below.value
        bounds = (nan, nan) if below.note and above.value else bounds
        return Figure(float(found.value[0]), float(found.std_error[0]), unit, *bounds, above.note)


def _estimate(one: Figure) -> moments.Estimate:
    estimate = moments.Estimate.of(np.array([one.value]), np.array([one.std_error]))
    return replace(estimate, trusted=np.array([not one.note]))
