import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.converter.pypower import from_ppc

import composite
from composite_networks.errors import InputError
from composite_networks.readers import load

LINE = {"length_km": 10, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "c_nf_per_km": 10, "max_i_ka": 0.5}
TRAFO = "40 MVA 110/20 kV"


@pytest.fixture(scope="module")
def template():
    net = pp.create_empty_network(sn_mva=7)
    for index, vn_kv in ((10, 110), (3, 110), (7, 110), (20, 20), (21, 20)):
        pp.create_bus(net, vn_kv, index=index)
    pp.create_ext_grid(net, 10, max_p_mw=200)
    for index, ends in ((5, (10, 3)), (2, (3, 7)), (9, (10, 7))):
        pp.create_line_from_parameters(net, *ends, index=index, **LINE)
    pp.create_transformer(net, 3, 20, TRAFO, tap_pos=2)
    pp.create_transformer(net, 7, 21, TRAFO)
    pp.create_line_from_parameters(net, 20, 21, index=11, **LINE)
    pp.create_load(net, 20, p_mw=30, q_mvar=6)
    pp.create_load(net, 21, p_mw=10)
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


def assert_flows_equal_rundcpp(net):
    """Solve the system's own tables with numpy, with the units dispatched as pandapower has them."""
    system = load(net)
    pp.rundcpp(net, numba=False)
    buses, branches = system.buses, system.branches.query("controllable == 0")
    node = pd.Series(pd.factorize(buses["joined_to"])[0], buses.index)
    injection = -np.bincount(node, buses["load_mw"] + buses["shunt_mw"])
    for kind in ("ext_grid", "gen", "sgen"):
        rows = net[kind][net[kind]["bus"].isin(buses.index)]
        np.add.at(injection, node[rows["bus"]].to_numpy(), net[f"res_{kind}"]["p_mw"][rows.index].to_numpy())
    for end in ("from", "to"):
        np.subtract.at(injection, node[net.dcline[f"{end}_bus"]].to_numpy(), net.res_dcline[f"p_{end}_mw"].to_numpy())
    assert injection.sum() == pytest.approx(0, abs=1e-6)
    ends = np.eye(len(injection))
    incidence = ends[node[branches["from_bus"]]] - ends[node[branches["to_bus"]]]
    b, shift = (
        100 / (branches["x_pu"] * branches["tap"]).to_numpy(),
        np.radians(branches["shift_deg"].to_numpy()),
    )
    angle = np.linalg.lstsq(incidence.T * b @ incidence, injection + incidence.T @ (b * shift), rcond=None)[0]
    by_circuit = pd.Series(b * (incidence @ angle - shift), branches.index)
    flows = by_circuit.groupby([name.partition("#")[0] for name in branches.index]).sum()
    for side, sign in (("hv", 1), ("mv", -1), ("lv", -1)):
        expected = net.res_trafo3w[f"p_{side}_mw"].fillna(0)
        found = [sign * by_circuit.get(f"trafo3w:{index}#{side}", 0) for index in expected.index]
        np.testing.assert_allclose(found, expected, atol=1e-6)
    for kind, column in (("line", "p_from_mw"), ("trafo", "p_hv_mw"), ("impedance", "p_from_mw")):
        expected = net[f"res_{kind}"][column].fillna(0)
        found = [flows.get(f"{kind}:{index}", 0) for index in expected.index]
        np.testing.assert_allclose(found, expected, atol=1e-6)
    return system


def test_every_unit_of_the_rts_counts_and_can_fail():
    net = pn.case24_ieee_rts()
    for kind in ("ext_grid", "gen", "sgen"):
        net[kind]["forced_outage_rate"] = 0.04
    before = copy.deepcopy(net)
    system = load(net)
    assert list(net) == list(before)
    for name, table in before.items():
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(net[name], table)
    assert system.generators["capacity_mw"].sum() == 3405
    assert system.generators["forced_outage_rate"].tolist() == [0.04] * 33
    assert system.generators.loc["gen:0", ["q_max_mvar", "v_set_pu"]].tolist() == [10, 1.035]
    assert system.buses.loc[6, ["name", "load_mw", "v_min_pu"]].tolist() == ["7", 125, 0.95]
    assert system.buses.loc[5, "shunt_mvar"] == -100
    # The published values of line 1-2.
    found = system.branches.loc["line:0", ["r_pu", "x_pu", "b_pu", "rating_mva"]].tolist()
    assert found == pytest.approx([0.0026, 0.0139, 0.4611, 175])


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case89pegase", "case300"])
def test_flows_of_published_networks(name):
    assert_flows_equal_rundcpp(getattr(pn, name)())


