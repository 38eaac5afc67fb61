"""The sampler draws from its proposal, and the weights undo the proposal."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from composite.execution.workers import Workers
from composite.kernels.draw import BLOCK
from composite.methods.common.importance.distribution import ImportanceDistribution
from composite.methods.common.importance.fitting import fit_distribution
from composite.methods.common.importance.outage_sets import cut_labels
from composite.methods.common.importance.sampler import Sampler, stream_key
from composite.options import Options
from composite.scenario import build_scenario
from random_networks import random_system
from small_grids import grid_of


@pytest.fixture(scope="module")
def scenario():
    return build_scenario("rbts", Options())


def uniforms(key, block, count):
    """SplitMix64, in numpy."""

    def mix(z):
        z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        return z ^ z >> np.uint64(31)

    golden = np.array([0x9E3779B97F4A7C15], np.uint64)
    start = mix(np.uint64(key) ^ mix(np.uint64(64 * block) + golden))
    return ((mix(start + golden * np.arange(1, count + 1, dtype=np.uint64)) >> np.uint64(12)) + 0.5) / 2**52


def test_a_block_equals_its_numpy_twin(scenario):
    components = scenario.components
    draws = Sampler(scenario, ImportanceDistribution.plain(components, scenario.loads), 7).draw(3, BLOCK)
    incidence = draws.incidence(len(components.names)).toarray()
    for c, name in enumerate(components.names):
        gaps = np.log(uniforms(stream_key(7, "component", name), 3, BLOCK)) // np.log1p(-components.probability[c])
        down = np.cumsum(gaps + 1) - 1
        assert np.flatnonzero(incidence[:, c]).tolist() == down[down < BLOCK].tolist()
    assert draws.load.tolist() == (uniforms(stream_key(7, "load"), 3, BLOCK) * 8736).astype(int).tolist()


def test_batches_are_the_same_blocks_however_they_are_cut(scenario):
    sampler = Sampler(scenario, ImportanceDistribution.plain(scenario.components, scenario.loads), 1)
    whole, pieces = sampler.draw(0, 3 * BLOCK), sampler.draw(0, BLOCK) + sampler.draw(1, 2 * BLOCK)
    for name in ("load", "start", "mode"):
        np.testing.assert_array_equal(getattr(whole, name), getattr(pieces, name))


def test_weighted_draws_have_the_true_distribution(scenario):
    components, loads = scenario.components, scenario.loads
    distribution = fit_distribution(scenario, ImportanceDistribution.plain(components, loads), 1, Workers(1))
    draws = Sampler(scenario, distribution, 1).draw(0, 300_000)
    weights, incidence = distribution.weights(draws), draws.incidence(len(components.probability)).toarray()
    assert incidence.max() == 1 and weights.max() <= 1 / distribution.share[0] and weights.std() > 1
    features = weights[:, None] * np.column_stack((np.ones(draws.size), loads.total_mw[draws.load], incidence))
    true = [1.0, loads.probability @ loads.total_mw, *components.probability]
    assert (np.abs(features.mean(axis=0) - true) < 4 * features.std(axis=0) / np.sqrt(draws.size)).all()


@pytest.mark.parametrize("seed", range(4))
def test_cut_labels_against_networkx(seed):
    grid = grid_of(random_system(seed))
    labels = cut_labels(grid)

    def connected(*out):
        graph = nx.MultiGraph((grid.from_node[k], grid.to_node[k]) for k in range(grid.branches) if k not in out)
        graph.add_nodes_from(range(grid.nodes))
        return nx.is_connected(graph)

    assert [label != 0 for label in labels] == [connected(k) for k in range(grid.branches)]
    for a, b in combinations(np.flatnonzero(labels), 2):
        assert (labels[a] != labels[b]) == connected(a, b)
