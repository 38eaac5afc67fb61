"""Sample means and standard errors, with rule-of-three bounds for rare events. Every sampled figure comes from here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array, Mask

FEW_EVENTS = 10
"""An estimate from fewer effective events than this gets a note and bounds, and does not count as converged."""
RULE_OF_THREE = 3.0
"""With no event in n samples, 3 / n bounds the probability with 95 % confidence."""
_NOTES = "No loss was sampled.", "Too few losses were sampled.", "Every sample gave the same value."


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


def _share(above: Any, below: Any) -> Any:
    return np.divide(above, below, out=np.zeros(np.shape(above)), where=below > 0)[()]


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over `count` independent samples. The sums are numbers, or arrays with an entry for each figure."""

    count: int
    total: Any
    squares: Any
    magnitude: Any = None
    """The sum of the samples' absolute values, where some may be negative."""

    @classmethod
    def of(cls, values: Array, count: int | None = None) -> Moments:
        """The samples lie along the last axis. Those that `count` has beyond them are 0."""
        sums = (terms.sum(axis=-1) for terms in (values, values**2, np.abs(values)))
        return cls(values.shape[-1] if count is None else count, *sums)

    def __add__(self, other: Moments) -> Moments:
        sums = self.total + other.total, self.squares + other.squares, self._size + other._size
        return Moments(self.count + other.count, *sums)

    @property
    def _size(self) -> Any:
        """Without `magnitude`, the least that it can be."""
        return np.maximum(np.abs(self.total), np.sqrt(self.squares)) if self.magnitude is None else self.magnitude

    @property
    def mean(self) -> Any:
        return self.total / self.count

    @property
    def variance(self) -> Any:
        return np.maximum(self.squares / self.count - self.mean**2, 0.0)

    @property
    def spread(self) -> Any:
        """The textbook standard error of the mean, which is too small where events are few."""
        return np.sqrt(self.variance / max(self.count - 1, 1))

    @property
    def events(self) -> Any:
        """The number of equal samples that would give a mean as precise (Kish's effective size)."""
        return _share(self._size**2, self.squares)

    @property
    def one_event(self) -> Any:
        """What one more event, like those that were sampled, would add to the mean."""
        return _share(self.squares, self._size) / self.count

    @property
    def is_constant(self) -> Any:
        return (self.variance <= 1e-12 * self.mean**2) & (self.total != 0)

    def doubted(self, events: Any = None) -> Any:
        """Whether the samples say too little of their own spread. `events` may be counted by another quantity."""
        return ((self.events if events is None else events) < FEW_EVENTS) | self.is_constant

    def std_error(self, one_event: Any = 0.0, events: Any = None) -> Any:
        """Where the spread is doubted, at least what one more event would add: `one_event`, or one like the others."""
        return np.where(
            self.doubted(events), np.maximum(self.spread, np.maximum(one_event, self.one_event)), self.spread
        )[()]

    def estimate(
        self,
        one_event: Any,
        *,
        events: Any = None,
        unseen: Any = None,
        within: tuple[Any, Any] = (0.0, np.inf),
        notes: tuple[str, str, str] = _NOTES,
    ) -> Estimate:
        """With bounds wherever the spread is doubted, or the mean lies below what is possible.

        `unseen` is what the samples may have missed, by default three events. `notes` are for no event, for few, and
        for samples that are all the same.
        """
        events, value = self.events if events is None else events, np.atleast_1d(self.mean)
        lowest, highest = within
        doubted = self.doubted(events) | (value < lowest)
        reach = 2.0 * self.spread + (RULE_OF_THREE * one_event if unseen is None else unseen)
        reasons = events == 0, events < FEW_EVENTS, value < lowest, self.is_constant
        note = np.select(np.broadcast_arrays(*reasons), [*notes[:2], "The samples do not resolve it.", notes[2]], "")
        return Estimate(
            value=np.clip(value, lowest, highest),  # Weights can carry a near-certain loss past certainty.
            std_error=np.atleast_1d(self.std_error(one_event, np.where(value < lowest, 0.0, events))),
            lower_bound=np.where(doubted, np.clip(value - reach, lowest, highest), np.nan),
            upper_bound=np.where(doubted, np.minimum(np.maximum(value, lowest) + reach, highest), np.nan),
            note=note.astype(object),
            trusted=~doubted,
        )


def ratio(above: Estimate, below: Estimate, top: Moments, bottom: Moments, products: Any) -> Estimate:
    """The ratio of two means, by the delta method. `products` is the sum over the samples of one times the other."""
    known = below.value > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.where(known, above.value / below.value, np.nan)
        squares = top.squares + value**2 * bottom.squares
        spread = np.sqrt(np.maximum(squares - 2 * value * products, 0.0)) / bottom.total
        # Where the samples are few or all alike, they say nothing of how the two means move together.
        apart = np.hypot(above.std_error, value * below.std_error) / below.value
    together = above.trusted & below.trusted & (spread > 1e-6 * value) & (below.std_error > 0)
    note = np.where(known | np.isnan(below.value) | (below.note != ""), below.note, "No loss begins or ends.")
    return replace(Estimate.of(value, np.where(together, spread, apart)), note=note, trusted=below.trusted & known)
