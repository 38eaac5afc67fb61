"""A pypowsybl network's lines, transformers and HVDC lines as rows of the branch table."""

from typing import Any

import numpy as np
import pandas as pd

from composite_networks.readers.listing import BASE_MVA

from .rows import table

_SIDES = ("ONE", "TWO", "THREE")
_PERMANENT = -1


def _limits(network: Any) -> pd.DataFrame:
    """By element and side, the permanent limits in use: as amperes, and as MVA.

    A transformer's rated power is not among them, since exporters make one up where they have none.
    """
    limits = table(network, "loading_limits", "value").reset_index()
    limits = limits[(limits["acceptable_duration"] == _PERMANENT) & (limits["value"] < np.finfo(np.float32).max)]
    current = limits["type"] == "CURRENT"
    values = pd.DataFrame({"a": limits["value"].where(current), "mva": limits["value"].mask(current)})
    return values.groupby([limits["element_id"], limits["side"]]).min()


def _rating_mva(limits: pd.DataFrame, kv: pd.Series, side: str) -> pd.Series:
    own = limits.reindex(pd.MultiIndex.from_product([kv.index, [side]])).set_axis(kv.index)
    return np.fmin(own["mva"], np.sqrt(3) * kv * own["a"] / 1000)


def _series(rows: pd.DataFrame, kv: pd.Series, kind: str) -> pd.DataFrame:
    """At side 1 stand the ratio `rho` and the lead `alpha`, and then `r`, `x`, `g` and `b` in ohm and siemens."""
    from_kv, to_kv = rows["bus1_id"].map(kv), rows["bus2_id"].map(kv)
    base_ohm = to_kv**2 / BASE_MVA
    columns = {
        "name": rows["name"],
        "from_bus": rows["bus1_id"],
        "to_bus": rows["bus2_id"],
        "r_pu": rows["r"] / base_ohm,
        "x_pu": rows["x"] / base_ohm,
        "g_pu": rows["g"] * base_ohm,
        "b_pu": rows["b"] * base_ohm,
        # How much more than half of the susceptance stands at side 1. A transformer has it all there.
        "skew_pu": (rows["b"] / 2 - rows.get("side_2_b", 0)) * base_ohm,
        "tap": to_kv / (from_kv * rows.get("rho", 1)),
        "shift_deg": 0.0 - rows.get("alpha", 0),
        "kind": kind,
        "controllable": 0,
    }
    return pd.DataFrame(columns)


def _at_tap(network: Any, name: str, *columns: str, leg: str = "") -> pd.DataFrame:
    """These columns of a table of transformers, and the values of one leg at its present tap."""
    plain = {f"{value}{leg}_at_current_tap": value for value in "rxgb"} | {f"rho{leg}": "rho", f"alpha{leg}": "alpha"}
    return table(network, name, *columns, *plain).rename(columns=plain)


def _two_ended(rows: pd.DataFrame, kv: pd.Series, limits: pd.DataFrame, kind: str) -> pd.DataFrame:
    first, second = (_rating_mva(limits, rows[f"bus{end}_id"].map(kv), _SIDES[end - 1]) for end in (1, 2))
    return _series(rows, kv, kind).assign(rating_mva=np.fmin(first, second))


def _windings(network: Any, kv: pd.Series, limits: pd.DataFrame) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """A branch from each winding's bus to the star point, and the buses at the star points."""
    rows = table(network, "3_windings_transformers", "rated_u0")
    if rows.empty:
        return [], pd.DataFrame()
    star = rows.index.to_series() + " star"
    stars = pd.DataFrame({"base_kv": rows["rated_u0"], "load_mw": 0.0}).set_axis(star)
    legs = []
    for leg, side in enumerate(_SIDES, 1):
        own = _at_tap(network, "3_windings_transformers", "name", f"bus{leg}_id", leg=str(leg))
        own = own.assign(bus1_id=own[f"bus{leg}_id"], bus2_id=star)
        rating_mva = _rating_mva(limits, own["bus1_id"].map(kv), side)
        frame = _series(own, pd.concat([kv, stars["base_kv"]]), "winding")
        frame = frame.assign(rating_mva=rating_mva, transformer=rows.index, name="")
        legs.append(frame.set_axis(rows.index + f"#{leg}"))
    return legs, stars


def _with_tap_ranges(network: Any, transformers: pd.DataFrame) -> pd.DataFrame:
    """Of two-winding transformers whose ratio can change under load."""
    changers = table(network, "ratio_tap_changers", "tap", "oltc")
    changers = changers[changers["oltc"].astype(bool) & changers.index.isin(transformers.index)]
    if changers.empty:
        return transformers
    rho = table(network, "ratio_tap_changer_steps", "rho")["rho"].loc[changers.index]
    now = rho.loc[list(changers["tap"].items())].droplevel(1)
    steps = rho.groupby(level=0)
    tap = transformers["tap"]
    return transformers.assign(tap_min=tap * (now / steps.max()), tap_max=tap * (now / steps.min()))


def _links(network: Any) -> pd.DataFrame:
    rows = table(network, "hvdc_lines", "name", "max_p", "converter_station1_id", "converter_station2_id")
    vsc, lcc = (table(network, f"{kind}_converter_stations", "bus_id")["bus_id"] for kind in ("vsc", "lcc"))
    bus = {**vsc, **lcc}
    start, end = (rows[f"converter_station{side}_id"].map(bus) for side in (1, 2))
    # A limit of 0 holds a line at 0, while a rating of 0 would be none.
    columns = {"name": rows["name"], "from_bus": start.where(rows["max_p"] > 0, ""), "to_bus": end}
    return pd.DataFrame(columns).assign(rating_mva=rows["max_p"], controllable=1, x_pu=np.nan)


def end_shunts_mvar(branches: pd.DataFrame) -> pd.Series:
    """By bus, what makes up for taking each branch's susceptance as half at either end."""
    live = branches[branches["in_service"]].reindex(columns=["from_bus", "to_bus", "skew_pu", "tap"])
    at_from = (live["skew_pu"] / live["tap"] ** 2).groupby(live["from_bus"]).sum()
    return at_from.sub(live["skew_pu"].groupby(live["to_bus"]).sum(), fill_value=0) * BASE_MVA


def branch_table(network: Any, boundary_lines: pd.DataFrame, kv: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By identifier, the branches, and the buses at the star points of three-winding transformers."""
    limits = _limits(network)
    lines = table(network, "lines", "name", "bus1_id", "bus2_id", "r", "x", "g1", "g2", "b1", "b2")
    lines = lines.assign(g=lines["g1"] + lines["g2"], b=lines["b1"] + lines["b2"], side_2_b=lines["b2"])
    halves = boundary_lines.assign(bus1_id=boundary_lines["bus_id"], bus2_id=boundary_lines["end"])
    transformers = _at_tap(network, "2_windings_transformers", "name", "bus1_id", "bus2_id")
    legs, stars = _windings(network, kv, limits)
    parts = [
        _two_ended(lines, kv, limits, "line"),
        _with_tap_ranges(network, _two_ended(transformers, kv, limits, "transformer")),
        _series(halves, kv, "line").assign(rating_mva=_rating_mva(limits, halves["bus_id"].map(kv), "NONE")),
        _links(network),
        *legs,
    ]
    frame = pd.concat([part for part in parts if len(part)] or parts[:1])
    return frame.assign(in_service=(frame["from_bus"] != "") & (frame["to_bus"] != "")), stars
