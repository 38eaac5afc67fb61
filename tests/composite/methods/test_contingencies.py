"""The contingency tables of enumeration and of sampling."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import composite
from composite.methods.contingencies import low_orders, worst
from composite.options import Options
from composite.report import contents
from composite.scenario import build_scenario, shortcuts
from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.states import States
from random_networks import random_system
from small_grids import grid_of, named_states, small_system

DASH = "\N{EN DASH}"


def sampled(system, **options):
    return composite.assess(system, **{"seed": 1, "samples": 1024} | options).tables


def low_order(system, **options):
    return composite.assess(system, method="enumeration", order=2, **options).tables["contingencies"]


def test_by_hand():
    system = small_system([0, 30, 10], [(1, 100)], [(1, 2, 25), (1, 2, 25), (2, 3, 50)])
    table = low_order(system)
    assert table[["out", "order", "buses", "cause"]].to_numpy().tolist() == [
        ["G1", 1, "2 3", "capacity deficiency"],
        ["L1", 1, "2 3", "overload"],
        ["L2", 1, "2 3", "overload"],
        ["L3", 1, "3", "bus isolation"],
        ["L1 L2", 2, "2 3", "separation"],
    ]
    assert table["peak_shed_mw"].tolist() == pytest.approx([40, 15, 15, 10, 40])
    assert table["EENS"].tolist() == pytest.approx(87.6 * np.array([40, 15, 15, 10, 0.4]))


def test_sampling_finds_the_worst_and_each_is_minimal():
    table = sampled("rts79")["contingencies"]
    pd.testing.assert_frame_equal(table.head(3).drop(columns="whole_EENS"), low_order("rts79").head(3))
    assert table["whole_EENS"].is_monotonic_decreasing
    system = composite.load("rts79")
    for names, shed in table[["out", "peak_shed_mw"]].to_numpy():
        assert composite.curtailment(system, out=names).sum() == pytest.approx(shed)
        for name in names.split():
            assert composite.curtailment(system, out=[other for other in names.split() if other != name]).sum() == 0


def random_case(seed):
    features = [(), ("loads_by_bus",), ("shunts", "phase_shifts"), ("links", "priorities"), ("negative_loads",)]
    system = random_system(seed, features[seed % 5])
    system = replace(system, branches=system.branches.assign(rating_mva=system.branches["rating_mva"] * (1 + seed % 2)))
    return system, {} if seed % 5 == 1 else {"load": np.linspace(0.5, 1, 24)}


@pytest.mark.parametrize("case", ["rbts", "rts79", *range(10)])
def test_no_single_outage_or_minimal_pair_of_the_worst_twenty_is_missing(case):
    system, options = (case, {}) if isinstance(case, str) else random_case(case)
    every, table = low_order(system, max_samples=1, **options), sampled(system, **options)["contingencies"]
    intact, singles = every.query("order == 0")["EENS"].sum(), set(every.query("order == 1")["out"])
    every = every[[row.order < 2 or not singles & set(row.out.split()) for row in every.itertuples()]]
    added, listed = (one["EENS"] - intact * one["probability"] * (one["order"] > 0) for one in (every, table))
    wanted = every[added > 1.001 * listed.nlargest(20).reset_index(drop=True).get(19, 0.0)].set_index("out")["EENS"]
    assert len(wanted)
    assert table.set_index("out")["EENS"].reindex(wanted.index).tolist() == pytest.approx(wanted.tolist(), rel=2e-3)


@pytest.mark.parametrize("case", ["rbts", "rts79"])
def test_neither_the_seed_nor_the_sampler_nor_the_order_of_rows_matters(case):
    system = composite.load(case)
    turned = replace(system, **{name: getattr(system, name).iloc[::-1] for name in ("generators", "branches")})
    first = sampled(system)
    for other in (sampled(system, seed=2, workers=2), sampled(system, variance_reduction=False), sampled(turned)):
        for name in ("contingencies", "bus_contingencies"):
            pd.testing.assert_frame_equal(other[name], first[name])
    deeper = sampled(system, bus_cov=0.1)["contingencies"]
    assert set(deeper["out"].head(3)) == set(first["contingencies"]["out"].head(3))


def test_a_line_that_loses_load_with_any_of_many_units_ranks_by_them_all():
    """Without L1, bus 2 needs all its eight units. Bus 3 hangs on L2, and loses more than L1 does with any one."""
    system = small_system([0, 80, 0.3], [(1, 500), *[(2, 10)] * 8], [(1, 2, 100), (1, 3, 50)])
    system = replace(system, generators=system.generators.assign(forced_outage_rate=[0, *[0.01] * 8]))
    result = composite.assess(system, seed=1, samples=1024)
    table = result.tables["contingencies"].head(3)
    assert table["out"].tolist()[:2] == ["L1", "L2"]
    assert table["EENS"].tolist() == pytest.approx(87.6 * np.array([0, 0.3, 0.1]))
    assert table["whole_EENS"].tolist() == pytest.approx(87.6 * np.array([0.8, 0.3, 0.107]), rel=0.1)
    assert f"Worst contingencies: L1 (1{DASH}2) with other outages; L2 (1{DASH}3); G" in repr(result)


@pytest.mark.parametrize("seed", range(4))
def test_the_whole_risk_is_near_that_of_brute_force(seed):
    system = random_system(seed, buses=6)
    system = replace(system, branches=system.branches.assign(rating_mva=2 * system.branches["rating_mva"]))
    levels, grid, elements = (
        np.array([0.6, 0.8, 0.9]),
        grid_of(system),
        system.generators.index.append(system.branches.index),
    )
    rate = np.append(system.generators["forced_outage_rate"], system.branches["forced_outage_rate"])
    # Every state of the units, with up to two branches out.
    branches = [out for order in range(3) for out in combinations(range(grid.units, len(rate)), order)]
    units = [out for order in range(grid.units + 1) for out in combinations(range(grid.units), order)]
    states = [{*some, *others} for some in units for others in branches]
    chance = np.array([np.where(np.isin(np.arange(len(rate)), list(out)), rate, 1 - rate).prod() for out in states])
    evaluator = FastEvaluator(grid)

    def mean_mw(outages):
        solved = (evaluator.evaluate(States.of((dict.fromkeys(out, 0.0) for out in outages), scale=x)) for x in levels)
        return chance @ np.mean([losses.total_mw(len(states)) for losses in solved], axis=0)

    for row in sampled(system, load=np.tile(levels, 8))["contingencies"].query("order > 0").head(3).itertuples():
        own = set(elements.get_indexer(row.out.split()))
        added_mw = mean_mw([out | own for out in states]) - mean_mw([out - own for out in states])
        assert row.whole_EENS == pytest.approx(24 * row.probability * added_mw, rel=0.25)


@pytest.mark.parametrize("method", ["sampling", "enumeration"])
def test_each_buss_worst_by_hand(method):
    """Bus 3 sheds first. At half the load, one of the two circuits carries it all."""
    system = small_system([0, 30, 10], [(1, 100)], [(1, 2, 25), (1, 2, 25), (2, 3, 50)], priority=[1, 1, 2])
    system = replace(system, generators=system.generators.assign(forced_outage_rate=0.0))
    options = {"seed": 1, "samples": 1024} if method == "sampling" else {}
    table = composite.assess(system, method=method, load=[0.5, 1.0], **options).tables["bus_contingencies"]
    assert {(row.bus, row.out): row.EENS for row in table.itertuples()} == pytest.approx(
        {(3, "L3"): 0.15, (3, "L1"): 0.1, (3, "L2"): 0.1, (2, "L1"): 0.05, (2, "L2"): 0.05, (2, "L1 L2"): 0.0045}
    )
    assert table["contingency"][0] == f"L3 (2{DASH}3)"
    assert not table["interpolated"].any()


@pytest.mark.parametrize("large", [False, True])
def test_a_buss_energy_is_near_that_of_every_hour(large, monkeypatch):
    monkeypatch.setattr(worst, "_LARGE", 0 if large else worst._LARGE)
    scenario, tables = build_scenario("rts79", Options()), sampled("rts79")
    table, system, hours = tables["bus_contingencies"], scenario.system, np.arange(8736)
    assert table.groupby("bus")["out"].first()[[6, 14, 19]].tolist() == ["L10 L5", "L19 L23", "G23 G24"]
    assert table.groupby("bus").size().max() == 3
    for row in table.drop_duplicates("bus").query("not (@large and interpolated) or bus == 19").itertuples():
        states = named_states(system, *[row.out] * len(hours))._replace(row=hours)
        mwh = scenario.fast.evaluate(states).shed_mw.sum(axis=0)[system.buses.index.get_loc(row.bus)]
        assert pytest.approx(row.probability * mwh, rel=0.1 if row.interpolated else 1e-9) == row.EENS
    pd.testing.assert_series_equal(tables["contingencies"]["EENS"].head(3), low_order("rts79")["EENS"].head(3))


def test_a_town_is_tried_at_its_own_peak():
    """It needs both its circuits only in an hour when the system's load is low."""
    hours = np.arange(100)
    load = pd.DataFrame({"bus:1:mw": 100.0 + hours, "bus:2:mw": np.where(hours == 37, 30.0, 10 + hours / 100)})
    system = small_system([200, 30], [(1, 500)], [(1, 2, 25), (1, 2, 25)])
    tables = sampled(replace(system, generators=system.generators.assign(forced_outage_rate=0.0)), load=load)
    for name in ("contingencies", "bus_contingencies"):
        assert tables[name].set_index("out").loc[["L1", "L2"], "EENS"].tolist() == pytest.approx([0.05, 0.05])


