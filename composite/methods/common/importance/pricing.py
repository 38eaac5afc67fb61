"""From failure modes to the parts of a mixture: each mode's risk, without sampling, and the tilt that draws it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from composite.kernels.tilts import RUNGS, Prices, price
from composite.methods.common.outputs import pairs
from composite.scenario.draws import NONE
from composite_networks.arrays import Array, Index

from .bands import BANDS, LoadBands
from .failure_modes import MOST_FORCED, FailureModes
from .space import View

# A part draws its bands by their shares of its MW, of its hours of loss, and of all hours.
_BY_MW, _BY_HOURS, _BY_PROBABILITY = 0.7, 0.28, 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class Priced:
    """A row a part."""

    forced: Index
    """Modes of the sample space, padded with `NONE`."""
    tilts: NDArray[np.bool_]
    mw: NDArray[np.float32]
    """What each of the space's columns adds to g. It has a row only for each part that tilts."""
    direction: Index
    level_mw: Array
    """By band, g with only the forced modes out."""
    theta: Array
    band_share: Array
    log_ratio: Array
    risk_mw: Array
    """About the expectation of max(g, 0)."""
    chance: Array
    """About the probability that g is positive."""
    bus_mw: csr_array
    """`risk_mw` by bus, roughly."""

    @property
    def size(self) -> int:
        return len(self.forced)

    @property
    def mw_row(self) -> Index:
        return np.where(self.tilts, np.cumsum(self.tilts) - 1, -1)

    def take(self, chosen: Index) -> Priced:
        rows = {part.name: getattr(self, part.name)[chosen] for part in fields(self) if part.name != "mw"}
        return Priced(mw=self.mw[self.mw_row[chosen[self.tilts[chosen]]]], **rows)

    @classmethod
    def join(cls, parts: Sequence[Priced]) -> Priced:
        dense = {
            f.name: np.concatenate([getattr(one, f.name) for one in parts]) for f in fields(cls) if f.name != "bus_mw"
        }
        return cls(bus_mw=csr_array(vstack([one.bus_mw for one in parts], format="csr")), **dense)

    def traits(self) -> Array:
        """A row a part, which is the same for parts that all but draw the same states for the same buses."""
        with np.errstate(divide="ignore"):
            sizes = np.round(10 * np.log(np.column_stack((self.risk_mw, self.chance))))
        # Weights that differ from column to column tell apart the modes of two like areas.
        tilted = np.zeros(self.size)
        tilted[self.tilts] = np.einsum("pc,c", self.mw, np.sqrt(np.arange(1, self.mw.shape[1] + 1)))
        at_buses = csr_array(self.bus_mw > 0) @ np.sqrt(np.arange(1, self.bus_mw.shape[1] + 1))
        return np.column_stack(
            (
                np.sort(self.forced),
                sizes,
                np.round(np.where(self.forced[:, 0] == NONE, 30, 3) * np.arcsinh(tilted / 50)),
                at_buses.round(6),
            )
        )

    def without_buses(self) -> Priced:
        return replace(self, bus_mw=csr_array((self.size, 0)))


def _in_space(view: View, modes: FailureModes) -> tuple[Index, Index]:
    """For each part, its mode and what it forces. A component's mode may be several of the space's."""
    own = np.flatnonzero(view.mode >= 0)
    start = np.searchsorted(view.mode[own], np.arange(-1, len(view.scenario.components.component) + 1)) + 1
    start[0], own = 0, np.append(NONE, own)
    source, forced = np.arange(modes.size), modes.out
    for k in range(MOST_FORCED):
        row, entry = pairs(start, forced[:, k] + 1, 2**62)
        source, forced = source[row], forced[row]
        forced[:, k] = own[entry]
    return source, forced


def _normalised(rows: Array, otherwise: Array) -> Array:
    total = rows.sum(axis=1, keepdims=True)
    return np.where(total > 0, rows / np.where(total > 0, total, 1.0), otherwise)


