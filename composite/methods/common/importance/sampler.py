"""Draws from a proposal. A block's draws depend on the seed and its number, and on nothing drawn before."""

from __future__ import annotations

from hashlib import blake2b

import numpy as np

from composite.kernels.draw import BLOCK, Drawn, Events, Plan, build_choice, draw, fill_uniform
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Index

from .distribution import ImportanceDistribution


def stream_key(seed: int, kind: str, name: str = "") -> int:
    return int.from_bytes(blake2b(f"{seed}:{kind}:{name}".encode(), digest_size=8).digest(), "little")


class Sampler:
    def __init__(self, scenario: Scenario, distribution: ImportanceDistribution, seed: int) -> None:
        self.scenario, self.distribution, self.seed = scenario, distribution, seed
        names = (scenario.supply.resources[r].name for r in scenario.supply.tables)
        self._resource_key = np.array([stream_key(seed, "weather", name) for name in names], np.uint64)
        components, modes = distribution.components, distribution.mode_probability
        down = np.array([components.total(part) for part in modes])
        given_down = np.cumsum(modes / down[:, components.component], axis=1) - components.component
        with np.errstate(divide="ignore"):
            gap_scale = 1.0 / np.log1p(-np.where(distribution.up_probability > 0, down, 1.0))
        self._plan = Plan(
            parts=len(distribution.share),
            components=len(components.names),
            part=build_choice(stream_key(seed, "part"), distribution.share[None, :]),
            load=build_choice(stream_key(seed, "load"), distribution.load_probability),
            forced=build_choice(stream_key(seed, "forced"), distribution.forced_probability),
            first_forced=distribution.forced.indptr.astype(np.int64),
            forced_mode=distribution.forced.indices.astype(np.int64),
            key=np.array([stream_key(seed, "component", name) for name in components.names], np.uint64),
            first_mode=components.first_mode,
            gap_scale=np.ascontiguousarray(gap_scale),
            mode_cumulative=np.ascontiguousarray(given_down),
        )
        forced = distribution.forced_probability @ np.diff(distribution.forced.indptr)
        self._outages = 1.2 * float(distribution.share @ (down.sum(axis=1) + forced)) + 0.25

    def draw(self, first_block: int, size: int) -> Draws:
        """`size` draws, from the start of this block on."""
        per_state = self._outages
        while True:
            room = int(per_state * BLOCK)
            events = Events(room, *(np.empty(n, np.int64) for n in (room, room, BLOCK, BLOCK, self._plan.parts)))
            drawn = Drawn(*(np.empty(n, np.int64) for n in (size, size + 1, int(per_state * size) + room)))
            if draw(self._plan, events, first_block, drawn):
                return Draws(
                    drawn.load,
                    drawn.start,
                    drawn.mode[: drawn.start[-1]],
                    resource_state=self._resource_state(first_block, drawn.load),
                )
            per_state *= 2

    def _resource_state(self, first_block: int, load: Index) -> Index | None:
        """Weather has its true distribution in every part of a mixture, so it changes no weight."""
        supply, shares = self.scenario.supply, np.empty((len(load), len(self._resource_key)))
        if not supply.tables:
            return None
        fill_uniform(self._resource_key, first_block, shares)
        return supply.resource_state(self.scenario.loads.row.take(load), supply.correlated(shares))
