import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from composite_networks.errors import InputError
from composite_networks.readers import from_tables, load

UNITS = "name,bus,capacity_mw,forced_outage_rate\n"
LINES = "name,from_bus,to_bus,x_pu\n"
DERATED = "name,available_mw,probability\n"
GROUPS = "name,members,forced_outage_rate\n"


@pytest.mark.parametrize(
    ("name", "sizes", "capacity_mw", "load_mw"),
    [("rbts", (6, 11, 9), 240, 185), ("rts79", (24, 33, 38), 3405, 2850)],
)
def test_bundled_cases_have_their_published_totals(name, sizes, capacity_mw, load_mw):
    system = load(name)
    assert (len(system.buses), len(system.generators), len(system.branches)) == sizes
    assert system.generators["capacity_mw"].sum() == capacity_mw
    assert system.buses["load_mw"].sum() == load_mw
    assert len(system.load) == 8736
    assert system.notes == ()


def test_a_case_folder_does_not_import_pandapower():
    code = "import sys, composite_networks.readers as r; r.load('rbts'); sys.exit('pandapower' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_defaults(case):
    system = case(buses="bus,load_mw,area\n1,,\n2,60,4\n3,40,4\n")
    bus = system.buses.loc[1]
    assert bus[["load_mw", "shunt_mw", "curtailable_share", "joined_to"]].tolist() == [0, 0, 1, 1]
    assert bus[["priority", "damage_cost_per_kwh", "base_kv", "load_mvar"]].isna().all()
    assert system.buses["area"].tolist() == [None, 4, 4]
    assert system.branches.loc["L1", ["tap", "shift_deg"]].tolist() == [1, 0]
    assert system.load is None
    assert system._given_ratings == {"continuous"}


def test_blank_ratings_fall_back_and_zero_is_unlimited(case):
    header = "name,from_bus,to_bus,x_pu,rating_mva,long_term_rating_mva,short_term_rating_mva\n"
    system = case(branches=header + "A,1,2,1,10,,\nB,1,2,1,10,12,\nC,1,2,1,0,,\nD,1,2,1,,,\nE,1,2,1,10,0,\n")
    expected = [[10, 10, 10], [10, 12, 12], [np.inf] * 3, [np.inf] * 3, [10, np.inf, np.inf]]
    assert system.branches.filter(like="rating").to_numpy().tolist() == expected
    assert system._given_ratings == {"continuous", "long-term"}


def test_joined_buses_share_the_first_of_their_chain(case):
    system = case(buses="bus,load_mw,joined_to\n1,0,\n2,60,3\n3,40,4\n4,0,\n")
    assert system.buses["joined_to"].tolist() == [1, 2, 2, 2]


def test_dataframes_without_branches_are_a_system_and_stay_unchanged():
    buses = pd.DataFrame({"bus": [1.0, 2.0], "load_mw": [3, 4]})
    units = pd.DataFrame({"name": ["G"], "bus": [2], "capacity_mw": [np.inf]})
    system = from_tables("two", buses=buses, generators=units, branches=pd.DataFrame())
    assert system.buses.index.tolist() == [1, 2]
    assert system.branches.empty
    assert "no limit" in system.notes[0]
    assert buses.to_dict("list") == {"bus": [1.0, 2.0], "load_mw": [3, 4]}


def test_a_systems_own_tables_read_back(case):
    system = case(derated=DERATED + "G1,50,0.1\n", common_mode=GROUPS + "C,L1 G2,0.01\n")
    names = ("buses", "generators", "branches", "derated", "common_mode")
    again = from_tables("again", **{name: getattr(system, name) for name in names})
    for name in names:
        pd.testing.assert_frame_equal(getattr(again, name), getattr(system, name))
    assert again.common_mode.loc["C", "members"] == ("L1", "G2")


