"""A table's outage data in any of their forms, reduced to an outage rate and a repair time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from composite_networks.units import HOURS_PER_YEAR
from composite_networks.wording import listed

from .schema import OUTAGE_COLUMNS
from .table import Table

# Published outage rates are rounded to one or two digits.
_AGREEMENT = 0.05


def reduce_outage_data(table: Table) -> Table:
    """The table with only `forced_outage_rate`, NaN where no data are given, and `mttr_h`."""
    rate, mttf_h, per_year, mttr_h = (table.frame[column.name].to_numpy() for column in OUTAGE_COLUMNS)
    # Data sets fill the times of what never fails with zeros.
    mttf_h = np.where((mttf_h == 0) & ((rate == 0) | (rate == 1) | (per_year == 0)), np.nan, mttf_h)
    table.refuse(mttf_h == 0, "mttf_h is 0. For a component that never fails, give a forced_outage_rate of 0.")
    table.refuse(
        (mttr_h == 0) & (rate > 0),
        "mttr_h is 0, but forced_outage_rate is not. Give the repair time, or leave it blank.",
    )

    with np.errstate(all="ignore"):
        failures_per_h = np.where(np.isnan(per_year), 1 / mttf_h, per_year / HOURS_PER_YEAR)
        down = np.where(failures_per_h == 0, 0.0, failures_per_h * mttr_h)
        implied_rate = down / (1 + down)
        implied_mttr_h = rate / (1 - rate) / failures_per_h
        disagree = (np.abs(implied_rate - rate) > _AGREEMENT * rate) | (
            np.abs(failures_per_h * mttf_h - 1) > _AGREEMENT
        )
    rate = np.where(np.isnan(rate), implied_rate, rate)
    table.refuse(
        np.isnan(rate) & ~np.isnan(failures_per_h),
        "a failure rate or mttf_h needs mttr_h or forced_outage_rate beside it.",
    )
    table.refuse(
        np.isnan(rate) & ~np.isnan(mttr_h),
        "mttr_h needs forced_outage_rate, failure_rate_per_year or mttf_h beside it.",
    )
    mttr_h = np.where(np.isnan(mttr_h), implied_mttr_h, mttr_h)
    mttr_h = np.where(np.isfinite(mttr_h) & (mttr_h > 0), mttr_h, np.nan)

    notes = table.notes
    if disagree.any():
        names = (f"row {row}" if pd.isna(name) else name for row, name in table.frame["name"][disagree].items())
        notes += (
            f"{table.source}: the outage data of {listed(names)} disagree with each other. "
            "forced_outage_rate and mttr_h come first, then failure_rate_per_year.",
        )
    frame = table.frame.drop(columns=["mttf_h", "failure_rate_per_year"]).assign(forced_outage_rate=rate, mttr_h=mttr_h)
    return replace(table, frame=frame, notes=notes)
