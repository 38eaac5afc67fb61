"""What weighted states add up to. Tallies merge, and their size does not grow with the number of states."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from composite.kernels.recovery import Outages
from composite.kernels.sums import QUANTITIES, SUMS, Ledger, Losing, add_up
from composite.scenario import Scenario
from composite.scenario.draws import Draws, Weights
from composite_networks.arrays import Array
from composite_solvers.states import Curtailments

from .annual_statistics import AnnualStatistics
from .breakdown import Breakdown, break_down
from .control_variate import ControlVariate, control_variate_of
from .frequency import after_a_failure, as_shed, one_step_before, resource_recovery_rate, transition_rates
from .moments import Moments
from .unsolved import UnsolvedStates

_EXAMPLES = 2048


@dataclass(frozen=True, kw_only=True, eq=False)
class Tally:
    samples: int
    sums: Array
    """A row a place, with the columns that `kernels.sums` names."""
    unsolved: float
    """The weight of the unsolved states."""
    examples: Draws
    """The first losing states, up to `room`."""
    room: int
    heaviest_mw: Array | None = None
    """By place, the most that one sample added to its sum of MW."""
    unseen_mw: Array | None = None
    """By place, the EDNS that the samples may have missed, where the method knows of it. A later tally's is kept."""
    unsearched: bool = False
    """Whether the search that guides the draws was cut short."""
    unsolved_states: UnsolvedStates | None = None
    breakdown: Breakdown | None = None
    control: ControlVariate | None = None
    annual: AnnualStatistics | None = None

    def __add__(self, other: Tally) -> Tally:
        more = np.arange(min(self.room - self.examples.size, other.examples.size))
        return Tally(
            samples=self.samples + other.samples,
            sums=self.sums + other.sums,
            unsolved=self.unsolved + other.unsolved,
            examples=self.examples + other.examples.take(more) if len(more) else self.examples,
            room=self.room,
            heaviest_mw=None
            if self.heaviest_mw is None or other.heaviest_mw is None
            else np.maximum(self.heaviest_mw, other.heaviest_mw),
            unseen_mw=other.unseen_mw,
            unsearched=other.unsearched,
            unsolved_states=self.unsolved_states + other.unsolved_states
            if self.unsolved_states and other.unsolved_states
            else self.unsolved_states or other.unsolved_states,
            breakdown=self.breakdown + other.breakdown if self.breakdown and other.breakdown else None,
            control=self.control + other.control if self.control and other.control else None,
            annual=self.annual + other.annual if self.annual and other.annual else None,
        )

    def moments(self, quantity: int) -> Moments:
        """By place."""
        return Moments(self.samples, self.sums[:, quantity], self.sums[:, QUANTITIES + quantity])


def room_for_examples(scenario: Scenario) -> int:
    return max(_EXAMPLES, scenario.options.audit)


def first_examples(scenario: Scenario, losing: Draws) -> Draws:
    room = room_for_examples(scenario)
    return losing if losing.size <= room else losing.take(np.arange(room))


def _sums(
    scenario: Scenario,
    losing: Draws,
    weight: Array,
    losses: Curtailments,
    chance: np.random.Generator | None,
    by_rates: bool,
) -> Array:
    places, states = scenario.places, losing.states(scenario)
    before, row_before, step_rate = one_step_before(scenario, losing, losses, chance)
    after, row_after, failure_rate = after_a_failure(scenario, losing, losses, chance)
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
            by_rates=by_rates,
            resource_rate=resource_recovery_rate(scenario, losing),
            outages=Outages(losing.start, losing.mode, states.start, states.element),
        ),
        Ledger(places.of_bus, cost, sums, scratch[0], scratch[1], scratch[2], scratch[3], scenario.locality()),
    )
    return sums


def heaviest(values: csr_array) -> Array:
    """The largest entry of each column, none of which is negative."""
    most = np.zeros(values.shape[1])
    np.maximum.at(most, values.indices, values.data)
    return most


def tally(
    scenario: Scenario,
    draws: Draws,
    losses: Curtailments,
    weights: Weights,
    chance: np.random.Generator | None = None,
    for_control: tuple[Draws, Weights] | None = None,
    *,
    by_rates: bool = True,
) -> Tally:
    """Add up draws that have been evaluated. Weights are asked for only where a state sheds load or is unsolved.

    Without `chance`, frequencies take it that no failure ends a loss. Without `by_rates`, they count the
    load's steps alone. `for_control` are more draws, which give the mean of the control variate.
    """
    losing, weight = draws.take(losses.state), weights(losses.state)
    by_place = losses.shed_mw @ scenario.places.matrix
    by_place.data *= weight.repeat(np.diff(by_place.indptr))
    unsolved = weights(losses.unsolved)
    return Tally(
        samples=draws.size,
        sums=_sums(scenario, losing, weight, losses, chance, by_rates),
        unsolved=float(unsolved.sum()),
        unsolved_states=UnsolvedStates.of(scenario, draws.take(losses.unsolved), unsolved, losses)
        if unsolved.any()
        else None,
        examples=first_examples(scenario, losing),
        room=room_for_examples(scenario),
        heaviest_mw=heaviest(by_place),
        breakdown=break_down(scenario, losing, weight, losses, weights(losses.switched[:, 0])),
        control=control_variate_of(scenario, (draws, weights), losses, for_control) if for_control else None,
    )
