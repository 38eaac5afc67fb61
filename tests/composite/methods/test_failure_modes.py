"""Failure modes: that each is a bound, what it is worth, and that the search finds those that matter."""

from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import composite
from agreement import assert_agrees
from brute_force import exact_indices
from composite.execution.workers import Workers
from composite.kernels.tilts import RUNGS, Columns, Prices, price
from composite.methods.common.importance.topology import ShiftFactors, beyond_bridges, cut_labels, partners
from composite.methods.contingencies.linear_losses import search_modes
from composite.methods.sampling.count import Count
from composite.options import Options
from composite.scenario import build_scenario
from composite.scenario.draws import NONE, Draws
from random_networks import FEATURES, random_system
from small_grids import grid_of, small_system


def graph_without(grid, *out):
    graph = nx.MultiGraph((grid.from_node[k], grid.to_node[k]) for k in range(grid.branches) if k not in out)
    graph.add_nodes_from(range(grid.nodes))
    return graph


@pytest.mark.parametrize("seed", range(6))
def test_bridges_and_cut_pairs_against_networkx(seed):
    grid = grid_of(random_system(seed))
    unit_mw, load_mw = 10 * grid.unit_mw, np.bincount(grid.bus_node, grid.base_mw)
    stranded = beyond_bridges(grid, unit_mw).toarray()
    for k in range(grid.branches):
        sides = [list(side) for side in nx.connected_components(graph_without(grid, k))]
        beyond = min(sides, key=lambda side: load_mw[side].sum()) if len(sides) > 1 else []
        there = np.isin(grid.unit_node, beyond)
        assert stranded[k] @ unit_mw == pytest.approx(max(unit_mw[there].sum() - load_mw[beyond].sum(), 0))
        assert not stranded[k, ~there].any()

    partner, closeness = partners(ShiftFactors(grid, np.arange(grid.branches)), grid.branches)
    by_pair = np.take_along_axis(closeness, np.argsort(partner, axis=1), axis=1)
    meshed = [k for k in range(grid.branches) if nx.is_connected(graph_without(grid, k))]
    assert np.flatnonzero(by_pair.any(axis=1)).tolist() == meshed
    for a, b in combinations(meshed, 2):
        assert (by_pair[a, b] > 0.998) != nx.is_connected(graph_without(grid, a, b))
    label = cut_labels(grid)
    for a, b, c in combinations(meshed, 3):
        if len({label[a], label[b], label[c]}) == 3:
            assert (label[a] ^ label[b] != label[c]) == nx.is_connected(graph_without(grid, a, b, c))


