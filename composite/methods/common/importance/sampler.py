"""Draws over a sample space. A block's draws depend on the seed and its number, and on nothing drawn before."""

from __future__ import annotations

from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from composite.kernels.draw import BLOCK, Drawn, Events, Plan, build_choice, draw, fill_uniform
from composite.kernels.tilts import retilt
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index

from .distribution import TRUE_SHARE, ImportanceDistribution
from .space import Space, View


def stream_key(seed: int, kind: str, name: str = "") -> int:
    return int.from_bytes(blake2b(f"{seed}:{kind}:{name}".encode(), digest_size=8).digest(), "little")


@dataclass(frozen=True, eq=False)
class Sample:
    points: Draws
    within: Array
    """By draw and table, where its quantile lies within the range that was drawn."""
    distribution: ImportanceDistribution | None

    def draws(self, view: View) -> Draws:
        return view.draws(self.points, self.within)

    def take(self, chosen: Index) -> Sample:
        return Sample(self.points.take(chosen), self.within[chosen], self.distribution)

    def weights(self, chosen: Index) -> Array:
        return (
            self.distribution.weights(self.points.take(chosen))
            if self.distribution and len(chosen)
            else np.ones(len(chosen))
        )


class Sampler:
    """Without a distribution it draws from the true one."""

    def __init__(self, space: Space, seed: int, distribution: ImportanceDistribution | None = None) -> None:
        self.space, self.seed, self.distribution = space, seed, distribution
        self.highest_weight = 1.0 / TRUE_SHARE if distribution else 1.0
        kinds = ["component"] * space.first_table + ["table"] * len(space.table_names)
        down = np.bincount(space.component, space.probability, len(space.names))
        with np.errstate(divide="ignore"):
            gap_scale = 1.0 / np.log1p(-np.where(space.up > 0, down, 1.0))
        self._plan = Plan(
            components=len(space.names),
            load=build_choice(stream_key(seed, "load"), space.load_probability),
            key=np.array([stream_key(seed, *each) for each in zip(kinds, space.names, strict=True)], np.uint64),
            first_mode=space.first_mode,
            gap_scale=np.where(down > 0, gap_scale, -np.inf),
            mode_cumulative=space.upper / down[space.component],
        )
        self._outages = 1.2 * float(down.sum()) + 0.25

    def with_distribution(self, distribution: ImportanceDistribution) -> Sampler:
        other = object.__new__(Sampler)
        vars(other).update(vars(self), distribution=distribution, highest_weight=1.0 / TRUE_SHARE)
        return other

    def _keys(self, kind: str, names: list[str]) -> NDArray[np.uint64]:
        return np.array([stream_key(self.seed, kind, name) for name in names], np.uint64)

    def _uniform(self, kind: str, names: list[str], first_block: int, size: int) -> Array:
        numbers = np.empty((size, len(names)))
        if names:
            fill_uniform(self._keys(kind, names), first_block, numbers)
        return numbers

    def _plain(self, first_block: int, size: int) -> Drawn:
        per_state = self._outages
        while True:
            room = int(per_state * BLOCK)
            events = Events(room, *(np.empty(n, np.int64) for n in (room, room, BLOCK)))
            drawn = Drawn(*(np.empty(n, np.int64) for n in (size, size + 1, int(per_state * size) + room)))
            if draw(self._plan, events, first_block, drawn):
                return drawn
            per_state *= 2

    def _tilted(self, mixture: ImportanceDistribution, first_block: int, plain: Drawn) -> Drawn:
        """Each draw of a block takes its part from a stratum of its own, so that no part is left to luck."""
        size, columns = len(plain.load), self.space.columns
        for_part, for_band, for_point = self._uniform("part", ["", "band", "point"], first_block, size).T
        place = np.arange(size)
        strata = np.minimum(size - place // BLOCK * BLOCK, BLOCK)
        part = np.searchsorted(np.cumsum(mixture.share), (place % BLOCK + for_part) / strata)
        own, load = part < len(mixture.share), plain.load.copy()
        load[own] = mixture.loads(part[own], for_band[own], for_point[own])
        room, key = 2 * (plain.start[-1] + 4 * size + columns.components), self._keys("tilt", [""])[0]
        while True:
            drawn = Drawn(load, np.empty(size + 1, np.int64), np.empty(room + mixture.parts.width, np.int64))
            if retilt(columns, mixture.parts, key, first_block, np.where(own, part, -1), plain, drawn):
                return drawn
            room *= 2

    def draw(self, first_block: int, size: int) -> Sample:
        """`size` draws, from the start of this block on."""
        drawn = self._plain(first_block, size)
        if self.distribution:
            drawn = self._tilted(self.distribution, first_block, drawn)
        within = self._uniform("weather", self.space.table_names, first_block, size)
        return Sample(Draws(drawn.load, drawn.start, drawn.mode[: drawn.start[-1]]), within, self.distribution)
