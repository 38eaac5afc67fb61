import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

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
    buses, branches = system.buses, system.branches
    node = pd.Series(pd.factorize(buses["joined_to"])[0], buses.index)
    injection = -np.bincount(node, buses["load_mw"] + buses["shunt_mw"])
    for kind in ("ext_grid", "gen", "sgen"):
        rows = net[kind][net[kind]["bus"].isin(buses.index)]
        np.add.at(injection, node[rows["bus"]].to_numpy(), net[f"res_{kind}"]["p_mw"][rows.index].to_numpy())
    assert injection.sum() == pytest.approx(0, abs=1e-6)
    ends = np.eye(len(injection))
    incidence = ends[node[branches["from_bus"]]] - ends[node[branches["to_bus"]]]
    b, shift = (
        100 / (branches["x_pu"] * branches["tap"]).to_numpy(),
        np.radians(branches["shift_deg"].to_numpy()),
    )
    angle = np.linalg.lstsq(incidence.T * b @ incidence, injection + incidence.T @ (b * shift), rcond=None)[0]
    flows = (
        pd.Series(b * (incidence @ angle - shift)).groupby([name.partition("#")[0] for name in branches.index]).sum()
    )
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
    pp.create_storage(net, 3, p_mw=1, max_e_mwh=2)
    pp.create_sgen(net, 3, p_mw=-4)
    system = load(net)
    assert system.generators["capacity_mw"].tolist() == [np.inf, 0]
    assert system.buses.loc[3, "load_mw"] == 4
    assert not system.has_outage_data
    for words in (
        "no limit",
        "left out: storage:0",
        "net.load: its outage data are not used",
        "count as load",
    ):
        assert words in " ".join(system.notes)


def test_a_lone_bus_with_its_own_source():
    net = pp.create_empty_network()
    pp.create_gen(net, pp.create_bus(net, 20), p_mw=1, max_p_mw=5)
    system = load(net)
    assert (system.generators["capacity_mw"].tolist(), len(system.branches)) == ([5], 0)


def test_a_link_that_is_not_modelled_is_refused(net):
    pp.create_dcline(net, 10, 3, p_mw=5, loss_percent=0, loss_mw=0, vm_from_pu=1, vm_to_pu=1)
    with pytest.raises(InputError, match=r"net.dcline, index 0: dcline elements are not modelled"):
        load(net)


@pytest.mark.parametrize(
    ("kind", "column", "value", "message"),
    [
        ("line", "x_ohm_per_km", 0.0, r"net.line, index 5 \(line:5\): x_pu is 0"),
        ("line", "forced_outage_rate", 2, "net.line, index 5: forced_outage_rate is 2"),
        ("line", "mttr", 2, "net.line: unknown column mttr. Did you mean mttr_h"),
        ("line", "parallel", 0, "net.line, index 5: parallel"),
        ("trafo", "vk_percent", 0.0, "net.trafo, index 0: vk_percent is 0"),
        ("load", "p_mw", np.nan, "net.load, index 0: p_mw is nan"),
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