def test_flows_with_every_kind_of_element(net):
    net.line.loc[5, "parallel"] = 2
    net.trafo.loc[1, "parallel"] = 3
    net.load["scaling"] = 0.8
    joined, behind, dead = pp.create_buses(net, 3, 110, in_service=[True, True, False])
    pp.create_switch(net, 7, joined, "b")
    pp.create_switch(net, joined, behind, "b", z_ohm=2)
    pp.create_switch(net, 10, 3, "b", closed=False)
    pp.create_line_from_parameters(net, 10, behind, **LINE)
    pp.create_line_from_parameters(net, 10, dead, **LINE)
    pp.create_line_from_parameters(net, 10, 3, in_service=False, **LINE)
    pp.create_switch(net, 3, pp.create_line_from_parameters(net, 10, 3, **LINE), "l", closed=False)
    pp.create_switch(net, 3, pp.create_transformer(net, 3, 20, TRAFO), "t", closed=False)
    shifter = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_pos": 2,
        "tap_step_degree": 1.5,
        "tap_changer_type": "Ideal",
    }
    pp.create_transformer_from_parameters(net, 10, joined, 100, 110, 110, 0.3, 12, 0, 0, **shifter)
    pp.create_impedance(net, 3, behind, rft_pu=0.01, xft_pu=0.05, sn_mva=50)
    pp.create_load(net, joined, p_mw=9)
    pp.create_load(net, dead, p_mw=99)
    pp.create_load(net, 3, p_mw=99, in_service=False)
    pp.create_motor(net, 21, pn_mech_mw=2, cos_phi=0.9, efficiency_percent=80, loading_percent=50)
    pp.create_ward(net, behind, ps_mw=4, qs_mvar=1, pz_mw=2, qz_mvar=1)
    pp.create_xward(net, 3, ps_mw=3, qs_mvar=1, pz_mw=1, qz_mvar=1, r_ohm=1, x_ohm=5, vm_pu=1)
    pp.create_shunt(net, 7, q_mvar=-3, p_mw=0.5, vn_kv=100, step=2, max_step=2)
    pp.create_sgen(net, 21, p_mw=5, scaling=0.5)
    system = assert_flows_equal_rundcpp(net)
    assert system.buses.loc[joined, "joined_to"] == 7
    assert dead not in system.buses.index
    assert system.generators.loc["sgen:0", "capacity_mw"] == 2.5
    for words in ("no max_p_mw", "buses are out of service", "xward", "impedance"):
        assert words in " ".join(system.notes)


def test_vector_groups_that_cancel_leave_no_shift(net):
    assert net.trafo["shift_degree"].tolist() == [150, 150]
    assert not assert_flows_equal_rundcpp(net).branches["shift_deg"].any()
    net.trafo.loc[1, "shift_degree"] = -210
    assert not load(net).branches["shift_deg"].any()


def test_vector_groups_that_do_not_cancel(net):
    net.trafo.loc[1, "shift_degree"] = 120
    assert "drives power" in assert_flows_equal_rundcpp(net).notes[0]
    net.trafo.loc[1, "shift_degree"] = 0
    with pytest.raises(InputError, match=r"net.trafo, index 0 .*do not cancel"):
        load(net)


def test_parallel_circuits_have_their_own_ratings_and_outages(net):
    net.line.loc[5, ["parallel", "df", "max_loading_percent"]] = 2, 0.9, 80
    data = pd.DataFrame({"name": ["line:5", "line:5#2"], "forced_outage_rate": [0.1, 0.2]})
    branches = load(net, outage_data=data).branches
    circuits, full_mva = branches.loc[["line:5#1", "line:5#2"]], 3**0.5 * 110 * 0.5
    assert circuits["x_pu"].tolist() == pytest.approx([4 / 121] * 2)
    assert circuits["rating_mva"].tolist() == pytest.approx([full_mva * 0.72] * 2)
    assert circuits["forced_outage_rate"].tolist() == [0.1, 0.2]
    assert branches.loc[["line:2", "trafo:0"], "rating_mva"].tolist() == pytest.approx([full_mva, 40])


