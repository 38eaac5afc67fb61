"""What weighted states add up to. Tallies merge, and their size does not grow with the number of states."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from composite_solvers.states import Losses

from .breakdown import Breakdown, break_down
from .control import Control, control_of
from .draws import Draws
from .frequency import as_shed, one_more_failure, one_step_before, transition_rates, weather_recovery_rate
from .kernels.recovery import Outages
from .kernels.sums import SUMS, Ledger, Losing, add_up
from .scenario import Scenario
from .sequential.chronicle import Chronicle

_EXAMPLES = 2048


@dataclass(frozen=True, kw_only=True, eq=False)
class Tally:
    samples: int
    sums: NDArray[np.float64]
    """A row a place, with the columns that `kernels.sums` names."""
    unsettled: float
    """The weight of the states that no solver settled."""
    examples: Draws
    """The first losing states, up to `room`."""
    room: int
    breakdown: Breakdown | None = None
    control: Control | None = None
    chronicle: Chronicle | None = None

    def __add__(self, other: Tally) -> Tally:
        more = np.arange(min(self.room - self.examples.size, other.examples.size))
        return Tally(
            samples=self.samples + other.samples,
            sums=self.sums + other.sums,
            unsettled=self.unsettled + other.unsettled,
            examples=self.examples + other.examples.take(more) if len(more) else self.examples,
            room=self.room,
            breakdown=self.breakdown + other.breakdown if self.breakdown and other.breakdown else None,
            control=self.control + other.control if self.control and other.control else None,
            chronicle=self.chronicle + other.chronicle if self.chronicle and other.chronicle else None,
        )

    def of_system(self) -> Tally:
        """Without the areas and buses."""
        return replace(self, sums=self.sums[:1])


def room_for_examples(scenario: Scenario) -> int:
    return max(_EXAMPLES, scenario.options.audit)


def first_examples(scenario: Scenario, losing: Draws) -> Draws:
    room = room_for_examples(scenario)
    return losing if losing.size <= room else losing.take(np.arange(room))


def _sums(
    scenario: Scenario, losing: Draws, weight: NDArray[np.float64], losses: Losses, chance: np.random.Generator | None
) -> NDArray[np.float64]:
    places, states = scenario.places, losing.states(scenario)
    before, row_before, step_rate = one_step_before(scenario, losing)
    after, row_after, failure_rate = one_more_failure(scenario, losing, chance)
    departure_rate, recovery_rate = transition_rates(scenario, losing)
    cost = np.zeros(len(places.of_bus)) if places.cost_per_kwh is None else places.cost_per_kwh
    sums, scratch = np.zeros((len(places.label), SUMS)), np.zeros((4, len(places.label)))
    add_up(
        Losing(
            now=as_shed(losses.shed_mw),
            before=before,
            row_before=row_before,
            after=after,
            row_after=row_after,
            failure_rate=failure_rate,
            step_rate=step_rate,
            weight=weight,
            departure_rate=departure_rate,
            recovery_rate=recovery_rate,
            weather_rate=weather_recovery_rate(scenario, losing),
            outages=Outages(losing.start, losing.mode, states.start, states.element),
        ),
        Ledger(places.of_bus, cost, sums, scratch[0], scratch[1], scratch[2], scratch[3], scenario.locality()),
    )
    return sums


def tally(
    scenario: Scenario,
    draws: Draws,
    weights: Callable[[Draws], NDArray[np.float64]],
    chance: np.random.Generator | None = None,
    for_control: Draws | None = None,
) -> Tally:
    """Evaluate draws and add them up. Only those that leave a mark are weighed.

    Without `chance`, frequencies take it that no failure ends a loss. `for_control` are more draws, which
    give the mean of the control variate.
    """
    losses = scenario.evaluator.evaluate(draws.states(scenario))
    losing = draws.take(losses.state)
    weight = weights(losing)

    def weights_at(positions: NDArray[np.int64]) -> NDArray[np.float64]:
        return weights(draws.take(positions)) if len(positions) else np.zeros(0)

    return Tally(
        samples=draws.size,
        sums=_sums(scenario, losing, weight, losses, chance),
        unsettled=float(weights_at(losses.unsettled).sum()),
        examples=first_examples(scenario, losing),
        room=room_for_examples(scenario),
        breakdown=break_down(scenario, losing, weight, losses, weights_at(losses.switched[:, 0])),
        control=control_of(scenario, draws, losses, weights, for_control) if for_control else None,
    )
