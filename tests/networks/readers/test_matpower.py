import io

import numpy as np
import pytest
from scipy.io import savemat

import composite
from composite_networks.errors import InputError
from composite_networks.readers.matpower.script import script_fields
from network_samples import MATPOWER, ac_voltages_pu, changed, dc_flows_mw, engine_flows_mw

TWO_BUSES = {
    "baseMVA": 100,
    "bus": [[1, 1, 0, 0, 0, 0, 1, 1, 0, 138, 1, 1.1, 0.9], [2, 3, 30, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]],
    "gen": [[2, 0, 0, 50, -50, 1, 100, 1, 100, 0]],
    "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 1.03, 0, 1]],
}


def as_code(fields, prefix="mpc."):
    return "".join(f"{prefix}{name} = {str(value).replace('], [', '; ')};\n" for name, value in fields.items())


def as_mat(variables):
    savemat(data := io.BytesIO(), variables)
    return data.getvalue()


def test_tables_hold_the_rows_in_service_on_100_mva(read):
    system = read("four.m", MATPOWER)
    buses, units, branches = system.buses, system.generators, system.branches
    assert buses["load_mw"].to_dict() == {1: 0, 2: 60, 30: -10}
    assert buses["name"].tolist() == ["North", "O'Hare 5%", "Zürich"]
    assert buses["area"].tolist() == [1, 1, 2]
    assert buses.loc[2, ["load_mvar", "shunt_mw", "shunt_mvar", "v_min_pu", "v_max_pu"]].tolist() == [
        12,
        1.5,
        -20,
        0.95,
        1.05,
    ]
    assert np.isnan(buses.loc[2, "base_kv"])
    assert units["capacity_mw"].to_dict() == {"G1": 100, "G3": 40, "G4": 0}
    assert units.loc["G1", ["q_min_mvar", "q_max_mvar", "v_set_pu"]].tolist() == [-25, 30, 1.02]
    assert branches["x_pu"].to_dict() == {"L2": 0.1, "L3": -0.04, "L4": 0.2}
    assert branches.loc["L2", ["r_pu", "b_pu", "tap", "circuit"]].tolist() == [0.02, 0.02, 1, "2"]
    assert branches.loc["L4", ["from_bus", "tap", "shift_deg"]].tolist() == [30, 1.05, -2]
    assert branches.filter(like="rating").to_numpy().tolist() == [[80, 90, 95], [np.inf] * 3, [45, 50, 60]]
    notes = " ".join(system.notes)
    for words in ("7 MW of load, are left out: 4.", "63 MW in all, are left out: G2, G5.", "off: G4.", "out: L1, L5."):
        assert words in notes


def test_flows_follow_taps_shifts_and_negative_values(read):
    branches = [(2, 1, 0.05, 0), (2, 30, -0.02, 0), (30, 1, 0.1 * 1.05, -2)]
    expected = dc_flows_mw({1: 0, 2: 61.5, 30: -10}, {1: 100, 30: 40}, branches, 50)
    assert engine_flows_mw(read("four.m", MATPOWER)) == pytest.approx(expected, abs=1e-6)


def test_the_tap_stays_at_the_from_bus_on_the_low_voltage_side(read):
    assert ac_voltages_pu(read("two.m", as_code(TWO_BUSES)), {}, slack=2)[1] == pytest.approx(1.03)


def test_a_dc_line_is_a_link_that_carries_its_limit(read):
    fields = TWO_BUSES | {"branch": [], "gen": [[1, 0, 0, 50, -50, 1, 100, 1, 100, 0]]}
    fields["dcline"] = [[1, 2, status, 0, 0, 0, 0, 1, 1, 0, mw] for status, mw in ((1, 18), (0, 50), (1, 0))]
    system = read("dc.m", as_code(fields))
    assert system.branches["rating_mva"].to_dict() == {"DC1": 18}
    assert "losses" in system.notes[0]
    assert composite.curtailment(system, out=[]).sum() == pytest.approx(12)


def test_a_branch_without_reactance_keeps_its_rating(read):
    system = read("tie.m", as_code(TWO_BUSES | {"branch": [[1, 2, 0, 0, 0, 25, 0, 0, 0, 0, 1]]}))
    assert system.branches.loc["L1", ["x_pu", "rating_mva"]].tolist() == [1e-6, 25]
    assert "no reactance" in system.notes[0]


