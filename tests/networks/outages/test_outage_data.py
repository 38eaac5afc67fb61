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


PARALLEL = "name,from_bus,to_bus,x_pu,circuit\nA,1,2,1,\nB,2,1,1,\nC,2,3,1,X\nD,2,3,1,Y\n"
BY_PAIR = "name,from_bus,to_bus,circuit,forced_outage_rate\n"


@pytest.mark.parametrize(
    ("rows", "rates"),
    [
        (",2,1,,0.1", [0.1, 0.1, 0, 0]),
        (",1,2,2,0.2\n,1.0,2,,0.1", [0.1, 0.2, 0, 0]),
        (",3,2,y,0.1\nA,,,,0.3\n,1,2,1,0.2", [0.3, 0, 0, 0.1]),
        ("Our own name,2,3,X,0.1\nB,1,2,,0.2", [0, 0.2, 0.1, 0]),
    ],
)
def test_rows_by_bus_pair_and_circuit(case, csv_file, rows, rates):
    system = load(case(branches=PARALLEL), outage_data=csv_file(BY_PAIR + rows))
    assert system.branches["forced_outage_rate"].tolist() == rates


def test_pairs_that_match_nothing_are_reported(case, csv_file):
    table = csv_file("from_bus,to_bus,circuit,forced_outage_rate\n1,2,,0.1\n1,3,,0.1\n2,3,1,0.1\n")
    assert "between buses 1-3, 2-3 circuit 1." in load(case(branches=PARALLEL), outage_data=table).notes[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (BY_PAIR + ",1,2,,0.1\n,2,1,,0.2", "row 3: A appears twice, first in table.csv, row 2. .*circuit column"),
        (BY_PAIR + "A,,,,0.1\nA,,,,0.2", r"row 3 \(A\): A appears twice"),
        (BY_PAIR + "A,2,3,,0.1", "A is not between buses 2 and 3"),
        (BY_PAIR + ",1,,,0.1", "row 2: from_bus and to_bus go together"),
        (BY_PAIR + ",,,1,0.1", "row 2: needs a name"),
        (BY_PAIR + ",7,8,,0.1", "no branch in service between buses 7-8.* its buses 1, 2, 3"),
        ("unit,forced_outage_rate\nG1,0.1", "no name column"),
    ],
)
def test_bad_keys(case, csv_file, table, message):
    with pytest.raises(InputError, match=message):
        load(case(branches=PARALLEL), outage_data=csv_file(table))


def test_bus_names_are_not_taken_for_labels(case):
    system = case(buses="bus,name,load_mw\n1,2,0\n2,3,60\n3,4,40\n")

    def rates(*pairs):
        return pd.DataFrame(pairs, columns=["from_bus", "to_bus"]).assign(forced_outage_rate=0.01)

    with pytest.raises(InputError, match=r"the bus named 2 has the label 1\. More rows fit the names"):
        load(system, outage_data=rates((2, 3), (3, 4)))
    assert "buses go by their labels" in load(system, outage_data=rates((2, 3))).notes[0]
    assert load(system, outage_data=rates((1, 2), (2, 3))).notes == ()
