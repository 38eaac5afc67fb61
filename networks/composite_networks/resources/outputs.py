"""A resource's output, as a profile or as a table of states."""

import os
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.errors import InputError
from composite_networks.tables import Table, TableSource, read_table
from composite_networks.tables.probability_groups import GROUPS, by_group
from composite_networks.tables.reading import as_table_source
from composite_networks.tables.schema import OUTPUT_STATES, PROFILE

ProfileSource: TypeAlias = "pd.Series | pd.DataFrame | ArrayLike | str | os.PathLike[str]"

# Metered output passes the nameplate by a little. More than this is a wrong unit or a wrong capacity.
LARGEST_PU = 1.1


def _per_unit(table: Table, capacity_mw: float) -> Table:
    """The table with `output_pu` from -1 to 1, in whichever unit the output was given."""
    given = [name for name in ("output_pu", "output_mw") if name in table.given]
    if not given:
        raise InputError(f"{table.source}: no output column. Expected a header with output_pu or output_mw.")
    if len(given) > 1:
        raise InputError(f"{table.source}: has both output_pu and output_mw. Keep one.")
    if table.frame.empty:
        raise InputError(f"{table.source}: no rows.")
    [name] = given
    output = table.frame[name]
    table.refuse(output.isna(), f"{name} is blank.")
    advice = "but must be from -1 to 1. Divide by the capacity, or call the column output_mw."
    if name == "output_mw":
        output = output / (capacity_mw or np.inf)
        advice = f"beyond the capacity_mw of {capacity_mw:g}."
    table.refuse(output.abs() > LARGEST_PU, lambda row: f"{name} is {row[name]:g}, {advice}")
    notes = table.notes
    if over := int((output.abs() > 1 + 1e-9).sum()):
        notes += (
            f"{table.source}: output is cut to the capacity in {over:,} of {len(output):,} rows, "
            f"where it reaches {output.abs().max():.4g} p.u.",
        )
    return replace(table, frame=table.frame.assign(output_pu=output.clip(-1, 1)), notes=notes)


def read_profile(source: ProfileSource, capacity_mw: float) -> tuple[pd.Series, tuple[str, ...]]:
    """Per-unit output, indexed by local time where the source has times, and the notes on reading it."""
    column = "output_mw" if isinstance(source, pd.Series) and source.name == "output_mw" else "output_pu"
    source = as_table_source(source, column, "profile must be a file, a DataFrame or one column of per-unit values.")
    if isinstance(source, pd.DataFrame) and isinstance(source.index, pd.PeriodIndex):
        source = source.to_timestamp()
    # A missing value in a DataFrame is an hour, and dropping it would shift all the later ones.
    schema = replace(PROFILE, blank_rows=isinstance(source, pd.DataFrame))
    table = _per_unit(read_table(source, schema), capacity_mw)
    index = pd.DatetimeIndex(table.frame["time"], name="time") if "time" in table.given else None
    return pd.Series(table.frame["output_pu"].to_numpy(np.float64, copy=True), index, name="output_pu"), table.notes


def read_output_states(source: TableSource, capacity_mw: float) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The states by group and rising output, each output once, and the notes on reading them."""
    table = _per_unit(read_table(source, OUTPUT_STATES), capacity_mw)
    frame = by_group(table)
    groups = [name for name in GROUPS if name in frame]
    merged = {"probability": "sum"}
    if "crossings_per_year" in table.given:
        if groups:
            raise InputError(f"{table.source}: crossings_per_year cannot go with hours, months or seasons. Remove it.")
        # Nothing falls to the highest output from above, so that row needs no figure.
        highest = frame["output_pu"] == frame["output_pu"].max()
        table.refuse(frame["crossings_per_year"].isna() & ~highest, "crossings_per_year is blank.")
        frame = frame.fillna({"crossings_per_year": 0.0})
        merged = merged | {"crossings_per_year": "max"}
    states = frame.groupby([*groups, "output_pu"], as_index=False).agg(merged)
    return states.assign(probability=states["probability"].clip(upper=1)), table.notes