@pytest.mark.parametrize("seed", range(3))
def test_a_price_is_near_the_exact_mean_and_its_normaliser_is_exact(seed):
    random, count = np.random.default_rng(seed), 12
    chance, mw = random.uniform(0.02, 0.1, count), random.uniform(20, 120, (1, count)).astype(np.float32)
    own, cap = np.arange(count), np.log(19 * (1 - chance) / chance)
    columns = Columns(count, np.arange(count + 1), 1 - chance, own, chance, cap, own)
    level_mw = -np.array([[0.1, 0.25, 0.4, 0.55]]) * mw.sum(dtype=float)
    found = Prices(level_mw, np.array([[1e-3, 1e-2, 0.1, 0.889]]), *np.zeros((3, 1, 4)))
    price(columns, mw, mw.sum(axis=1, dtype=float), found, np.empty(2 * RUNGS))
    out = np.array(list(product((0, 1), repeat=count)))
    exact = np.where(out, chance, 1 - chance).prod(axis=1) @ (out @ mw.T + level_mw).clip(min=0)
    np.testing.assert_allclose(found.mean_mw[0], exact, rtol=0.25)
    odds = np.exp(np.minimum(found.theta.T * mw, cap))
    np.testing.assert_allclose(found.log_normaliser[0], np.log(1 - chance + chance * odds).sum(axis=1), rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_every_state_with_a_modes_branches_out_sheds_at_least_its_bound(seed):
    scenario = build_scenario(random_system(seed, ["damage_costs", "joined_buses"][: seed % 3]), Options())
    modes, grid, parts = search_modes(scenario, Workers(1)).modes, scenario.grid, scenario.components
    random, units = np.random.default_rng(seed), np.flatnonzero(~parts.has_branch)
    mode = np.arange(modes.size).repeat(20)
    sets = np.hstack((modes.out[mode], np.where(random.random((len(mode), len(units))) < 0.25, units, NONE)))
    states = Draws.of_sets(np.zeros(len(mode), np.int64), sets).states(scenario)
    out_mw = np.zeros((len(mode), grid.units + grid.branches))
    out_mw[np.arange(len(mode)).repeat(np.diff(states.start)), states.element] = 1.0
    bound_mw = modes.constant_mw[mode] + modes.load_mw[mode] @ grid.levels[0]
    bound_mw += (modes.unit_price[mode].toarray() * out_mw[:, : grid.units]) @ grid.unit_mw
    shed_mw = scenario.fast.evaluate(states).total_mw(len(mode))
    assert (bound_mw < shed_mw + 1e-2).all()
    assert modes.size > 10 and np.mean(np.abs(bound_mw - shed_mw)[shed_mw > 0] < 1e-2) > 0.05


def reliable_ring():
    """Secure against any one outage, so that each bus's risk is that of its own rare pairs and triples."""
    lines = [(1, 2, 200), (2, 3, 200), (3, 4, 200), (4, 1, 200), (1, 5, 100), (5, 3, 100), (5, 4, 100)]
    system = small_system([0, 50, 20, 60, 5], [(1, 500)], lines)
    rates = [1e-3, 2e-3, 1e-3, 3e-4, 4e-3, 4e-3, 4e-3]
    return replace(
        system,
        generators=system.generators.assign(forced_outage_rate=0.0),
        branches=system.branches.assign(forced_outage_rate=rates),
    )


@pytest.mark.parametrize("seed", range(3))
def test_bus_cov_resolves_every_bus_of_a_secure_network(seed):
    system = reliable_ring()
    result, exact = composite.assess(system, bus_cov=0.02, cov=0.05, seed=seed), exact_indices(system)
    assert result.run["converged"]
    assert result.run["load_buses"] == {"cov": 0.02, "resolved": 4, "negligible": 0, "unresolved": 0}
    found = result.indices.query("level == 'bus' and index == 'EENS' and value > 0")
    expected = exact.loc[found["place"].astype(int), "EENS"].to_numpy()
    assert len(found) == 4 and expected.max() > 100 * expected.min()
    assert (found["std_error"] <= 0.02 * found["value"]).all()
    assert (abs(found["value"] - expected) < 4 * found["std_error"]).all()


def test_a_run_that_is_capped_says_how_many_buses_it_left():
    result = composite.assess("rts79", bus_cov=0.001, cov=0.1, max_samples=8192, seed=1)
    assert not result.run["converged"] and result.run["load_buses"]["unresolved"] > 5
    assert any("bus_cov of 0.001" in text for text in result.run["warnings"])


def test_the_small_buses_of_the_rts():
    """Bus 6 loses load when both its lines are out, and bus 14 in a deficit too."""
    rows = composite.assess("rts79", seed=1, bus_cov=0.1).indices.query("level == 'bus' and index == 'EENS'")
    rows = rows.set_index(rows["place"].astype(int))
    for bus, expected in {6: 0.526, 14: 2.85}.items():
        assert rows.at[bus, "std_error"] < 0.1 * expected
        assert rows.at[bus, "value"] == pytest.approx(expected, abs=3.5 * rows.at[bus, "std_error"] + 0.005)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_rows_changes_no_digit(seed):
    system = random_system(seed, [name for name in FEATURES if name != "joined_buses"])
    tables = {
        name: getattr(system, name).sample(frac=1, random_state=0) for name in ("buses", "generators", "branches")
    }
    one, other = (
        composite.assess(each, samples=8192, seed=1, workers=workers).buses["EENS"].sort_index()
        for each, workers in ((system, 1), (replace(system, **tables), 2))
    )
    pd.testing.assert_series_equal(one, other, rtol=1e-6)


def reliable_random_system(seed):
    """With rare outages, so that nothing is found by luck, and often with a load that the intact network sheds."""
    random = np.random.default_rng(seed)
    features = [name for name in FEATURES if random.random() < 0.35]
    system, rarer = random_system(seed, features, buses=int(random.integers(7, 11))), random.choice([30, 100])
    generators, branches = (
        table.assign(forced_outage_rate=table["forced_outage_rate"] / rarer)
        for table in (system.generators, system.branches)
    )
    generators["capacity_mw"] *= random.choice([1, 1.4])
    branches["rating_mva"] *= random.choice([1, 2, 3])
    return replace(system, generators=generators, branches=branches)


# The later ones have radial lines in a chain, a loss that hides a smaller one, and a bus that sheds only after others.
@pytest.mark.parametrize("seed", [*range(12), 14, 35, 47, 87, 110, 263, 317])
def test_each_bus_of_a_reliable_random_system_has_its_exact_eens(seed):
    system = reliable_random_system(seed)
    sampled, exact = (
        composite.assess(system, workers=1, **options).indices.query("index == 'EENS'")
        for options in ({"seed": 1, "cov": 0.03, "bus_cov": 0.1}, {"method": "enumeration", "order": 4})
    )
    lowest = np.fmin(sampled["lower_bound"], sampled["value"] - 4 * sampled["std_error"])
    highest = np.fmax(sampled["upper_bound"], sampled["value"] + 4 * sampled["std_error"])
    assert (lowest <= np.fmax(exact["upper_bound"], exact["value"])).all() and (exact["value"] <= highest).all()


def test_a_search_that_is_cut_short_gives_bounds_and_does_not_converge():
    system = reliable_ring()
    result = composite.assess(system, seed=1, cov=0.5, max_seconds=1e-6)
    eens = result.indices.query("level == 'system' and index == 'EENS'").iloc[0]
    assert not result.run["converged"] and "search for failure modes" in eens["note"]
    assert eens["lower_bound"] <= exact_indices(system).at["system", "EENS"] <= eens["upper_bound"]


def test_the_last_buses_are_counted_afresh_and_still_add_up(monkeypatch):
    renewed, count = [], Count._with_own_draws
    monkeypatch.setattr(Count, "_with_own_draws", lambda *given: renewed.append(1) or count(*given))
    one, other = (composite.assess("rts79", seed=1, cov=0.05, bus_cov=0.03, workers=workers) for workers in (1, 2))
    assert renewed and one.run["converged"] and one.run["load_buses"]["unresolved"] == 0
    pd.testing.assert_frame_equal(one.buses, other.buses)
    assert one.buses["EENS"].sum() == pytest.approx(one.system.at["EENS", "value"])
    assert one.tables["causes"]["EENS"].sum() == pytest.approx(one.system.at["EENS", "value"])
    expected = pd.read_csv(Path(__file__).parents[2] / "expected" / "by_bus.csv")
    for _, place, index, value, error in expected.query("run == 'rts79-hourly' and place != 'system'").values:
        assert_agrees(one, int(place), index, value, error)
