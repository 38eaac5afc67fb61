"""A net's external grids, generators and static generators as generating units."""

import numpy as np
import pandas as pd

from composite_networks.errors import InputError
from composite_networks.tables import Table, schema
from composite_networks.wording import noted

from .elements import UNITS, Elements, added, finite, numbers, placed, refuse

# pandapower's optimal power flow and its converters write 1e9 MW for no limit.
_NO_LIMIT_MW = 1e9


def set_point_mw(kind: str, rows: pd.DataFrame) -> pd.Series:
    """By row without `max_p_mw`, what it is set to feed in."""
    rows = rows[numbers(rows, "max_p_mw").isna()]
    return finite(kind, rows, "p_mw") * numbers(rows, "scaling", 1)


def _units(elements: Elements, kind: str) -> tuple[pd.DataFrame, list[str]]:
    """The units of one table, and the names of those that have only a set point."""
    rows = elements[kind]
    capacity_mw = numbers(rows, "max_p_mw")
    names = elements.names(kind, rows)
    refuse(kind, rows, capacity_mw < 0, lambda row: f"max_p_mw is {row['max_p_mw']}, but must be at least 0.")
    # What is set to draw power counts among the loads.
    fallback = np.inf if kind == "ext_grid" else set_point_mw(kind, rows).clip(lower=0)
    limits = {
        f"q_{end}_mvar": numbers(rows, f"{end}_q_mvar").replace([-np.inf, np.inf], np.nan) for end in ("min", "max")
    }
    if kind == "sgen":  # Without limits, it keeps the Mvar that it is set to.
        set_mvar = numbers(rows, "q_mvar", 0) * numbers(rows, "scaling", 1)
        fixed = numbers(rows, "min_q_mvar").isna() & numbers(rows, "max_q_mvar").isna()
        limits = {column: mvar.mask(fixed, set_mvar) for column, mvar in limits.items()}
    frame = added(kind, rows, schema.OUTAGE_COLUMNS).assign(
        name=names,
        bus=rows["bus"],
        capacity_mw=capacity_mw.mask(capacity_mw >= _NO_LIMIT_MW, np.inf).fillna(fallback),
        kind=rows.get("type"),
        v_set_pu=numbers(rows, "vm_pu"),
        **limits,
    )
    return placed(kind, frame), [] if kind == "ext_grid" else list(names[capacity_mw.isna()])


def unit_table(elements: Elements) -> Table:
    """Capacity is `max_p_mw`. Without it an external grid is unlimited, and other units give `p_mw`."""
    parts = [_units(elements, kind) for kind in UNITS if len(elements[kind])]
    if not parts:
        raise InputError("The net has no ext_grid, gen or sgen in service. A system needs at least one.")
    guessed = [name for _, names in parts for name in names]
    notes = noted("These units have no max_p_mw, so p_mw times scaling is their capacity", guessed)
    return Table("net", pd.concat([frame for frame, _ in parts]), notes=notes)
