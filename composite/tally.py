"""What weighted states add up to. Tallies merge, and their size does not grow with the number of states."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from composite_solvers.states import Losses

from .breakdown import Breakdown, break_down
from .draws import Draws
from .kernels.recovery import Outages
from .kernels.sums import SUMS, Ledger, Losing, Shed, add_up
from .scenario import Scenario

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

    def __add__(self, other: Tally) -> Tally:
        more = np.arange(min(self.room - self.examples.size, other.examples.size))
        return Tally(
            samples=self.samples + other.samples,
            sums=self.sums + other.sums,
            unsettled=self.unsettled + other.unsettled,
            examples=self.examples + other.examples.take(more) if len(more) else self.examples,
            room=self.room,
            breakdown=self.breakdown + other.breakdown if self.breakdown and other.breakdown else None,
        )

    def of_system(self) -> Tally:
        """Without the areas and buses."""
        return replace(self, sums=self.sums[:1])


def why_no_frequency(scenario: Scenario) -> str:
    """Why EFLC cannot be found from transition rates; empty if it can."""
    components = scenario.components
    if scenario.demand.kind == "steps":
        return "Load steps do not say how often the load changes: use an hourly series."
    missing = components.names[~components.has_rates & ~components.constant]
    if len(missing):
        others = f" and {len(missing) - 1} more have" if len(missing) > 1 else " has"
        return f"{missing[0]}{others} no transition rates, such as mttr_h."
    return ""


def _shed(matrix: csr_array) -> Shed:
    return Shed(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(np.float64))


def _sums(scenario: Scenario, losing: Draws, weight: NDArray[np.float64], losses: Losses) -> NDArray[np.float64]:
    components, places, demand = scenario.components, scenario.places, scenario.demand
    now = before = _shed(losses.shed_mw)
    states, row_before, step_rate = losing.states(scenario), np.full(losing.size, -1, np.int64), 0.0
    if demand.kind == "series" and not why_no_frequency(scenario):
        earlier = scenario.evaluator.evaluate(states._replace(row=(states.row - 1) % len(demand.levels)))
        before, step_rate = _shed(earlier.shed_mw), 1.0 / demand.step_h
        row_before[earlier.state] = np.arange(len(earlier.state))
    of_entry = np.repeat(np.arange(losing.size), np.diff(losing.start))
    repairs, ruled_out = (
        np.bincount(of_entry, rate[losing.mode], losing.size).astype(np.float64)
        for rate in (components.repair_rate, components.failure_rate[components.component])
    )
    failures = components.failure_rate.sum() - ruled_out
    outages = Outages(losing.start, losing.mode, states.start, states.element)
    cost = np.zeros(len(places.of_bus)) if places.cost_per_kwh is None else places.cost_per_kwh
    sums, scratch = np.zeros((len(places.label), SUMS)), np.zeros((3, len(places.label)))
    add_up(
        Losing(now, before, row_before, step_rate, weight, repairs + failures, repairs - failures, outages),
        Ledger(places.of_bus, cost, sums, scratch[0], scratch[1], scratch[2], scenario.locality()),
    )
    return sums


def tally(scenario: Scenario, draws: Draws, weights: Callable[[Draws], NDArray[np.float64]]) -> Tally:
    """Evaluate draws and add them up. Only those that lose load or stay unsettled are weighed."""
    losses = scenario.evaluator.evaluate(draws.states(scenario))
    losing = draws.take(losses.state)
    weight, room = weights(losing), max(_EXAMPLES, scenario.options.audit)
    return Tally(
        samples=draws.size,
        sums=_sums(scenario, losing, weight, losses),
        unsettled=float(weights(draws.take(losses.unsettled)).sum()) if len(losses.unsettled) else 0.0,
        examples=losing if losing.size <= room else losing.take(np.arange(room)),
        room=room,
        breakdown=break_down(scenario, losing, weight, losses),
    )
