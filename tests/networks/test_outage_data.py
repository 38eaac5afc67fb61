import numpy as np
import pandas as pd
import pytest

from composite_networks.errors import InputError
from composite_networks.readers import load

HEADER = "name,bus,capacity_mw,forced_outage_rate,mttf_h,failure_rate_per_year,mttr_h\nG1,1,10,"
BARE_UNITS = "name,bus,capacity_mw\nG1,1,10\n"
BARE_LINES = "name,from_bus,to_bus,x_pu\nL1,1,2,1\n"


@pytest.mark.parametrize(
    ("data", "rate", "mttr_h"),
    [
        ("0.04,,,40", 0.04, 40),
        (",960,,40", 0.04, 40),
        (",,9.125,40", 0.04, 40),
        ("0.04,960,,", 0.04, 40),
        ("0.04,,9.125,", 0.04, 40),
        ("0.04,960,9.125,40", 0.04, 40),
        ("0.04,,,", 0.04, np.nan),
        ("1,,,", 1, np.nan),
        ("1,,,40", 1, 40),
        (",,0,", 0, np.nan),
        ("0,0,,0", 0, np.nan),
    ],
)
def test_any_two_define_a_component(case, data, rate, mttr_h):
    system = case(generators=HEADER + data)
    found = system.generators.loc["G1", ["forced_outage_rate", "mttr_h"]].tolist()
    assert found == pytest.approx([rate, mttr_h], nan_ok=True)
    assert system.notes == ()


@pytest.mark.parametrize("data", ["0.04,500,,40", ",500,9.125,40"])
def test_three_that_disagree_get_a_note(case, data):
    system = case(generators=HEADER + data)
    assert system.generators.loc["G1", "forced_outage_rate"] == pytest.approx(0.04)
    assert "G1 disagree" in system.notes[0]


@pytest.mark.parametrize("data", [",960,,", ",,2,", ",,,40", ",0,,40", "0.1,,,0"])
def test_data_that_define_nothing_are_refused(case, data):
    with pytest.raises(InputError, match=r"generators.csv, row 2 \(G1\): .*mtt[rf]_h"):
        case(generators=HEADER + data)


def test_no_data_differ_from_rates_of_zero(case):
    blank = case(generators=BARE_UNITS, branches=BARE_LINES)
    zero = case(generators=HEADER + "0,,,", branches=BARE_LINES)
    assert (blank.has_outage_data, zero.has_outage_data) == (False, True)
    assert blank.generators["forced_outage_rate"].tolist() == [0]
    assert blank.notes == ()
    assert zero.notes == ("These have no outage data, and never fail: L1.",)


def test_a_separate_table_fills_a_copy_and_updates_the_note(case, csv_file):
    bare = case(generators=BARE_UNITS, branches=BARE_LINES)
    partly = load(bare, outage_data=csv_file("name,mttf_h,mttr_h\nG1,960,40\n"))
    fully = load(partly, outage_data=pd.DataFrame({"forced_outage_rate": [0.5]}, pd.Index(["L1"], name="name")))
    assert not bare.has_outage_data
    assert bare.generators["forced_outage_rate"].tolist() == [0]
    assert partly.without_outage_data == ("L1",)
    assert fully.generators["forced_outage_rate"].tolist() == pytest.approx([0.04])
    assert fully.branches["forced_outage_rate"].tolist() == [0.5]
    assert fully.notes == ()


def test_rows_that_match_nothing_are_reported(case, csv_file):
    system = load(case(), outage_data=csv_file("name,forced_outage_rate\nG1,0.2\nG22,0.2\n"))
    assert system.generators["forced_outage_rate"].tolist() == [0.2, 0.1]
    assert "nothing named G22. Did you mean G2?" in system.notes[0]
    with pytest.raises(InputError, match="nothing named X"):
        load(system, outage_data=csv_file("name,forced_outage_rate\nX,0.2\n"))


def test_a_new_rate_must_leave_room_for_derated_states(case, csv_file):
    system = case(derated="name,available_mw,probability\nG1,50,0.5\n")
    with pytest.raises(InputError, match=r"row 2 \(G1\).*more than 1"):
        load(system, outage_data=csv_file("name,forced_outage_rate\nG1,0.6\n"))
