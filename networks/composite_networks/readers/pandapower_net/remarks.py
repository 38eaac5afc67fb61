"""What a net holds and the model leaves out or simplifies, each by name."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from composite_networks.tables.schema import OUTAGE_COLUMNS
from composite_networks.wording import listed

from .elements import ENDS, NEVER_FAIL, UNITS, Elements, flag, numbers, own_names, refuse

# Leaving one of these out would cut a path through the network.
_REFUSED = {
    "tcsc": "an impedance",
    **dict.fromkeys(("line_dc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"), "a dcline"),
}
_LEFT_OUT = {"storage": "Storage is taken to be idle, unless you add it as a [[storage]] or a Storage"}


def _left_out(elements: Elements) -> Iterator[str]:
    for kind, rows in elements.net.items():
        if not isinstance(rows, pd.DataFrame) or "in_service" not in rows or kind in (*UNITS, *ENDS, *NEVER_FAIL):
            continue
        active = flag(kind, rows, "in_service")
        if kind in _REFUSED:
            cause = f"{kind} elements are not modelled. Put {_REFUSED[kind]} in its place, or set in_service to False."
            refuse(kind, rows, active, cause)
        elif active.any():
            names = (f"{kind}:{i}" + (f" ({name})" if name else "") for i, name in own_names(rows[active]).items())
            yield f"{_LEFT_OUT.get(kind, 'Not modelled, and left out')}: {listed(names)}."


def _is_from_matpower(elements: Elements) -> bool:
    """A saved net loses the converter's mark. It keeps its lines of 1 km, and its taps of one step without a range."""
    trafos = elements.net.trafo
    one_step = numbers(trafos, "tap_pos", 0).isin((-1, 0, 1)) & numbers(trafos, "tap_max").isna()
    per_unit = (numbers(elements.net.line, "length_km") == 1).all()
    return "_from_ppc_lookups" in elements.net or bool(per_unit and one_step.all())


def _simplified(elements: Elements) -> Iterator[tuple[str, str, pd.Index]]:
    """A table, what is assumed, and the rows to which that applies."""
    for kind in ("load", *UNITS):
        rows = elements.net[kind]
        dead = rows.index[flag(kind, rows, "in_service")].difference(elements[kind].index)
        yield kind, "left out, since their buses are out of service", dead
    yield "xward", "taken as wards, without their voltage sources", elements["xward"].index

    loads = elements["load"]
    varies = sum(numbers(loads, column, 0).abs() for column in loads.filter(regex="^const_[zi]_"))
    yield "load", "taken as constant power, whatever the voltage", loads.index[np.flatnonzero(varies)]

    rows = elements["impedance"]
    yield "impedance", "sn_mva is taken as the rating, as in pandapower", rows.index
    pairs = (("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu"), ("gf_pu", "gt_pu"), ("bf_pu", "bt_pu"))
    uneven = np.any([numbers(rows, one, 0) != numbers(rows, other, 0) for one, other in pairs], axis=0)
    yield "impedance", "the values from from_bus are used both ways", rows.index[uneven]

    rows = elements["trafo3w"]
    rated = rows.filter(like="_term_rating_mva").notna().any(axis=1)
    yield "trafo3w", "emergency ratings are not used, since each winding has its own rating", rows.index[rated]

    if _is_from_matpower(elements):
        rows = elements["trafo"]
        tapped = (numbers(rows, "tap_pos", 0) != 0) & (rows.get("tap_side") != "lv")
        turned = tapped | (numbers(rows, "shift_degree", 0) != 0)
        assumed = (
            "the net seems to be a converted MATPOWER case. The converter puts taps and shifts on the high-voltage "
            "side even where the case has them on the other, as the IEEE RTS does, which gives wrong AC voltages. "
            "Give the case's .m file instead. These may be on the wrong side"
        )
        yield "trafo", assumed, rows.index[turned & (numbers(rows, "vn_hv_kv") != numbers(rows, "vn_lv_kv"))]


def remarks(elements: Elements) -> tuple[str, ...]:
    """The notes. What cannot be left out is refused."""
    notes = list(_left_out(elements))
    notes += (f"net.{kind}: {what}: index {listed(rows)}." for kind, what, rows in _simplified(elements) if len(rows))
    for kind, rows in (*((kind, elements[kind]) for kind in NEVER_FAIL), ("switch", elements.couplers())):
        if any(numbers(rows, column.name).notna().any() for column in OUTAGE_COLUMNS):
            notes.append(f"net.{kind}: its outage data are not used. Only units and branches fail.")
    return tuple(notes)
