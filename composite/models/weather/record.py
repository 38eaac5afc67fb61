"""What a format's reader hands over."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Record:
    """A file's values in the columns of `Weather.frame`, on the file's own clock."""

    frame: pd.DataFrame
    """Its index holds a time within each row's step, or plain numbers if the rows have no times."""
    clock_offset_h: float | None = None
    """How far that clock is ahead of UTC, if the file tells."""
    site_offset_h: float | None = None
    """How far the site's standard time is ahead of UTC, if the file tells."""
    longitude: float | None = None
    notes: tuple[str, ...] = ()


def wind_column(height_m: float | None) -> str:
    return "wind_m_s" if height_m is None else f"wind_m_s_at_{height_m:g}"
