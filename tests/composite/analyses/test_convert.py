import csv
import os
from pathlib import Path

import pandapower.networks
import pandas as pd
import pytest

import composite
from composite.analyses.convert import convert
from composite.study.study import Study, open_study

TABLES = {
    "buses": "bus,load_mw,area,joined_to,priority,shunt_mw\n"
    "=A1,0,N,,,\n007,60.123,N,,1,0.5\nSüd,40,-S,,2,\n-4,9,-S,Süd,,\n",
    "generators": "name,bus,capacity_mw,mttf_h,mttr_h\n@G 1,=A1,100,950,50\n+G2,Süd,30,333,17\nG3,007,5,,\n",
    "branches": "name,from_bus,to_bus,x_pu,rating_mva,long_term_rating_mva,tap,failure_rate_per_year,mttr_h\n"
    "=1+1,=A1,007,0.1,80,90,1.05,20,100\nL 2,007,Süd,0.2,50,0,,10,100\nL3,=A1,-4,0.3,,,,10,100\n",
    "derated": "name,available_mw,probability,mttr_h\n@G 1,50,0.1,20\n@G 1,100,0.851,\n",
    "common_mode": 'name,members,forced_outage_rate,mttr_h\nTower,"=1+1 ""L 2""",0.01,5\n',
}
LOADS = {
    "peak": None,
    "clock change": "time,load_mw\n31.03.2024 00:00,100\n31.03.2024 01:00,90.5\n"
    "31.03.2024 03:00,80\n31.03.2024 04:00,99\n",
    "by place": "load_pu,bus:007:mw,area:-S:pu\n1,50,0.9\n0.8,61,1\n",
    "steps by season": "season,load_pu,probability\nwinter,1,0.333\nwinter,0.9,0.666\n3 4 5 6 7 8 9 10 11,0.7,1\n",
}
STUDY = """case = "rbts"
load = "day.csv"
peak_mw = 220
[[resource]]
name = 'pv "1"/ü'
bus = 3
capacity_mw = 20
profile = [0.1, 0.7, 0.33]
[[resource]]
name = "a"
bus = 6
capacity_mw = 30
units = 3
mttf_h = 900
mttr_h = 70
states = {output_mw = [0, 10, 30], probability = [0.333, 0.333, 0.333]}
[[resource]]
name = "A"
bus = 5
capacity_mw = 10
states = {output_pu = [0, 1], probability = [0.5, 0.5]}
[correlation]
value = 0.6
[capacity_value]
of = ["a"]
"""


def write_case(folder, **changes):
    folder.mkdir()
    for name, text in (TABLES | changes).items():
        if text:
            (folder / f"{name}.csv").write_text(text, "utf-8")
    return folder


def assert_same_indices(given, written):
    ours, theirs = (
        composite.assess(study.system(), **{**study.options, "samples": 2000, "seed": 1, "variance_reduction": False})
        for study in (given, open_study(str(written)))
    )
    assert ours.system.loc["EENS", "value"] > 0
    pd.testing.assert_frame_equal(ours.indices, theirs.indices, check_exact=True)


@pytest.mark.parametrize("load", LOADS.values(), ids=LOADS)
def test_a_folder_gives_the_same_digits(tmp_path, load):
    study = Study(str(write_case(tmp_path / "given", load=load)))
    written, _ = convert(study, tmp_path / "new")
    assert written == tmp_path / "new"
    assert_same_indices(study, written)
    system = composite.load(written)
    assert system.without_outage_data == ("G3",)
    assert system._given_ratings == {"continuous", "long-term"}


def test_a_pandapower_net_gives_the_same_digits(tmp_path):
    net = pandapower.networks.case24_ieee_rts()
    for table in ("ext_grid", "gen", "sgen", "line", "trafo"):
        net[table]["failure_rate_per_year"], net[table]["mttr_h"] = 7, 70
    assert_same_indices(Study(net), convert(Study(net), tmp_path)[0])


def test_a_matpower_file_with_typical_outage_data_gives_the_same_digits(hl2, tmp_path):
    (tmp_path / "two.m").write_text(
        "function mpc = two\nmpc.version = '2';\nmpc.baseMVA = 10;\n"
        "mpc.bus = [\n1 3 0 0 0 0 1 1 0 138 1 1.1 0.9;\n5 1 90 0 0 0 1 1 0 138 1 1.1 0.9;\n];\n"
        "mpc.gen = [\n1 90 0 9 -9 1 100 1 100 0;\n];\nmpc.branch = [\n1 5 0 0.03 0 95 0 0 0 0 1 -360 360;\n];\n"
    )
    assert hl2("convert two.m new --outage-data typical").status == 0
    assert_same_indices(Study("two.m", {"outage_data": "typical"}), "new")
    assert "typical" in (tmp_path / "new" / "notes.txt").read_text("utf-8").lower()


@pytest.mark.skipif("HL2_TEST_DATA" not in os.environ, reason="HL2_TEST_DATA is not set")
@pytest.mark.parametrize("name", ["networks/matpower/case89pegase.m", "networks/matpower/t_case9_dcline.m"])
def test_other_peoples_networks_give_the_same_digits(tmp_path, name):
    study = Study(str(Path(os.environ["HL2_TEST_DATA"], name)), {"outage_data": "typical", "peak_mw": 11_000})
    assert_same_indices(study, convert(study, tmp_path)[0])


def test_a_study_keeps_its_resources_and_options(hl2, tmp_path):
    (tmp_path / "given.toml").write_text(STUDY, "utf-8")
    (tmp_path / "day.csv").write_text("load_pu\n1\n0.9\n0.8\n")
    assert str(Path("new/study.toml")) in hl2("convert given.toml new").out
    assert_same_indices(open_study("given.toml"), "new/study.toml")
    assert open_study("new/study.toml").valuation == {"of": ["a"]}
    assert "Only the tables of new are read" in hl2("check new").err
    assert hl2("check new/study.toml").err == ""


def test_no_name_can_run_as_a_formula(tmp_path):
    convert(Study(str(write_case(tmp_path / "given"))), tmp_path / "new")
    lines = (line for path in (tmp_path / "new").glob("*.csv") for line in path.read_text("utf-8-sig").splitlines())
    cells = {cell for row in csv.reader(lines) for cell in row}
    assert {"'=A1", "'@G 1", "'+G2", "'-S", '\'=1+1 "L 2"'} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_nothing_is_overwritten(hl2, tmp_path):
    (tmp_path / "load.csv").write_text("mine")
    for target in (".", "load.csv", "load.csv/inner"):
        assert hl2(f"convert rbts {target}").status == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_what_cannot_be_carried_over_is_named_and_nothing_is_left(tmp_path):
    net = pandapower.networks.case9()
    net.line.loc[0, "name"] = "'=x"
    with pytest.raises(composite.InputError, match="cannot carry over branches '=x"):
        convert(Study(net), tmp_path / "deep" / "new")
    assert not list(tmp_path.iterdir())
