"""A net's lines, transformers, impedances and links as branches, a circuit each."""

import networkx as nx
import numpy as np
import pandas as pd

from composite_networks.tables import Table, schema
from composite_networks.wording import listed, noted

from .elements import ENDS, Elements, added, numbers, placed, refuse
from .links import link_values
from .model import Model
from .three_winding import windings

_ADDED = (
    *schema.OUTAGE_COLUMNS,
    *(column for column in schema.BRANCHES.columns if column.name.endswith(("_term_rating_mva", "circuit"))),
)
_MOST_PARALLEL = 1000
_CLOCK_DEG = 30
# No phase shifter goes this far, so a loop that is left with more has mismatched vector groups.
_MOST_SHIFT_DEG = 90
# What pandapower's converters write for a rating of 0, in MVA or in kA.
_NO_RATING = 99999
_TWO_ENDED = [kind for kind, ends in ENDS.items() if len(ends) == 2]


def _first_circuits(elements: Elements) -> pd.Series:
    """By table and row. Rows out of service count too, so that switching one leaves the others their numbers."""
    parts = {}
    for kind in _TWO_ENDED:
        rows = elements.all(kind)
        ends = np.sort([numbers(rows, end, -1) for end in ENDS[kind]], axis=0)
        parts[kind] = pd.DataFrame({"low": ends[0], "high": ends[1], "count": numbers(rows, "parallel", 1)})
    frame = pd.concat(parts)
    return frame.groupby(["low", "high"])["count"].cumsum() - frame["count"] + 1


def _description(kind: str, rows: pd.DataFrame) -> dict[str, object]:
    """What typical outage data go by. An impedance may be a line or a transformer."""
    if kind != "line":
        return {"kind": {"trafo": "transformer", "impedance": "", "switch": "switch", "dcline": "link"}[kind]}
    length_km = numbers(rows, "length_km")
    # Nets made from per-unit data give every line 1 km.
    return {
        "kind": np.where(rows.get("type") == "cs", "cable", "line"),
        "length_km": np.nan if (length_km == 1).all() else length_km,
    }


def _tap_range(rows: pd.DataFrame, tap: pd.Series) -> dict[str, pd.Series]:
    """Of transformers whose steps change the ratio alone, and by the same amount each."""
    step, neutral = numbers(rows, "tap_step_percent") / 100, numbers(rows, "tap_neutral")
    text = rows.reindex(columns=["tap_side", "tap_changer_type", "tap_dependency_table"]).astype(str)
    plain = (text["tap_changer_type"] == "Ratio") & (text["tap_dependency_table"] != "True")
    plain &= text["tap_side"].isin(("hv", "lv")) & (numbers(rows, "tap_step_degree", 0) == 0)
    now, *ends = (1 + step * (numbers(rows, name) - neutral) for name in ("tap_pos", "tap_min", "tap_max"))
    power = np.where(text["tap_side"] == "hv", 1, -1)
    low, high = ((tap * (end / now) ** power).where(plain & (end > 0)) for end in ends)
    return {"tap_min": np.minimum(np.minimum(low, high), tap), "tap_max": np.maximum(np.maximum(low, high), tap)}


def _circuits(elements: Elements, kind: str, values: pd.DataFrame, first_circuit: pd.Series) -> pd.DataFrame:
    rows = elements[kind].loc[values.index]
    parallel = numbers(rows, "parallel", 1)
    bad = ~parallel.between(1, _MOST_PARALLEL) | (parallel % 1 != 0)
    refuse(kind, rows, bad, f"parallel must be a whole number from 1 to {_MOST_PARALLEL}.")
    unrated = numbers(rows, "max_i_ka" if kind == "line" else "sn_mva") == _NO_RATING
    frame = added(kind, rows, _ADDED).join(values)
    frame = frame.assign(
        name=elements.names(kind, rows),
        from_bus=rows[ENDS[kind][0]].astype(np.int64),
        to_bus=rows[ENDS[kind][1]].astype(np.int64),
        rating_mva=values["rating_mva"].mask(unrated, np.inf),
        given_deg=numbers(rows, "shift_degree", 0),
        **_description(kind, rows),
        **(_tap_range(rows, values["tap"]) if kind == "trafo" else {}),
    )
    frame = frame.loc[frame.index.repeat(parallel.astype(int))]
    before = frame.groupby(level=0).cumcount().to_numpy()
    names = zip(frame["name"], before + 1, parallel[frame.index], strict=True)
    frame = frame.assign(
        name=[f"{name}#{number}" if count > 1 else name for name, number, count in names],
        circuit=np.where(frame["circuit"].isna(), first_circuit[frame.index] + before, frame["circuit"]),
    )
    return placed(kind, frame)


def _without_vector_groups(frame: pd.DataFrame, node: pd.Series) -> tuple[pd.Series, tuple[str, ...]]:
    """The shifts that move power. A vector group turns all angles behind it alike, so it moves none."""
    group_deg = np.where(frame["given_deg"] % _CLOCK_DEG == 0, frame["given_deg"], 0)
    if not group_deg.any():
        return frame["shift_deg"], ()
    start, end = frame["from_bus"].map(node), frame["to_bus"].map(node)
    graph = nx.Graph()
    for first, second, degrees in zip(start, end, group_deg, strict=True):
        # The tree takes branches without a vector group first, which leaves any mismatch on a transformer.
        if not graph.has_edge(first, second) or degrees == 0:
            graph.add_edge(first, second, weight=abs(degrees), lag={second: degrees, first: -degrees})
    tree = nx.minimum_spanning_tree(graph)
    lag = dict.fromkeys(graph, 0.0)
    for parent, child in nx.dfs_edges(tree):
        lag[child] = lag[parent] + tree[parent][child]["lag"][child]
    left_deg = (group_deg - (end.map(lag) - start.map(lag)) + 180) % 360 - 180
    Table("net", frame, "name").refuse(
        left_deg.abs() > _MOST_SHIFT_DEG,
        "the transformers' shift_degree do not cancel around the loop that it closes. "
        "Give transformers between the same networks the same vector group.",
    )
    shifters = frame["name"][left_deg != 0]
    notes = (f"shift_degree does not cancel around a loop, and drives power through {listed(shifters)}.",)
    return frame["shift_deg"] - group_deg + left_deg, notes if len(shifters) else ()


def branch_table(elements: Elements, model: Model, buses: Table) -> Table:
    """The circuits of a row with `parallel` above 1 are named such as `line:3#1` and `line:3#2`."""
    links, notes = link_values(elements)
    values = model.branches | {"dcline": links}
    first = _first_circuits(elements)
    parts = [_circuits(elements, kind, values[kind], first[kind]) for kind in _TWO_ENDED if len(values[kind])]
    parts += [windings(elements, model)] if len(elements["trafo3w"]) else []
    if not parts:
        return Table("net", pd.DataFrame(columns=["name", "from_bus", "to_bus", "x_pu"]), notes=notes)
    frame = pd.concat(parts)
    loop = frame["from_bus"] == frame["to_bus"]
    notes += noted("Left out, since both ends are at one bus", frame["name"][loop])
    frame = frame[~loop]
    # A link ties no angles together, and so closes no loop.
    ac = (frame["kind"] != "link").to_numpy()
    shift_deg, shift_notes = _without_vector_groups(frame[ac], buses.frame.set_index("bus")["joined_to"])
    frame.loc[ac, "shift_deg"] = shift_deg.to_numpy()
    return Table("net", frame.drop(columns="given_deg"), notes=notes + shift_notes)
