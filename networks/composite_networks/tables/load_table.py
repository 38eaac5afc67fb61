"""A load table: its checks, which of its columns each bus follows, and its peak."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from hashlib import blake2b
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd

from composite_networks.arrays import Array, Index
from composite_networks.errors import InputError
from composite_networks.wording import did_you_mean, noted

from .probability_groups import GROUPS, by_group
from .reading import TableSource, read_table
from .schema import LOAD, LOAD_STEPS, PLACE
from .table import Table

_DOUBTFUL_PU = 3.0
_DOUBTFUL_SHARE = 0.01
# By the digests of their columns. A capacity value or a sweep holds several scenarios, most with the same levels.
_levels_in_use: WeakValueDictionary[tuple[bytes, ...], Array] = WeakValueDictionary()


def _places(buses: pd.DataFrame) -> dict[str, dict[str, list[int]]]:
    """The positions of the buses under each label of a bus or an area."""
    places: dict[str, dict[str, list[int]]] = {"bus": defaultdict(list), "area": defaultdict(list)}
    for position, (bus, area) in enumerate(zip(buses.index, buses["area"], strict=True)):
        places["bus"][str(bus)].append(position)
        if area is not None:
            places["area"][str(area)].append(position)
    return places


def followers(columns: Iterable[str], buses: pd.DataFrame, source: str) -> dict[str, Index]:
    """By load column, the buses that follow it. Each takes its own, else its area's, else the system's."""
    buses_by_column = {name: np.arange(len(buses)) for name in columns if name in ("load_pu", "load_mw")}
    if len(buses_by_column) > 1:
        raise InputError(f"{source}: has both load_pu and load_mw. Keep one.")
    by_place = sorted(filter(None, map(PLACE.fullmatch, columns)), key=lambda place: place["kind"])
    if not by_place:
        return buses_by_column
    places = _places(buses)
    seen = set()
    for place in by_place:
        kind, label = place["kind"], place["label"]
        if label not in places[kind]:
            hint = "" if label.isdigit() else did_you_mean(label, places[kind])
            raise InputError(f"{source}, column {place[0]}: the system has no {kind} {label}.{hint}")
        if (kind, label) in seen:
            raise InputError(f"{source}: {kind} {label} has a column in MW and one in p.u. Keep one.")
        seen.add((kind, label))
        buses_by_column[place[0]] = np.array(places[kind][label])

    owner = np.full(len(buses), -1)
    for number, positions in enumerate(buses_by_column.values()):
        owner[positions] = number
    for number, (name, positions) in enumerate(buses_by_column.items()):
        own = owner[positions] == number
        if name.endswith("mw") and not own.all():
            inner = list(buses_by_column)[owner[positions[~own][0]]]
            raise InputError(
                f"{source}: it is unclear whether {name} includes {inner}. Give {name} in p.u., or remove it."
            )
        buses_by_column[name] = positions[own]
    return buses_by_column


def _check_columns(table: Table, buses: pd.DataFrame) -> tuple[str, ...]:
    """Refuse columns that cannot be shared among buses, and return notes on doubtful ones."""
    buses_by_column = followers(table.given, buses, table.source)
    load_mw = buses["load_mw"].to_numpy()
    if not buses_by_column:
        raise InputError(
            f"{table.source}: no load column. Expected a header with load_pu, load_mw, "
            "or such as bus:7:mw or area:1:pu."
        )
    notes: list[str] = []
    uncovered = load_mw != 0
    for name, positions in buses_by_column.items():
        uncovered[positions] = False
        highest = np.fmax.reduce(np.abs(table.frame[name].to_numpy()), initial=0.0)
        if name.endswith("mw") and len(positions) > 1 and highest > 0 and load_mw[positions].sum() <= 0:
            raise InputError(
                f"{table.source}: {name} cannot be shared among buses whose load_mw sum to "
                f"{load_mw[positions].sum():g}."
            )
        if name.endswith("pu") and highest > _DOUBTFUL_PU:
            notes.append(
                f"{table.source}: {name} reaches {highest:g} times the buses' load_mw. Is it in MW or in per cent?"
            )
        if name == "load_mw" and 0 < (lowest := table.frame[name].min()) < _DOUBTFUL_SHARE * load_mw.sum():
            notes.append(
                f"{table.source}: load_mw falls to {lowest:g}, while the buses have {load_mw.sum():g} MW. "
                "Is it in p.u. or GW, or do its points group thousands?"
            )
    notes += noted(f"{table.source}: no column covers these buses, which stay at their load_mw", buses.index[uncovered])
    return tuple(notes)


def read_load(source: TableSource, buses: pd.DataFrame) -> Table:
    """A checked load table with only the columns that it was given. Probabilities sum to 1 in each hour and month."""
    table = read_table(source, LOAD)
    if "probability" in table.given:  # Only steps go by hour and month: a series may use those headers as it likes.
        table = read_table(source, LOAD_STEPS)
    notes = table.notes + _check_columns(table, buses)
    if table.frame.empty:
        raise InputError(f"{table.source}: no rows.")
    for name in table.given:
        table.refuse(pd.isna(table.frame[name].to_numpy()), f"{name} is blank.")
    frame = table.frame
    if "probability" in table.given:
        if "time" in table.given:
            raise InputError(f"{table.source}: has both probability and time. Load steps have no times: keep one.")
        frame = by_group(table)
    kept = {*table.given, *GROUPS}
    frame = frame.copy(deep=False)
    for name in set(frame) - kept:
        del frame[name]  # Unlike a selection, this copies no column.
    frame.index = pd.RangeIndex(len(frame))
    return replace(table, frame=frame, notes=notes)


def _shared_levels(shapes: dict[bytes, tuple[Array, float]]) -> Array:
    """A column for each shape's values over its divisor."""
    key = tuple(shapes)
    levels = _levels_in_use.get(key)
    if levels is None:
        rows = len(shapes[key[0]][0])
        levels = np.empty((rows, len(shapes)))
        for column, (values, divisor) in zip(levels.T, shapes.values(), strict=True):
            np.divide(values, divisor, out=column)
        _levels_in_use[key] = levels
    return levels


