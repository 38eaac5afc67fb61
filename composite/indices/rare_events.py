"""The error of a mean over simulated years, where the years may not have met the events that bear the risk.

Events come at random. A class of them with the risk r, each of which adds s to its year's figure, comes r / s times a
year and adds r s / n to the variance of a mean over n years. Left out altogether, it takes r from that mean.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from composite.kernels.sums import COST, CROSSINGS, DEPARTURES, LOSS, MW, MW_DEPARTURES
from composite_networks.arrays import Array

from .moments import RULE_OF_THREE, Estimate, Moments

# The largest events, up to this many in a run, are too few for the years to show their spread.
_RARE = 5.0
# The years' own error stands unless the known events call for this many times as much.
_UNDERSTATED = 1.15
# By Markov's inequality, at most one run in so many gives this many times the true mean.
_MARKOV = 40.0
# Events that are left out all err to one side, so their risk counts for more than a standard error does.
_ONE_SIDED = 1.5
_CLASSES_AN_OCTAVE = 2
_NOTE = "The error allows for rare events that these years may not have met."


@dataclass(frozen=True, eq=False)
class EventClasses:
    """Of one quantity. A row a class, from the largest events down, and a column a place."""

    risk: Array
    per_year: Array
    variance: Array
    """Of one year's figure."""

    @classmethod
    def of(cls, risk: csr_array, size: Array) -> EventClasses:
        """From the risk by event and place, and the size of each of its entries. A size of 0 marks a certain loss."""
        kept, places = size > 0, risk.shape[1]
        place, part, size = risk.indices[kept], risk.data[kept], size[kept]
        # The edges of the classes avoid round sizes, which rounding errors would put on either side.
        levels, row = np.unique(np.floor(0.123 - _CLASSES_AN_OCTAVE * np.log2(size)), return_inverse=True)
        sums = (
            np.bincount(row * places + place, part * size**power, (len(levels) + 1) * places) for power in (0, -1, 1)
        )
        return cls(*(each.reshape(-1, places).astype(np.float64) for each in sums))

    def _among_largest(self, events: float, years: int) -> Array:
        """The share of each class that is among so many of the largest events that a run can expect."""
        expected = years * self.per_year
        return ((events - np.cumsum(expected, axis=0) + expected) / expected.clip(min=1e-300)).clip(0, 1)

    def unmet(self, years: int, events: float = 1.0) -> Array:
        """By place, the risk of the largest events, of which a run can expect only so many."""
        return (self._among_largest(events, years) * self.risk).sum(axis=0)

    def squared_errors(self, years: int) -> tuple[Array, Array]:
        """By place, that from the rare events and that from the rest. The rarest count by their risk alone."""
        rare = self._among_largest(_RARE, years)
        risk, variance = rare * self.risk, rare * self.variance / years
        left_out, kept = np.cumsum(risk, axis=0) - risk, np.cumsum(variance[::-1], axis=0)[::-1]
        return ((_ONE_SIDED * left_out) ** 2 + kept).min(axis=0), ((1 - rare) * self.variance).sum(axis=0) / years


@dataclass(frozen=True, kw_only=True, eq=False)
class KnownEvents:
    """What is known of a system's losses before any year is simulated."""

    mw: EventClasses
    loss: EventClasses
    """Of the share of the time with a loss."""
    other_mw: Array
    """By place, the EDNS of the failure modes that the classes may lack."""
    other_loss: Array
    """By place, their PLC."""

    def estimate(self, moments: Callable[[int], Moments], quantity: int, largest: Array) -> Estimate:
        """`largest` has a column for each quantity. Each is taken to vary as the MW or the time with a loss do."""
        like = MW if quantity in (MW, MW_DEPARTURES, COST) else LOSS
        known, other = (self.mw, self.other_mw) if like == MW else (self.loss, self.other_loss)
        own, events, highest = moments(quantity), moments(LOSS).events, largest[:, quantity]
        # A chronology counts no more than an event a step, however fast the components change.
        scale = (highest - largest[:, DEPARTURES] * (quantity == CROSSINGS)) / largest[:, like].clip(min=1e-300)
        scale = np.divide(own.total, moments(like).total, out=scale, where=(own.total > 0) & (moments(like).total > 0))
        rare, common = (scale**2 * part for part in known.squared_errors(own.count))
        few = own.doubted(events)
        # The years know the common events better, since they follow the stores.
        error = np.sqrt(rare + np.where(few, common + (scale * other) ** 2, np.minimum(common, own.spread**2)))
        # However long a rare event lasts, it adds little to a count of the common ones.
        widened = few | ((error > _UNDERSTATED * own.spread) & (quantity != CROSSINGS))
        plain = own.estimate(0.0, events=events, within=(0.0, highest))
        error = np.where(widened, np.maximum(error, plain.std_error), plain.std_error)
        unmet = np.where(few, known.unmet(own.count, RULE_OF_THREE), known.unmet(own.count))
        least = np.minimum(plain.value / _MARKOV, scale * (known.risk.sum(axis=0) + other) / 2)
        return replace(
            plain,
            std_error=error,
            lower_bound=np.where(widened, np.maximum(plain.value - 2 * error, least), np.nan),
            upper_bound=np.where(widened, np.minimum(plain.value + 2 * error + scale * unmet, highest), np.nan),
            note=np.where(widened & ~few, _NOTE, plain.note),
        )
