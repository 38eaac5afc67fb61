"""What the tables of a pypowsybl network have in common."""

from __future__ import annotations

import pandas as pd


def at_bus(rows: pd.DataFrame, column: str, buses: pd.DataFrame) -> pd.Series:
    """The sum over the connected rows at each bus."""
    return rows[column].groupby(rows["bus_id"]).sum().reindex(buses.index, fill_value=0.0)


def names(*tables: pd.DataFrame) -> list[pd.Series]:
    """Each row's own name where no other has it, and otherwise its identifier."""
    taken = pd.Series([word for rows in tables for pair in rows["name"].items() for word in set(pair)]).value_counts()
    own = (rows["name"].mask((rows["name"] == "") | (rows["name"].map(taken) > 1)) for rows in tables)
    return [column.where(column.notna(), column.index.to_series()) for column in own]


def placed(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    return rows.set_axis(pd.Index([f"{source}, {identifier}" for identifier in rows.index], object))
