"""A Parquet file as a DataFrame."""

import io
from pathlib import Path

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.extras import optional_module
from composite_networks.limits import check_cells, check_hours

from .text_file import read_bytes
from .time_columns import looks_like_date

PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")


def is_parquet(path: Path) -> bool:
    return path.suffix.strip().casefold() in PARQUET_SUFFIXES


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """As a CSV file would have the index that pandas saved. One of time stamps stays, as in any DataFrame."""
    if isinstance(frame.index, pd.PeriodIndex):
        return frame.set_axis(frame.index.to_timestamp())
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame
    if any(frame.index.names):
        return frame.reset_index(allow_duplicates=True)
    is_dated = len(frame) > 0 and frame.index.dtype.kind not in "iuf" and looks_like_date(frame.index[0])
    return frame.reset_index(names="", allow_duplicates=True) if is_dated else frame


def read_parquet(path: Path) -> pd.DataFrame:
    arrow, parquet = (
        optional_module(module, extra="parquet", purpose=f"{path.name}: reading it")
        for module in ("pyarrow", "pyarrow.parquet")
    )
    if path.is_dir():
        raise InputError(f"{path}: is a folder, whose parts have no order of rows. Save the table as one Parquet file.")
    data = read_bytes(path)
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_hours(file.metadata.num_rows, path.name, "rows")
        check_cells(file.metadata.num_rows * file.metadata.num_columns, path.name)
        # Arrow's own pool would keep, for the whole run, the memory that a long table has taken.
        frame = file.read(use_threads=False).to_pandas(use_threads=False, memory_pool=arrow.system_memory_pool())
        arrow.default_memory_pool().release_unused()
        return _with_index_as_columns(frame)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Damage surfaces as whatever Arrow, or pandas on its own metadata, happens to raise.
        raise InputError(
            f"{path.name}: cannot be read as Parquet. It is damaged, encrypted or in another format. "
            "Save it again as Parquet or CSV."
        ) from error