def test_a_loss_with_nothing_out_hides_no_other():
    system = small_system([0, 300, 5], [(1, 900)], [(1, 2, 200), (1, 3, 50)])
    system = replace(
        system,
        generators=system.generators.assign(forced_outage_rate=0.0),
        branches=system.branches.assign(forced_outage_rate=[0.0, 0.01]),
    )
    tables = sampled(system)
    table = tables["contingencies"]
    assert table["contingency"].tolist() == ["nothing out", f"L2 (1{DASH}3)"]
    assert table["EENS"].tolist() == pytest.approx([876_000, 87.6 * 105])
    assert table["whole_EENS"].tolist() == pytest.approx([876_000, 438])
    assert tables["bus_contingencies"][["bus", "out"]].to_numpy().tolist() == [[2, ""], [3, "L2"]]


def test_a_system_that_cannot_lose_load_has_no_rows():
    system = small_system([10], [(1, 20), (1, 20)], [])
    tables = sampled(replace(system, generators=system.generators.assign(forced_outage_rate=[0, 0.1])))
    for name in ("contingencies", "bus_contingencies"):
        assert tables[name].empty
        assert "EENS" in tables[name]


def test_the_saved_result_and_the_report_carry_the_tables(tmp_path):
    result = composite.assess("rbts", seed=1, samples=4096)
    result.save(tmp_path / "run")
    back = composite.read_result(tmp_path / "run")
    for name in ("contingencies", "bus_contingencies", "bus_causes"):
        pd.testing.assert_frame_equal(back.tables[name], result.tables[name])
    chapters = {chapter.title: chapter.parts[0] for chapter in contents._further(back.tables)}
    assert chapters["Worst contingencies"].columns[0].cells[0] == f"L9 (5{DASH}6)"
    assert [column.cells[0] for column in chapters["Worst contingencies of each bus"].columns[:2]] == [
        "6",
        f"L9 (5{DASH}6)",
    ]
    assert [column.cells[0] for column in chapters["EENS by bus and cause"].columns[:2]] == ["6", "bus isolation"]


def test_interpolation_is_marked_and_close(monkeypatch):
    exact = low_order("rbts").head(4)
    monkeypatch.setattr(shortcuts, "common_level", lambda scenario: None)
    table = low_order("rbts", max_samples=1).head(4)
    assert table["interpolated"].all()
    assert not exact["interpolated"].any()
    assert table["EENS"].tolist() == pytest.approx(exact["EENS"].tolist(), rel=0.05)


def test_a_large_network_gets_some_pairs_and_a_warning(monkeypatch):
    monkeypatch.setattr(low_orders, "_ALL_PAIRS_WORK", 0)
    result = composite.assess("rbts", method="enumeration", order=2, load="peak")
    assert {"L9", "L5 L8"} <= set(result.tables["contingencies"]["out"])
    assert "too large to try every pair" in result.run["warnings"][-1]
