"""The contingency tables of enumeration and of sampling."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import composite
from composite.methods.contingencies import low_orders
from composite.methods.contingencies.ranking import worst_contingencies
from composite.options import Options
from composite.scenario import build_scenario, shortcuts
from composite.scenario.draws import Draws
from small_grids import small_system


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
    table = composite.assess("rts79", seed=1, samples=8192).tables["contingencies"]
    pd.testing.assert_frame_equal(table.head(3), low_order("rts79").head(3))
    system = composite.load("rts79")
    names, shed = table.loc[table["order"].idxmax(), ["out", "peak_shed_mw"]]
    assert composite.curtailment(system, out=names).sum() == pytest.approx(shed)
    for name in names.split():
        assert composite.curtailment(system, out=[other for other in names.split() if other != name]).sum() == 0


def test_the_order_of_rows_does_not_matter():
    system = composite.load("rbts")
    turned = replace(system, **{name: getattr(system, name).iloc[::-1] for name in ("generators", "branches")})
    one, other = (composite.assess(each, seed=1, samples=8192).tables["contingencies"] for each in (system, turned))
    pd.testing.assert_frame_equal(one, other)


def test_no_examples_give_no_rows():
    none = np.zeros(0, np.int64)
    table = worst_contingencies(build_scenario("rbts", Options()), Draws(none, np.zeros(1, np.int64), none), none * 1.0)
    assert table.empty
    assert "EENS" in table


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
