"""`--method sequential`, from the seed to the findings."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

from composite.indices.breakdown_tables import breakdown_tables
from composite.indices.definitions import index_table
from composite.indices.rare_events import KnownEvents
from composite.indices.tally import Tally
from composite.methods.common.findings import SEARCHING, Findings, Run
from composite.methods.common.precision import Limits, findings_of, sample, seconds_allowed, seed_of, small_totals
from composite.scenario import Scenario
from composite_networks.wording import listed
from composite_solvers.stopping import Stopped

from .annual_sums import tally_years
from .damage import DamageFunctions
from .short_repairs import with_short_events
from .simulation import Simulation
from .survey import Missed, Survey
from .years import Years

# A year's loss has a long tail, of which fewer years say too little.
YEAR_LIMITS = Limits(least=256, most=5_000_000, without_loss=100_000)
_CUT_SHORT = "The survey of rare and short events met max_seconds, so the errors may leave some out. Raise that cap."


def table_warnings(scenario: Scenario) -> list[str]:
    names = [scenario.supply.resources[r].name for r in scenario.supply.tables]
    advice = "Frequencies, durations and stores feel the lack of persistence. A profile has it."
    return (
        [f"The states of {listed(names)} are drawn anew at every step. {advice}"]
        if names and scenario.options.method == "sequential"
        else []
    )


@dataclass(frozen=True, eq=False)
class _Work:
    scenario: Scenario
    seed: int
    damage: DamageFunctions | None

    @cached_property
    def simulation(self) -> Simulation:
        return Simulation(self.scenario, Years(self.scenario, self.seed))

    def __call__(self, batch: tuple[int, int]) -> Tally:
        return tally_years(self.scenario, self.simulation.run(*batch), self.damage)


def _surveyed(simulation: Simulation, run: Run) -> tuple[KnownEvents | None, Missed | None, bool]:
    """With whether a deadline cut the survey short."""
    search_until = run.started + seconds_allowed(simulation.scenario.options) / 3
    try:
        with run.preparing(SEARCHING, run.after(0.5)):
            survey = Survey(simulation, run.workers, search_until)
            return survey.known_events(), survey.missed(), survey.was_cut
    except Stopped:
        return None, None, True


def by_simulation(scenario: Scenario, run: Run) -> Findings:
    options = scenario.options
    damage = None if options.damage_function is None else DamageFunctions(scenario, options.damage_function)
    work = _Work(scenario, seed_of(options), damage)
    known, missed, was_cut = _surveyed(work.simulation, run)

    def with_survey(part: Tally) -> Tally:
        return replace(part, annual=part.annual and replace(part.annual, known=known), unsearched=was_cut)

    def stand_ins(years: int) -> Generator[Tally, None, None]:
        first_batch = next(work.simulation.batches(years))[1]
        return small_totals(run, lambda batch: with_survey(work(batch)), first_batch, years, 1)

    def totals(years: int) -> Generator[Tally, None, None]:
        with closing(run.workers.spread(work, work.simulation.batches(years))) as parts:
            yield from accumulate(map(with_survey, parts))

    sampled = sample(scenario, totals, YEAR_LIMITS, 1.0, run, stand_ins)
    tally, to_audit = sampled.tally, None
    assert tally.annual is not None
    if options.audit:
        history = work.simulation.years.draw(0, 1)
        to_audit = tally.examples, history.at(history.first)
    indices, of_short_repairs = with_short_events(scenario, index_table(scenario, tally, 1.0), missed, damage)
    return findings_of(
        scenario,
        sampled,
        run,
        indices=indices,
        record={"seed": work.seed, "years": tally.samples},
        warnings=table_warnings(scenario) + [_CUT_SHORT] * was_cut + of_short_repairs,
        tables=breakdown_tables(scenario, tally, 1.0) | tally.annual.tables(scenario),
        to_audit=to_audit,
    )
