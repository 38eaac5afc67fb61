"""From a case's matrices to the rows of the case tables."""

from typing import Any

import numpy as np
import pandas as pd

from composite_networks.errors import InputError
from composite_networks.readers.listing import BASE_MVA, Listing
from composite_networks.tables import Table
from composite_networks.wording import noted

# The columns that a matrix must have, under MATPOWER's names.
_NAMES = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX",
}
COLUMNS = {field: names.split() for field, names in _NAMES.items()}
UNUSED = frozenset({"gencost", "dclinecost", "areas"})
"""The fields that have no bearing on reliability."""
# Descriptions and the results that a solved case holds.
_QUIET = {"version", "baseMVA", "bus_name", "gen_name", "branch_name", "gentype", "genfuel", "order", "et", "success"}
_NEEDED = {"BUS_I", "PD", "GS", "GEN_BUS", "GEN_STATUS", "PMAX", "F_BUS", "T_BUS", "BR_X", "BR_STATUS"}
_ISOLATED = 4


def _rows(fields: dict[str, Any], field: str, source: str) -> pd.DataFrame:
    names = COLUMNS[field]
    values = fields.get(field, np.empty((0, 0)))
    if not isinstance(values, np.ndarray) or values.ndim != 2 or values.dtype.kind != "f":
        raise InputError(f"{source}: {field} is not a matrix of real numbers.")
    if values.size and values.shape[1] < len(names):
        raise InputError(f"{source}: {field} has {values.shape[1]} columns, and needs {len(names)}: {_NAMES[field]}.")
    values = values[:, : len(names)] if values.size else np.empty((0, len(names)))
    places = pd.Index([f"{source}, {field} row {row + 1}" for row in range(len(values))], object)
    table = Table(source, pd.DataFrame(values, places, names))
    for name in names:
        column = table.frame[name]
        if name in _NEEDED:
            table.refuse(column.isna(), f"{name} is NaN, and must be a number.")
        if name in ("BUS_I", "GEN_BUS", "F_BUS", "T_BUS"):
            table.refuse(column % 1 != 0, f"{name} must be a whole number. Decimals are written with a point.")
        if name == "BUS_TYPE":
            table.refuse(~column.isin(range(1, _ISOLATED + 1)), f"{name} must be 1, 2, 3 or 4.")
    return table.frame


def _texts(fields: dict[str, Any], field: str, count: int) -> list[str] | None:
    """The first column of a cell array that has a row for each of a matrix's."""
    rows = fields.get(field)
    if not isinstance(rows, list) or not rows:
        return None
    cells = rows[0] if len(rows) == 1 and count > 1 else [row[0] for row in rows if row]
    return [cell if isinstance(cell, str) else "" for cell in cells] if len(cells) == count else None


def _numbered(prefix: str, rows: pd.DataFrame) -> pd.Series:
    return pd.Series([f"{prefix}{row + 1}" for row in range(len(rows))], rows.index, object)


def _buses(bus: pd.DataFrame, names: list[str] | None) -> pd.DataFrame:
    columns = {
        "bus": bus["BUS_I"].map("{:.0f}".format),
        "name": names,
        "in_service": bus["BUS_TYPE"] != _ISOLATED,
        "load_mw": bus["PD"],
        "load_mvar": bus["QD"],
        "shunt_mw": bus["GS"],
        "shunt_mvar": bus["BS"],
        "area": bus["BUS_AREA"],
        "base_kv": bus["BASE_KV"],
        "v_min_pu": bus["VMIN"],
        "v_max_pu": bus["VMAX"],
    }
    return pd.DataFrame(columns)


def _units(gen: pd.DataFrame, kinds: list[str] | None) -> pd.DataFrame:
    columns = {
        "name": _numbered("G", gen),
        "bus": gen["GEN_BUS"].map("{:.0f}".format),
        "in_service": gen["GEN_STATUS"] > 0,
        "capacity_mw": gen["PMAX"],
        "kind": kinds,
        "q_min_mvar": gen["QMIN"],
        "q_max_mvar": gen["QMAX"],
        "v_set_pu": gen["VG"],
    }
    return pd.DataFrame(columns)


