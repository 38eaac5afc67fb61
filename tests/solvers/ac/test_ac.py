"""The two AC evaluators, against arithmetic, IPOPT's optima, pandapower and each other."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandapower.pypower.makeYbus import makeYbus
from pytest import approx

import composite
from ac_check import assert_feasible
from composite.analyses.given_states import solve_states
from composite.scenario.components import element_names
from composite_networks.demand.model import build_demand
from composite_solvers.ac.conditions import conditions
from composite_solvers.ac.evaluator import admittances
from composite_solvers.ac.fast import FastAcEvaluator
from composite_solvers.ac.kernels import ldl
from composite_solvers.ac.power_flow import AcState
from composite_solvers.ac.reference import ReferenceAcEvaluator
from composite_solvers.grid import build_grid
from composite_solvers.states import AC_CAUSES, States
from random_networks import FEATURES, random_ac_system, random_states
from small_grids import VOLTAGE_LIMITED_MW, grid_of, named_states, radial, small_system

EXPECTED = Path(__file__).parents[2] / "expected"
both = pytest.mark.parametrize("solver", [FastAcEvaluator, ReferenceAcEvaluator])


def curtailments_of(solver, system, *out, **options):
    return solver(grid_of(system, network="ac", **options)).evaluate(named_states(system, *(out or [""])))


def causes(curtailments):
    return {name: mw for name, mw in zip(AC_CAUSES, curtailments.cause_mw[0], strict=True) if mw > 1e-3}


@both
def test_the_voltage_limits_set_what_a_long_line_delivers(solver):
    assert causes(curtailments_of(solver, radial())) == approx({AC_CAUSES[4]: 100 - VOLTAGE_LIMITED_MW}, abs=0.01)


@both
def test_a_feeder_of_kilowatts_sheds_as_one_of_megawatts_does(solver):
    system = radial(0.01, units=[(1, 0.05)], x_pu=5000.0)
    assert curtailments_of(solver, system).cause_mw.sum() == approx(1e-4 * (100 - VOLTAGE_LIMITED_MW), abs=1e-6)


@pytest.mark.parametrize("evaluator", ["fast", "reference"])
def test_vector_groups_turn_the_angles_and_change_nothing_else(evaluator):
    plain = radial(250, lines=2)
    ends = {"from_bus": [1, 2], "to_bus": [2, 1], "shift_deg": [150.0, 210.0]}
    turned = replace(plain, branches=plain.branches.assign(**ends))
    shed_mw, point, _ = solve_states(turned, [([], 1.0)], network="ac", evaluator=evaluator)
    assert shed_mw.loc[0, 2] == approx(250 - 2 * VOLTAGE_LIMITED_MW, abs=0.01)
    assert point["angle_deg"].loc[0].tolist() == approx([0, -150 - np.degrees(np.arccos(0.95 / 1.05))], abs=0.01)


def test_a_purely_reactive_load_follows_the_systems_load():
    system = radial(10, load_mvar=[30, 0])
    grid = build_grid(system, build_demand(system, load=[0.5, 1.0], peak_mw=20), network="ac")
    assert conditions(grid, States.of([{}, {}], row=[0, 1])).load[:, 0] == approx([30j, 60j])


@both
def test_one_bus_no_branch_and_no_load(solver):
    limits = {"load_mvar": 0.0, "v_min_pu": 0.95, "v_max_pu": 1.05}
    for load_mw, shed_mw in (([50], [10, 50]), ([30, 5], [5, 35]), ([0], [0, 0])):
        system = small_system(load_mw, [(1, 40)], [], **limits)
        system = replace(system, generators=system.generators.assign(q_min_mvar=-np.inf, q_max_mvar=9.0))
        assert curtailments_of(solver, system, "", "G1").total_mw(2) == approx(shed_mw, abs=0.01)


@both
def test_losses_take_capacity(solver):
    # At 1.05 p.u. the 50 MW that are sent lose r · (0.5 / 1.05)².
    curtailments = curtailments_of(solver, radial(60, units=[(1, 50)], r_pu=0.05, x_pu=1e-3))
    assert causes(curtailments) == approx({"capacity deficiency": 10 + 5 * (0.5 / 1.05) ** 2}, abs=0.01)


@both
def test_a_branchs_conductance_draws_least_at_the_lowest_voltage(solver):
    system = radial(60, units=[(1, 50)], x_pu=1e-3)
    system = replace(system, branches=system.branches.assign(g_pu=0.02))
    assert curtailments_of(solver, system).cause_mw.sum() == approx(10 + 2 * 0.95**2, abs=0.01)


@both
def test_a_rating_is_in_mva_and_load_is_shed_at_its_power_factor(solver):
    curtailments = curtailments_of(solver, radial(80, 60, rating=50, x_pu=1e-4))
    assert causes(curtailments) == approx({"overload": 30, AC_CAUSES[4]: 10}, abs=0.01)
    assert curtailments.relief.toarray()[0, 2] == approx(0.8, abs=1e-3)


@both
def test_each_island_has_its_own_reference_and_one_without_voltage_control_is_dark(solver):
    system = radial(units=[(1, 500), (2, 70)])
    assert curtailments_of(solver, system, "L1", "L1 G2", "G1 G2").dense(3)[:, 1] == approx([30, 100, 100], abs=0.01)
    blind = replace(system, generators=system.generators.assign(q_min_mvar=[-500, 0], q_max_mvar=[500, 0]))
    assert causes(curtailments_of(solver, blind, "L1")) == approx({"bus isolation": 30, AC_CAUSES[4]: 70})


@both
def test_a_link_brings_active_power_to_an_island_that_holds_its_own_voltage(solver):
    system = radial(mvar=20, units=[(1, 500), (2, 10)], rating=60)
    system = replace(system, branches=system.branches.assign(controllable=1))
    assert curtailments_of(solver, system, "", "G2").dense(2)[:, 1] == approx([30, 100], abs=0.01)


@both
def test_a_shunt_is_switched_out_only_where_shedding_cannot_help(solver):
    # The reactor pulls the far voltage to V1 / (1 + b · x): too low at 30 Mvar, and not at 10.
    kept, switched = (curtailments_of(solver, radial(shunt_mvar=[0, -mvar])) for mvar in (10, 30))
    assert len(kept.switched) == 0 and kept.cause_mw.sum() > 100 - VOLTAGE_LIMITED_MW + 1
    assert switched.switched.tolist() == [[0, 1]]
    assert switched.cause_mw.sum() == approx(100 - VOLTAGE_LIMITED_MW, abs=0.01)


@both
def test_a_state_without_a_solution_is_unsolved_and_spoils_no_other(solver):
    # L1's charging is more than the unit can absorb, whatever is shed.
    system = radial(50, lines=2, x_pu=0.01)
    system = replace(system, branches=system.branches.assign(b_pu=[8.0, 0.0]))
    curtailments = curtailments_of(solver, system, "L1", "", "L1", "L1 L2", switching="minimal")
    assert (curtailments.unsolved.tolist(), curtailments.state.tolist()) == ([1], [3])


def test_the_reference_goes_on_where_the_power_flow_diverges(monkeypatch):
    flows, power_flow = [], AcState.power_flow
    monkeypatch.setattr(AcState, "power_flow", lambda *a, **k: flows.append(power_flow(*a, **k)) or flows[-1])
    assert curtailments_of(ReferenceAcEvaluator, radial(400)).cause_mw.sum() == approx(
        400 - VOLTAGE_LIMITED_MW, abs=0.01
    )
    assert flows[0] is None


@both
def test_least_sheds_where_that_saves_most_and_cost_where_it_is_cheapest(solver):
    system = radial(50, units=[(1, 80)], r_pu=0.05, x_pu=0.05, damage_cost_per_kwh=[1, 5])
    system = replace(system, buses=system.buses.assign(load_mw=[50.0, 50.0]))
    for shedding, bus in (("least", 1), ("cost", 0)):
        assert curtailments_of(solver, system, shedding=shedding).shed_mw.indices.tolist() == [bus]


@pytest.mark.parametrize("evaluator", ["fast", "reference"])
@pytest.mark.parametrize("case", ["rbts", "rts79"])
def test_shedding_equals_ipopts_and_every_answer_is_feasible(case, evaluator):
    system, table = composite.load(case), pd.read_csv(EXPECTED / f"{case}_states.csv").fillna({"out": ""})
    states = [(out.split(), load_pu) for out, load_pu in zip(table["out"], table["load_pu"], strict=True)]
    solved = solve_states(system, states, network="ac", evaluator=evaluator)
    expected, known = table["ac_shed_mw"], table["ac_shed_mw"].notna()
    assert ((solved.shed_mw.sum(axis=1, skipna=False) - expected).abs() <= (0.01 * expected).clip(lower=0.5))[
        known
    ].all()
    # IPOPT, with the reactor in, found no feasible point in just these.
    assert solved.operating_point["shunt_out"].any(axis=1).tolist() == (~known).tolist()
    for s, state in enumerate(states):
        point = {name: values.iloc[s] for name, values in solved.operating_point.items()}
        assert_feasible(system, *state, solved.shed_mw.iloc[s], point)


@pytest.mark.parametrize("seed", range(3))
def test_answers_on_random_networks_are_feasible(seed):
    system, rng = random_ac_system(seed, ["phase_shifts"]), np.random.default_rng(seed)
    states = [(rng.choice(element_names(system), 5, replace=False).tolist(), rng.uniform(0.5, 1.3)) for _ in range(6)]
    solved = solve_states(system, states, network="ac")
    assert solved.shed_mw.notna().all(axis=None) and solved.shed_mw.any(axis=None)
    for s, state in enumerate(states):
        point = {name: values.iloc[s] for name, values in solved.operating_point.items()}
        assert_feasible(system, *state, solved.shed_mw.iloc[s], point)


@pytest.mark.parametrize("seed", range(4))
def test_fast_equals_reference_on_random_networks(seed):
    grid = grid_of(random_ac_system(seed, FEATURES if seed % 2 else (), buses=9), network="ac")
    states = random_states(grid, seed, 5)
    fast, reference = (solver(grid).evaluate(states) for solver in (FastAcEvaluator, ReferenceAcEvaluator))
    assert len(fast.state)
    assert_array_equal(fast.unsolved, reference.unsolved)
    assert fast.total_mw(5) == approx(reference.total_mw(5), abs=0.5, rel=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_an_answer_depends_on_neither_the_states_before_it_nor_the_order_of_the_rows(seed):
    system, order = random_ac_system(seed), np.random.default_rng(seed).permutation(12)
    grid = grid_of(system, network="ac")
    states, evaluator = random_states(grid, seed, 200), FastAcEvaluator(grid)
    curtailments = evaluator.evaluate(states)
    assert_allclose(curtailments.cause_mw.sum(axis=1), curtailments.shed_mw.sum(axis=1))
    assert_array_equal(evaluator.evaluate(states.take(np.arange(200)[::-1])).dense(200)[::-1], curtailments.dense(200))
    shuffled = FastAcEvaluator(grid_of(replace(system, buses=system.buses.iloc[order]), network="ac"))
    assert_allclose(shuffled.evaluate(states).dense(200), curtailments.dense(200)[:, order], atol=1e-3)


def test_relief_equals_finite_differences():
    system = composite.load("rts79")
    grid, states = grid_of(system, network="ac"), named_states(system, "G12 G13 G14")
    curtailments = FastAcEvaluator(grid).evaluate(states)
    relief, branch = curtailments.relief.toarray()[0], system.branches.index.get_loc("L11")
    for field, at, multiplier in (("unit_mw", 0, relief[0]), ("rating_mw", branch, relief[grid.nodes + branch])):
        more = getattr(grid, field) + 0.1 * (np.arange(len(getattr(grid, field))) == at)
        fall = (
            curtailments.cause_mw.sum()
            - FastAcEvaluator(replace(grid, **{field: more})).evaluate(states).cause_mw.sum()
        )
        assert multiplier > 0.1 and fall / 0.1 == approx(multiplier, rel=0.01)


def test_the_admittances_are_pandapowers():
    system = random_ac_system(0, ["phase_shifts"])
    grid, bus, branch = grid_of(system, network="ac"), np.zeros((12, 30)), np.zeros((len(system.branches), 30))
    bus[:, 0], branch[:, 0], branch[:, 1], branch[:, 10] = np.arange(12), grid.from_node, grid.to_node, 1
    branch[:, [2, 3, 4, 8, 9]] = system.branches[["r_pu", "x_pu", "b_pu", "tap", "shift_deg"]]
    (_, at_from, at_to), k, i, j = makeYbus(100.0, bus, branch), np.arange(len(branch)), grid.from_node, grid.to_node
    at_from, at_to = at_from.toarray(), at_to.toarray()
    assert_allclose(admittances(grid), [at_from[k, i], at_from[k, j], at_to[k, j], at_to[k, i]])


@pytest.mark.parametrize("seed", range(3))
def test_the_sparse_factors_equal_dense_algebra(seed):
    rng, pairs = np.random.default_rng(seed), 15
    i, j = rng.integers(pairs, size=(2, 25))
    coupled = np.eye(pairs)
    coupled[i, j] = coupled[j, i] = 1
    dense = rng.normal(size=(2 * pairs, 2 * pairs))
    dense = (dense + dense.T) * np.kron(coupled, np.ones((2, 2)))
    pattern, (a, b), wanted = ldl.Pattern(pairs, i, j), np.nonzero(dense), rng.normal(size=2 * pairs)
    matrix, x, index = pattern.matrix(), np.zeros(2 * pairs), pattern.index(np.arange(2 * pairs))
    matrix.value[pattern.position(a, b)], x[index] = dense[a, b], dense @ wanted
    assert ldl.decompose(matrix) == (np.linalg.eigvalsh(dense) > 0).sum()
    ldl.solve(matrix, x)
    assert_allclose(x[index], wanted, atol=1e-7)
