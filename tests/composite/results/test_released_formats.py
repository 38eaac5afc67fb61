"""What earlier releases stored must open whole. The files in tests/released are never regenerated or edited."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import composite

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


def test_its_study_resumes_the_sweep_without_new_work(stored, tmp_path):
    shutil.copytree(stored / "sweep", tmp_path / "sweep")
    assert composite.sweep(stored / "study.toml", out=tmp_path / "sweep").run["reused"] == 2


def test_a_case_folder_gives_the_stored_assessment(stored):
    expected, error = composite.read_result(stored / "assessment").system.loc["EENS", ["value", "std_error"]]
    exact = composite.assess(stored / "case", method="enumeration").system.loc["EENS", "value"]
    assert exact == approx(expected, abs=3.5 * error)
