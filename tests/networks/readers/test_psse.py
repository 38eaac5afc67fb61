import math

import pytest

import composite
from composite_networks.errors import InputError
from network_samples import RAW, changed

TWO_WINDINGS = "2,3,0,'1 ',1,1,1,0,0,2,'',1\n0.012,0.16,80.0\n1.05,0,3.0,80.0,90.0,100.0\n1.1,0\n"


def test_tables_hold_the_records_in_service_on_100_mva(read):
    system = read("four.raw", RAW)
    buses, branches = system.buses, system.branches
    assert buses["load_mw"].to_dict() == {1: 0, 2: 60, 3: 30, 4: 20, 6: 0}
    assert buses["load_mvar"].tolist() == [0, 13, 5, 5, 0]
    assert buses["shunt_mvar"].tolist() == [-10, 0, 15, 8, 0]
    assert buses.loc[1, ["name", "area", "base_kv", "v_min_pu"]].tolist() == ["NORTH, A/B", 1, 400, 0.95]
    assert system.generators["capacity_mw"].to_dict() == {"G1-1": 250}
    line = ["r_pu", "x_pu", "b_pu", "rating_mva", "long_term_rating_mva", "short_term_rating_mva", "circuit"]
    assert branches.loc["L1-2-A", line].tolist() == [0.01, 0.1, 0.2, 120, 130, 140, "A"]
    assert "left out: L1-2-B." in " ".join(system.notes)


@pytest.mark.parametrize(
    "record",
    [
        TWO_WINDINGS,
        "2,3,0,'1 ',2,2,1\n0.0048,0.064,80.0\n420.0,0,3.0,80.0\n121.0,0\n",
        f"2,3,0,'1 ',3,3,1\n384000,{math.hypot(0.0048, 0.064)},80.0\n1.0,420.0,3.0,80.0\n1.1,0\n",
    ],
    ids=["per unit", "kV and own base", "nominal voltage and load loss"],
)
def test_a_transformer_is_the_same_in_any_of_its_codes(read, record):
    row = read("four.raw", changed(RAW, TWO_WINDINGS, record)).branches.loc["T2-3-1"]
    expected = [0.006 * 1.1**2, 0.08 * 1.1**2, 1.05 / 1.1, 3, 80]
    assert row[["r_pu", "x_pu", "tap", "shift_deg", "rating_mva"]].tolist() == pytest.approx(expected)


def test_three_windings_make_a_star_that_fails_as_one(read):
    system = read("four.raw", RAW)
    windings = system.branches.loc[list(system.common_mode.loc["T1-3-4-1", "members"])]
    assert windings["x_pu"].tolist() == pytest.approx([0.1, 0.2, 0.3])
    assert windings[["from_bus", "to_bus", "tap"]].to_numpy().tolist() == [[1, 6, 1], [3, 6, 1], [4, 6, 0.98]]
    assert composite.curtailment(system, out=["T1-3-4-1"])[4] == pytest.approx(20)


@pytest.mark.parametrize(("status", "buses"), [(0, []), (2, [1, 4]), (3, [1, 3]), (4, [3, 4])])
def test_windings_may_be_out_of_service(read, status, buses):
    branches = read("four.raw", changed(RAW, "1,2,1,0,0,2,'',1", f"1,2,1,0,0,2,'',{status}")).branches
    assert branches["from_bus"][branches["kind"] == "winding"].tolist() == buses


def test_dc_lines_are_links(read):
    text = changed(RAW, "0 / END OF TWO", "'A',2,5.0,200.0,250.0\n1,2\n3,2\n'B',0,5.0,70.0\n1,2\n3,2\n0 / END OF TWO")
    text = changed(text, "0 / END OF VSC", "'C',1\n2,1,1,0,1,0,0,0,45.0\n4,2,1,0,1,0,0,0,40.0\n0 / END OF VSC")
    branches = read("four.raw", text).branches
    assert branches["rating_mva"][branches["controllable"] == 1].to_dict() == {"DC1": 50, "VSC1": 40}


