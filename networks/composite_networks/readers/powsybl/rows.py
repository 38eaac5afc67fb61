"""What the tables of a pypowsybl network have in common."""

from typing import Any

import pandas as pd


def table(network: Any, name: str, *columns: str) -> pd.DataFrame:
    """These columns of one of the network's tables, whose default columns include deprecated ones that warn."""
    rows = getattr(network, f"get_{name}")(attributes=list(columns))
    if len(rows):
        return rows
    # Without rows, the columns of text come as numbers.
    texts = {column: object for column in rows if column.endswith(("_id", "name", "type", "source"))}
    return rows.astype(texts).set_axis(rows.index if rows.index.nlevels > 1 else rows.index.astype(object))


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
