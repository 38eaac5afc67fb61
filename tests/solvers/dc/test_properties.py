"""Laws that hold on any network, checked on seeded random ones."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.dc.lp import CurtailmentLP
from composite_solvers.states import BUS_LOSS_MW, States
from random_networks import FEATURES, random_states, random_system
from small_grids import grid_of, small_system

VARIANTS = {
    "plain": ((), {}),
    **{feature: ((feature,), {}) for feature in FEATURES},
    "cost policy": (("damage_costs",), {"shedding": "cost"}),
    "everything": (FEATURES, {}),
    "everything by cost": (FEATURES, {"shedding": "cost"}),
    "copper plate": (FEATURES, {"network": "copperplate"}),
}


def random_grid(seed, features, **options):
    system = random_system(seed, features, buses=8 + 7 * (seed % 3))
    return grid_of(system, load="hourly" if "loads_by_bus" in features else "peak", **options)


def shed(solver, grid, states):
    return solver(grid).evaluate(states).dense(states.size)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("variant", VARIANTS)
def test_fast_equals_reference_at_every_bus(variant, seed):
    features, options = VARIANTS[variant]
    grid = random_grid(seed, features, **options)
    states = random_states(grid, seed, 60)
    fast, reference = FastEvaluator(grid).evaluate(states), CurtailmentLP(grid).evaluate(states)
    assert len(reference.state)
    assert_array_equal(fast.unsolved, reference.unsolved)
    assert_array_equal(fast.state, reference.state)
    assert_allclose(fast.shed_mw.toarray(), reference.shed_mw.toarray(), rtol=0, atol=BUS_LOSS_MW)
    assert_allclose(fast.cause_mw, reference.cause_mw, rtol=0, atol=BUS_LOSS_MW)


@pytest.mark.parametrize("seed", range(3))
def test_a_loss_is_within_the_load_and_equals_its_causes(solver, seed):
    grid = random_grid(seed, FEATURES)
    states = random_states(grid, seed, 60)
    curtailments = solver(grid).evaluate(states)
    shed_mw = curtailments.shed_mw.toarray()
    load_mw = np.array([grid.state(states, s)[0] for s in curtailments.state])
    assert ((shed_mw >= 0) & (shed_mw <= load_mw + 1e-9)).all()
    assert (curtailments.cause_mw >= 0).all()
    assert_allclose(curtailments.cause_mw.sum(axis=1), shed_mw.sum(axis=1), atol=1e-6)


@pytest.mark.parametrize("variant", ["plain", "everything", "everything by cost"])
@pytest.mark.parametrize("seed", range(2))
def test_reordering_rows_changes_nothing(solver, variant, seed):
    features, options = VARIANTS[variant]
    system, rng = random_system(seed, features), np.random.default_rng(seed)
    buses, units, branches = (
        rng.permutation(len(table)) for table in (system.buses, system.generators, system.branches)
    )
    shuffled = replace(
        system,
        buses=system.buses.iloc[buses],
        generators=system.generators.iloc[units],
        branches=system.branches.iloc[branches],
    )
    grid = grid_of(system, **options)
    states, order = random_states(grid, seed, 60), rng.permutation(60)
    moved = states._replace(element=np.argsort(np.r_[units, grid.units + branches])[states.element]).take(order)
    expected = shed(solver, grid, states)[order][:, buses]
    assert_allclose(shed(solver, grid_of(shuffled, **options), moved), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_identical_symmetric_loads_shed_equally(solver, seed):
    rng = np.random.default_rng(seed)
    load_mw, rating_mw, x_pu = rng.uniform(40, 80, 3), rng.uniform(30, 90, 3), rng.uniform(0.05, 0.3, 3)
    # Buses 3 and 4 mirror each other between buses 1 and 2.
    lines = [(1, 2, rating_mw[2], x_pu[2]), (3, 4, 20)]
    lines += [(end + 1, twin, rating_mw[end], x_pu[end]) for end in (0, 1) for twin in (3, 4)]
    grid = grid_of(small_system(load_mw[[0, 1, 2, 2]], [(1, 200), (2, 100)], lines))
    outages = [{0: rng.random(), 1: rng.random()} | ({2: 0.0} if s % 2 else {}) for s in range(40)]
    shed_mw = shed(solver, grid, States.of(outages, scale=rng.uniform(0.5, 1.5, 40)))
    assert shed_mw[:, 2].any()
    assert_allclose(shed_mw[:, 2], shed_mw[:, 3], atol=1e-6, equal_nan=False)


@pytest.mark.parametrize("field", ["unit_mw", "rating_mw"])
@pytest.mark.parametrize("seed", range(3))
def test_more_capacity_never_sheds_more(solver, field, seed):
    grid = random_grid(seed, set(FEATURES) - {"phase_shifts"})
    states = random_states(grid, seed, 60)
    growth = np.random.default_rng(seed).uniform(1, 1.5, len(getattr(grid, field)))
    larger = replace(grid, **{field: getattr(grid, field) * growth})
    saved_mw = (shed(solver, grid, states) - shed(solver, larger, states)).sum(axis=1)
    assert saved_mw.min() >= -1e-6
    assert saved_mw.max() > 0


def test_threads_can_share_an_evaluator(evaluator):
    grid = random_grid(1, FEATURES)
    batches = [random_states(grid, seed, 8) for seed in range(4)]
    shared = evaluator(grid)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(shared.evaluate, batches))
    for states, curtailments in zip(batches, results, strict=True):
        assert_allclose(curtailments.dense(states.size), shed(CurtailmentLP, grid, states), atol=1e-6)