def test_only_unique_names_are_kept(net):
    net.ext_grid["name"], net.line["name"] = "A", ["A", "B", None, "C d"]
    system = load(net)
    assert [*system.generators.index, *system.branches.index[:4]] == [
        "ext_grid:0",
        "line:5",
        "B",
        "line:9",
        "C d",
    ]


def test_planning_columns_on_loads_and_buses(net):
    pp.create_load(net, 20, p_mw=10)
    net.bus["damage_cost_per_kwh"], net.bus["area"] = 2.0, ["N", "N", None, "S", "S"]
    net.load = net.load.assign(
        damage_cost_per_kwh=[6, None, None], priority=[2, 3, 1], curtailable_share=[0.2, None, None]
    )
    system = load(net)
    columns = ["damage_cost_per_kwh", "priority", "curtailable_share"]
    np.testing.assert_allclose(system.buses.loc[[20, 21], columns], [[5, 1, 0.4], [2, 3, 1]])
    assert system.buses["area"].tolist() == ["N", "N", None, "S", "S"]
    assert "differ in priority" in system.notes[0]


def test_assumptions_are_noted(net):
    net.ext_grid["max_p_mw"] = np.nan
    net.load["forced_outage_rate"] = 0.1
    pp.create_storage(net, 3, p_mw=1, max_e_mwh=2, name="Battery")
    pp.create_svc(net, 3, x_l_ohm=1, x_cvar_ohm=-10, set_vm_pu=1, thyristor_firing_angle_degree=145)
    pp.create_impedance(net, 3, 7, rft_pu=0.01, xft_pu=0.05, xtf_pu=0.06, sn_mva=50)
    net.load["const_z_p_percent"] = 30
    pp.create_sgen(net, 3, p_mw=-4)
    system = load(net)
    assert system.generators["capacity_mw"].tolist() == [np.inf, 0]
    assert system.buses.loc[3, "load_mw"] == 4
    assert not system.has_outage_data
    for words in (
        "no limit",
        "or a Storage: storage:0 (Battery)",
        "left out: svc:0",
        "constant power, whatever the voltage: index 0, 1",
        "both ways: index 0",
        "net.load: its outage data are not used",
        "count as load",
    ):
        assert words in " ".join(system.notes)


def test_a_lone_bus_with_its_own_source():
    net = pp.create_empty_network()
    pp.create_gen(net, pp.create_bus(net, 20), p_mw=1, max_p_mw=5)
    system = load(net)
    assert (system.generators["capacity_mw"].tolist(), len(system.branches)) == ([5], 0)


def test_a_path_that_is_not_modelled_is_refused(net):
    pp.create_tcsc(net, 10, 3, x_l_ohm=1, x_cvar_ohm=-10, set_p_to_mw=5, thyristor_firing_angle_degree=145)
    with pytest.raises(InputError, match=r"net.tcsc, index 0: tcsc elements are not modelled"):
        load(net)


def add_three_windings(net, index=4, **changes):
    """From bus 7 to bus 21 and a new 10 kV bus with 6 MW, which it returns."""
    low = pp.create_bus(net, 10)
    pp.create_load(net, low, p_mw=6, q_mvar=2)
    values = {"vn_hv_kv": 115, "vn_mv_kv": 20, "vn_lv_kv": 10.5, "sn_hv_mva": 60, "sn_mv_mva": 40, "sn_lv_mva": 20}
    values |= {"vk_hv_percent": 10, "vk_mv_percent": 7, "vk_lv_percent": 12, "pfe_kw": 30, "i0_percent": 0.2}
    values |= {f"vkr_{side}_percent": 0.3 for side in ("hv", "mv", "lv")}
    values |= {"shift_mv_degree": 150, "shift_lv_degree": 330, "tap_changer_type": "Ratio", "tap_side": "hv"}
    values |= {"tap_neutral": 0, "tap_pos": 3, "tap_step_percent": 1.5, "tap_step_degree": 0}
    pp.create_transformer3w_from_parameters(net, 7, 21, low, index=index, **values | changes)
    return low