def test_trailing_code_converts_the_units(read):
    code = """
    [PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
        VA, BASE_KV, ZONE, VMAX, VMIN, LAM_P] = idx_bus;
    [F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
    Vbase = mpc.bus(1, BASE_KV) * 1e3;      %% in Volts
    Sbase = mpc.baseMVA * 1e6;
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
    mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
    mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(0.8));
    """
    system = read("ohms.m", MATPOWER + code)
    assert system.buses.loc[2, ["load_mw", "load_mvar"]].tolist() == pytest.approx([0.06, 0.036])
    assert system.branches.loc["L2", "x_pu"] == pytest.approx(0.05 * 100 / 230**2)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("a = [1 -2, 3 - 1 1/4]", [[1, -2, 2, 0.25]]),
        ("a = -2^2 + 2^-1 * 2^3^2", [[28]]),
        ("a = [1 2 ... more\n 3; 4 5 6\n]'", [[1, 4], [2, 5], [3, 6]]),
        ("a = [1 2; 3 4]; a(end, :) = []", [[1, 2]]),
        ("a = [1 2; 3 4]; b = a; b(1, 1) = 9;", [[1, 2], [3, 4]]),
        ("a = [1 2; 3 4]; a(a(:, 1) > 2, 2) = 0", [[1, 2], [3, 0]]),
        ("a = [1 2; 3 4]; a(:, 1) = 5:2:7", [[5, 2], [7, 4]]),
        ("a = 1;\n%{\na = 2;\n%}\n% a = 3;", [[1]]),
        ("a = 1; if a == 0\n a = other(2);\n elseif a\n a = 3;\n else\n a = 4;\n end", [[3]]),
        ("function s = f\na = 1;\nreturn\na = 2;", [[1]]),
        ("function s = f\na = 1;\nend\nfunction g\na = 2;", [[1]]),
        ("define_constants; a = [PMAX RATE_A]; disp('done')", [[9, 6]]),
    ],
)
def test_code_means_what_it_does_in_matlab(code, expected):
    assert script_fields(code, "a.m")["a"].tolist() == expected


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("mpc = scale_load(2, mpc);", "scale_load is not known"),
        ("for k = 1:3\n mpc.bus(k, 3) = 0;\nend", "for blocks are not run"),
        ("convert_units", "does not start an assignment"),
        ("mpc.bus(:, 3) *= 2;", "is not expected here"),
        ("mpc.bus(9, 3) = 2;", "index 9 is outside"),
        ("mpc.bus(:, 3) = [1 2];", "differ in size"),
        ("mpc.bus = mpc.bus * mpc.bus;", "of matrices"),
        ("a = 1:1e12;", "more than"),
        ("mpc.gencost = [1 2", "cut short"),
    ],
)
def test_code_that_cannot_be_applied_is_refused(read, code, cause):
    with pytest.raises(InputError, match=rf"four.m, line {MATPOWER.count(chr(10)) + 1}: .*{cause}.*savecase"):
        read("four.m", MATPOWER + code)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("60\t12\t", "60\t", "line 8: this row has 12 values, and others have 13"),
        ("60\t12\t", "NaN\t12\t", "bus row 2: PD is NaN"),
        ("\t2\t30\t0", "\t2\t31\t0", r"branch row 3 \(L3\): bus 31 is not in the buses of four.m"),
        ("\t4\t4\t7", "\t2\t4\t7", "bus row 4: bus 2 appears twice"),
        ("mpc.gen = ", "mpc.gens = ", "has no mpc.gen"),
        ("= 50;", "= 0;", "baseMVA must be one number above 0"),
    ],
)
def test_bad_data_are_refused_with_their_place(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read("four.m", changed(MATPOWER, old, new))


def test_fields_that_are_not_modelled_are_named(read):
    assert "left out: storage." in read("four.m", MATPOWER + "mpc.storage = [1 0 0 20];").notes[0]


@pytest.mark.parametrize(
    "content",
    [
        MATPOWER.replace("\n", "\r\n").encode("cp1252"),
        MATPOWER.replace("\n", "\r").encode("utf-16"),
        MATPOWER.replace("mpc", "grid").replace(";\n\t", "\n\t").encode("utf-8-sig"),
        MATPOWER.replace(";\n\t", "; ").replace("0\t", "0, ").encode(),
    ],
    ids=["windows", "utf-16", "other name", "commas"],
)
def test_spellings_give_the_same_system(read, assert_same, content):
    assert_same(read("OTHER.M", content), read("four.m", MATPOWER))


def test_version_1_and_mat_files_give_the_same_system(read, assert_same):
    expected = read("two.m", as_code(TWO_BUSES))
    assert_same(read("old.m", "function [baseMVA, bus, gen, branch] = old\n" + as_code(TWO_BUSES, "")), expected)
    assert_same(read("struct.mat", as_mat({"grid": TWO_BUSES})), expected)
    assert_same(read("variables.mat", as_mat(TWO_BUSES)), expected)
    named = TWO_BUSES | {"bus_name": np.array([["Low"], ["High"]], object)}
    assert read("named.mat", as_mat({"mpc": named})).buses["name"].tolist() == ["Low", "High"]


def test_mat_files_without_one_readable_case_are_refused(read):
    with pytest.raises(InputError, match="holds the cases a, b"):
        read("both.mat", as_mat({"a": TWO_BUSES, "b": TWO_BUSES}))
    with pytest.raises(InputError, match="'-v7'"):
        read("new.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_a_mat_file_that_crashes_scipy_is_refused(read):
    data = as_mat({"baseMVA": 100.0})
    # The last 16 bytes are the number's type, its length and its value.
    with pytest.raises(InputError, match="It is damaged"):
        read("bad.mat", data[:-16] + b"\x09\xa0" + data[-14:])
