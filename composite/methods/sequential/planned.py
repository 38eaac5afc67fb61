"""Maintenance, for a mixture of failure modes, which knows only outages that come at random.

Whatever is done here changes where the draws go, and not what they estimate.
"""

from dataclasses import replace

import numpy as np

from composite.methods.common.importance.bands import BANDS, LoadBands
from composite.methods.common.importance.pricing import Priced
from composite.methods.common.importance.space import View
from composite.scenario import Scenario
from composite.scenario.draws import NONE
from composite_networks.arrays import Array
from composite_solvers.states import States

from .years import Years

_NEVER = 1e-30
# This share of a mode's draws keeps its bands of load, whether they meet its windows or not.
_ANY_BAND = 0.05


class Planned:
    def __init__(self, years: Years) -> None:
        scenario, components = years.scenario, years.scenario.components
        self._scenario, step = scenario, years.step(np.arange(len(years.row)))
        self._out: dict[int, Array] = {
            int(components.first_mode[c]): np.bincount(years.row, scenario.planned[name][step]) / np.bincount(years.row)
            for c, name in enumerate(components.names)
            if name in scenario.planned and not components.constant[c]
        }
        """By mode, the share of each row of the load in which it is out."""
        self._of_units = [mode for mode in self._out if not components.has_branch[components.component[mode]]]
        out_mw = sum(components.lost_mw[mode] * self._out[mode] for mode in self._of_units)
        self._more_load = 1.0 + out_mw / scenario.demand.total_mw.clip(min=0.1 * scenario.demand.peak_mw + 1e-9)

    def without_units(self) -> Scenario:
        """With the same modes, of which those of the units in maintenance are never drawn."""
        if not self._of_units:
            return self._scenario
        probability = self._scenario.components.probability.copy()
        probability[self._of_units] = _NEVER
        return replace(self._scenario, components=replace(self._scenario.components, probability=probability))

    def as_load(self, states: States) -> States:
        """With more load in place of the units that are in maintenance."""
        return states._replace(scale=states.scale * self._more_load[states.row])

    def in_windows(self, view: View, bands: LoadBands, parts: Priced) -> tuple[Priced, Array]:
        """The parts that force a branch's maintenance go to the loads of its windows instead.

        With them comes, by part, the share of its draws that fall in those windows.
        """
        space, forced = view.space, parts.forced.copy()
        within, log_chance = np.ones(parts.band_share.shape), np.zeros(parts.size)
        for mode in np.flatnonzero(np.isin(view.mode, list(self._out))):
            own, weight = (forced == mode).any(axis=1), space.load_probability
            out = self._out[view.mode[mode]][self._scenario.loads.row]
            by_band = np.array([np.bincount(band, weight * out, BANDS) for band in bands.band])
            within[own] *= (by_band / bands.probability().clip(min=1e-300))[parts.direction[own]]
            log_chance[own] += np.log(space.probability[mode])
            forced[forced == mode] = NONE
        factor = (1 - _ANY_BAND) * within / (parts.band_share * within).sum(axis=1, keepdims=True).clip(min=1e-300)
        factor += _ANY_BAND
        factor /= (parts.band_share * factor).sum(axis=1, keepdims=True)
        moved = replace(
            parts,
            forced=np.take_along_axis(forced, np.argsort(forced == NONE, axis=1, kind="stable"), axis=1),
            band_share=parts.band_share * factor,
            log_ratio=parts.log_ratio + np.log(factor) + log_chance[:, None],
        )
        return moved, (moved.band_share * within).sum(axis=1)
