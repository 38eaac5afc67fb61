"""A three-winding transformer as a star bus, a branch for each winding, and one outage for them all."""

import numpy as np
import pandas as pd

from composite_networks.tables import Table
from composite_networks.tables.schema import OUTAGE_COLUMNS

from .elements import SIDES, Elements, added, numbers, placed
from .model import Model

# A star equivalent may well leave a winding without reactance, which a branch cannot be.
_LEAST_X_PU = 1e-6


def star_buses(elements: Elements, model: Model) -> pd.DataFrame:
    """Rows for the table of buses."""
    rows = elements["trafo3w"]
    stars = elements.stars()
    frame = model.shunts.loc[stars].set_axis(rows.index)
    frame = frame.assign(
        bus=stars,
        name=elements.names("trafo3w", rows) + " star",
        joined_to=stars,
        load_mw=0.0,
        load_mvar=0.0,
        base_kv=rows["hv_bus"].map(elements.net.bus["vn_kv"]),
    )
    return placed("trafo3w", frame)


def windings(elements: Elements, model: Model) -> pd.DataFrame:
    """Rows for the table of branches, named such as `trafo3w:0#hv`. Each runs from the high voltage to the low."""
    rows = elements["trafo3w"]
    stars = elements.stars()
    parts = []
    connected = elements.connected_sides(rows)
    for side in SIDES:
        values = model.branches[side]
        bus = rows[f"{side}_bus"].astype(np.int64)
        frame = values.assign(
            name=elements.names("trafo3w", rows) + f"#{side}",
            from_bus=bus if side == "hv" else stars,
            to_bus=stars if side == "hv" else bus,
            x_pu=values["x_pu"].mask(values["x_pu"].abs() < _LEAST_X_PU, _LEAST_X_PU),
            shift_deg=values["shift_deg"].round(10),  # A tap at the star point leaves a rounding error.
            kind="winding",
            given_deg=numbers(rows, f"shift_{side}_degree", 0),
        )
        parts.append(frame[connected[side]])
    return placed("trafo3w", pd.concat(parts).sort_index(kind="stable"))


def group_table(elements: Elements) -> Table:
    """A common-mode group for each transformer, under its name and with its outage data."""
    rows = elements["trafo3w"]
    names = elements.names("trafo3w", rows)
    connected = elements.connected_sides(rows)
    members = [tuple(f"{name}#{side}" for side in SIDES if connected.at[i, side]) for i, name in names.items()]
    frame = added("trafo3w", rows, OUTAGE_COLUMNS).assign(name=names, members=pd.Series(members, rows.index, object))
    return Table("net.trafo3w", placed("trafo3w", frame))
