"""The sampler draws from its mixture, and the weights undo the mixture."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import composite
from composite.execution.workers import Workers
from composite.kernels.draw import BLOCK
from composite.methods.common.importance.distribution import TRUE_SHARE
from composite.methods.common.importance.fitting import Fit
from composite.methods.common.importance.sampler import Sampler, stream_key
from composite.methods.common.importance.space import Space
from composite.methods.common.paired import SystemVariant
from composite.methods.common.unsolved import worth_by_target
from composite.options import Options
from composite.scenario import build_scenario
from composite.scenario.draws import NONE, Draws
from random_networks import random_system
from small_grids import small_system


def space_of(*systems, **keywords):
    return Space([SystemVariant(build_scenario(system, Options())) for system in systems], **keywords)


def fitted(system, seed=1):
    space = space_of(system)
    (view,), scenario = space.views, space.views[0].scenario
    fit = Fit(space, seed, Workers(1), np.append(0.0, scenario.places.negligible_bus_mw), for_buses=0.5)

    def measure(drawn):
        losses = scenario.fast.evaluate(drawn.draws(view).states(scenario))
        return worth_by_target(scenario, losses, drawn.points.size, drawn.weights)

    fit.views[0].search(1.0)
    fit.pilot(measure)
    return fit.sampler


def with_everything(system):
    """A derated state, a group and a table with a rare row."""
    unit, lines = system.generators.index[0], tuple(system.branches.index[:2])
    half = system.generators.at[unit, "capacity_mw"] / 2
    derated = pd.DataFrame({"name": [unit], "available_mw": half, "probability": 0.05, "mttr_h": 20.0})
    group = pd.DataFrame({"members": [lines], "forced_outage_rate": 1e-3, "mttr_h": 20.0}, ["tower"])
    table = pd.DataFrame({"output_pu": [0.0, 0.5, 1.0], "probability": [1e-3, 0.299, 0.7]})
    return replace(system, derated=derated, common_mode=group).add(composite.Resource("tie", 2, 60, states=table))


def uniforms(key, block, count):
    """SplitMix64, in numpy."""

    def mix(z):
        z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        return z ^ z >> np.uint64(31)

    golden = np.array([0x9E3779B97F4A7C15], np.uint64)
    start = mix(np.uint64(key) ^ mix(np.uint64(64 * block) + golden))
    return ((mix(start + golden * np.arange(1, count + 1, dtype=np.uint64)) >> np.uint64(12)) + 0.5) / 2**52


def test_a_block_equals_its_numpy_twin():
    space = space_of("rbts", cut_tables=False)
    draws = Sampler(space, 7).draw(3, BLOCK).points
    incidence = draws.incidence(len(space.names)).toarray()
    for c, name in enumerate(space.names):
        gaps = np.log(uniforms(stream_key(7, "component", name), 3, BLOCK)) // np.log1p(-space.probability[c])
        down = np.cumsum(gaps + 1) - 1
        assert np.flatnonzero(incidence[:, c]).tolist() == down[down < BLOCK].tolist()
    assert draws.load.tolist() == (uniforms(stream_key(7, "load"), 3, BLOCK) * 8736).astype(int).tolist()


@pytest.mark.parametrize(
    "sampler", [lambda: Sampler(space_of("rbts"), 1), lambda: fitted("rbts")], ids=["plain", "fit"]
)
def test_batches_are_the_same_blocks_however_they_are_cut(sampler):
    draw = sampler().draw
    whole, pieces = draw(0, 3 * BLOCK).points, draw(0, BLOCK).points + draw(1, 2 * BLOCK).points
    for name in ("load", "start", "mode"):
        np.testing.assert_array_equal(getattr(whole, name), getattr(pieces, name))


@pytest.mark.parametrize("seed", [None, 0, 1], ids=["rbts", "random 0", "random 1"])
def test_weighted_draws_have_the_true_distribution(seed):
    sampler = fitted("rbts" if seed is None else with_everything(random_system(seed, ["loads_by_bus"])))
    space, sample = sampler.space, sampler.draw(0, 200 * BLOCK)
    points, total_mw = sample.points, space.views[0].scenario.loads.total_mw
    weights, incidence = sample.weights(np.arange(points.size)), points.incidence(len(space.component)).toarray()
    assert np.add.reduceat(incidence, space.first_mode[:-1], axis=1).max() == 1
    assert weights.max() <= 1 / TRUE_SHARE and weights.std() > 1
    features = weights[:, None] * np.column_stack((np.ones(points.size), total_mw[points.load], incidence))
    true = [1.0, space.load_probability @ total_mw, *space.probability]
    assert (np.abs(features.mean(axis=0) - true) < 4 * features.std(axis=0) / np.sqrt(points.size)).all()


def test_each_part_is_a_distribution_and_is_drawn_as_its_ratios_say():
    """Over every point of a small space, so that the kernels that draw and that weigh are held against each other."""
    system = small_system([0, 70, 50], [(1, 80), (1, 60), (3, 40)], [(1, 2, 90), (1, 3, 60), (2, 3, 60)])
    sampler = fitted(with_everything(replace(system, load=pd.DataFrame({"load_pu": [1.0, 0.8, 0.5]}))))
    space, mixture = sampler.space, sampler.distribution
    choices = [[NONE, *np.flatnonzero(space.component == c)] for c in range(len(space.names))]
    every = np.array(list(product(range(3), *choices)))
    load, sets = every[:, 0].copy(), every[:, 1:]
    true = space.load_probability[load] * np.where(sets == NONE, space.up, space.probability[sets]).prod(axis=1)
    ratios = mixture.ratios(Draws.of_sets(load, sets))
    assert len(mixture.share) > 5
    np.testing.assert_allclose(true @ ratios, 1.0, rtol=1e-6)

    def number(points):
        return points.load + 3 * (points.incidence(len(space.component)) @ 2 ** np.arange(len(space.component)))

    drawn = sampler.draw(0, 400 * BLOCK).points
    count = pd.Series(number(drawn)).value_counts().reindex(number(Draws.of_sets(load, sets)), fill_value=0)
    expected = drawn.size * true * (TRUE_SHARE + ratios @ mixture.share)
    assert count.sum() == drawn.size
    assert (np.abs(count - expected) < 4.5 * np.sqrt(expected) + 3).all()


def test_two_variants_share_every_outage_that_they_can():
    base = composite.load("rbts")
    generators = base.generators.drop("G2")
    generators.loc["G1", "forced_outage_rate"] = 0.2
    space = space_of(base, replace(base, generators=generators))
    sample = Sampler(space, 1).draw(0, 100 * BLOCK)
    before, after = (
        pd.DataFrame(sample.draws(view).incidence(len(names)).toarray(), columns=names)
        for view in space.views
        for names in [view.scenario.components.names]
    )
    pd.testing.assert_frame_equal(before.drop(columns=["G1", "G2"]), after.drop(columns="G1"))
    assert (after["G1"] >= before["G1"]).all()
    rates = [base.generators.at["G1", "forced_outage_rate"], 0.2]
    np.testing.assert_allclose([before["G1"].mean(), after["G1"].mean()], rates, atol=0.005)