@pytest.mark.parametrize("changes", [{}, {"tap_side": "mv"}, {"tap_at_star_point": True}, {"loss_side": "star"}])
def test_flows_through_three_winding_transformers(net, changes):
    add_three_windings(net, **changes)
    add_three_windings(net, index=1, vk_hv_percent=14)
    pp.create_impedance(net, 3, 7, rft_pu=0.01, xft_pu=0.05, sn_mva=50)
    assert not assert_flows_equal_rundcpp(net).branches["shift_deg"].any()


@pytest.mark.parametrize("how", ["switch", "bus"])
def test_two_windings_work_without_the_third(net, how):
    low = add_three_windings(net)
    net.load = net.load[net.load["bus"] != low]
    if how == "switch":
        pp.create_switch(net, low, 4, "t3", closed=False)
    else:
        net.bus.loc[low, "in_service"] = False
    system = assert_flows_equal_rundcpp(net)
    assert system.common_mode.loc["trafo3w:4", "members"] == ("trafo3w:4#hv", "trafo3w:4#mv")


def test_a_three_winding_transformer_fails_as_one(net):
    # Per unit, hv-mv is 0.25, mv-lv 0.35 and hv-lv 0.6, which leaves the mv winding without reactance.
    lossless = {f"vkr_{side}_percent": 0 for side in ("hv", "mv", "lv")}
    low = add_three_windings(net, vk_hv_percent=10, vk_mv_percent=7, vk_lv_percent=12, name="T", **lossless)
    bare = load(net)
    assert not bare.has_outage_data
    assert bare.branches.loc[["T#hv", "T#mv", "T#lv"], "rating_mva"].tolist() == [60, 40, 20]
    typical = load(bare, outage_data="typical")
    assert typical.common_mode.loc["T", "mttr_h"] == 768
    assert not typical.branches.loc[["T#hv", "T#mv", "T#lv"], "forced_outage_rate"].any()

    net.trafo3w["forced_outage_rate"] = 0.1
    result = composite.assess(net, method="enumeration")
    assert result.buses.loc[low, "EENS"] == pytest.approx(0.1 * 6 * 8760)
    assert result.system.loc["PLC", "value"] == pytest.approx(0.1)
    assert "T#" not in " ".join(result.run["warnings"])


def add_dcline(net, *ends, **values):
    pp.create_dcline(net, *ends, loss_percent=0, loss_mw=0, vm_from_pu=1, vm_to_pu=1, **values)


def test_dc_lines_are_links(net):
    add_dcline(net, 10, 20, p_mw=5, max_p_mw=25)
    add_dcline(net, 21, 3, p_mw=-4)
    add_dcline(net, 10, 21, p_mw=0)
    net.dcline["forced_outage_rate"] = 0.02
    system = assert_flows_equal_rundcpp(net)
    links = system.branches.query("controllable == 1")
    assert links["rating_mva"].to_dict() == {"dcline:0": 25, "dcline:1": 4}
    assert links["forced_outage_rate"].tolist() == [0.02, 0.02]
    for words in ("without losses", "p_mw is their rating: dcline:1.", "is 0: dcline:2."):
        assert words in " ".join(system.notes)


def test_a_dc_line_feeds_an_island_up_to_its_rating(net):
    add_dcline(net, 20, 10, p_mw=5, max_p_mw=25)
    assert composite.curtailment(net, "trafo:0 trafo:1").sum() == pytest.approx(40 - 25)
    assert composite.curtailment(net, "trafo:0 trafo:1 dcline:0").sum() == pytest.approx(40)