def _ends(prefix: str, rows: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "name": _numbered(prefix, rows),
        "from_bus": rows["F_BUS"].map("{:.0f}".format),
        "to_bus": rows["T_BUS"].map("{:.0f}".format),
        "in_service": rows["BR_STATUS"] > 0,
    }
    return pd.DataFrame(columns)


def _branches(branch: pd.DataFrame, base_mva: float) -> pd.DataFrame:
    scale = BASE_MVA / base_mva
    ends = _ends("L", branch)
    # Circuits are counted before any is left out, so that each keeps its number.
    pairs = np.sort(branch[["F_BUS", "T_BUS"]].to_numpy(), axis=1)
    return ends.assign(
        circuit=ends.groupby([pairs[:, 0], pairs[:, 1]]).cumcount() + 1,
        r_pu=branch["BR_R"] * scale,
        x_pu=branch["BR_X"] * scale,
        b_pu=branch["BR_B"] / scale,
        rating_mva=branch["RATE_A"],
        long_term_rating_mva=branch["RATE_B"],
        short_term_rating_mva=branch["RATE_C"],
        tap=branch["TAP"],
        shift_deg=branch["SHIFT"],
    )


def _links(dcline: pd.DataFrame) -> pd.DataFrame:
    links = _ends("DC", dcline)
    rating_mva = dcline[["PMIN", "PMAX"]].abs().max(axis=1)
    # Limits of 0 hold a DC line at 0, while a rating of 0 would be none.
    return links.assign(in_service=links["in_service"] & (rating_mva > 0), rating_mva=rating_mva, controllable=1)


def _base_mva(fields: dict[str, Any], source: str) -> float:
    for field in ("bus", "gen", "branch", "baseMVA"):
        if field not in fields:
            raise InputError(f"{source}: has no mpc.{field}. A MATPOWER case has baseMVA, bus, gen and branch.")
    base = fields["baseMVA"]
    if not isinstance(base, np.ndarray) or base.size != 1 or base.dtype.kind != "f" or not 0 < base.item() < np.inf:
        raise InputError(f"{source}: baseMVA must be one number above 0.")
    return float(base.item())


def _holds_data(value: Any) -> bool:
    return value.size > 1 if isinstance(value, np.ndarray) else isinstance(value, dict | list) and bool(value)


def listing(fields: dict[str, Any], source: str, notes: tuple[str, ...] = ()) -> Listing:
    """Units are G1, G2 and so on by their rows, branches L1 and DC lines DC1."""
    base_mva = _base_mva(fields, source)
    bus, gen, branch, dcline = (_rows(fields, field, source) for field in COLUMNS)
    units = _units(gen, _texts(fields, "genfuel", len(gen)) or _texts(fields, "gentype", len(gen)))
    branches, links = _branches(branch, base_mva), _links(dcline)
    if len(links):
        branches = pd.concat([branches, links]) if len(branches) else links.assign(x_pu=np.nan)
    notes += noted(
        "DC lines carry up to the larger of |PMIN| and |PMAX| either way. Their direction, least flow, losses and "
        "reactive power are not modelled",
        links["name"][links["in_service"]],
    )
    notes += noted(
        "Dispatchable loads, which are units with PMIN below 0 and PMAX of 0, do not count as load",
        units["name"][units["in_service"] & (gen["PMIN"] < 0) & (gen["PMAX"] == 0)],
    )
    others = (field for field in fields if field not in {*COLUMNS, *UNUSED, *_QUIET} and _holds_data(fields[field]))
    notes += noted(f"{source}: these fields are not modelled, and are left out", others)
    return Listing(_buses(bus, _texts(fields, "bus_name", len(bus))), units, branches, notes)
