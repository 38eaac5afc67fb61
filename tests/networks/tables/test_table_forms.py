"""Tables as people and spreadsheets write them."""

import re

import pandas as pd
import pytest

from composite_networks.errors import InputError
from composite_networks.tables import read_table
from composite_networks.tables.schema import OUTAGE_DATA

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
    "per cent in the header": CLEAN.replace("rate", "rate (%)").replace("0.04", "4").replace("0.1\n", "10%\n"),
    "full-width digits": CLEAN.replace("0.04", "\uff10\uff0e\uff10\uff14"),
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
        ("name;bus;capacity_mw\nG;1;1.200\nH;1;950\n", "could be 1200 or 1.200."),
        (CLEAN.replace("\n", "\n,,[MW],-\n", 1), "row 2: looks like a row of units"),
        (CLEAN.replace("0.04", "0,04"), "row 2: more cells than the header's 4."),
        (CLEAN.replace("100", "100%"), "is a percentage"),
        (CLEAN.replace("100", "1_00"), "not a finite number"),
        (
            CLEAN.replace("outage", "outtage"),
            "unknown column forced_outtage_rate. Did you mean forced_outage_rate?",
        ),
        (CLEAN.replace("forced_outage_rate", "mttr"), "Did you mean mttr_h?"),
        (CLEAN.replace("forced_outage_rate", "FOR"), "Did you mean forced_outage_rate?"),
        (CLEAN.replace("forced_outage_rate", "mttr_h (%)"), "the header of mttr_h has a %"),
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


# A day on which the clocks go forward, and one on each side.
HOURS = pd.date_range("2024-03-30", "2024-04-01 23:00", freq="h", tz="Europe/Berlin")
SPELLINGS = [
    ("time", "%Y-%m-%dT%H:%M:%S%z"),
    ("time", "%Y-%m-%d %H:%M %Z"),
    ("time", "%d.%m.%Y %H.%M"),
    ("time", "%a %d/%m/%Y %H:%M"),
    ("time", "%m/%d/%Y %I %p"),
    ("time", '"%m/%d/%Y, %I:%M%p"'),
    ("time", "%Y%m%d%H"),
    ("time", "%Y%m%d:%H%M"),
    ("time", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59"),
    ("Timestamp", "%Y-%m-%d %H:%M"),
    ("Date/Time", "%Y-%m-%d %H:%M"),
    ("Date", "%Y-%m-%d %H:%M"),
    ("", "%Y-%m-%d %H:%M"),
    ("Date,Time", "%d/%m/%Y,%H:%M"),
    ("Date,Hour", "%d/%m/%Y,%H"),
    ("Time (CET/CEST)", "%d.%m.%Y %H:%M"),
    ("datetime_beginning_ept", "%m/%d/%Y %I:%M:%S %p"),
    ("Year,Month,Day,Hour", "%Y,%m,%d,%H"),
    ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,0"),
]


@pytest.mark.parametrize(("header", "spelling"), SPELLINGS)
def test_every_spelling_gives_the_same_times(case, header, spelling):
    system = case(load=f"{header},Load (MW)\n" + "".join(f"{stamp},90.5\n" for stamp in HOURS.strftime(spelling)))
    assert system.load["time"].tolist() == HOURS.tz_localize(None).tolist()
    assert system.notes == ()


@pytest.mark.parametrize("hours", [(12, 13, 15, 16), (12, 13, 13, 14)])
def test_a_row_lost_or_repeated_by_day_is_no_clock_change(case, hours):
    with pytest.raises(InputError, match=r"row 4: .* is not one step after the row before"):
        case(load="time,load_pu\n" + "".join(f"2024-10-08 {hour}:00,1\n" for hour in hours))


def test_hours_from_1_to_24_count_by_their_ends(case):
    load = case(load="Date,HE,load_pu\n" + "".join(f"2024-07-01,{hour},1\n" for hour in range(1, 25))).load
    assert load["time"].tolist() == pd.date_range("2024-07-01", periods=24, freq="h").tolist()


@pytest.mark.parametrize("midnight", ["2024-07-02 00:00", "2024-07-01 24:00"])
def test_a_header_may_say_that_stamps_end_their_rows(case, midnight):
    load = case(load=f"Hour Ending,load_pu\n2024-07-01 23:00,1\n{midnight},1\n").load
    assert load["time"].tolist() == [pd.Timestamp("2024-07-01 22:00"), pd.Timestamp("2024-07-01 23:00")]


def test_the_periods_of_a_date_share_it(case):
    text = "Date,Period,load_pu\n" + "".join(f"2024-07-0{day},{k + 1},1\n" for day in (1, 2) for k in range(48))
    assert case(load=text).load["time"].tolist() == pd.date_range("2024-07-01", periods=96, freq="30min").tolist()
    assert "has about 48 rows a date" in case(load=text + "2024-07-03,1,1\n").notes[0]


def test_dates_that_are_no_stamps_are_left_alone(case):
    assert "time" not in case(load="Issued,load_pu\n2024-07-01,1\n2024-07-01,1\n").load
    assert "time" not in case(load="Year,Month,Day,load_pu\n2009,1,31,1\n1998,2,1,1\n").load


def test_a_sheets_small_numbers_under_a_per_cent_header_are_in_doubt(tmp_path):
    def read(*rates):
        pd.DataFrame({"name": "G", "Forced outage rate (%)": rates}).to_excel(tmp_path / "a.xlsx", index=False)
        return read_table(tmp_path / "a.xlsx", OUTAGE_DATA).frame["forced_outage_rate"].tolist()

    assert read(4, 0.5) == [0.04, 0.005]
    with pytest.raises(InputError, match="could be a fraction or"):
        read(0.04)


def test_a_spreadsheets_day_numbers_are_times(case):
    load = case(load="time;load_pu\n45292,95833;1\n45293;1\n").load
    assert load["time"].tolist() == [pd.Timestamp("2024-01-01 23:00"), pd.Timestamp("2024-01-02")]


def test_a_load_far_below_the_buses_is_noted(case):
    assert "load_mw falls to 0.9, while the buses have 100.5 MW" in case(load="load_mw\n0.9\n1\n").notes[0]


def test_a_row_may_be_longer_than_a_cell_may(case):
    remark = "," + "x" * 70_000
    assert case(load=f"load_pu{remark}{remark}y\n0.5,,\n").load["load_pu"].tolist() == [0.5]
