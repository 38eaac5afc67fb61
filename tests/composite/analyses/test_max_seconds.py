"""`max_seconds` on a clock that moves only when a state is solved, by a second each."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse import csc_array, random_array

import composite
from composite.cli.reporting import _status
from composite.methods.common.importance.fitting import Fit
from composite_solvers import stopping
from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.dc.lp_highs import Program
from composite_solvers.stopping import Stopped, checkpoint, should_stop

UNIT = composite.Resource("unit", bus=3, capacity_mw=10, forced_outage_rate=0.05)
STORE = composite.Storage("store", 3, 20, 80)
DAY = {"load": np.linspace(0.7, 1.0, 24), "peak_mw": 230}
ONE = {"seed": 1, "workers": 1}


@pytest.fixture
def watch(monkeypatch):
    watch, solve = SimpleNamespace(now=1.0, per_state=1.0), FastEvaluator.by_kernels

    def slowly(self, states, **how):
        for _ in range(states.size):
            checkpoint()
            watch.now += watch.per_state
        return solve(self, states, **how)

    monkeypatch.setattr(stopping, "time", SimpleNamespace(perf_counter=lambda: watch.now))
    monkeypatch.setattr(stopping.clock, "_paused_seconds", 0.0)
    monkeypatch.setattr(FastEvaluator, "by_kernels", slowly)
    return watch


def was_cut(run):
    return run["out_of_time"] and not run["converged"] and any("max_seconds" in one for one in run["warnings"])


@pytest.mark.parametrize("seconds", [300, 1000, 5000])
@pytest.mark.parametrize(
    "options",
    [
        {"cov": 1e-3},
        {"cov": 1e-3, "variance_reduction": False},
        {"samples": 100_000, "cov": 0.9, "audit": 5},
        {"method": "sequential", "cov": 1e-3, **DAY},
        {"method": "enumeration", **DAY},
    ],
)
def test_a_run_keeps_its_cap_and_says_that_it_was_cut(watch, options, seconds):
    result = composite.assess("rbts", max_seconds=seconds, **options, **ONE)
    assert seconds / 2 < watch.now <= 1.1 * seconds
    assert result.run["samples"] and was_cut(result.run)
    assert "audit" not in result.run


def test_small_batches_are_unbiased(watch):
    options = {"network": "dc", "load": "peak", "peak_mw": 230, "failures": "units"}
    runs = [composite.assess("rbts", max_seconds=300, seed=seed, workers=1, **options) for seed in range(12)]
    assert all(one.run["samples"] < 300 for one in runs)
    values = np.array([one.system.loc["EENS", "value"] for one in runs])
    watch.per_state = 0.0
    exact = composite.assess("rbts", method="enumeration", **options).system.loc["EENS", "value"]
    assert abs(values.mean() - exact) < 3 * values.std(ddof=1) / len(values) ** 0.5 < 0.3 * exact


@pytest.mark.parametrize("options", [{"cov": 0.05}, {"method": "sequential", "years": 300, **DAY}])
def test_a_cap_that_is_not_met_changes_no_digit(watch, options):
    free, capped = (
        composite.assess("rbts", **options, **cap, **ONE) for cap in ({"max_samples": 10**6}, {"max_seconds": 1e9})
    )
    assert free.indices.equals(capped.indices) and "out_of_time" not in capped.run
    assert free.tables["convergence"].equals(capped.tables["convergence"])


def test_nor_does_it_change_a_capacity_value(watch):
    watch.per_state = 0.0
    free, capped = (
        composite.capacity_value("rbts", UNIT, tolerance_mw=0.3, **cap, **ONE) for cap in ({}, {"max_seconds": 1e9})
    )
    assert free.table.equals(capped.table) and capped.run["converged"]


@pytest.mark.parametrize("method", ["sequential", "enumeration"])
def test_a_run_with_no_time_for_anything_names_the_cap(watch, method):
    with pytest.raises(composite.InputError, match="max_seconds: 2 s ran out before"):
        composite.assess("rbts", method=method, max_seconds=2, load=DAY["load"], peak_mw=300, **ONE)
    assert watch.now < 6


@pytest.mark.parametrize(("resource", "seconds"), [(UNIT, 20_000), (STORE, 50_000)])
def test_a_capacity_value_keeps_its_cap_and_gives_a_rough_value(watch, resource, seconds):
    found = composite.capacity_value("rbts", resource, tolerance_mw=1e-3, max_seconds=seconds, **DAY, **ONE)
    assert watch.now <= 1.1 * seconds and was_cut(found.run)
    assert 0 < found.table.loc[0, "value"] < 30


def test_a_value_whose_search_was_cut_is_not_converged(watch, monkeypatch):
    watch.per_state = 0.0
    monkeypatch.setattr(Fit, "was_cut", True)
    found = composite.capacity_value("rbts", UNIT, tolerance_mw=1, max_seconds=100, **ONE)
    assert found.table.loc[0, "std_error"] < 1 and "search for failure modes" in found.table.loc[0, "note"]
    assert was_cut(found.run)


def test_a_scenario_and_its_saving_each_keep_the_cap(watch):
    found = composite.sweep("rbts", [{"branch.new.like": "L9"}], max_seconds=500, **ONE)
    assert watch.now <= 3 * 1.1 * 500
    saved = found.result(0).tables["saved"]
    assert "max_seconds" in saved.loc[0, "note"] and np.isfinite(saved.loc[0, "value"])


def test_the_runs_of_a_sizing_share_the_cap(watch):
    farm = composite.Resource("wind", bus=3, capacity_mw=20, profile=[0.1, 0.2, 0.9, 0.6] * 6)
    sized = composite.size_storage("rbts", farm, cov=1e-3, max_seconds=100_000, **DAY, **ONE)
    assert watch.now <= 110_000 and was_cut(sized.run)
    assert sized.run["options"]["max_seconds"] == 100_000


def test_long_set_up_is_shown_and_buses_are_counted(watch):
    watch.per_state, seen = 1e-3, []
    composite.capacity_value("rbts", UNIT, buses="all", tolerance_mw=1, max_seconds=1e9, progress=seen.append, **ONE)
    lines = [_status(one) for one in seen]
    assert lines[0] == "Searching for the ways to fail"
    counted = dict.fromkeys(line.partition(":")[0] for line in lines if line.startswith("Bus"))
    assert list(counted) == [f"Bus {k} of 6" for k in range(1, 7)]


def test_the_clock_stands_while_a_kernel_compiles(watch):
    for step in (stopping.clock.on_start, stopping.clock.on_start, stopping.clock.on_end, stopping.clock.on_end):
        step(None)
        watch.now += 10
    assert stopping.clock() == 11


def test_highs_stops_within_a_solve_and_can_solve_again():
    matrix = csc_array(random_array((2000, 300), density=0.01, rng=np.random.default_rng(1)))

    def program():
        one = Program(matrix)
        one.upper[:], one.row_lower[:], one.row_upper[:] = 10.0, -np.inf, 1.0
        return one

    stopped, asked = program(), []
    token = should_stop.set(lambda: asked.append(1) or len(asked) > 5)
    with pytest.raises(Stopped):
        stopped.minimise(-np.ones(300))
    should_stop.reset(token)
    assert len(asked) < 10
    assert stopped.minimise(-np.ones(300)).value.sum() == pytest.approx(program().minimise(-np.ones(300)).value.sum())
