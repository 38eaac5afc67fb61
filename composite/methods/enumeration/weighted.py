"""Tallies of outage states at given loads, with given weights."""

from composite.indices.tally import Tally, tally
from composite.scenario import Scenario, shortcuts
from composite.scenario.draws import Draws
from composite_networks.arrays import Array
from composite_solvers.states import Curtailments


def tally_at(scenario: Scenario, draws: Draws, losses: Curtailments, weight: Array) -> Tally:
    """Where a failure can end a loss, the rates of a state do not give the frequency. `Moves` then does."""
    return tally(scenario, draws, losses, weight.take, by_rates=shortcuts.no_outage_ends_a_loss(scenario))
