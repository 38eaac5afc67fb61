"""An AC answer fed back into pandapower, through a net that shares no code with the evaluators."""

import copy
import warnings
from functools import cache

import numpy as np
import pandapower as pp


@cache
def _empty_net():
    return pp.create_empty_network(sn_mva=100.0)


def _net(system, branches):
    """A branch with a tap or a shift is a transformer, and has no charging. Any other is a line."""
    net = copy.deepcopy(_empty_net())
    pp.create_buses(net, len(system.buses), vn_kv=10.0, index=system.buses.index)
    turns = (branches["tap"] != 1) | (branches["shift_deg"] != 0)
    lines, trafos = branches[~turns], branches[turns]
    c_nf = lines["b_pu"].fillna(0) * 1e9 / (2 * np.pi * net.f_hz)
    columns = (lines["from_bus"], lines["to_bus"], 1.0 + 0 * c_nf, lines["r_pu"], lines["x_pu"], c_nf)
    pp.create_lines_from_parameters(net, *map(np.array, columns), 1.0, rating=lines["rating_mva"].to_numpy())
    if len(trafos):
        assert not (trafos["b_pu"] > 0).any()
        column = {name: values.to_numpy() for name, values in trafos.items()}
        percent = 100 * column["r_pu"], 100 * np.hypot(column["r_pu"], column["x_pu"])
        ends = column["from_bus"], column["to_bus"], 100.0, 10.0 * column["tap"], 10.0
        pp.create_transformers_from_parameters(net, *ends, *percent, 0, 0, column["shift_deg"])
        net.trafo["rating"] = column["rating_mva"]
    return net


def assert_feasible(system, out, load_pu, shed_mw, point):
    """`point` has a Series for each quantity of the operating point. Limits hold to 1e-4 p.u. and 0.1 %."""
    buses, voltage = system.buses, point["voltage_pu"]
    live, units = voltage > 0, system.generators.drop(out, errors="ignore")
    load_mw, shed_mw = buses["load_mw"] * load_pu, shed_mw.reindex(buses.index, fill_value=0.0)
    assert np.allclose(shed_mw[~live], load_mw[~live])
    if not live.any():
        return
    limits = units.groupby("bus")[["capacity_mw", "q_min_mvar", "q_max_mvar"]].sum()[lambda rows: live[rows.index]]
    moved = system.branches.loc[point["tap"].index]
    assert point["tap"].between(moved["tap_min"] - 1e-6, moved["tap_max"] + 1e-6).all()
    branches = system.branches.assign(tap=point["tap"].combine_first(system.branches["tap"]))
    branches = branches.drop([*out, *point["line_opened"][lambda flags: flags > 0].index], errors="ignore")
    branches = branches[live[branches["from_bus"]].to_numpy()]
    net, served = _net(system, branches), (1 - shed_mw / load_mw).fillna(1.0)
    pp.create_loads(net, buses.index, p_mw=load_mw * served, q_mvar=buses["load_mvar"] * load_pu * served)
    pp.create_shunts(net, buses.index, q_mvar=-point["shunt_mvar"])
    as_given = buses["shunt_mvar"].fillna(0) * (1 - point["shunt_out"])
    lowest, highest = (buses[f"shunt_{end}_mvar"].fillna(as_given) for end in ("min", "max"))
    assert point["shunt_mvar"].between(lowest - 1e-6, highest + 1e-6)[live].all()
    at, slack = limits.index, point["angle_deg"][limits.index].abs() < 1e-12
    pp.create_gens(net, at, p_mw=point["generation_mw"][at], vm_pu=voltage[at], slack=slack.to_numpy())
    with warnings.catch_warnings(action="ignore"):
        pp.runpp(net, numba=False, calculate_voltage_angles=True, tolerance_mva=1e-6)

    solved = net.res_bus.loc[buses.index[live]]
    assert np.allclose(solved["vm_pu"], voltage[live], rtol=0, atol=1e-4)
    assert np.allclose(solved["va_degree"], point["angle_deg"][live], rtol=0, atol=0.01)
    assert solved["vm_pu"].between(buses["v_min_pu"][live] - 1e-4, buses["v_max_pu"][live] + 1e-4).all()
    output, margin = net.res_gen.set_axis(at), 1e-3 * limits.abs().max(axis=1)
    assert output["p_mw"].between(-margin, limits["capacity_mw"] + margin).all()
    assert output["q_mvar"].between(limits["q_min_mvar"] - margin, limits["q_max_mvar"] + margin).all()
    for kind, end in (("line", "from"), ("line", "to"), ("trafo", "hv"), ("trafo", "lv")):
        mva = np.hypot(net[f"res_{kind}"][f"p_{end}_mw"], net[f"res_{kind}"][f"q_{end}_mvar"]).fillna(0)
        assert (mva <= 1.001 * net[kind].get("rating", np.inf)).all()
