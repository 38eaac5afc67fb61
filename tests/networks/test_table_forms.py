"""Tables as people and spreadsheets write them."""

import random
import re
from contextlib import suppress

import pytest

from composite_networks.errors import InputError

CLEAN = "name,bus,capacity_mw,forced_outage_rate\nGé,1,100,0.04\nG2,2,1200.5,0.1\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "combining accent": CLEAN.replace("é", "e\u0301"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "grouped with points": GERMAN.replace("1200", "1.200"),
    "grouped with commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "grouped with spaces": GERMAN.replace("1200", "1\xa0200"),
    "spaces": CLEAN.replace(",", " , "),
    "headers": CLEAN.replace("name,bus,capacity_mw", "NAME, Bus ,Capacity (MW)"),
    "title": "Units, 2024\n\n" + CLEAN,
    "separator line": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "per cent": CLEAN.replace("0.04", "4%"),
    "bus as a float": CLEAN.replace(",1,", ",1.0,"),
    "row numbers": ",name,bus,capacity_mw,forced_outage_rate\n0,Gé,1,100,0.04\n1,G2,2,1200.5,0.1\n",
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_units(case, content):
    units = case(generators=content).generators[["bus", "capacity_mw", "forced_outage_rate"]]
    assert list(units.itertuples(name=None)) == [("Gé", 1, 100, 0.04), ("G2", 2, 1200.5, 0.1)]


def test_a_cyrillic_code_page_is_detected_and_noted(case):
    system = case(generators=CLEAN.replace("Gé", "Северная электростанция").encode("cp1251"))
    assert system.generators.index[0] == "Северная электростанция"
    assert "read as cp1251" in system.notes[0]


def test_names_that_look_like_numbers_or_blanks_stay_text(case):
    system = case(
        buses="bus,load_mw\n007,1\nNA,2\n7,3\n",
        generators="name,bus,capacity_mw\nNA,007,5\n007,NA,5\n",
        branches="name,from_bus,to_bus,x_pu\nnull,7,NA,1\n",
    )
    assert system.buses.index.tolist() == ["007", "NA", "7"]
    assert system.generators["bus"].to_dict() == {"NA": "007", "007": "NA"}
    assert system.branches.index.tolist() == ["null"]


def test_other_cells_decide_what_a_comma_before_three_digits_means(case):
    english = case(generators=CLEAN.replace("1200.5", '"1,200"'))
    german = case(generators=GERMAN.replace("1200,5", "1,200"))
    assert english.generators.loc["G2", "capacity_mw"] == 1200
    assert german.generators.loc["G2", "capacity_mw"] == 1.2


def test_one_column_of_decimal_commas(case):
    assert case(load="load_pu\n0,5\n1\n").load["load_pu"].tolist() == [0.5, 1]


def test_a_gap_in_a_single_column_is_noted(case):
    assert "empty rows were skipped" in case(load="load_pu\n0.5\n\n1\n\n").notes[0]


def test_an_unused_column_is_noted(case):
    assert case(buses="bus,load_mw,owner\n1,0,a\n2,1,b\n3,1,c\n").notes == (
        "buses.csv: columns that are not used: owner.",
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "name;bus;capacity_mw\nG;1;1,200\n",
            "row 2 (G): capacity_mw is 1,200, which could be 1200 or 1.200.",
        ),
        (GERMAN.replace("1200,5", "1.200"), "could be 1200 or 1.200."),
        (CLEAN.replace("0.04", "0,04"), "row 2: more cells than the header's 4."),
        (CLEAN.replace("100", "100%"), "is a percentage"),
        (CLEAN.replace("100", "1_00"), "not a finite number"),
        (
            CLEAN.replace("outage", "outtage"),
            "unknown column forced_outtage_rate. Did you mean forced_outage_rate?",
        ),
        (CLEAN.replace("forced_outage_rate", "mttr"), "Did you mean mttr_h?"),
        (CLEAN.replace("capacity_mw", "capcity_mw"), "Did you mean capacity_mw for capcity_mw?"),
        (CLEAN.replace("forced_outage_rate", "Bus"), "column bus appears twice"),
        (CLEAN.replace("Gé", '"Gé'), "row 2: a quote is left open"),
        (b"PK\x03\x04\0\0\x08", "is not a text file"),
        ("\n", "the file is empty"),
    ],
)
def test_what_is_ambiguous_gets_a_message(case, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        case(generators=content)


@pytest.mark.parametrize("table", ["buses", "generators", "branches", "load", "derated", "common_mode"])
def test_a_damaged_table_loads_or_raises_an_input_error(case, tables, table):
    tables |= {
        "load": "time,load_pu,bus:2:mw\n2024-01-30 22:00,0.5125,10.25\n2024-01-30 23:00,0.9875,20.75\n",
        "derated": "name,available_mw,probability\nG1,50,0.1\n",
        "common_mode": "name,members,forced_outage_rate\nC,L1 L2,0.1\n",
    }
    rng, loaded = random.Random(table), 0
    pieces = [
        b"",
        b",",
        b";",
        b"\n",
        b'"',
        b"-",
        b"0",
        b"9",
        b"1e999",
        b"%",
        b"\xe9",
        b" ",
        b":",
        b"nan",
        b".",
    ]
    for _ in range(30):
        data = bytearray(tables[table].encode())
        start = rng.randrange(len(data) // 3, len(data))
        data[start : start + rng.randrange(3)] = rng.choice(pieces)
        with suppress(InputError):
            loaded += len(case(**{table: bytes(data)}).buses) >= 3
    assert 0 < loaded < 30
