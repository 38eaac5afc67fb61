"""A net's lines, transformers and impedances as branches, a circuit each."""

from __future__ import annotations

import networkx as nx
import numpy as np
import pandas as pd

from ...schema import BRANCHES, OUTAGE_COLUMNS
from ...tables import Table
from ...wording import listed
from .elements import ENDS, Elements, added, numbers, placed, refuse
from .model import Model

_ADDED = (
    *OUTAGE_COLUMNS,
    *(column for column in BRANCHES.columns if column.name.endswith("_term_rating_mva")),
)
_CLOCK_DEG = 30
# No phase shifter goes this far, so a loop that is left with more has mismatched vector groups.
_MOST_SHIFT_DEG = 90


def _circuits(elements: Elements, model: Model, kind: str) -> pd.DataFrame:
    rows = elements[kind]
    parallel = numbers(rows, "parallel", 1)
    refuse(kind, rows, (parallel < 1) | (parallel % 1 != 0), "parallel must be a whole number, at least 1.")
    shift_deg = numbers(rows, "shift_degree", 0)
    frame = added(kind, rows, _ADDED).join(model.branches[kind])
    frame = frame.assign(
        name=elements.names(kind, rows),
        from_bus=rows[ENDS[kind][0]].astype(np.int64),
        to_bus=rows[ENDS[kind][1]].astype(np.int64),
        group_deg=shift_deg.where(shift_deg % _CLOCK_DEG == 0, 0),
    )
    frame = frame.loc[frame.index.repeat(parallel.astype(int))]
    circuit = frame.groupby(level=0).cumcount().to_numpy() + 1
    names = zip(frame["name"], circuit, parallel[frame.index], strict=True)
    return placed(kind, frame.assign(name=[f"{name}#{number}" if count > 1 else name for name, number, count in names]))


def _without_vector_groups(frame: pd.DataFrame, node: pd.Series) -> tuple[pd.Series, tuple[str, ...]]:
    """The shifts that move power. A vector group turns all angles behind it alike, so it moves none."""
    group_deg = frame["group_deg"].to_numpy()
    if not group_deg.any():
        return frame["shift_deg"], ()
    start, end = frame["from_bus"].map(node), frame["to_bus"].map(node)
    graph = nx.Graph()
    for first, second, degrees in zip(start, end, group_deg, strict=True):
        # The tree takes branches without a vector group first, which leaves any mismatch on a transformer.
        if not graph.has_edge(first, second) or degrees == 0:
            graph.add_edge(first, second, weight=abs(degrees), lag={second: degrees, first: -degrees})
    tree, lag = nx.minimum_spanning_tree(graph), dict.fromkeys(graph, 0.0)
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
    parts = [_circuits(elements, model, kind) for kind in ENDS if len(elements[kind])]
    if not parts:
        return Table("net", pd.DataFrame(columns=["name", "from_bus", "to_bus", "x_pu"]))
    frame = pd.concat(parts)
    loop = frame["from_bus"] == frame["to_bus"]
    notes = [f"Left out, since both ends are at one bus: {listed(frame['name'][loop])}."] if loop.any() else []
    if len(impedances := elements["impedance"]):
        notes.append(
            f"net.impedance: sn_mva is taken as the rating, as in pandapower: index {listed(impedances.index)}."
        )
    frame = frame[~loop]
    shift_deg, shift_notes = _without_vector_groups(frame, buses.frame.set_index("bus")["joined_to"])
    return Table("net", frame.drop(columns="group_deg").assign(shift_deg=shift_deg), notes=(*notes, *shift_notes))
