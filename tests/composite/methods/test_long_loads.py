"""A load by bus that meets each year of a longer profile is stored once, and gives what its copies would."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import composite
from composite.methods.contingencies.linear_losses import load_features
from composite.options import Options
from composite.scenario import build_scenario
from random_networks import random_states, random_system

YEAR = 8760


def by_bus(seed, years, buses=12):
    """A year of load at each bus, with so many years of wind."""
    system = random_system(seed, buses=buses)
    rng = np.random.default_rng(seed)
    columns = [f"bus:{bus}:pu" for bus in system.buses.index]
    load = pd.DataFrame(rng.uniform(0.5, 1.2, (YEAR, buses)), columns=columns)
    wind = composite.Resource("wind", bus=system.buses.index[3], capacity_mw=40, profile=rng.random(years * YEAR))
    return replace(system, load=load).add(wind)


def written_out(system, years):
    return replace(system, load=pd.concat([system.load] * years, ignore_index=True))


@pytest.mark.parametrize("seed", range(3))
def test_a_repeated_load_sheds_what_the_reference_does_on_its_copies(seed):
    system = by_bus(seed, 3)
    repeated = build_scenario(system, Options())
    copied = build_scenario(written_out(system, 3), Options(evaluator="reference"))
    assert len(repeated.grid.levels.table) == YEAR
    states = random_states(repeated.grid, seed, 30)
    expected = copied.evaluator.evaluate(states).dense(states.size)
    assert expected[states.row >= YEAR].any()
    assert_allclose(repeated.fast.evaluate(states).dense(states.size), expected, atol=1e-4)


def test_scenarios_share_their_levels_only_while_those_are_equal():
    system = by_bus(0, 1)
    first = build_scenario(system, Options()).grid.levels.table
    assert build_scenario(system, Options(network="copperplate", peak_mw=500)).grid.levels.table is first
    before = first.copy()
    system.load.iloc[-1] = 0.25
    changed = build_scenario(system, Options()).grid.levels.table
    assert_array_equal(changed[-1], 0.25)
    assert_array_equal(first, before)


def test_the_features_are_those_of_the_whole_matrix():
    system = by_bus(0, 2)
    scenario = build_scenario(system, Options(load_uncertainty=0.03))
    loads = scenario.loads
    rng = np.random.default_rng(0)
    points = rng.permutation(len(loads.row))
    features = load_features(scenario, np.arange(len(points)), loads.resource_state)
    levels = system.load.to_numpy()[:, system.buses["load_mw"] != 0]
    wind = system.resources[0].profile.to_numpy()
    whole = np.vstack((levels[loads.row % YEAR].T * loads.scale, wind[loads.row]))
    terms = rng.normal(size=(5, len(whole)))
    assert_allclose(features.combined(terms), terms @ whole, atol=1e-12)
    assert_array_equal(features.at(points[:50]), whole[:, points[:50]])
    assert_allclose(features.at(features.shape_peaks(points)).diagonal(), whole[:-1].max(axis=1), rtol=1e-6)


def test_a_long_profile_does_not_multiply_the_memory_of_the_load():
    years = 30
    system = by_bus(1, years, buses=150)
    copies_bytes = years * YEAR * np.count_nonzero(system.buses["load_mw"]) * 8
    composite.assess("rbts", samples=100, seed=0)  # Compiling takes memory of its own.
    tracemalloc.start()
    try:
        composite.assess(system, samples=1024, seed=0, workers=1, network="copperplate")
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < copies_bytes
