"""Tables in the sheets of a workbook."""

import re
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest

from composite_networks.errors import InputError
from composite_networks.outages.lists import read_states
from composite_networks.readers import load
from composite_networks.resources.resource import Resource
from composite_networks.tables import read_table, schema, sheets

HEADER = ["name", "bus", "capacity_mw", "forced_outage_rate"]
UNITS = [HEADER, ["Gé", 1, 1.234, 0.04], [7, 2, 1200.5, 0]]


@pytest.fixture
def book(tmp_path):
    """Writes sheets of rows. `xml` replaces a pattern in each, to give what openpyxl cannot write."""

    def write(xml=None, **rows_by_title):
        workbook, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
        workbook.remove(workbook.active)
        for title, rows in rows_by_title.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
        workbook.save(path)
        if xml:
            with zipfile.ZipFile(path) as archive:
                parts = {name: archive.read(name) for name in archive.namelist()}
            with zipfile.ZipFile(path, "w") as archive:
                for name, data in parts.items():
                    changed, count = re.subn(*xml, data.decode()) if "worksheets/" in name else (data, 1)
                    assert count
                    archive.writestr(name, changed)
        return path

    return write


def units(source):
    return read_table(source, schema.GENERATORS).frame[HEADER].to_numpy().tolist()


FORMS = {
    "clean": UNITS,
    "titles and margins": [["Units, 2024"], [], *([None, None, *row] for row in UNITS), [], [" "]],
    "headers": [["NAME", " Bus", "Capacity\n(MW)", "Forced outage rate"], *UNITS[1:]],
    "numbers as text": [HEADER, ["Gé ", "1.0", 1.234, "4%"], ["7", 2.0, "1.200,5", "0"]],
    "an error in an unused column": [[*HEADER, "remark"], [*UNITS[1], "#REF!"], [*UNITS[2], "=A1"]],
}


@pytest.mark.parametrize("rows", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_units(book, rows):
    assert units(sheets(book(Units=rows))["Units"]) == [["Gé", "1", 1.234, 0.04], ["7", "2", 1200.5, 0]]


def test_a_formula_gives_its_saved_value(book):
    rows = [HEADER, ["G", 1, "=2*50", 0]]
    assert units(book((r"</f><v\s*(/>|></v>)", "</f><v>100</v>"), Units=rows)) == [["G", "1", 100, 0]]


def test_a_wrong_stated_size_cuts_nothing_off(book):
    assert len(units(book((r'dimension ref="[^"]*"', 'dimension ref="A1:B2"'), Units=UNITS))) == 2


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["G", 1, 5, "=1/25"], "book.xlsx, sheet Units, row 4: forced_outage_rate is a formula whose value was never"),
        (["#REF!", 1, 5, 0], "book.xlsx, sheet Units, row 4: name is the error #REF!."),
        (["G", 1, -5, 0], "book.xlsx, sheet Units, row 4 (G): capacity_mw is -5, but must be at least 0."),
        (["G", 1, True, 0], "capacity_mw is True, which is not a finite number."),
        (["G", 1, datetime(2024, 5, 1), 0], "capacity_mw is 2024-05-01 00:00, which is not a finite number."),
        (["G", 1, "1,200", 0.5], "could be 1200 or 1.200"),
    ],
)
def test_a_message_names_the_file_the_sheet_and_the_row(book, row, message):
    with pytest.raises(InputError, match=re.escape(message)):
        units(book(Units=[["Title"], [], HEADER, row]))


def test_dates_that_drift_are_whole_hours(book):
    start, hour = datetime(2024, 1, 1), timedelta(hours=1, milliseconds=-400)
    path = book(Sheet1=[["Time", "Output (MW)"], *([start + k * hour, 10 * k] for k in range(5))])
    profile = Resource("wind", 1, 100, profile=path).profile
    assert profile.to_dict() == dict(
        zip(pd.date_range(start, periods=5, freq="h"), [0, 0.1, 0.2, 0.3, 0.4], strict=True)
    )


def test_a_path_gives_the_sheet_that_is_named_or_that_fits(book):
    states = [["out", "load_pu"], ["G1 L1", 0.5], [None, 1]]
    path = book(
        About=[["Made in 2024"]], Cases=states, **{"Outage data": [["name", "forced_outage_rate"], ["G1", 0.5]]}
    )
    system = load("rbts", outage_data=path)
    assert system.generators.loc["G1", "forced_outage_rate"] == 0.5
    assert read_states(path, system) == [(("G1", "L1"), 0.5), ((), 1)]


def test_two_sheets_that_fit_are_refused(book):
    with pytest.raises(InputError, match="the sheets Old, New could each be the generators table"):
        units(book(Old=UNITS, New=UNITS))


def test_a_file_that_is_no_workbook_is_refused(tmp_path):
    (tmp_path / "old.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    with pytest.raises(InputError, match=r"old\.xls: cannot be read as an \.xlsx workbook"):
        units(tmp_path / "old.xls")


def test_a_case_folder_takes_a_workbook_where_it_has_no_csv_file(book, case, tmp_path):
    book(Sheet1=UNITS).rename(tmp_path / "Generators.xlsx")
    assert case(generators=None).generators.index.tolist() == ["Gé", "7"]
    system = case()
    assert system.generators.index.tolist() == ["G1", "G2"]
    assert system.notes == ("generators.csv is read, and Generators.xlsx is not.",)
