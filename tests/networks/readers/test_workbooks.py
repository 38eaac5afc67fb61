import csv

import pytest
from openpyxl import Workbook

from composite_networks.errors import InputError
from composite_networks.readers import load


@pytest.fixture
def workbook(tmp_path):
    def write(sheets):
        book = Workbook()
        book.remove(book.active)
        for title, text in sheets.items():
            sheet = book.create_sheet(title)
            for row in csv.reader(text.splitlines()):
                sheet.append([float(cell) if cell[:1].isdigit() else cell for cell in row])
        book.save(tmp_path / "case.xlsx")
        return load(tmp_path / "case.xlsx")

    return write


def test_a_workbook_gives_the_system_of_its_folder(workbook, tables, case, assert_same):
    sheets = {f"{name.title()} ": f"Our {name}\n\n{text}" for name, text in tables.items()}
    system = workbook(sheets | {"LOAD": "load_pu\n0.5\n1\n", "derated": "", "Read me": "Made in May"})
    assert_same(system, case())
    assert system.load["load_pu"].tolist() == [0.5, 1]
    assert "were not read: Read me." in system.notes[0]


def test_messages_name_the_sheet(workbook, tables):
    with pytest.raises(InputError, match=r"case.xlsx, sheet generators, row 3 \(G2\): bus 9 is not in"):
        workbook(tables | {"generators": tables["generators"].replace("G2,2", "G2,9")})
    with pytest.raises(InputError, match="both buses and Buses_ are the buses sheet"):
        workbook(tables | {"Buses_": tables["buses"]})
    with pytest.raises(InputError, match=r"no sheet named branches.*If brances is that table"):
        workbook({"brances": tables.pop("branches"), **tables})


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("net.p", "pandapower.to_json"),
        ("net.PKL", "is a pickle"),
        ("a.sav", ".raw"),
        ("a.txt", "MATPOWER"),
        ("a.xls", ".xlsx"),
    ],
)
def test_other_files_are_refused_with_a_remedy(read, name, remedy):
    with pytest.raises(InputError, match=remedy):
        read(name, "anything")


def test_a_misspelt_file_gets_a_suggestion(tmp_path):
    (tmp_path / "case24.m").touch()
    with pytest.raises(InputError, match=r"no such file or folder. Did you mean case24.m\?"):
        load(tmp_path / "case42.m")