def priced(view: View, bands: LoadBands, modes: FailureModes) -> tuple[Priced, Index]:
    """The parts of these modes under one variant's loads and resources, and the mode of each."""
    space, grid, first = view.space, view.scenario.grid, view.scenario.supply.first_unit
    source, forced = _in_space(view, modes)
    modes, columns, size = modes.take(source), space.columns, len(source)
    of_resources = modes.unit_price[:, first:].toarray()
    terms = np.hstack((modes.load_mw.toarray(), -of_resources * grid.unit_mw[first:]))
    direction, level_mw = bands.levels(terms, view.features)
    by_mode = csr_array(modes.unit_price @ view.lost_mw.T)
    part, mode = np.arange(size).repeat(np.diff(by_mode.indptr)), by_mode.indices
    component = np.append(space.component, NONE)[forced]
    decided = space.constant[mode].copy()
    # A g that forces a radial branch has already counted the units that it strands.
    has_units = np.append(view.scenario.components.lost_mw, 0.0)[view.mode] > 0
    is_out = decided & has_units[mode]
    for k in range(int((forced != NONE).sum(axis=1).max(initial=0))):
        decided |= component[part, k] == space.component[mode]
        is_out |= (forced[part, k] == mode) & has_units[mode]
    constant_mw = modes.constant_mw + of_resources @ (grid.unit_mw[first:] - view.gain_mw)
    level_mw = (level_mw + (constant_mw + np.bincount(part, by_mode.data * is_out, size))[:, None]).round(3)
    free = ~decided & (np.abs(by_mode.data) > 1e-3)
    tilts = np.bincount(part[free], minlength=size) > 0
    mw = np.zeros((tilts.sum(), len(columns.mode)), np.float32)
    mw[(np.cumsum(tilts) - 1)[part[free]], columns.of_mode[mode[free]]] = by_mode.data[free].round(3)

    probability = bands.probability()[direction]
    theta, log_normaliser, mean_mw = np.zeros((size, BANDS)), np.zeros((size, BANDS)), level_mw.clip(min=0)
    hours = (level_mw > 0) * 1.0
    if len(mw):
        found = Prices(level_mw[tilts], probability[tilts], *np.zeros((3, len(mw), BANDS)))
        most_mw = np.maximum.reduceat(mw.clip(min=0), columns.first[:-1], axis=1).sum(axis=1, dtype=np.float64)
        price(columns, mw, most_mw, found, np.empty(2 * RUNGS))
        theta[tilts], log_normaliser[tilts], mean_mw[tilts] = found.theta, found.log_normaliser, found.mean_mw
        hours[tilts] = (found.theta * found.mean_mw).clip(max=1.0)
    share = _BY_PROBABILITY * probability
    for weight, values in ((_BY_MW, mean_mw), (_BY_HOURS, hours)):
        share += weight * _normalised(probability * values, probability)
    out_probability = np.append(space.probability, 1.0)[forced].prod(axis=1)
    ratio = np.divide(share, probability, out=np.ones(share.shape), where=probability > 0) / out_probability[:, None]
    risk_mw, chance = (out_probability * (probability * values).sum(axis=1) for values in (mean_mw, hours))
    # No bus loses more than its load.
    part, places = np.arange(size).repeat(np.diff(modes.buses.indptr)), view.scenario.places
    highest_mw = np.append(places.highest_mw, 0.0)[places.of_bus[modes.buses.indices, 0]]
    bus_mw = np.minimum(modes.buses.data * risk_mw[part], highest_mw * chance[part])
    parts = Priced(
        forced=forced,
        tilts=tilts,
        mw=mw,
        direction=direction,
        level_mw=level_mw,
        theta=theta,
        band_share=share,
        log_ratio=np.log(ratio) - log_normaliser,
        risk_mw=risk_mw,
        chance=chance,
        bus_mw=csr_array((bus_mw, modes.buses.indices, modes.buses.indptr), modes.buses.shape),
    )
    return parts, source
