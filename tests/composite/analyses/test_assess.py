"""How a run behaves: seeds, stopping, honesty about what it has not seen, and warnings."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower.networks
import pandas as pd
import pytest

import composite
from composite.execution.workers import Workers
from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.states import States
from composite_solvers.stopping import Stopped
from random_networks import random_system
from small_grids import grid_of, small_system

STEPS = Path(__file__).parents[3] / "studies" / "tables" / "rts_load_20_steps.csv"
BOTH = pytest.mark.parametrize("variance_reduction", [True, False])


def assert_same(a, b):
    pd.testing.assert_frame_equal(a.system, b.system, rtol=1e-7)
    pd.testing.assert_frame_equal(a.buses.sort_index(), b.buses.sort_index(), rtol=1e-7)


def with_rates(system, rate, **columns):
    tables = {
        name: getattr(system, name).assign(forced_outage_rate=rate, **columns) for name in ("generators", "branches")
    }
    return replace(system, **tables)


@BOTH
def test_any_number_of_workers_gives_the_same_digits(variance_reduction):
    runs = [
        composite.assess("rbts", seed=5, cov=0.03, workers=n, variance_reduction=variance_reduction) for n in (1, 3)
    ]
    pd.testing.assert_frame_equal(runs[0].indices, runs[1].indices, check_exact=True)


def test_a_drawn_seed_is_reported_and_repeats_the_run():
    first = composite.assess("rbts", samples=5000)
    assert_same(first, composite.assess("rbts", samples=5000, seed=first.run["seed"]))
    other = composite.assess("rbts", samples=5000, seed=first.run["seed"] + 1)
    assert other.system.loc["EENS", "value"] != first.system.loc["EENS", "value"]


@BOTH
@pytest.mark.parametrize("features", [(), ("damage_costs", "curtailable_shares")])
@pytest.mark.parametrize("seed", range(3))
def test_reordering_rows_changes_nothing(seed, features, variance_reduction):
    system = random_system(seed, features)
    tables = {
        name: getattr(system, name).sample(frac=1, random_state=seed) for name in ("buses", "generators", "branches")
    }
    options = {"seed": seed, "samples": 5000, "variance_reduction": variance_reduction}
    assert_same(composite.assess(system, **options), composite.assess(replace(system, **tables), **options))


def test_a_new_component_leaves_the_other_draws_alone():
    system = composite.load("rbts")
    idle = system.generators.iloc[:1].assign(capacity_mw=0.0).rename(index=lambda _: "A first")
    options = {"seed": 1, "samples": 200_000, "variance_reduction": False}
    more = composite.assess(replace(system, generators=pd.concat([idle, system.generators])), **options)
    base = composite.assess(system, **options)
    pd.testing.assert_frame_equal(more.buses[["EENS", "EDLC"]], base.buses[["EENS", "EDLC"]], rtol=1e-9)


def test_symmetric_loads_get_the_same_indices():
    system = small_system([0, 40, 40], [(1, 50), (1, 50)], [(1, 2, 60), (1, 3, 60), (2, 3, 60)])
    buses = composite.assess(system, failures="units", seed=1).buses
    assert buses.loc[2, "EENS"] > 0
    pd.testing.assert_series_equal(buses.loc[2], buses.loc[3], check_names=False, rtol=1e-9)


def test_the_reference_evaluator_gives_the_same_indices():
    options = {"seed": 1, "samples": 60, "rating_scale": 0.6}
    assert_same(composite.assess("rts79", **options), composite.assess("rts79", evaluator="reference", **options))


def test_pandapowers_rts_counts_and_fails_all_its_units():
    net = pandapower.networks.case24_ieee_rts()
    for table in (net.ext_grid, net.gen, net.sgen):
        table["forced_outage_rate"] = 0.5
    result = composite.assess(net, network="copperplate", peak_mw=3405, seed=1, cov=0.003)
    value, error = result.system.loc["EDNS", ["value", "std_error"]]
    assert abs(value - 3405 / 2) < 3.5 * error
    assert result.bus_names[6] == "7"


def test_it_stops_at_the_precision():
    result = composite.assess("rts79", seed=1, cov=0.005)
    value, error = result.system.loc["EENS", ["value", "std_error"]]
    assert result.run["converged"]
    assert 0.004 < error / value <= 0.005


@pytest.mark.parametrize("cap", [{"max_samples": 5000}, {"max_seconds": 1e-9}])
def test_a_cap_is_reported(cap):
    result = composite.assess("rts79", seed=1, cov=1e-4, **cap)
    assert not result.run["converged"]
    assert result.run["samples"] <= 5000
    assert next(iter(cap)) in result.run["warnings"][-1]


def test_an_interrupt_gives_the_result_so_far():
    seen = []

    def progress(update):
        seen.append(update)
        if len(seen) == 3:
            raise KeyboardInterrupt

    result = composite.assess("rts79", seed=1, cov=1e-5, progress=progress)
    assert result.run["interrupted"] and not result.run["converged"]
    assert result.run["samples"] == seen[-1].samples
    assert result.system.loc["EENS", "value"] == pytest.approx(seen[-1].eens)


def test_no_loss_seen_gives_a_bound_and_no_convergence():
    system = with_rates(small_system([50], [(1, 100)], []), 1e-9)
    result = composite.assess(system, seed=1, max_samples=10_000, variance_reduction=False)
    plc = result.system.loc["PLC"]
    assert (plc["value"], plc["upper_bound"]) == (0, pytest.approx(3e-4))
    assert plc["std_error"] > 0 and plc["note"] and not result.run["converged"]


def test_a_loss_that_never_varies_is_not_taken_for_precision():
    system = with_rates(small_system([101], [(1, 100)], []), 1e-9)
    result = composite.assess(system, seed=1, max_samples=10_000, variance_reduction=False)
    assert result.system.loc["EDNS", "std_error"] > 0 and not result.run["converged"]


def test_no_estimate_of_a_sampled_run_has_zero_error():
    indices = composite.assess("rts79", seed=1).indices
    assert ((indices["std_error"] > 0) | (indices["value"].isna() & (indices["note"] != ""))).all()
    assert (indices["unit"] != "").all()


def test_a_system_with_one_state_is_exact():
    result = composite.assess(with_rates(small_system([120], [(1, 100)], []), 0.0))
    assert result.system.loc["EENS", ["value", "std_error"]].tolist() == [pytest.approx(20 * 8760), 0]
    assert result.run["converged"]


def test_a_near_certain_loss_stays_a_probability():
    for seed in range(5):
        assert (
            composite.assess("rbts", rating_scale=0.4, load="peak", cov=0.1, seed=seed).system.loc["PLC", "value"] <= 1
        )


def test_frequency_needs_rates():
    steps = composite.assess("rts79", load=STEPS, seed=1, samples=5000).system
    assert steps.loc[["EFLC", "ADLC"], "value"].isna().all() and "steps" in steps.loc["ADLC", "note"]
    assert steps.loc["ENLC", "value"] > 0
    system = composite.load("rbts")
    partly = replace(system, branches=system.branches.assign(mttr_h=np.nan))
    indices = composite.assess(partly, seed=1, samples=5000).system
    assert "L1 and 8 more" in indices.loc["EFLC", "note"] and "only" in indices.loc["ENLC", "note"]


def test_unsolved_states_are_reported_and_bound_the_indices():
    # With L3 out, the shifter drives more round the loop than L1 can carry, whatever is shed.
    system = small_system([0, 10], [(1, 100)], [(1, 2, 20), (1, 2, 1000, 0.1, 3.0), (1, 2, 1000, 0.01)])
    result = composite.assess(system, seed=1, samples=4000, variance_reduction=False)
    unsolved, plc = result.run["unsettled_probability"], result.system.loc["PLC"]
    assert abs(unsolved - 0.01 * 0.99**2) < 3.5 * np.sqrt(0.01 / 4000)
    assert plc["lower_bound"] < plc["value"] < plc["upper_bound"]
    most_unsolved = unsolved + 2 * np.sqrt(unsolved * (1 - unsolved) / 4000)
    assert plc["upper_bound"] - plc["lower_bound"] == pytest.approx(most_unsolved + 4 * plc["std_error"], rel=0.02)
    assert "Unsolved states" in result.run["warnings"][-1]


def test_an_intact_network_that_sheds_names_its_overloads():
    system = small_system([0, 30, 30], [(1, 100)], [(1, 2, 50), (1, 3, 20)])
    (warning,) = composite.assess(system, seed=1, samples=100).run["warnings"]
    assert "10 MW" in warning and "L2" in warning and "L1" not in warning


def test_emergency_ratings():
    state = {"out": ["L5"], "rating_scale": 0.7}
    shed = [composite.curtailment("rts79", ratings=r, **state)[6] for r in ("continuous", "long-term", "short-term")]
    assert shed == pytest.approx([136 - 0.7 * 175, 136 - 0.7 * 193, 0], abs=1e-6)
    with pytest.raises(composite.InputError, match="long_term_rating_mva"):
        composite.assess("rbts", ratings="long-term")


def test_the_audit_covers_losing_states_and_finds_a_fault(monkeypatch):
    audit = composite.assess("rts79", rating_scale=0.6, seed=1, samples=5000, audit=20).run["audit"]
    assert (audit["states"], audit["losing_states"]) == (20, 10) and audit["largest_difference_mw"] < 1e-6
    honest = FastEvaluator.evaluate

    def faulty(self, states):
        losses = honest(self, states)
        return replace(losses, shed_mw=losses.shed_mw * 1.01)

    monkeypatch.setattr(FastEvaluator, "evaluate", faulty)
    result = composite.assess("rts79", seed=1, samples=5000, audit=4)
    assert result.run["audit"]["largest_difference_mw"] > 0.01 and "audit" in result.run["warnings"][-1]


def test_memory_does_not_grow_with_the_samples():
    def peak_bytes(samples):
        tracemalloc.start()
        composite.assess("rbts", seed=1, samples=samples, workers=1, variance_reduction=False, load="peak")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(100)
    assert peak_bytes(10_000_000) < 1.1 * peak_bytes(1_000_000)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"sede": 1}, "Did you mean seed"), ({"cov": 2}, "cov cannot be 2"), ({"audit": True}, "not a switch")],
)
def test_bad_options(options, message):
    with pytest.raises(composite.InputError, match=message):
        composite.assess("rbts", **options)


def test_an_interrupted_audit_keeps_the_result(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("composite.analyses.assessment.audit", interrupted)
    result = composite.assess("rbts", seed=1, audit=10)
    assert result.run["converged"] and "audit" not in result.run and "interrupted" in result.run["warnings"][0]


@pytest.mark.parametrize("count", [1, 2])
def test_work_past_the_deadline_stops(count):
    grid = grid_of(composite.load("rbts"))
    with Workers(count) as workers, pytest.raises(Stopped):
        workers.deadline = 0.0
        list(workers.map(FastEvaluator(grid).evaluate, [States.of([{}])]))
