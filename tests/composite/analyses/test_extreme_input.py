"""Input far outside real use ends in a message, never in a traceback, a warning or a hang."""

import math
import sys

import pytest

import composite
from composite import InputError, Resource
from composite.study.study import read_study
from composite_networks import limits
from composite_networks.tables import read_table
from composite_networks.tables.schema import BRANCHES, LOAD

WIND = '[[resource]]\nname = "{}"\nbus = 1\ncapacity_mw = 10\n'
STATES = "states = {output_pu = [0, 1], probability = [0.5, 0.5]}\n"
RBTS = 'case = "rbts"\n'
ONE = RBTS + WIND.format("a")
TWO = ONE + STATES + WIND.format("b") + STATES + "[correlation]\n"
STUDIES = {
    "case": ('case = "~nobody-at-all/x"', "no such folder"),
    "load": (RBTS + 'load = "~nobody-at-all/x"', "must be hourly, peak or a file"),
    "profile": (ONE + 'profile = "~nobody-at-all/x.csv"', "no such file"),
    "weather": (ONE + 'weather = "~nobody-at-all/x.csv"', "no such file"),
    "nesting": ("months = " + "[" * 5000, "nested too deeply"),
    "digits": ("seed = " + "9" * 5000, "too many digits"),
    "units": (ONE + "units = 99999999999", "units is above the limit of 10,000"),
    "season": (ONE + STATES.replace("}", f", season = ['{'9' * 5000}', '1']}}"), "must be winter"),
    "infinite correlation": (TWO + "value = inf", "must be from -1 to 1"),
    "long correlation": (TWO + "value = " + "9" * 400, "must be one number"),
}


@pytest.mark.parametrize(("text", "message"), STUDIES.values(), ids=STUDIES)
def test_a_study_file(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)

    def run():
        study = read_study(tmp_path / "study.toml")
        composite.assess(study.system(), **study.options)

    with pytest.raises(InputError, match=message):
        run()


def test_a_study_file_that_is_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_MB", 0)
    (tmp_path / "study.toml").write_text(RBTS)
    with pytest.raises(InputError, match="1 MB, and the limit is 0"):
        read_study(tmp_path / "study.toml")


def test_a_tilde_that_names_nobody_is_part_of_the_name():
    with pytest.raises(InputError, match="no saved result"):
        composite.read_result("~nobody-at-all/x")
    with pytest.raises(InputError, match="must be hourly, peak or a file"):
        composite.assess("rbts", load="~nobody-at-all/x")


def test_numbers_at_the_ends_of_floating_point(tmp_path):
    def read(text, schema):
        (tmp_path / "table.csv").write_text(text)
        return read_table(tmp_path / "table.csv", schema).frame.iloc[0]

    header = "name,from_bus,to_bus,x_pu,r_pu,rating_mva\nL1,1,2,"
    with pytest.raises(InputError, match="load_pu is 1e308, which is too large"):
        read("load_pu\n1e308\n", LOAD)
    with pytest.raises(InputError, match="x_pu is 1e-320, which is too small"):
        read(header + "1e-320,0,0", BRANCHES)
    assert read(header + "0.1,1e-320,1e308", BRANCHES)[["r_pu", "rating_mva"]].tolist() == [0, math.inf]


@pytest.mark.parametrize(("name", "remedy"), [("a.m", "savecase"), ("a.raw", "PSS/E"), ("a.json", "to_json")])
def test_a_binary_network_file_gets_its_own_remedy(tmp_path, name, remedy):
    (tmp_path / name).write_bytes(b"PK\x03\x04\0\0\x08")
    with pytest.raises(InputError, match=f"not a text file.*{remedy}"):
        composite.load(tmp_path / name)


def test_a_missing_extra_gets_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    (tmp_path / "a.xiidm").touch()
    with pytest.raises(InputError, match=r"a\.xiidm: reading it needs pypowsybl.*\[powsybl\]"):
        composite.load(tmp_path / "a.xiidm")


def test_adding_a_resource_does_not_read_its_profile_again():
    wind = Resource("wind", "1", 10, profile=[0.0, 1.0])
    [added] = composite.load("rbts").add(wind).resources
    assert added.profile is wind.profile
    assert (wind.bus, added.bus) == ("1", 1)
