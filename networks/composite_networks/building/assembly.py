"""The checks between tables that make a System, whatever the tables were read from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from composite_networks.errors import InputError
from composite_networks.outages.data import with_blanks
from composite_networks.system import System
from composite_networks.tables import Table, TableSource, cells, read_table, schema
from composite_networks.tables.load_table import read_load
from composite_networks.tables.outage_columns import reduce_outage_data
from composite_networks.wording import did_you_mean, listed, noted


def _bus_positions(table: Table, column: str, buses: Table) -> np.ndarray:
    labels = buses.frame["bus"]
    positions = pd.Index(labels).get_indexer(table.frame[column])

    def cause(row: pd.Series) -> str:
        hint = "" if row[column].isdigit() else did_you_mean(row[column], labels)
        return f"bus {row[column]} is not in {buses.source}.{hint}"

    table.refuse(positions < 0, cause)
    return positions


def _nodes(buses: Table) -> np.ndarray:
    """By bus, the position of the first bus of its node."""
    frame = buses.frame
    if frame["joined_to"].isna().all():
        return np.arange(len(frame))
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    joined = frame.assign(joined_to=frame["joined_to"].where(frame["joined_to"].notna(), frame["bus"]))
    other = _bus_positions(replace(buses, frame=joined), "joined_to", buses)
    count = len(frame)
    node = connected_components(coo_array((np.ones(count), (np.arange(count), other)), (count, count)))[1]
    return np.unique(node, return_index=True)[1][node]


def _buses(table: Table) -> pd.DataFrame:
    frame = table.frame
    table.refuse(frame["bus"].duplicated(), lambda row: f"bus {row['bus']} appears twice.")
    table.refuse(frame["v_min_pu"] > frame["v_max_pu"], "v_min_pu is above v_max_pu.")
    _refuse_outside_range(table, frame["shunt_mvar"].fillna(0), "shunt_min_mvar", "shunt_max_mvar")
    labels = pd.Index(cells.typed_labels(frame["bus"]).tolist(), name="bus")
    return (
        frame.drop(columns="bus")
        .assign(area=cells.typed_labels(frame["area"]), joined_to=labels[_nodes(table)])
        .set_axis(labels)
    )


def _refuse_footnotes(buses: Table, *others: pd.Series) -> None:
    """A blank load is 0, so a footnote would pass for a bus, and turn every other label into text."""
    frame = buses.frame
    is_text = ~frame["bus"].str.isdigit()
    if is_text.any():
        used = frame["bus"].isin({label for labels in others for label in labels}) | (frame["load_mw"] != 0)
        if used.any() and not (is_text & used).any():
            buses.refuse(is_text & ~used, "is not a number like the other buses, and has nothing at it. Remove it.")


def _check_names(*tables: Table) -> None:
    first: dict[str, tuple[Table, int]] = {}
    for table in tables:
        for position, name in enumerate(table.frame["name"]):
            other, row = first.setdefault(name, (table, position))
            if other is not table or row != position:
                raise InputError(
                    f"{table.place(position)}: duplicate name, which {other.place(row)} has too. Rename one."
                )


def _refuse_outside_range(table: Table, setting: pd.Series, lowest: str, highest: str) -> None:
    table.refuse(table.frame[lowest] > setting, f"{lowest} is above {setting.name}. The range must include it.")
    table.refuse(table.frame[highest] < setting, f"{highest} is below {setting.name}. The range must include it.")


def _generators(table: Table, buses: Table, labels: pd.Index) -> Table:
    frame = table.frame.assign(bus=labels[_bus_positions(table, "bus", buses)])
    table.refuse(frame["q_min_mvar"] > frame["q_max_mvar"], "q_min_mvar is above q_max_mvar.")
    notes = noted("These sources have no limit, and can supply any load", frame["name"][np.isinf(frame["capacity_mw"])])
    return replace(table, frame=frame, notes=table.notes + notes)


def _branches(table: Table, buses: Table, labels: pd.Index) -> Table:
    ends = {end: labels[_bus_positions(table, end, buses)] for end in ("from_bus", "to_bus")}
    frame = table.frame.assign(**ends, tap=table.frame["tap"].replace(0, 1))
    table.refuse(frame["from_bus"] == frame["to_bus"], lambda row: f"both ends are at bus {row['to_bus']}.")
    table.refuse(~frame["controllable"].isin((0, 1)), "controllable must be 0 or 1.")
    table.refuse(frame["x_pu"].isna() & (frame["controllable"] == 0), "x_pu is blank.")
    table.refuse(frame["tap_min"] == 0, "tap_min must be above 0.")
    _refuse_outside_range(table, frame["tap"], "tap_min", "tap_max")
    notes = table.notes
    lower = None
    kind = frame["kind"].map(lambda word: cells.text(word).casefold()).astype(object)
    frame["kind"] = kind.where(kind.isin(schema.BRANCH_KINDS), None)
    if len(other := kind[frame["kind"].isna() & (kind != "")].unique()):
        notes += (f"{table.source}: kind is taken as blank for {listed(other)}. Known: {listed(schema.BRANCH_KINDS)}.",)
    for column in schema.RATINGS.values():
        frame[column] = frame[column].replace(0, np.inf).fillna(np.inf if lower is None else frame[lower])
        if lower and len(odd := frame["name"][frame[column] < frame[lower]]):
            notes += (f"{table.source}: {column} is below {lower} for {listed(odd)}.",)
        lower = column
    return replace(table, frame=frame, notes=notes)


def _derated(table: Table, generators: Table) -> tuple[Table, Table]:
    """The derated states, and the units with their outage rates renormalised along with them."""
    frame = table.frame
    units = generators.frame.set_index("name")
    if frame.empty:
        return table, generators
    table.refuse(
        ~frame["name"].isin(units.index),
        lambda row: f"unit {row['name']} is not in {generators.source}.{did_you_mean(row['name'], units.index)}",
    )
    capacity_mw = frame["name"].map(units["capacity_mw"])
    table.refuse(np.isinf(capacity_mw), "an unlimited source cannot have derated states.")
    table.refuse(
        frame["available_mw"] > capacity_mw,
        lambda row: f"available_mw is {row['available_mw']:g}, above the unit's {capacity_mw[row.name]:g} MW.",
    )
    rate = units["forced_outage_rate"].fillna(0)
    total = frame.groupby("name")["probability"].sum().add(rate, fill_value=0)
    full = frame["available_mw"] == capacity_mw
    # A unit that lists its full capacity too has nothing left over.
    complete = total.index.isin(frame["name"][full])
    wrong = (total > 1 + schema.PROBABILITY_TOLERANCE) | (complete & (total < 1 - schema.PROBABILITY_TOLERANCE))
    table.refuse(
        frame["name"].map(wrong),
        lambda row: (
            f"the probabilities of the unit's states and its outage rate sum to {total[row['name']]:g}, "
            + ("more than 1." if total[row["name"]] > 1 else "not 1.")
        ),
    )
    divisor = total.where(complete | (total > 1), 1.0)
    units.loc[frame["name"], "forced_outage_rate"] = (rate / divisor)[frame["name"]]
    frame = frame.assign(probability=frame["probability"] / frame["name"].map(divisor))[~full]
    return replace(table, frame=frame), replace(generators, frame=units.reset_index())


def _common_mode(table: Table, generators: Table, branches: Table) -> Table:
    known = {*generators.frame["name"], *branches.frame["name"]}
    members = table.frame["members"].map(lambda group: tuple(dict.fromkeys(cells.rejoined(group, known))))
    table = replace(table, frame=table.frame.assign(members=members))
    table.refuse([not group for group in members], "members is blank.")

    def cause(row: pd.Series) -> str:
        name = next(name for name in row["members"] if name not in known)
        hint = did_you_mean(name, sorted(known))
        return f"member {name} is not in {generators.source} or {branches.source}.{hint}"

    table.refuse([not known.issuperset(group) for group in members], cause)
    return table


def from_tables(
    name: str,
    *,
    buses: TableSource,
    generators: TableSource,
    branches: TableSource,
    load: TableSource | None = None,
    derated: TableSource | None = None,
    common_mode: TableSource | None = None,
) -> System:
    """A checked system from the tables of a case folder, each a DataFrame or a path."""
    bus_table = read_table(buses, schema.BUSES)
    units = reduce_outage_data(read_table(generators, schema.GENERATORS))
    lines = reduce_outage_data(read_table(branches, schema.BRANCHES))
    states = read_table(pd.DataFrame() if derated is None else derated, schema.DERATED)
    groups = reduce_outage_data(read_table(pd.DataFrame() if common_mode is None else common_mode, schema.COMMON_MODE))
    for table, what in ((bus_table, "bus"), (units, "generating unit")):
        if table.frame.empty:
            raise InputError(f"{table.source}: no rows. A system needs at least one {what}.")
    _check_names(units, lines, groups)
    _refuse_footnotes(bus_table, units.frame["bus"], lines.frame["from_bus"], lines.frame["to_bus"])
    given_ratings = frozenset(kind for kind, column in schema.RATINGS.items() if (lines.frame[column] > 0).any())

    bus_frame = _buses(bus_table)
    units = _generators(units, bus_table, bus_frame.index)
    lines = _branches(lines, bus_table, bus_frame.index)
    states, units = _derated(states, units)
    groups = _common_mode(groups, units, lines)
    load_table = None if load is None else read_load(load, bus_frame)

    def components(table: Table) -> pd.DataFrame:
        return table.frame.fillna({"forced_outage_rate": 0.0}).set_index("name")

    tables = (bus_table, units, lines, states, groups, load_table)
    system = System(
        name=name,
        buses=bus_frame,
        generators=components(units),
        branches=components(lines),
        derated=states.frame.reset_index(drop=True),
        common_mode=components(groups),
        load=None if load_table is None else load_table.frame,
        notes=tuple(note for table in tables if table for note in table.notes),
        _given_ratings=given_ratings,
    )
    blank = (table.frame["name"][table.frame["forced_outage_rate"].isna()] for table in (units, lines, groups))
    return with_blanks(system, tuple(name for names in blank for name in names))
