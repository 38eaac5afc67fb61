import pandas as pd
import pytest

from composite_networks.errors import InputError
from composite_networks.outages.lists import members, read_states


@pytest.fixture
def system(case):
    return case(
        generators="name,bus,capacity_mw\nG1,1,10\nBig Hill,1,10\nO'Hare,2,10\n",
        common_mode="name,members,forced_outage_rate\nC1,L1 L2,0.1\n",
    )


def test_groups_expand_and_repeats_go(system):
    assert members(system, ["L2", "C1", "Big Hill"]) == ["L2", "L1", "Big Hill"]
    assert members(system, "G1 \"Big Hill\" O'Hare 'Big Hill'") == ["G1", "Big Hill", "O'Hare"]
    assert members(system, "") == []


@pytest.mark.parametrize(("names", "message"), [("g1", "Did you mean G1"), ("G1,L1", "Separate names with spaces")])
def test_unknown_names(system, names, message):
    with pytest.raises(InputError, match=message):
        members(system, names)


@pytest.mark.parametrize(
    ("text", "states"),
    [
        ("out,load_pu,remark\n,0.5,a\n\nG1 C1,,b\n,,\n", [((), 0.5), (("G1", "L1", "L2"), 1), ((), 1)]),
        ("out,load_pu\nG1,0.5\n,\n,\n", [(("G1",), 0.5)]),
        ("out\n\nG1\n\nL1\n\n", [((), 1), (("G1",), 1), ((), 1), (("L1",), 1)]),
        ('out\nG1\n""\n', [(("G1",), 1), ((), 1)]),
        ("out\n\n", [((), 1)]),
        ('out,load_pu\n"Big Hill",1\n', [(("Big Hill",), 1)]),
        ('out,load_pu\n"Big Hill" G1,1\n', [(("Big Hill", "G1"), 1)]),
        ('out,load_pu\n"G1 ""Big Hill""",1\n', [(("G1", "Big Hill"), 1)]),
    ],
)
def test_state_files(system, csv_file, text, states):
    assert read_states(csv_file(text), system) == states


def test_a_dataframe_keeps_its_intact_rows(system):
    assert read_states(pd.DataFrame({"out": [None, ["G1"], ""]}), system) == [((), 1), (("G1",), 1), ((), 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("out\nG1\nG7\n", "table.csv, row 3: no unit, branch or common-mode group is named G7"),
        ("out,load\nG1,0.5\n", "Did you mean load_pu"),
        ("out,load_pu\nG1,-1\n", "row 2: load_pu is -1"),
    ],
)
def test_bad_state_files(system, csv_file, text, message):
    with pytest.raises(InputError, match=message):
        read_states(csv_file(text), system)
