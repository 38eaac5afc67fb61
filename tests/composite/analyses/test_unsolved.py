"""An unsolved state counts its least loss in every method, and what it leaves in doubt is said."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import composite
from agreement import assert_agrees
from composite.indices import unsolved
from composite.scenario.draws import Draws
from composite_solvers.ac.fast import FastAcEvaluator
from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.dc.lp_highs import Program, UnsolvedError
from composite_solvers.least_loss import LeastLoss
from random_networks import FEATURES, random_ac_system, random_states
from small_grids import grid_of, named_states, small_system

CABLE = Path(__file__).parents[2] / "cases" / "ac_cable"
# One unit cannot absorb the cable's charging. It is also 60 MW short, or 40 MW with bus 3 cut off.
ONE_UNIT, NO_UNIT, R_OUT = 3 * 0.02**2 * 0.98, 0.02**3, 10 / 8770
CABLE_EENS = 8760 * (60 * ONE_UNIT + 180 * NO_UNIT + 20 * R_OUT * (1 - ONE_UNIT - NO_UNIT))
NO_OPENING = {"network": "ac", "switching": "minimal"}
METHODS = {
    "enumeration": {"method": "enumeration", "order": 4},
    "sampling": {"seed": 1},
    "plain": {"seed": 1, "samples": 30_000, "variance_reduction": False},
}


def shifted(out=0.01):
    """With L3 out and L1 and L2 in, the shifter drives more round the loop than L1 can carry, whatever is shed."""
    system = small_system([0, 10], [(1, 6), (1, 6)], [(1, 2, 20), (1, 2, 1000, 0.1, 3.0), (1, 2, 1000, 0.01)])
    return replace(system, branches=system.branches.assign(forced_outage_rate=[0, 0, out]))


SHIFTED_EDNS = 4 * 2 * 0.01 * 0.99 + 10 * 0.01**2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("network", ["dc", "ac"])
def test_no_solved_state_loses_less_than_its_least_loss(network, seed):
    grid = grid_of(random_ac_system(seed, FEATURES), network=network)
    states = random_states(grid, seed, 150)
    solved = (FastAcEvaluator if grid.ac else FastEvaluator)(grid).evaluate(states).dense(states.size).sum(axis=1)
    least = LeastLoss(grid).evaluate(states)
    assert not (least.total_mw(states.size) > solved + 1e-3).any()
    assert (least.total_mw(states.size) >= grid.deficit_mw(states) - 1e-6).all()
    assert least.shed_mw.sum(axis=1) == approx(least.cause_mw.sum(axis=1))


def test_the_least_loss_by_bus_and_cause():
    # Bus 2 is behind 30 MW of lines, bus 3 is cut off, and bus 4's unit cannot hold a voltage.
    lines = [(1, 2, 10), (1, 2, 20, 0.3), (1, 3, 99), (1, 4, 99)]
    system = small_system([0, 50, 7, 5], [(1, 200), (4, 9)], lines, load_mvar=0.0, v_min_pu=0.9, v_max_pu=1.1)
    generators = system.generators.assign(q_min_mvar=[-50.0, 0.0], q_max_mvar=[50.0, 0.0])
    system = replace(system, generators=generators, branches=system.branches.assign(r_pu=0.0))
    least = LeastLoss(grid_of(system, network="ac")).evaluate(named_states(system, "L3 L4"))
    assert least.shed_mw.toarray()[0] == approx([0, 20, 7, 5])
    assert least.cause_mw[0] == approx([0, 7, 0, 20, 5])


@pytest.mark.parametrize("method", METHODS)
def test_the_cable_counts_its_deficit_and_does_not_converge(method):
    result = composite.assess(CABLE, **NO_OPENING, **METHODS[method])
    eens, table = result.system.loc["EENS"], result.tables["unsolved"]
    error = 0.0 if method == "enumeration" else eens["std_error"]
    assert eens["value"] == approx(CABLE_EENS, abs=3.5 * error + 1e-3)
    assert eens["lower_bound"] <= CABLE_EENS + 1e-3 and eens["upper_bound"] >= CABLE_EENS + 8760 * 119 * ONE_UNIT
    assert result.buses["EENS"].sum() == approx(eens["value"]) == result.tables["causes"]["EENS"].sum()
    assert not result.run["converged"]
    assert any("does not count as converged" in warning for warning in result.run["warnings"])
    assert set(table["out"]) <= {"G1 G2", "G1 G3", "G2 G3"}
    assert table["probability"].sum() == approx(result.run["unsettled_probability"])
    assert 'The table "unsolved" names' in " ".join(str(result).split())
    assert "--bus-cov" not in str(result)


def test_the_cable_is_solved_by_opening_it():
    result = composite.assess(CABLE, network="ac", **METHODS["enumeration"])
    assert result.run["unsettled_probability"] == 0
    assert result.tables["lines_opened"]["hours"].max() == approx(8760 * ONE_UNIT, rel=0.01)
    assert "Lines opened for their charging" in str(result)


def test_enumeration_counts_unsolved_states_as_total_loss_in_its_upper_bound():
    result = composite.assess(shifted(), method="enumeration", order=3)
    edns, plc = (result.system.loc[name, ["lower_bound", "value", "upper_bound"]].tolist() for name in ("EDNS", "PLC"))
    assert edns == approx([SHIFTED_EDNS, SHIFTED_EDNS, 0.99 * SHIFTED_EDNS + 0.01 * 10])
    assert plc == approx([0.0199, 0.0199, 0.99 * 0.0199 + 0.01])
    assert result.tables["unsolved"][["out", "probability"]].to_numpy().tolist() == [["L3", approx(0.01)]]


def test_a_chronology_counts_the_least_loss():
    system = shifted(out=0.5)
    system = replace(system, generators=system.generators.assign(forced_outage_rate=0.3))
    result = composite.assess(system, method="sequential", load=np.ones(24), years=60, seed=1)
    assert_agrees(result, "", "EDNS", 4 * 2 * 0.3 * 0.7 + 10 * 0.3**2)
    assert result.tables["unsolved"]["out"].tolist() == ["L3"]
    assert not result.run["converged"]


def rare_charging(out):
    """With its reactor, G2, out, the cable's charging cannot be absorbed. Such a state has no deficit."""
    system = composite.load(CABLE)
    generators = system.generators.assign(
        capacity_mw=[400.0, 1.0, 1.0], q_min_mvar=[-20.0, -200.0, 0.0], forced_outage_rate=[0.0, out, 0.0]
    )
    return replace(system, generators=generators)


