"""The stored form of a result, with its tables as JSON that brings back every value, label and type."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, PlainSerializer, PlainValidator

from .json_form import plain

Scalar = bool | int | float | str | None


class _NotFinite(BaseModel, strict=True):
    """JSON has no such numbers."""

    number: Literal["nan", "inf", "-inf"]


class _Column(BaseModel, strict=True):
    name: Scalar
    dtype: str
    values: list[Scalar | _NotFinite]
    categories: list[Scalar] | None = None

    @classmethod
    def of(cls, column: pd.Series | pd.Index) -> _Column:
        # A float column is the one place where null can stand for NaN without ambiguity.
        null_is_nan = column.dtype.kind == "f"
        values = column.tolist()
        all_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub" and np.isfinite(column).all()
        return cls(
            name=_python(column.name),
            dtype=str(column.dtype),
            values=values if all_plain else [_stored(value, null_is_nan) for value in values],
            categories=column.dtype.categories.tolist() if column.dtype == "category" else None,
        )

    def to_series(self) -> pd.Series:
        values = [float(value.number) if isinstance(value, _NotFinite) else value for value in self.values]
        dtype = self.dtype if self.categories is None else pd.CategoricalDtype(self.categories)
        return pd.Series(values, dtype=dtype, name=self.name)


class StoredTable(BaseModel, strict=True):
    rows: int
    columns: list[_Column]
    columns_name: Scalar = None
    index: list[_Column] = []
    """A column for each level of the index; none where it only counts the rows from 0."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> StoredTable:
        counts = table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table)))
        levels = [] if counts else [table.index.get_level_values(n) for n in range(table.index.nlevels)]
        return cls(
            rows=len(table),
            columns=[_Column.of(column) for _, column in table.items()],
            columns_name=table.columns.name,
            index=[_Column.of(level) for level in levels],
        )

    def to_frame(self) -> pd.DataFrame:
        for column in (*self.columns, *self.index):
            if len(column.values) != self.rows:
                raise ValueError(f"column {column.name} has {len(column.values)} of {self.rows} values")
        table = pd.DataFrame({column.name: column.to_series() for column in self.columns}, range(self.rows))
        if self.index:
            table = table.set_index([level.to_series() for level in self.index])
        return table.rename_axis(columns=self.columns_name)


Frame = Annotated[
    pd.DataFrame,
    PlainValidator(lambda stored: StoredTable.model_validate(stored).to_frame()),
    PlainSerializer(lambda table: StoredTable.of(table).model_dump(exclude_defaults=True)),
]
"""A field that is a DataFrame in Python, and a `StoredTable` in the file."""


class StoredForm(BaseModel, arbitrary_types_allowed=True):
    """The keys of `result.json` that hold a result. Each kind adds its own."""

    run: Annotated[dict[str, Any], PlainSerializer(lambda run: plain(run))]


def _python(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _stored(value: Any, null_is_nan: bool) -> Any:
    value = _python(value)
    if value is pd.NA:
        return None
    if isinstance(value, float) and not math.isfinite(value):
        return None if null_is_nan and math.isnan(value) else {"number": str(value)}
    return value