def test_ac_data_balance_every_bus_at_the_voltages_of_runpp(net):
    add_three_windings(net, shift_lv_degree=0, shift_mv_degree=0)
    net.trafo["shift_degree"] = 0.0
    net.line.loc[5, ["parallel", "g_us_per_km"]] = 2, 5.0
    pp.create_motor(net, 21, pn_mech_mw=2, cos_phi=0.9, efficiency_percent=80, loading_percent=50)
    pp.create_ward(net, 3, ps_mw=4, qs_mvar=1, pz_mw=2, qz_mvar=3)
    pp.create_shunt(net, 7, q_mvar=-3, p_mw=0.5, vn_kv=100, step=2, max_step=2)
    pp.create_impedance(net, 3, 7, rft_pu=0.01, xft_pu=0.05, sn_mva=50, bf_pu=0.01, gf_pu=0.002)
    pp.create_sgen(net, 21, p_mw=5, q_mvar=3, scaling=0.5)
    system = load(net)
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    buses, lines, sgen = system.buses, system.branches, system.generators.loc["sgen:0"]
    vm = np.append(net.res_bus["vm_pu"][net.bus.index], net.res_trafo3w["vm_internal_pu"])
    va = np.append(net.res_bus["va_degree"][net.bus.index], net.res_trafo3w["va_internal_degree"])
    voltage = pd.Series(vm * np.exp(1j * np.radians(va)), buses.index)
    drawn = buses["load_mw"] + 1j * buses["load_mvar"] + vm**2 * (buses["shunt_mw"] - 1j * buses["shunt_mvar"])
    for line in lines.itertuples():
        ends = voltage[line.from_bus] / line.tap, voltage[line.to_bus]
        for bus, near, far in ((line.from_bus, *ends), (line.to_bus, *ends[::-1])):
            current = (near - far) / (line.r_pu + 1j * line.x_pu) + near * (line.g_pu + 1j * line.b_pu) / 2
            drawn[bus] += 100 * near * np.conj(current)
    assert sgen["q_min_mvar"] == sgen["q_max_mvar"]
    drawn[21] -= sgen["capacity_mw"] + 1j * sgen["q_max_mvar"]
    np.testing.assert_allclose(drawn.drop(10), 0, atol=1e-6)


def test_kinds_lengths_and_circuits(net):
    net.line.loc[5, ["parallel", "in_service"]] = 2, False
    pp.create_line_from_parameters(net, 3, 10, index=20, type="cs", parallel=2, **LINE)
    net.line["circuit"] = pd.Series({2: "B"})
    branches = load(net).branches.loc[["line:2", "line:20#1", "line:20#2", "trafo:0"]]
    assert branches["circuit"].tolist() == ["B", "3", "4", "1"]
    assert branches["kind"].tolist() == ["line", "cable", "cable", "transformer"]
    assert branches["length_km"].tolist()[:3] == [10, 10, 10]


def converted(base_kv=(230, 138, 138, 230)):
    """As `from_mpc` gives it: a tap at the low voltage, a transformer without a tap, a series capacitor,
    ratings of 0 and a negative load."""
    loads = zip((3, 1, 1, 1), (0, 90, -20, 30), base_kv, strict=True)
    bus = [[k, code, mw, 0, 0, 0, 1, 1, 0, kv, 1, 1.1, 0.9] for k, (code, mw, kv) in enumerate(loads, 1)]
    rows = [(2, 1, 0.1, 0, 1.05), (3, 4, 0.2, 15, 0), (1, 4, -0.05, 0, 0), (2, 3, 0.1, 80, 0), (1, 3, 0.5, 0, 0)]
    branch = [[a, b, 0, x, 0, mva, 0, 0, tap, 0, 1, -360, 360] for a, b, x, mva, tap in rows]
    gen = [[1, 0, 0, 99, -99, 1, 100, 1, 150, 0]]
    matrices = {"bus": bus, "branch": branch, "gen": gen}
    return from_ppc({"baseMVA": 100, **{name: np.array(rows, float) for name, rows in matrices.items()}})


def test_a_converted_net_is_known_after_it_was_saved(tmp_path):
    net = pn.case24_ieee_rts()
    pp.to_json(net, tmp_path / "net.json")
    assert "wrong side: index 0, 1, 2, 3, 4." in load(tmp_path / "net.json").notes[0]
    net.trafo["tap_side"] = "lv"
    assert load(net).notes == ()


def test_a_net_converted_from_matpower():
    system = assert_flows_equal_rundcpp(converted())
    branches = system.branches.loc[["trafo:0", "impedance:0", "line:0", "line:1", "impedance:1"]]
    assert (branches["x_pu"] * branches["tap"]).tolist() == pytest.approx([0.105, 0.2, -0.05, 0.1, 0.5])
    assert branches["rating_mva"].tolist() == pytest.approx([np.inf, 15, np.inf, 80, np.inf])
    assert branches["length_km"].isna().all()
    assert ".m file instead. These may be on the wrong side: index 0." in " ".join(system.notes)
    assert load(system, outage_data="typical").branches.loc[branches.index, "mttr_h"].tolist() == [
        768,
        768,
        11,
        10,
        768,
    ]
    # Without its source, the system has only the negative load's 20 MW.
    assert composite.curtailment(system, "ext_grid:0").sum() == pytest.approx(120 - 20)