@pytest.mark.parametrize("seed", range(3))
def test_rare_unsolved_states_go_on_being_drawn(seed):
    result = composite.assess(rare_charging(5e-7), **NO_OPENING, seed=seed, samples=32_768)
    # As precise as if they were 1 % of the draws.
    assert result.run["unsettled_probability"] == approx(5e-7, rel=3.5 / np.sqrt(0.01 * 32_768))
    assert result.tables["unsolved"]["out"].tolist() == ["G2"]
    assert result.run["converged"]


def test_a_run_that_has_only_unsolved_states_to_find_ends():
    system = rare_charging(0.01)
    system = replace(system, branches=system.branches.assign(forced_outage_rate=0.0))
    result = composite.assess(system, **NO_OPENING, seed=1, max_samples=50_000)
    assert result.run["samples"] < 50_000 and not result.run["converged"]
    assert result.run["load_buses"]["unresolved"] == 3
    assert result.system.loc["EDNS", "upper_bound"] >= 0.01 * 180


def test_the_sets_that_are_kept_are_bounded_and_bear_the_whole_weight():
    rng = np.random.default_rng(0)
    draws, weight = Draws(np.zeros(9000, np.int64), np.arange(9001), np.arange(9000)), rng.random(9000) ** 4
    kept, borne = unsolved._merged(draws, weight)
    assert kept.size <= unsolved._MOST_SETS
    assert borne[kept.mode < 3000].sum() == approx(weight[:3000].sum(), rel=0.01)


@pytest.mark.parametrize("measure", ["elcc", "efc"])
def test_a_capacity_value_that_unsolved_states_could_move_has_bounds(measure):
    unit = composite.Resource("unit", 2, 10)
    value = composite.capacity_value(CABLE, unit, **NO_OPENING, measure=measure, seed=1, samples=2048)
    row = value.table.iloc[0]
    assert not value.run["converged"] and "Unsolved states could move it" in row["note"]
    assert row["lower_bound"] < row["value"] < row["upper_bound"]


def test_a_capacity_value_converges_where_unsolved_states_are_too_rare_to_matter():
    unit = composite.Resource("unit", 3, 5)
    value = composite.capacity_value(rare_charging(1e-6), unit, **NO_OPENING, seed=1, tolerance_mw=0.5)
    assert "Unsolved" not in value.table.loc[0, "note"] and value.run["unsettled_probability"] > 0


@pytest.mark.parametrize("method", ["sampling", "enumeration"])
def test_a_saving_allows_for_unsolved_states_that_differ(method):
    scenarios = [{"name": "reactor", "unit.G2.forced_outage_rate": 1e-4}, {"name": "line", "branch.R.mttr_h": 5}]
    options = {"seed": 1, "samples": 8192} if method == "sampling" else {"order": 3}
    sweep = composite.sweep(rare_charging(1e-3), scenarios, **NO_OPENING, method=method, workers=1, **options)
    rows = sweep.summary.set_index("scenario")
    assert "could move the saving" in rows.loc["reactor", "note"] and not rows.loc["reactor", "converged"]
    saved = sweep.result("reactor").tables["saved"].set_index("index").loc["EENS"]
    assert saved["lower_bound"] <= 0 and saved["upper_bound"] >= 0.9 * 8760 * 180 * 9e-4
    # On shared draws, the states that are unsolved on both sides cancel.
    assert ("could move the saving" in rows.loc["line", "note"]) == (method == "enumeration")


def test_an_audit_with_unsolved_states_does_not_agree(monkeypatch):
    def fail(self, cost):
        raise UnsolvedError

    monkeypatch.setattr(Program, "minimise", fail)
    run = composite.assess("rbts", seed=1, samples=2000, audit=4).run
    assert run["audit"]["unsettled"] >= run["audit"]["losing_states"] == 2
    assert not run["audit"]["agrees"]
    assert run["warnings"][-1].startswith(f"The audit could not compare {run['audit']['unsettled']} of its 4 states")
    assert not any("difference" in warning for warning in run["warnings"])