def test_a_complete_table_of_states_is_renormalised_and_loses_its_full_state(case):
    system = case(derated=DERATED + "G1,100,0.9\nG1,50,0.062\n")
    assert system.derated["available_mw"].tolist() == [50]
    assert system.derated["probability"].tolist() == pytest.approx([0.062 / 1.002])
    assert system.generators["forced_outage_rate"].tolist() == pytest.approx([0.04 / 1.002, 0.1])


@pytest.mark.parametrize(
    ("table", "content", "message"),
    [
        (
            "generators",
            UNITS + "G1,1,5,0\n\nG13,31,5,0\n",
            "generators.csv, row 4 (G13): bus 31 is not in buses.csv.",
        ),
        ("generators", UNITS + "G1,1,-5,0\n", "row 2 (G1): capacity_mw is -5, but must be at least 0."),
        ("generators", UNITS + "G1,1,5,4\n", "row 2 (G1): forced_outage_rate is 4, but must be from 0 to 1."),
        (
            "generators",
            UNITS + "G1,1,inf,0\n",
            "row 2 (G1): capacity_mw is inf, which is not a finite number.",
        ),
        ("generators", UNITS + "G1,1,5,NaN\n", "row 2 (G1): forced_outage_rate is NaN"),
        ("generators", UNITS + "G1,1,,0\n", "row 2 (G1): capacity_mw is blank."),
        (
            "generators",
            UNITS + "G1,1,5,0\nG1,1,5,0\n",
            "row 3 (G1): duplicate name, which generators.csv, row 2",
        ),
        ("generators", UNITS + "L2,1,5,0\n", "branches.csv, row 3 (L2): duplicate name"),
        ("generators", UNITS, "generators.csv: no rows."),
        ("generators", None, "no generators.csv. Found branches.csv, buses.csv."),
        ("branches", LINES + "L1,1,2,0\n", "branches.csv, row 2 (L1): x_pu is 0"),
        ("branches", LINES + "L1,2,2,1\n", "row 2 (L1): both ends are at bus 2."),
        ("branches", "name,from_bus,to_bus,x_ohm\n", "no x_pu column. Found name, from_bus, to_bus, x_ohm."),
        ("buses", "bus,load_mw\n1,0\n2,1\n3,1\n2.0,1\n", "buses.csv, row 5 (2): bus 2 appears twice."),
        (
            "buses",
            "bus,load_mw\n1,0\n2,1\n3,1\nTotal,2\n",
            "buses.csv, row 5: Total looks like a row of totals.",
        ),
        (
            "buses",
            "bus,load_mw\n1,0\n2,1\n3,1\nSource: us,\n",
            "row 5 (Source: us): is not a number like the other",
        ),
        ("derated", DERATED + "G1,50,0.97\n", "derated.csv, row 2 (G1): the probabilities"),
        ("derated", DERATED + "G1,100,0.5\n", "sum to 0.54, not 1."),
        ("derated", DERATED + "G1,150,0.1\n", "available_mw is 150, above the unit's 100 MW."),
        ("derated", DERATED + "g1,50,0.1\n", "unit g1 is not in generators.csv. Did you mean G1?"),
        ("common_mode", GROUPS + "C,L1 L9,0.1\n", "common_mode.csv, row 2 (C): member L9 is not in"),
        ("common_mode", GROUPS + "C,,0.1\n", "members is blank."),
    ],
)
def test_bad_input_names_file_row_and_cause(case, table, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        case(**{table: content})


def test_file_names_may_differ_in_case_and_spacing(case, tables):
    system = case(buses=None, **{"Buses ": tables["buses"], "Common Mode": GROUPS + "C,L1 L2,0.1\n"})
    assert (len(system.buses), len(system.common_mode)) == (3, 1)


def test_a_misnamed_optional_file_is_pointed_out(case):
    assert "If loads.csv is that table" in case(loads="load_pu\n1\n").notes[0]


@pytest.mark.parametrize(
    ("source", "message"), [("rts97", "Did you mean rts79"), (__file__, "is not a kind of file"), (3, "not int")]
)
def test_unknown_sources(source, message):
    with pytest.raises(InputError, match=message):
        load(source)
