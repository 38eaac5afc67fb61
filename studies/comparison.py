"""What the reproduction studies share: the published tables, and the layout of a comparison."""

from __future__ import annotations

import inspect
import logging
from collections.abc import Callable, Iterable
from math import hypot, isnan, nan
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import composite

TABLES = Path(__file__).parent / "tables"
SEED = 1
STANDARD_ERRORS = 3.5
DAYTIME = range(7, 19)  # hours ending

Study = Callable[[], pd.DataFrame]


class Estimate(NamedTuple):
    value: float
    std_error: float = 0.0

    def over(self, base: Estimate) -> Estimate:
        """The ratio. Its error takes the two as independent, which overstates it where they share samples."""
        ratio = self.value / base.value
        return Estimate(ratio, hypot(self.std_error, ratio * base.std_error) / base.value)


class Row(NamedTuple):
    """`tolerance` is a share of the published figure. Without one, the row is only what `kind` calls it."""

    figure: str
    published: float
    ours: Estimate | float
    tolerance: float | None = None
    note: str = ""
    kind: str = "trend"


def index(result: composite.Result, name: str) -> Estimate:
    return Estimate(*result.system.loc[name, ["value", "std_error"]])


def worth(system: Any, of: Any, **options: Any) -> Estimate:
    return Estimate(*composite.capacity_value(system, of, **options).table.loc[0, ["value", "std_error"]])


def rts_hourly_load() -> pd.Series:
    """Per unit, for 52 weeks from Monday 1 January."""
    load = composite.load("rts79").load["load_pu"].to_numpy()
    return pd.Series(load, pd.date_range("2001-01-01", periods=len(load), freq="h"))


def compare(rows: Iterable[Row]) -> pd.DataFrame:
    """A figure agrees if it is within its tolerance, widened by 3.5 of our standard errors."""
    records = []
    for figure, published, ours, tolerance, note, verdict in rows:
        value, error = ours if isinstance(ours, Estimate) else (ours, 0.0)
        if tolerance is not None:
            close = abs(value - published) <= tolerance * abs(published) + STANDARD_ERRORS * error
            verdict = "agrees" if close else "differs"
        difference = value / published - 1 if published else nan
        records.append((figure, published, value, error, difference, tolerance or nan, verdict, note))
    columns = ["figure", "published", "ours", "std_error", "difference", "tolerance", "verdict", "note"]
    return pd.DataFrame(records, columns=columns).set_index("figure")


def _digits(number: float, count: int) -> str:
    if 0 < abs(number) < 1e-5:
        return f"{number:.{count}g}"
    return np.format_float_positional(number, precision=count, fractional=False, trim="-")


def _ours(value: float, error: float, exact_digits: int) -> str:
    if not error > 0:
        return _digits(value, exact_digits)
    places = max(0, -int(np.floor(np.log10(error / 2))))
    return f"{value:.{places}f} ± {error:.{places}f}"


def markdown(table: pd.DataFrame) -> str:
    lines = [["Figure", "Published", "Ours", "Difference", "Verdict", "Note"], ["---"] * 6]
    for row in table.itertuples():
        tight = row.tolerance < 0.005
        lines.append(
            [
                row.Index,
                _digits(row.published, 9 if tight else 6),
                _ours(row.ours, row.std_error, 9 if row.tolerance < 1e-5 else 6 if tight else 4),
                "" if isnan(row.difference) else f"{100 * row.difference:+z.{3 if tight else 1}f} %",
                row.verdict + ("" if isnan(row.tolerance) else f" ({_digits(100 * row.tolerance, 2)} %)"),
                row.note,
            ]
        )
    shown = 6 if table["note"].any() else 5
    return "\n".join(f"| {' | '.join(cells[:shown])} |" for cells in lines)


def section(study: Study, table: pd.DataFrame) -> str:
    """The first line of a study's docstring is its heading, and the rest stands above its table."""
    heading, _, text = (inspect.getdoc(study) or "").partition("\n\n")
    return "\n\n".join(part for part in (f"### {heading.rstrip('.')}", text, markdown(table)) if part)


def warn_once() -> None:
    """Many runs share their inputs, and so their warnings."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(seen)
        seen.add(record.getMessage())
        return len(seen) > count

    handler = logging.StreamHandler()
    handler.addFilter(is_new)
    logging.getLogger("composite").addHandler(handler)


def show(studies: Iterable[Study]) -> None:
    warn_once()
    for study in studies:
        print(section(study, study()), end="\n\n", flush=True)
