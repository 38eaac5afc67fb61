import csv
import errno
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from composite import InputError, read_result
from made_up_result import made_up_result

TABLES = {
    "mixed": pd.DataFrame(
        {
            "place": [7, "7", None, np.nan],
            "mw": [0.1 + 0.2, np.inf, np.nan, 5e-324],
            "count": np.array([1, 2, 3, 2**62 + 1]),
            "month": np.array([1, 2, 3, 4], dtype=np.int8),
            "binding": [True, False, True, False],
            "text": ["nan", "", "007", "Łódź"],
            "cause": pd.Categorical(["b", "a", "b", "b"], ["b", "a", "c"]),
            "rank": pd.array([1, None, 3, 4], dtype="Int64"),
        }
    ),
    "by month/hour": pd.DataFrame([[1.0, 2.0]], pd.Index([12], name="month"), pd.Index([0, 1], name="hour")),
    "pairs": pd.DataFrame({"a": [1, 1], "b": ["x", "y"], "mw": [2.0, 1.0]}).set_index(["a", "b"]),
    "ranked": pd.DataFrame({"mw": [2.0, 1.0]}).sort_values("mw"),
    "empty": pd.DataFrame({"name": pd.Series(dtype=object), "mw": pd.Series(dtype=float)}),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("labels", [(7, 19), ("7", "007"), ("NA", "Łódź")])
def test_everything_comes_back_exactly(tmp_path, labels):
    buses = dict(zip(labels, (1 / 3, 0.0), strict=True))
    result = made_up_result(buses, bus_names={labels[0]: "8"}, tables=TABLES)
    result.save(tmp_path / "new" / "base")
    back = read_result(str(tmp_path / "new" / "base"))

    pd.testing.assert_frame_equal(back.indices, result.indices, check_exact=True)
    assert tuple(back.buses.index) == labels
    assert (back.run, back.bus_names, list(back.tables)) == (result.run, result.bus_names, list(TABLES))
    for name, table in TABLES.items():
        pd.testing.assert_frame_equal(back.tables[name], table, check_exact=True)


def test_spreadsheet_files_hold_numbers_and_no_formulas(tmp_path):
    tables = {"causes": pd.DataFrame({"@head": ["-x"], "change": [-2.5]})}
    made_up_result({"=1+1": 50.0}, bus_names={"=1+1": "+Łódź"}, tables=tables).save(tmp_path)
    [bus] = rows(tmp_path / "result.buses.csv")
    assert [bus[key] for key in ("bus", "name", "EENS", "EENS_std_error")] == [
        "'=1+1",
        "'+Łódź",
        "50.0",
        "1.0",
    ]
    assert bus["EFLC"] == ""
    assert rows(tmp_path / "result.tables.causes.csv") == [{"'@head": "'-x", "change": "-2.5"}]
    assert list(read_result(tmp_path).buses.index) == ["=1+1"]


def test_saving_replaces_an_earlier_result_and_nothing_else(tmp_path):
    (tmp_path / "buses.csv").write_text("mine")
    made_up_result(tables=TABLES).save(tmp_path)
    made_up_result({1: 5.0}).save(tmp_path)
    assert list(read_result(tmp_path).buses.index) == [1]
    assert (tmp_path / "buses.csv").read_text() == "mine"
    assert not list(tmp_path.glob("result.tables.*"))


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("name", ["result.json", "result.buses.csv"])
def test_a_users_or_an_edited_file_is_not_overwritten(tmp_path, name, earlier):
    if earlier:
        made_up_result().save(tmp_path)
    (tmp_path / name).write_text('{"mine": 1}')
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name}.*not be overwritten"):
        made_up_result({1: 5.0}).save(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("owner", "call", "number"), [(os, "fsync", 3), (Path, "replace", 2), (Path, "replace", 9)])
def test_a_failed_save_leaves_the_earlier_result(tmp_path, monkeypatch, owner, call, number):
    made_up_result().save(tmp_path)
    before, real, calls = contents(tmp_path), getattr(owner, call), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == number:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(owner, call, failing)
    with pytest.raises(OSError, match="No space"):
        made_up_result({1: 5.0}).save(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda saved: saved.update(format=2), "format 2.*Upgrade"),
        (lambda saved: saved.update(format="one"), "damaged"),
        (lambda saved: saved.update(kind="states"), "kind 'states'"),
        (lambda saved: saved.pop("program"), "not a result"),
        (lambda saved: saved.pop("indices"), "damaged at indices"),
        (lambda saved: saved["run"].pop("samples"), "damaged.*no samples"),
        (lambda saved: saved["indices"]["columns"].pop(), "damaged.*no column note"),
        (lambda saved: saved["indices"]["columns"][3]["values"].pop(), "damaged.*value has 17 of 18"),
        (lambda saved: saved["indices"]["columns"][3].update(values=["x"] * 18), "damaged"),
        (lambda saved: saved["indices"]["columns"][3].update(dtype="nonsense"), "damaged"),
    ],
)
def test_a_damaged_or_newer_result_is_refused(tmp_path, damage, message):
    made_up_result().save(tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text())
    damage(saved)
    (tmp_path / "result.json").write_text(json.dumps(saved))
    with pytest.raises(InputError, match=f": .*{message}"):
        read_result(tmp_path)


def test_a_missing_or_cut_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no saved result"):
        read_result(tmp_path)
    made_up_result().save(tmp_path)
    path = tmp_path / "result.json"
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="not valid JSON"):
        read_result(tmp_path)
