"""The running total of a run by failure mode, whose last few buses are resolved by draws of their own.

Among hundreds of buses, some will always have just met a draw of great weight, which it can take a hundred times the
samples to outweigh. So once `bus_cov` waits only for a few, all else stands as it is, and those few are counted afresh
from draws that serve them alone. That choice rests on earlier draws, which leaves the later ones unbiased.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from composite.indices.estimates import largest_values
from composite.indices.tally import Tally
from composite.kernels.draw import BLOCK
from composite.kernels.sums import COST, MW, QUANTITIES, SUMS
from composite.methods.common.convergence import convergence
from composite.methods.common.precision import is_uncounted
from composite.scenario import Scenario
from composite_networks.arrays import Mask

# The last buses are at most this share of those that matter, or so many, beside those that one draw has spoilt.
_LAST_SHARE, _LAST_BUSES = 0.15, 2
# A bus is spoilt where one sample bears this share of it.
_SPOILT_SHARE = 0.2
# The system's EENS, which then stands too, must have its precision with this to spare.
_SYSTEM_SHORTFALL = 0.9
# A new count takes the place of the old one once it has so many samples.
_LEAST_AFRESH = 4 * BLOCK


class Count:
    def __init__(self, scenario: Scenario, highest_weight: float) -> None:
        self._scenario, self._highest_weight, self._largest = scenario, highest_weight, largest_values(scenario)
        places = len(scenario.places.label)
        self._total: Tally | None = None
        self._last = np.zeros(places, bool)
        """By place: whether it is one of the last buses, and still unresolved."""
        self._spoilt = np.zeros(places, bool)
        self._is_held = False
        # By place, of the draws of its own.
        self._samples, self._sums, self._heaviest_mw = np.zeros(places), np.zeros((places, SUMS)), np.zeros(places)

    @property
    def last_buses(self) -> Mask:
        """By bus of the grid: whether the next mixture is to serve it alone."""
        return np.append(self._last, False)[self._scenario.places.of_bus[:, 0]]

    def note_new_mixture(self) -> None:
        for by_place in (self._samples, self._sums, self._heaviest_mw):
            by_place[self._spoilt] = 0.0
        self._is_held |= bool(self._last.any())

    def _with_own_draws(self, total: Tally, part: Tally) -> Tally:
        """The last buses' sums are scaled to the total's samples, in a way that keeps their own precision."""
        assert total.heaviest_mw is not None and part.heaviest_mw is not None
        self._samples += part.samples
        self._sums += part.sums
        self._heaviest_mw = np.maximum(self._heaviest_mw, part.heaviest_mw)
        scale, places = total.samples / self._samples, self._scenario.places
        renewed = self._last & (self._samples >= _LEAST_AFRESH)
        own = self._sums * scale[:, None] ** np.where(np.arange(SUMS) < QUANTITIES, 1, 2)
        change = np.vstack(((own - total.sums) * renewed[:, None], np.zeros(SUMS)))
        sums = np.where(renewed[:, None], own, total.sums)
        # The system and the areas are sums of their buses.
        sums[:, [MW, COST]] = total.sums[:, [MW, COST]] + places.matrix.T @ change[places.of_bus[:, 0]][:, [MW, COST]]
        return replace(total, sums=sums, heaviest_mw=np.where(renewed, self._heaviest_mw * scale, total.heaviest_mw))

    def with_batch(self, part: Tally) -> Tally:
        if self._total and self._is_held:
            total = self._with_own_draws(self._total, part)
        else:
            total = self._total + part if self._total else part
        self._total, options = total, self._scenario.options
        # A control variate's sums cannot be taken apart by bus in this way.
        if options.bus_cov and is_uncounted(options) and total.heaviest_mw is not None and not total.control:
            reached = convergence(self._scenario, total, self._largest, self._highest_weight)
            left = reached.shortfall_by_place > 1
            self._spoilt = left & (total.heaviest_mw > _SPOILT_SHARE * total.sums[:, MW])
            few = max(_LAST_SHARE * (left.sum() + reached.buses["resolved"]), _LAST_BUSES)
            are_last = (left & ~self._spoilt).sum() <= few and reached.shortfall_by_place[0] <= _SYSTEM_SHORTFALL
            self._last = left & (self._is_held or are_last) & (np.arange(len(left)) > 0)
        return total
