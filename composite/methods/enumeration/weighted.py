"""Tallies of outage states at given loads, with given weights."""

from __future__ import annotations

from composite.indices.tally import Tally, tally
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_networks.arrays import Array, Index


def tally_at(scenario: Scenario, outages: Draws, load: Index, weight: Array) -> Tally:
    draws = Draws(load, outages.start, outages.mode)
    return tally(scenario, draws, scenario.evaluator.evaluate(draws.states(scenario)), weight.take)
