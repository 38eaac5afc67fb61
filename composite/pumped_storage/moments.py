"""Means over the years, with standard errors that own up to what the years have not shown."""

from __future__ import annotations

from math import hypot, nan, sqrt
from typing import NamedTuple

import numpy as np

from composite.indices.estimates import FEW_EVENTS
from composite_networks.arrays import Array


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

    def _total(self, name: str) -> float:
        return float(self._sums[self._column[name]])

    def _product(self, one: str, other: str) -> float:
        return float(self._products[self._column[one], self._column[other]])

    def mean(self, name: str, unit: str, largest: float, events_of: str | None = None) -> Figure:
        """`largest` is the most that a year can give, and `events_of` the quantity that tells how many gave any."""
        n, basis = self.years, events_of or name
        value = self._total(name) / n
        variance = max(self._product(name, name) / n - value**2, 0.0)
        error = sqrt(variance / max(n - 1, 1))
        events = self._total(basis) ** 2 / self._product(basis, basis) if self._product(basis, basis) else 0.0
        if not largest or (events >= FEW_EVENTS and variance > 1e-12 * value**2):
            return Figure(value, error, unit)
        if events >= FEW_EVENTS and value:
            one_more, note = abs(value) / n, "Every year gave the same value."
        else:
            one_more, note = largest / n, "Too few years had any." if events else "No year had any."
        # With no event in n years, 3 / n bounds the probability with 95 % confidence.
        reach = 2 * error + 3 * one_more
        bounds = max(value - reach, min(value, 0.0)), min(value + reach, max(largest, value))
        return Figure(value, max(error, one_more), unit, *bounds, note)

    def ratio(self, names: tuple[str, str], above: Figure, below: Figure, unit: str, otherwise: str) -> Figure:
        """The ratio of two means, by the delta method. `otherwise` is the note where the lower one is 0."""
        if not below.value > 0:
            return Figure(nan, nan, unit, note=otherwise)
        (top, bottom), value = names, above.value / below.value
        squares = self._product(top, top) - 2 * value * self._product(top, bottom)
        spread = sqrt(max(squares + value**2 * self._product(bottom, bottom), 0.0)) / self._total(bottom)
        if not above.note and spread > 1e-6 * value:
            return Figure(value, spread, unit)
        # Years that are few or all alike say nothing of how the two means move together.
        apart = hypot(above.std_error, value * below.std_error) / below.value
        bounds = above.lower_bound / below.value, above.upper_bound / below.value
        return Figure(value, apart, unit, *((nan, nan) if below.note and above.value else bounds), above.note)
