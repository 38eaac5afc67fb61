"""A paired evaluation on simulated years. A component has the same history in every variant that has it."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from composite.execution.workers import Workers
from composite.kernels.sums import COST, CROSSINGS, LOSS, MW
from composite.methods.common.paired import Batch, Part, Pool, Reach, SystemVariant
from composite.scenario import Scenario

from .annual_sums import system_years
from .method import YEAR_LIMITS
from .simulation import Simulation
from .years import Years


class YearPool(Pool):
    """A year's history is quick to make again, so none is kept."""

    counted = "years"

    def __init__(self, scenario: Scenario, seed: int, workers: Workers) -> None:
        super().__init__(workers, least=4 * YEAR_LIMITS.least, most=YEAR_LIMITS.most)
        self._home = Simulation(scenario, Years(scenario, seed))

    def batches(self, samples: int) -> Iterator[Batch]:
        return self._home.batches(samples)

    def evaluator(self, variant: SystemVariant, priced: bool) -> Callable[[Batch], Part]:
        scenario, years = variant.scenario, self._home.years
        if scenario.components is not years.scenario.components:
            years = Years(scenario, years.seed)
        simulation = Simulation(scenario, years, variant.change, variant.idle)

        def evaluate(batch: Batch) -> Part:
            lost = simulation.run(*batch)
            year, annual = system_years(scenario, lost)
            terms = np.asarray(annual[[LOSS, MW, CROSSINGS, COST]])
            part = Part(batch[0] + year, terms, len(lost.unsolved) / years.counted_steps)
            if not len(lost.unsolved):
                return part
            unsolved = simulation.at_full_power(lost.history.at(lost.unsolved))
            year = batch[0] + lost.unsolved // lost.history.calendar.stride
            return part._replace(reach=Reach.of(scenario, unsolved, year, 1.0 / years.counted_steps))

        return evaluate