def test_a_converted_net_without_base_voltages_has_lost_its_reactances():
    with np.errstate(all="ignore"):
        net = converted(base_kv=(0, 0, 0, 0))
    with pytest.raises(InputError, match=r"net.bus, index 1: vn_kv must be above 0.*read that file itself"):
        load(net)


def test_a_negative_load_is_an_injection_that_can_be_spilled(net):
    pp.create_load(net, 7, p_mw=-25)
    assert composite.curtailment(net, "ext_grid:0").sum() == pytest.approx(40 - 25)
    assert composite.curtailment(net, "line:2 line:9 trafo:1").sum() == 0


def test_a_load_behind_a_closed_switch_is_served_and_shed(net):
    behind = pp.create_bus(net, 20)
    pp.create_switch(net, 21, behind, "b")
    pp.create_load(net, behind, p_mw=2)
    assert composite.curtailment(net).sum() == 0
    assert composite.curtailment(net, "trafo:1 line:11").to_dict() == pytest.approx({20: 0, 21: 10, behind: 2})


def test_a_bus_apart_from_the_network_lives_on_its_own_source(net):
    lone = pp.create_bus(net, 20)
    pp.create_load(net, lone, p_mw=4)
    pp.create_sgen(net, lone, p_mw=1, max_p_mw=5)
    assert composite.curtailment(net).sum() == 0
    assert composite.curtailment(net, "sgen:0").to_dict() == pytest.approx({20: 0, 21: 0, lone: 4})


def test_the_reduced_british_network_with_buses_out():
    net, out = pn.GBreducednetwork(), [2, 4, 11, 12, 20, 25]
    net.bus.loc[out, "in_service"] = False
    system = load(net, outage_data="typical")
    assert system.buses["load_mw"].sum() == pytest.approx(net.load["p_mw"][~net.load["bus"].isin(out)].sum())
    units = pd.concat([net.ext_grid, net.gen, net.sgen])
    assert system.generators["capacity_mw"].sum() == pytest.approx(units["max_p_mw"][~units["bus"].isin(out)].sum())
    fast, reference = (composite.curtailment(system, evaluator=name) for name in ("fast", "reference"))
    assert fast.notna().all()
    np.testing.assert_allclose(fast, reference, atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "column", "value", "message"),
    [
        ("line", "x_ohm_per_km", 0.0, r"net.line, index 5 \(line:5\): x_pu is 0"),
        ("line", "forced_outage_rate", 2, "net.line, index 5: forced_outage_rate is 2"),
        ("line", "mttr", 2, "net.line: unknown column mttr. Did you mean mttr_h"),
        ("line", "parallel", 0, "net.line, index 5: parallel"),
        ("trafo", "vk_percent", 0.0, "net.trafo, index 0: vk_percent is 0"),
        ("load", "p_mw", np.nan, "net.load, index 0: p_mw is nan"),
        ("load", "in_service", "no", "net.load, index 0: in_service is no, but must be True or False"),
        ("load", "bus", 99, "net.load, index 0: bus 99 is not in net.bus"),
        ("bus", "vn_kv", 0.0, "net.bus, index 10: vn_kv must be above 0"),
        ("ext_grid", "max_p_mw", -1.0, "net.ext_grid, index 0: max_p_mw is -1"),
        ("ext_grid", "in_service", False, "no ext_grid, gen or sgen"),
    ],
)
def test_bad_nets(net, kind, column, value, message):
    net[kind][column] = value
    with pytest.raises(InputError, match=message):
        load(net)


@pytest.mark.parametrize(("kind", "column"), [("line", "to_bus"), ("switch", "et"), ("trafo", "vn_lv_kv")])
def test_a_missing_column(net, kind, column):
    del net[kind][column]
    with pytest.raises(InputError, match=f"net.{kind}: no {column} column|cannot build a model"):
        load(net)