def test_version_30_with_spaces_between_values(read):
    text = (
        "0 100.0 / PSS/E-30.0\n\n\n1 'A' 110.0 3 0 0 7\n2 'B' 110.0 1 2.0 9.0 8\n0\n2 '1' 1 1 1 40.0\n0\n"
        "1 '1' 0 0 9 -9 1 0 100 0 1 0 0 1 1 100 75.0\n0\n1 2 '1' 0 0.1 0 60.0\n0\n0\n0\n0\n0\n"
        "2 1 1.1 0.9 0 100 '' 5.0\n0\n"
    )
    system = read("old.raw", text)
    assert system.buses.loc[2, ["load_mw", "shunt_mw", "shunt_mvar", "area"]].tolist() == [40, 2, 14, 8]
    assert system.generators["capacity_mw"].tolist() == [75]
    assert system.branches["rating_mva"].tolist() == [60]


def test_version_35(read):
    rest = ",0" * 9
    text = (
        "@!IC,SBASE,REV\n0,100.0,35\n\n\nGENERAL, THRSHZ=0.0001\n0\n"
        "@! I,NAME\n1,'A',110.0,3\n2,'B',110.0\n3,'C',110.0\n0\n"
        "2,'1',1,1,1,40.0,0,0,0,0,0,1,1,0,6.0,0,1\n0\n0\n1,'1',0,0,9,-9,1,0,0,100,0,1,0,0,1,1,100,75.0\n0\n"
        f"1,2,'1',0,0.1,0,'name',60,70,80{rest},0,0,0,0,1\n1,2,'2',0,0.1,0,'name',60,70,80{rest},0,0,0,0,0\n0\n"
        f"2,3,'1',0.0001,90,0,0{rest},1\n1,3,'1',0.0001,90,0,0{rest},0\n0\nQ\n"
    )
    system = read("new.raw", text)
    assert system.buses["load_mw"].tolist() == [0, 34, 0]
    assert system.generators["capacity_mw"].tolist() == [75]
    assert system.branches["rating_mva"].to_dict() == {"L1-2-1": 60, "S2-3-1": 90}


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("100.0,250.0,20.0", "100.0", "default PT of 9999 MW, which is taken as their capacity: G1-1."),
        ("0 / END OF FACTS", "'STATCOM',3,0,1\n0 /", "left out: STATCOM."),
        ("90.0,100.0\n", "90.0,100.0,0,0,1.1,0.9,1.1,0.9,33,2\n", "not applied to: T2-3-1."),
        ("\nQ", "\n0\n4,'1',1\n0\nQ", "induction machine data are not modelled"),
    ],
)
def test_what_is_assumed_or_left_out_is_named(read, old, new, note):
    assert note in " ".join(read("four.raw", changed(RAW, old, new)).notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0, 200.0, 33,", "1, 200.0, 33,", "line 1: IC is 1"),
        ("0, 200.0, 33,", "0, 200.0, 26,", "line 1: version 26 is not read"),
        ("0, 200.0, 33, 0, 0, 50.0", "0, 200.0", "does not give its version"),
        ("30.0,5.0", "3O.0,5.0", "line 12: PL is 3O.0, which is not a number"),
        ("4,'1 ',1,1,1,20.0", "9,'1 ',1,1,1,20.0", "line 13: bus 9 is not in the bus data"),
        ("1,1,100.0,250.0", "1,100.0,250.0", "line 17: STAT cannot be 100"),
        ("0 / END OF FACTS", "'TCSC',2,3,1\n0 /", "series FACTS devices are not modelled"),
        ("0 / END OF MULTI-T", "'M',1,0,0,1\n1,2\n0 /", "multi-terminal DC lines are not modelled"),
        (RAW[RAW.index("0 / END OF BRANCH") :], "", "ends within its branch data"),
    ],
    ids=range(9),
)
def test_bad_records_are_refused_with_their_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read("four.raw", changed(RAW, old, new))