def load_shapes(table: Table | None, buses: pd.DataFrame) -> tuple[Array, Index, Array]:
    """`base_mw`, `shape` and `levels`: in row r, bus b draws `base_mw[b] * levels[r, shape[b]]`.

    Columns with the same levels share a shape. Without a table, there is one row at the buses' `load_mw`.
    Equal `levels` are one array, which nobody may write to.
    """
    base_mw = buses["load_mw"].to_numpy(np.float64, copy=True)
    if table is None:
        return base_mw, np.zeros(len(buses), np.int64), np.ones((1, 1))
    shape = np.full(len(buses), -1, np.int64)
    shapes: dict[bytes, tuple[Array, float]] = {}
    numbers: dict[bytes, int] = {}

    def number_of(values: Array, divisor: float) -> int:
        digest = blake2b((values / divisor).data).digest()
        shapes.setdefault(digest, (values, divisor))
        return numbers.setdefault(digest, len(numbers))

    for name, positions in followers(list(table.frame), buses, table.source).items():
        values = table.frame[name].to_numpy(np.float64)
        highest_mw = 0.0
        if name.endswith("mw"):
            highest_mw = np.abs(values).max()
            weights = base_mw[positions]
            base_mw[positions] = highest_mw * (weights / weights.sum() if weights.sum() else 1.0)
        if base_mw[positions].any():
            shape[positions] = number_of(values, highest_mw or 1.0)
    if base_mw[shape < 0].any() or not shapes:
        shape[shape < 0] = number_of(np.ones(len(table.frame)), 1.0)
    return base_mw, shape.clip(min=0), _shared_levels(shapes)


def peak_load_mw(table: Table | None, base_mw: Array, shape: Index, levels: Array) -> float:
    """The highest total load of the whole year. A step that never occurs is left out."""
    occurs = table.frame["probability"].to_numpy() > 0 if table and "probability" in table.frame else slice(None)
    return float((levels @ np.bincount(shape, base_mw, levels.shape[1]))[occurs].max())
