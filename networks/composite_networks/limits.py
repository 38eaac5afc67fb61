"""The largest inputs that are taken. Each limit is far above real use, so what passes one is a mistake."""

import zipfile
from pathlib import Path

from composite_networks.errors import InputError

MAX_FILE_MB = 500
MAX_BUSES = 200_000
MAX_HOURS = 2_000_000
"""Of a series, and the rows of any table."""
MAX_CELLS = 250_000_000
"""Of a Parquet file, which may be far smaller than its table. A CSV file within `MAX_FILE_MB` has no more."""
MAX_SCENARIOS = 100_000
"""Of a sweep."""
MAX_UNITS = 10_000
"""Of one resource."""


def _refuse_above(limit: int, count: float, what: str, source: object) -> None:
    if count > limit:
        raise InputError(f"{source}: {count:,.0f} {what}, and the limit is {limit:,}.")


def _unpacked_bytes(path: Path) -> int:
    """What an archive declares, which is as much as `zipfile` will unpack."""
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return 0


def check_file_size(path: Path) -> None:
    """Refuse a file that is too large, packed or unpacked. One that cannot be read is left to its reader."""
    try:
        size = path.stat().st_size
    except (OSError, ValueError):
        return
    _refuse_above(MAX_FILE_MB, -(-size // 10**6), "MB", path)
    if size:  # A pipe has no size, and can be read only once.
        _refuse_above(MAX_FILE_MB, -(-_unpacked_bytes(path) // 10**6), "MB when unpacked", path)


def check_buses(count: int, source: object) -> None:
    _refuse_above(MAX_BUSES, count, "buses", source)


def check_hours(count: float, source: object, what: str = "hours") -> None:
    _refuse_above(MAX_HOURS, count, what, source)


def check_cells(count: int, source: object) -> None:
    _refuse_above(MAX_CELLS, count, "cells", source)


def check_scenarios(count: int, source: object) -> None:
    _refuse_above(MAX_SCENARIOS, count, "scenarios", source)
