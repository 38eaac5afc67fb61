"""A system as the tables of a case folder: the inverse of `assembly.from_tables`."""

import numpy as np
import pandas as pd

from composite_networks.system import System
from composite_networks.tables import Column, Schema, schema
from composite_networks.tables.cells import join_names

# Written even where they are blank, since these are the columns that a user comes to fill in.
_TO_FILL = ("forced_outage_rate", "mttr_h", "rating_mva")


def _cells(values: pd.Series, column: Column) -> pd.Series:
    if column.type == "names":
        return values.map(join_names)
    if column.type == "time":
        return values.dt.strftime("%Y-%m-%d %H:%M:%S" if values.dt.second.any() else "%Y-%m-%d %H:%M")
    cells = values.astype(object)
    if column.type == "number":
        whole = (values % 1 == 0) & (values.abs() < 1e15)
        cells[whole] = values[whole].astype(np.int64).astype(object)
        if column.infinite:
            cells[np.isinf(values)] = column.infinite[0]
    return cells.mask(values.isna(), "")


def as_written(frame: pd.DataFrame, table: Schema) -> pd.DataFrame:
    """The cells that `read_table` reads as this frame. Optional columns that say nothing are left out."""
    written = {}
    for name in frame:
        if column := table.column(name):
            says_nothing = (frame[name].isna() | (frame[name] == column.default)).all()
            if column.required or name in _TO_FILL or not says_nothing:
                written[name] = _cells(frame[name], column)
    return pd.DataFrame(written).reset_index(drop=True)


def _components(frame: pd.DataFrame, system: System) -> pd.DataFrame:
    rate = frame["forced_outage_rate"].mask(frame.index.isin(system.without_outage_data))
    return frame.assign(forced_outage_rate=rate).rename_axis("name").reset_index()


def _ratings(system: System) -> dict[str, pd.Series]:
    """A rating that the input never gave stays blank, so that it goes on following the one below it."""
    ratings = {}
    lower = np.inf
    for kind, name in schema.RATINGS.items():
        values = system.branches[name]
        ratings[name] = values if kind in system._given_ratings else values.replace(np.inf, 0).mask(values == lower)
        lower = values
    return ratings


def case_tables(system: System) -> dict[str, pd.DataFrame]:
    """By the name of its file, each table that the system needs. Resources are no part of a case folder."""
    joined_to = system.buses["joined_to"].astype(object)
    buses = system.buses.assign(joined_to=joined_to.mask(joined_to == system.buses.index))
    frames = {
        schema.BUSES: buses.rename_axis("bus").reset_index(),
        schema.GENERATORS: _components(system.generators, system),
        schema.BRANCHES: _components(system.branches.assign(**_ratings(system)), system),
    }
    optional = {
        schema.DERATED: system.derated,
        schema.COMMON_MODE: _components(system.common_mode, system),
        schema.LOAD_STEPS: system.load,
    }
    frames |= {table: frame for table, frame in optional.items() if frame is not None and len(frame)}
    return {table.name: as_written(frame, table) for table, frame in frames.items()}
