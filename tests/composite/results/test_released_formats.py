"""What earlier releases stored must open whole. The files in tests/released are never regenerated or edited."""

import shutil
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import composite
from composite.analyses.sweeps import work

RELEASED = sorted((Path(__file__).parents[2] / "released").iterdir())
pytestmark = pytest.mark.parametrize("stored", RELEASED, ids=lambda path: path.name)


def test_an_assessment_opens_with_the_figures_of_its_csv_copies(stored):
    result, copies = composite.read_result(stored / "assessment"), stored / "assessment"
    assert result.indices["value"].tolist() == approx(pd.read_csv(copies / "result.indices.csv")["value"], nan_ok=True)
    for path in copies.glob("result.tables.*.csv"):
        assert result.tables[path.name.split(".")[2]].shape == pd.read_csv(path).shape
    assert "Converged" in repr(result) and result.plot_network().collections


def test_a_sweep_opens_with_its_assessments_and_capacity_values(stored):
    swept, copy = composite.read_result(stored / "sweep"), pd.read_csv(stored / "sweep" / "summary.csv")
    assert swept.result("second line").system.loc["EENS", "value"] == approx(copy.loc[0, "EENS"])
    assert swept.result("wind at bus 6").table.loc[0, "value"] == approx(copy.loc[1, "value"])
    assert swept.ranking.loc[0, "EENS_saved"] == approx(copy.loc[0, "EENS_saved"])
    assert len(swept.base.tables["storage"]) == 1 and "second line" in repr(swept)


def test_its_study_recomputes_the_savings_once_says_so_and_keeps_the_earlier_results(stored, tmp_path):
    out = shutil.copytree(stored / "sweep", tmp_path / "sweep")
    earlier = {path: path.read_bytes() for path in out.glob("scenarios/*/result.json")}
    first, again = (composite.sweep(stored / "study.toml", out=out) for _ in range(2))
    assert (first.run["computed"], first.run["reused"], again.run["computed"], again.run["reused"]) == (1, 1, 0, 2)
    assert ["recomputed" in " ".join(one.run["warnings"]) for one in (first, again)] == [True, False]
    assert all(path.read_bytes() == data for path, data in earlier.items())
    assert first.summary.loc[1, "value"] == composite.read_result(stored / "sweep").summary.loc[1, "value"]
    assert "upper_bound" in first.result("second line").tables["saved"]
    pd.testing.assert_frame_equal(first.summary, again.summary)


@pytest.mark.parametrize("fault", [MemoryError, KeyboardInterrupt])
def test_a_scenario_that_could_not_be_recomputed_keeps_its_figures(stored, tmp_path, monkeypatch, fault):
    def fail(*_, **__):
        raise fault

    out, earlier = shutil.copytree(stored / "sweep", tmp_path / "sweep"), composite.read_result(stored / "sweep")
    monkeypatch.setattr(work, "savings", fail)
    with suppress(KeyboardInterrupt):
        composite.sweep(stored / "study.toml", out=out)
    left = composite.read_result(out)
    assert left.run["failed"] == 1 and "earlier version" in left.summary.loc[0, "note"] and left.base
    assert left.summary.loc[0, "EENS_saved"] == earlier.summary.loc[0, "EENS_saved"]
    pd.testing.assert_frame_equal(left.result(0).indices, earlier.result(0).indices)
    monkeypatch.undo()
    assert composite.sweep(stored / "study.toml", out=out).run["computed"] == 1


def test_a_case_folder_gives_the_stored_assessment(stored):
    expected, error = composite.read_result(stored / "assessment").system.loc["EENS", ["value", "std_error"]]
    exact = composite.assess(stored / "case", method="enumeration").system.loc["EENS", "value"]
    assert exact == approx(expected, abs=3.5 * error)
