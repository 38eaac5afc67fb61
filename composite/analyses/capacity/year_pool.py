"""Simulated years, on which every setting at every bus is evaluated, so that their errors cancel."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from composite.execution.workers import Workers
from composite.kernels.sums import COST, CROSSINGS, LOSS, MW
from composite.methods.sequential.annual_sums import system_years
from composite.methods.sequential.method import YEAR_LIMITS
from composite.methods.sequential.simulation import Simulation
from composite.methods.sequential.years import Years

from .pool import Part, Pool
from .search import Variant
from .site import Site


class YearPool(Pool):
    """A draw is a year. Its history is quick to make again, so none is kept."""

    def __init__(self, home: Site, seed: int, workers: Workers) -> None:
        super().__init__(home, workers, least=4 * YEAR_LIMITS.least, most=YEAR_LIMITS.most)
        self._years = Years(home.scenario, seed)
        self._plain = Simulation(home.scenario, self._years)

    def _batches(self, samples: int) -> Iterator[tuple[int, int]]:
        return self._plain.batches(samples)

    def _parts(self, site: Site, variant: Variant, samples: int, priced: bool) -> Iterator[Part]:
        idle = () if variant.supply == "resource" else site.valued.tolist()
        simulation = Simulation(site.scenario, self._years, partial(site.under, variant=variant), idle)

        def evaluate(batch: tuple[int, int]) -> Part:
            lost = simulation.run(*batch)
            year, annual = system_years(site.scenario, lost)
            terms = np.asarray(annual[[LOSS, MW, CROSSINGS, COST]])
            return batch[0] + year, terms, len(lost.unsolved) / self._years.counted_steps

        return self.workers.map(evaluate, self._batches(samples))
