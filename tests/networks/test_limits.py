import zipfile

import pytest

from composite_networks import limits
from composite_networks.errors import InputError
from composite_networks.tables import read_table
from composite_networks.tables.schema import LOAD


@pytest.mark.parametrize("name", ["load.csv", "load.xlsx"])
def test_a_file_that_is_too_large_is_refused(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(501 * 10**6)
    with pytest.raises(InputError, match="501 MB, and the limit is 500"):
        read_table(tmp_path / name, LOAD)


def test_the_unpacked_size_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_MB", 1)
    with zipfile.ZipFile(tmp_path / "load.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(3 * 10**6))
    with pytest.raises(InputError, match="3 MB when unpacked, and the limit is 1"):
        read_table(tmp_path / "load.xlsx", LOAD)


def test_too_many_rows_are_refused(csv_file):
    with pytest.raises(InputError, match=r"table\.csv: 2,000,001 rows, and the limit is 2,000,000"):
        read_table(csv_file("load_pu\n" + "1\n" * 2_000_001), LOAD)


def test_time_stamps_that_span_too_many_hours_are_refused(csv_file):
    with pytest.raises(InputError, match="hours, and the limit is 2,000,000"):
        read_table(csv_file("time,load_pu\n1900-01-01,1\n2100-01-01,1\n"), LOAD)


def test_the_limit_on_buses_is_inclusive(case, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BUSES", 3)
    assert len(case().buses) == 3
    monkeypatch.setattr(limits, "MAX_BUSES", 2)
    with pytest.raises(InputError, match=r"buses\.csv: 3 buses, and the limit is 2"):
        case()
