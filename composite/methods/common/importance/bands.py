"""Bands of load. A failure mode sorts the load points by what they add to its g, and draws the high ones most."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from composite_networks.arrays import Array, Index

from .features import LoadFeatures

BANDS = 36
# Band k ends at this share of the probability, counted from the highest load.
_EDGES = np.geomspace(1e-4, 1.0, BANDS)[:-1]
# Two functions of the load that correlate this well share their bands.
_ALIKE = 0.995
_MOST_DIRECTIONS, _MOST_ENTRIES, _SKETCH_POINTS = 256, 2_500_000, 512


class LoadBands:
    """A direction is one order of the load points. There is one for each way in which the load matters."""

    def __init__(self, load_probability: Array) -> None:
        self._probability, points = load_probability, len(load_probability)
        self._most = min(max(_MOST_ENTRIES // points, 8), _MOST_DIRECTIONS)
        self._sketched = np.unique(np.linspace(0, points - 1, _SKETCH_POINTS).astype(np.int64))
        self._sketches = np.zeros((0, len(self._sketched)), np.float32)
        self.order: list[Index] = []
        """By direction, the load points from the highest down."""
        self.band: list[NDArray[np.uint8]] = []
        """By direction and load point."""

    def _add(self, values: NDArray[np.floating], sketch: NDArray[np.floating]) -> None:
        order = np.argsort(-(values / max(np.abs(values).max(), 1e-30)).round(4), kind="stable")
        band = np.empty(len(order), np.uint8)
        band[order] = np.searchsorted(_EDGES, np.cumsum(self._probability[order]) - self._probability[order] / 2)
        self.order.append(order)
        self.band.append(band)
        self._sketches = np.vstack((self._sketches, sketch))

    def _directions(self, values: NDArray[np.floating]) -> Index:
        sketch = values[:, self._sketched] - values[:, self._sketched].mean(axis=1, keepdims=True)
        size = np.linalg.norm(sketch, axis=1)
        varies = size > 1e-5 * np.abs(values[:, self._sketched]).max(axis=1)
        sketch /= np.where(varies, size, np.inf)[:, None]
        if not self.order:
            self._add(values[0], sketch[0])
        best = (sketch @ self._sketches.T).max(axis=1)
        while len(self.order) < self._most and (unmet := varies & (best < _ALIKE)).any():
            self._add(values[unmet.argmax()], sketch[unmet.argmax()])
            best = np.maximum(best, sketch @ self._sketches[-1])
        return (sketch @ self._sketches.T).round(4).argmax(axis=1)

    def levels(self, terms: Array, features: LoadFeatures) -> tuple[Index, Array]:
        """For each function `terms @ features`: its direction, and its level in each band."""
        scale = np.abs(terms).max(axis=1, initial=1e-30)
        unit = (terms / scale[:, None]).round(4) + 0.0
        _, first, kind = np.unique(
            unit @ np.random.default_rng(0).random(unit.shape[1]), return_index=True, return_inverse=True
        )
        first, kind = np.sort(first), np.argsort(np.argsort(first))[kind]
        direction, level = np.zeros(len(first), np.int64), np.zeros((len(first), BANDS))
        step = max(_MOST_ENTRIES // features.points, 1)
        for start in range(0, len(first), step):
            values: NDArray[np.floating] = features.combined(unit[first[start : start + step]]).astype(np.float32)
            own = direction[start : start + step] = self._directions(values)
            for d in np.unique(own).tolist():
                bands, begins = np.unique(self.band[d][self.order[d]], return_index=True)
                falling = values[own == d].take(self.order[d], axis=1)
                mean = np.add.reduceat(falling, begins, axis=1, dtype=np.float64) / np.diff(
                    begins, append=falling.shape[1]
                )
                # The high end of a band bears most of its risk.
                level[np.ix_(start + np.flatnonzero(own == d), bands)] = (
                    2 * mean + np.maximum.reduceat(falling, begins, axis=1)
                ) / 3
        return direction[kind], level[kind] * scale[:, None]

    def probability(self) -> Array:
        """By direction and band."""
        return np.array([np.bincount(band, self._probability, BANDS) for band in self.band]).astype(np.float64)
