import json
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import composite
from composite_networks import limits
from composite_networks.errors import InputError
from composite_networks.tables import read_table
from composite_networks.tables.schema import LOAD

pytest.importorskip("pyarrow")

TIMES = pd.date_range("2024-07-01", periods=48, freq="h")
LEVELS = np.arange(48) / 64 + 0.25
PLAIN = pd.DataFrame({"load_pu": LEVELS})


@pytest.fixture
def saved(tmp_path):
    def save(frame, name="load.parquet"):
        frame.to_parquet(tmp_path / name)
        return tmp_path / name

    return save


FORMS = {
    "a column": PLAIN.assign(time=TIMES),
    "another header": PLAIN.assign(Timestamp=TIMES).rename(columns={"load_pu": "Load (p.u.)"}),
    "an index": PLAIN.set_axis(TIMES),
    "a zone": PLAIN.set_axis(TIMES.tz_localize("Europe/Oslo")),
    "periods": PLAIN.set_axis(TIMES.to_period()),
    "an index of text": PLAIN.set_axis(TIMES.astype(str)),
    "a named index of text": PLAIN.set_axis(TIMES.astype(str).rename("datetime")),
    "dates and hours": PLAIN.assign(date=TIMES.date, hour=TIMES.hour).set_index(["date", "hour"]),
    "a CSV file's index": PLAIN.assign(**{"Unnamed: 0": TIMES.astype(str)}),
    "a CSV file's empty column": PLAIN.assign(time=TIMES, **{"Unnamed: 2": np.nan}),
    "single precision": PLAIN.astype("float32").assign(time=TIMES),
    "nullable": PLAIN.astype("Float64").assign(time=TIMES),
    "decimals": PLAIN.map(Decimal).assign(time=TIMES),
    "categories of text": PLAIN.assign(time=TIMES).astype(str).astype("category"),
}


@pytest.mark.parametrize("form", FORMS)
def test_times_and_numbers_in_any_of_their_types(saved, form):
    frame = read_table(saved(FORMS[form]), LOAD).frame
    assert_array_equal(frame["load_pu"], LEVELS)
    assert_array_equal(frame["time"], TIMES)


def test_a_bad_value_has_its_file_and_row(saved):
    with pytest.raises(InputError, match=r"^load\.parquet, row 3: load_pu is -0\.5, but must be at least 0"):
        read_table(saved(pd.DataFrame({"load_pu": [1, 1, -0.5]})), LOAD)


def test_a_missing_hour_of_a_profile_is_not_skipped(saved):
    path = saved(pd.DataFrame({"output_pu": [0.1, None, 0.3]}), "wind.pq")
    with pytest.raises(InputError, match=r"wind\.pq, row 2: output_pu is blank"):
        composite.Resource("wind", bus=1, capacity_mw=10, profile=path)


def test_files_that_are_not_what_their_names_say(saved, tmp_path):
    path = saved(PLAIN)
    whole = path.read_bytes()
    for data in (b"", whole[:-20], b"load_pu\n1\n"):
        path.write_bytes(data)
        with pytest.raises(InputError, match=r"load\.parquet: cannot be read as Parquet"):
            read_table(path, LOAD)
    with pytest.raises(InputError, match=r"load\.csv: is a Parquet file"):
        read_table(saved(PLAIN, "load.csv"), LOAD)
    (tmp_path / "parts.parquet").mkdir()
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path / "parts.parquet", LOAD)


def test_a_small_file_with_too_many_cells_is_refused(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 47)
    with pytest.raises(InputError, match="48 cells, and the limit is 47"):
        read_table(saved(PLAIN), LOAD)


def test_without_pyarrow_the_message_names_the_extra(saved, monkeypatch):
    path = saved(PLAIN)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"load\.parquet: reading it needs pyarrow.*composite-reliability\[parquet\]"):
        read_table(path, LOAD)


def test_a_case_folder_takes_parquet_where_it_has_no_csv(case, saved, tmp_path):
    expected = case().buses
    saved(pd.read_csv(tmp_path / "buses.csv"), "buses.parquet")
    (tmp_path / "buses.csv").unlink()
    saved(PLAIN, "Load.parquet")
    system = case(buses=None)
    pd.testing.assert_frame_equal(system.buses, expected)
    assert_array_equal(system.load["load_pu"], LEVELS)
    assert "load.csv is read, and Load.parquet is not." in case(buses=None, load="load_pu\n1\n").notes


def test_a_study_and_the_command_line_give_what_csv_gives(hl2, saved, tmp_path):
    wind = pd.DataFrame({"output_pu": LEVELS[::-1]})
    for name, frame in (("load", PLAIN), ("wind", wind)):
        saved(frame, f"{name}.parquet")
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    exact = "--method analytical --network copperplate --failures units --json"
    found = {}
    for ending in ("csv", "parquet"):
        (tmp_path / "study.toml").write_text(
            f'case = "rbts"\nload = "load.{ending}"\n'
            f'[[resource]]\nname = "wind"\nbus = 3\ncapacity_mw = 20\nprofile = "wind.{ending}"\n'
        )
        runs = hl2(f"run study.toml {exact}"), hl2(f"run rbts --load load.{ending} {exact}")
        found[ending] = [json.loads(run.out)["system"]["EENS"]["value"] for run in runs]
    assert 0 < found["csv"][0] < found["csv"][1]
    assert_allclose(found["parquet"], found["csv"], rtol=1e-12)
