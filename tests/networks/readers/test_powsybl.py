import subprocess
import sys

import numpy as np
import pytest

from composite_networks.errors import InputError
from network_samples import RAW, ac_voltages_pu, engine_flows_mw


@pytest.fixture(scope="module")
def powsybl():
    return pytest.importorskip("pypowsybl")


def test_a_missing_extra_gets_the_install_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(InputError, match=r'pip install "composite-reliability\[powsybl\]"'):
        read("grid.xiidm", "")


def test_a_raw_file_gives_the_same_flows_as_its_xiidm(powsybl, read, tmp_path):
    # PowSyBl takes only the constant-power part of a load, and no short records.
    text = RAW.replace("10.0,4.0,2.0,6.0,-1.0", "10.0").replace("Zürich", "ZURICH").replace("1,-2,", "1,2,")
    ours = read("four.raw", text)
    theirs = read("four.xiidm", powsybl.network.load(tmp_path / "four.raw").save_to_string())
    assert engine_flows_mw(theirs) == pytest.approx(engine_flows_mw(ours), abs=1e-6)
    assert theirs.branches["rating_mva"].tolist() == pytest.approx(ours.branches["rating_mva"].tolist())
    assert theirs.common_mode["members"].map(len).tolist() == [3]


@pytest.mark.parametrize("name", ["grid.xiidm", "grid.zip"])
def test_voltages_equal_those_of_powsybls_own_power_flow(powsybl, read, tmp_path, name):
    network = powsybl.network.create_ieee14()
    cgmes = name.endswith(".zip")
    system = read(name, network.save_to_binary_buffer("CGMES").getvalue() if cgmes else network.save_to_string())
    assert system.buses["load_mw"].sum() == pytest.approx(259)
    network = powsybl.network.load(tmp_path / name)  # CGMES cannot hold a line's unequal ends.
    first, second = system.generators.loc[["B1-G", "B2-G"], "bus"]
    slack = {"slackBusSelectionMode": "NAME", "slackBusesIds": first}
    options = powsybl.loadflow.Parameters(distributed_slack=False, use_reactive_limits=False, provider_parameters=slack)
    powsybl.loadflow.run_ac(network, options)
    network.per_unit = True
    voltages = ac_voltages_pu(system, {second: 40}, slack=first)
    assert sorted(voltages.values()) == pytest.approx(np.sort(network.get_buses()["v_mag"]), abs=1e-4)


def test_boundary_lines_and_hvdc_lines(powsybl, read):
    network = powsybl.network.create_micro_grid_be_network()
    expected_mw = network.get_loads()["p0"].sum() + network.get_boundary_lines()["p0"].sum()
    assert read("be.xiidm", network.save_to_string()).buses["load_mw"].sum() == pytest.approx(expected_mw)
    system = read("four.xiidm", powsybl.network.create_four_substations_node_breaker_network().save_to_string())
    assert system.branches["rating_mva"][system.branches["controllable"] == 1].to_dict() == {"HVDC1": 300, "HVDC2": 300}
    assert "Not modelled, and left out: SVC." in system.notes


def test_only_a_unit_that_holds_its_own_bus_has_a_set_point(powsybl, read):
    def set_points(network):
        return read("grid.xiidm", network.save_to_string()).generators["v_set_pu"]

    units = set_points(powsybl.network.create_four_substations_node_breaker_network())
    assert units.dropna().to_dict() == {"GH1": 1, "GH2": 1, "GH3": 1, "GTH2": 1}  # GTH1's regulator is off.
    # One of the two units holds a remote bus.
    assert set_points(powsybl.network.create_micro_grid_be_network()).dropna().tolist() == pytest.approx([21.987 / 21])


def test_a_regulation_with_a_terminal_has_its_own_value_and_mode(read):
    network = pytest.importorskip("pypowsybl", minversion="1.17").network.create_ieee14()
    network.update_generators(id="B2-G", regulated_element_id="B2-L", regulation_value=139.0)
    network.update_generators(id="B3-G", regulated_element_id="B3-G", regulation_value=138.0)
    network.update_generators(
        id="B6-G", regulated_element_id="B6-L", regulation_mode="REACTIVE_POWER", regulation_value=5.0
    )
    set_pu = read("grid.xiidm", network.save_to_string()).generators["v_set_pu"]
    assert set_pu[["B1-G", "B2-G", "B3-G"]].tolist() == pytest.approx([1.06, 139 / 135, 138 / 135])
    assert np.isnan(set_pu["B6-G"])


def test_the_output_of_a_unit_without_capacity_is_not_dropped_in_silence(powsybl, read):
    network = powsybl.network.create_ieee14()
    network.update_generators(id=["B2-G", "B3-G"], min_p=[0, 0], max_p=[0, 0], target_p=[40, 0])
    (note,) = (note for note in read("grid.xiidm", network.save_to_string()).notes if "target_p" in note)
    assert note.endswith(": B2-G.")


def test_a_unit_that_only_draws_power_is_noted_once(powsybl, read):
    network = powsybl.network.create_ieee14()
    network.update_generators(id="B2-G", max_p=-5, target_p=-10)
    notes = [note for note in read("grid.xiidm", network.save_to_string()).notes if "B2-G" in note]
    assert notes == ["These units can only draw power, and are taken as off: B2-G."]


def test_reading_prints_nothing(powsybl, tmp_path):
    powsybl.network.create_ieee14().save(tmp_path / "grid.xiidm")
    code = "import pathlib, composite_networks.readers.powsybl as p; p.read_powsybl(pathlib.Path('grid.xiidm'))"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_other_xml_is_refused(powsybl, read):
    with pytest.raises(InputError, match="cannot read it as XIIDM, CGMES or UCTE"):
        read("page.xml", "<html/>")


def test_ranges_end_where_the_last_sections_and_taps_do(powsybl, read):
    network = powsybl.network.create_four_substations_node_breaker_network()
    network.update_shunt_compensators(id="SHUNT", section_count=0)
    system, taps = read("given.xiidm", network.save_to_string()), []
    for tap in (0, 2):
        network.update_ratio_tap_changers(id="TWT", tap=tap)
        network.update_shunt_compensators(id="SHUNT", section_count=1)
        at_end = read("end.xiidm", network.save_to_string())
        taps.append(at_end.branches.loc["TWT", "tap"])
    assert system.branches.loc["TWT", ["tap_min", "tap_max"]].tolist() == pytest.approx(sorted(taps))
    switched = system.buses.dropna(subset="shunt_min_mvar")
    assert switched["shunt_min_mvar"].tolist() == pytest.approx(at_end.buses["shunt_mvar"][switched.index].tolist())
    assert switched["shunt_max_mvar"].tolist() == switched["shunt_mvar"].tolist()
