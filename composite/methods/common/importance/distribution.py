"""The distribution that states are drawn from, and the weights that turn its draws into the true one's."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from composite.kernels.draw import Drawn
from composite.kernels.tilts import Parts, Ratios, fill_ratios
from composite.scenario.draws import NONE, Draws
from composite_networks.arrays import Array, Index

from .bands import BANDS, LoadBands
from .pricing import Priced
from .space import Space

TRUE_SHARE = 0.04
"""Of the draws, the least that come from the true distribution. So no weight exceeds its inverse."""
_SLICE_ENTRIES = 2_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class ImportanceDistribution:
    """A mixture of the true distribution and a part for each failure mode."""

    space: Space
    parts: Parts
    share: Array
    """By part; the true distribution has the rest."""
    band_share: Array
    """By part and band."""
    order: Index
    """By direction, the load points from the highest down."""
    band_probability: Array
    """By direction and band."""

    @classmethod
    def of(cls, space: Space, bands: LoadBands, priced: Priced, share: Array) -> ImportanceDistribution:
        forced = np.ascontiguousarray(priced.forced[:, : max((priced.forced != NONE).sum(axis=1).max(), 1)])
        led = np.argsort(forced[:, 0], kind="stable")
        parts = Parts(
            forced=forced,
            width=forced.shape[1],
            mw_row=priced.mw_row,
            mw=priced.mw,
            theta=priced.theta,
            log_ratio=priced.log_ratio,
            direction=priced.direction,
            band=np.array(bands.band),
            first_led=np.searchsorted(forced[led, 0], np.arange(-1, len(space.component) + 1)),
            led=led,
            component=space.component,
        )
        return cls(
            space=space,
            parts=parts,
            share=share * ((1.0 - TRUE_SHARE) / share.sum()),
            band_share=priced.band_share,
            order=np.array(bands.order),
            band_probability=bands.probability(),
        )

    @cached_property
    def _below(self) -> Array:
        """By direction: its number, plus the probability of its load points so far."""
        below = np.empty(self.order.shape)
        for direction, order in enumerate(self.order):
            sums = np.cumsum(self.space.load_probability[order])
            below[direction] = sums / sums[-1] + direction
        return below.ravel()

    def loads(self, part: Index, for_band: Array, for_point: Array) -> Index:
        """A load point for each draw of these parts, from two uniform numbers."""
        sums = np.cumsum(self.band_share[part], axis=1)
        band = (sums < for_band[:, None] * sums[:, -1:]).sum(axis=1).clip(max=BANDS - 1)
        direction, ends = self.parts.direction[part], np.cumsum(self.band_probability, axis=1)
        within = self.band_probability[direction, band] * for_point.clip(1e-7, 1 - 1e-7)
        return self.order.ravel()[
            np.searchsorted(self._below, direction + (ends[direction, band] - within) / ends[0, -1])
        ]

    def _met(self, points: Draws) -> Array:
        """By draw, the most parts that it can meet."""
        led = np.diff(self.parts.first_led)
        return led[0] + np.bincount(points.owner, led[points.mode + 1], points.size)

    def ratios(self, points: Draws) -> csr_array:
        """By draw and part: the part's density over the true one."""
        room = int(self._met(points).sum())
        out = Ratios(np.empty(points.size + 1, np.int64), np.empty(room, np.int64), np.empty(room))
        drawn, last_seen = Drawn(points.load, points.start, points.mode), np.full(len(self.space.component), -1)
        fill_ratios(self.space.columns, self.parts, drawn, last_seen, out)
        return csr_array(
            (out.value[: out.start[-1]], out.part[: out.start[-1]], out.start), (points.size, len(self.share))
        )

    def likeliest_part(self, points: Draws) -> Index:
        """Every draw meets a part, since the copper plate's forces nothing."""
        ratios = self.ratios(points)
        density = np.log1p(ratios.data * self.share[ratios.indices]).astype(np.float32)
        most = np.flatnonzero(
            density == np.maximum.reduceat(density, ratios.indptr[:-1]).repeat(np.diff(ratios.indptr))
        )
        return ratios.indices[most[np.searchsorted(most, ratios.indptr[:-1])]].astype(np.int64)

    def weights(self, points: Draws) -> Array:
        slices = np.split(
            np.arange(points.size), np.flatnonzero(np.diff(np.cumsum(self._met(points)) // _SLICE_ENTRIES)) + 1
        )
        true_share = max(1.0 - self.share.sum(), TRUE_SHARE)
        return 1.0 / (true_share + np.concatenate([self.ratios(points.take(one)) @ self.share for one in slices]))
