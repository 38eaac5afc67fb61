"""The per-unit values that pandapower itself gives to a net's branches and shunts."""

import copy
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.converter.pypower import to_ppc
from pandapower.pypower import idx_brch, idx_bus

from composite_networks.errors import InputError

from .elements import ENDS, SIDES, Elements, finite, numbers, refuse

_BASE_MVA = 100.0
# In the order of pandapower's branch matrix.
_BRANCHES = ("line", "trafo", "trafo3w", "impedance", "switch")
_SHUNTS = ("shunt", "ward")
_CHARACTERISTICS = ("trafo_characteristic_table", "shunt_characteristic_table")
_BRANCH_COLUMNS = {
    "r_pu": idx_brch.BR_R,
    "x_pu": idx_brch.BR_X,
    "b_pu": idx_brch.BR_B,
    "tap": idx_brch.TAP,
    "shift_deg": idx_brch.SHIFT,
    "rating_mva": idx_brch.RATE_A,
}


@dataclass(frozen=True, eq=False)
class Model:
    branches: dict[str, pd.DataFrame]
    """By element table, the values of one circuit of each row that is in service. Windings go by their side."""
    shunts: pd.DataFrame
    """By bus, star buses included, `shunt_mw` and `shunt_mvar`."""


def _passive_net(elements: Elements) -> Any:
    """A copy of the branches and shunts in service, as single circuits on 100 MVA."""
    net = pandapower.create_empty_network(sn_mva=_BASE_MVA, f_hz=elements.net.f_hz, add_stdtypes=False)
    for kind in (*_BRANCHES, *_SHUNTS):
        net[kind] = elements[kind].assign(in_service=True)
    # A three-winding transformer goes on working with one of its buses out of service.
    buses = elements.net.bus
    terminals = net.trafo3w[list(ENDS["trafo3w"])].to_numpy().ravel()
    net.bus = buses[buses.index.isin(elements["bus"].index) | buses.index.isin(terminals)].assign(in_service=True)
    for kind in ("line", "trafo", "trafo3w"):
        net[kind] = net[kind].assign(parallel=1, max_loading_percent=numbers(net[kind], "max_loading_percent", 100))
    # pandapower refuses a star equivalent in which one winding's impedance cancels to exactly 0.
    net.trafo3w["vk_hv_percent"] = numbers(net.trafo3w, "vk_hv_percent") * (1 + 1e-12)
    for kind in _CHARACTERISTICS:
        if kind in elements.net:
            net[kind] = copy.deepcopy(elements.net[kind])
    # pandapower drops what no slack reaches and renumbers the rest. A slack at every bus keeps all in order.
    pandapower.create_ext_grid(net, net.bus.index[0])
    net.ext_grid = net.ext_grid.iloc[np.zeros(len(net.bus), int)].assign(bus=net.bus.index).reset_index(drop=True)
    return net


def per_unit_model(elements: Elements) -> Model:
    """The model that `rundcpp` and `runpp` build with their default options."""
    buses = elements["bus"]
    cause = "vn_kv must be above 0. If the net comes from a MATPOWER case without base voltages, read that file itself."
    refuse("bus", buses, finite("bus", buses, "vn_kv") <= 0, cause)
    for kind, columns in (
        ("shunt", ("p_mw", "step")),
        ("ward", ("pz_mw",)),
        ("trafo", ("sn_mva", "vk_percent")),
        ("trafo3w", [name for side in SIDES for name in (f"sn_{side}_mva", f"vk_{side}_percent")]),
    ):
        for column in columns:
            finite(kind, elements[kind], column)
    trafos = elements["trafo"]
    refuse("trafo", trafos, trafos["vk_percent"] == 0, "vk_percent is 0, which leaves it without reactance.")
    net = _passive_net(elements)
    try:
        # A value that pandapower cannot compute comes out as NaN, and is refused later along with its row.
        with warnings.catch_warnings(action="ignore"):
            ppc = to_ppc(net, calculate_voltage_angles=True, trafo_model="t", check_connectivity=False, init="flat")
    except (UserWarning, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"pandapower cannot build a model of the net's branches and shunts: {error}") from error

    values = pd.DataFrame(ppc["branch"][:, list(_BRANCH_COLUMNS.values())].real, columns=list(_BRANCH_COLUMNS))
    values["g_pu"] = np.real(ppc.get("branch_g", 0.0))
    blocks = {part: net[kind].index for kind in _BRANCHES for part in (SIDES if kind == "trafo3w" else [kind])}
    stops = np.cumsum([len(index) for index in blocks.values()])
    branches = {
        part: values.iloc[stop - len(index) : stop].set_axis(index)
        for (part, index), stop in zip(blocks.items(), stops, strict=True)
    }
    labels = [*net.bus.index, *elements.stars()]
    return Model(branches, pd.DataFrame(ppc["bus"][:, [idx_bus.GS, idx_bus.BS]], labels, ["shunt_mw", "shunt_mvar"]))
