"""The load and the resources' profiles on one set of rows."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from composite_networks.arrays import Array, Index
from composite_networks.errors import InputError, located
from composite_networks.resources.resource import Resource
from composite_networks.units import HOURS_PER_YEAR
from composite_networks.wording import listed

from .model import Demand
from .profile_rows import Span, on_load_rows
from .series_calendar import calendar

_MOST_ROWS = 5_000_000


def _grouped_by(column: str, resources: Sequence[Resource]) -> list[Resource]:
    return [resource for resource in resources if resource.states is not None and column in resource.states]


def _rows(demand: Demand, rows: Index, probability: Array) -> Demand:
    """The load with these rows in place of its own, and the same hours."""
    month, hour = (None if values is None else values[rows] for values in (demand.month, demand.hour))
    return replace(demand, levels=demand.levels.take(rows), probability=probability, month=month, hour=hour, time=None)


def _constant_series(demand: Demand, resources: Sequence[Resource]) -> Demand:
    """The load's first row in every hour of the longest profile, or of a year."""
    spans = [Span.of(resource.profile) for resource in resources if resource.profile is not None]
    span = max(spans, key=lambda span: span.hours, default=Span(int(HOURS_PER_YEAR), 3600, None))
    per_row = 3600 // span.step_s if 3600 % span.step_s == 0 and span.hours.is_integer() else 1
    rows = span.rows // per_row
    times = None if span.times is None else span.times[::per_row]
    dates = calendar(rows, times, span.step_s * per_row / 3600)
    return replace(
        _rows(demand, np.zeros(rows, np.int64), np.full(rows, 1 / rows)),
        kind="series",
        step_h=dates.step_h,
        month=dates.month,
        hour=dates.hour if dates.step_h < 24 else None,
        time=times,
    )


def _on_series(demand: Demand, resources: Sequence[Resource]) -> tuple[Demand, Array]:
    rows = len(demand.levels)
    load = Span(rows, round(demand.step_h * 3600), demand.time)
    spans = [load, *(Span.of(resource.profile) for resource in resources if resource.profile is not None)]
    first_year = next((span.start.year for span in spans if span.times is not None), 0)
    outputs = {}
    notes = demand.notes
    for number, resource in enumerate(resources):
        if resource.profile is not None:
            with located(f"resource {resource.name}"):
                outputs[number], note = on_load_rows(resource.profile, load, first_year)
            notes += (f"resource {resource.name}: {note}",) if note else ()

    passes = math.lcm(*map(len, outputs.values()))
    if passes > 1:
        if passes * rows > _MOST_ROWS:
            raise InputError(
                f"The load has {load} and the profiles {listed(spans[1:])}, so they line up only after "
                f"{passes * rows:,} rows. Give the profiles the same years."
            )
        demand = _rows(demand, np.tile(np.arange(rows), passes), np.tile(demand.probability / passes, passes))
    profile = np.ones((passes * rows, len(resources)))
    for number, output in outputs.items():
        profile[:, number] = np.resize(output, len(profile))
    return replace(demand, notes=notes), profile


def _on_steps(demand: Demand, resources: Sequence[Resource]) -> tuple[Demand, Array]:
    """Every step with every hour of output; with those of its own hour and month, if the steps have them."""
    series, profile = _on_series(_constant_series(demand, resources), resources)
    if series.hour is None and (demand.hour is not None or _grouped_by("hour_ending", resources)):
        raise InputError(f"The profiles' rows last {series.step_h:g} h, so they cannot be matched by hour of the day.")
    own = {name: values for name, values in (("month", demand.month), ("hour", demand.hour)) if values is not None}
    columns = {"month": "month", "hour": "hour_ending"}
    keys = [name for name, column in columns.items() if name in own or _grouped_by(column, resources)]

    # Hours with the same output, as at night, need one row between them.
    hours = pd.DataFrame(profile).assign(every=0, **{name: getattr(series, name) for name in keys})
    hours = hours.groupby(list(hours), as_index=False).size()
    shared = ["every", *own]
    hours["share"] = hours["size"] / hours.groupby(shared)["size"].transform("sum")
    steps = pd.DataFrame({"step": np.arange(len(demand.levels)), "every": 0, **own})[demand.probability > 0]
    partners = steps.join(hours.groupby(shared).size().rename("rows"), on=shared)["rows"]
    if partners.isna().any():
        where = " and ".join(f"{name} {steps[name][partners.isna()].iloc[0] + (name == 'hour')}" for name in own)
        raise InputError(f"The load has steps for {where}, and the profiles, of {len(profile):,} rows, have none.")
    if partners.sum() > _MOST_ROWS:
        raise InputError(
            f"{len(steps):,} load steps with {len(hours):,} different rows of output make {int(partners.sum()):,} "
            "rows, which is too many. Use a load series, fewer steps, or tables of states in place of the profiles."
        )

    pairs = steps.merge(hours, on=shared)
    step = pairs["step"].to_numpy()
    notes = series.notes
    if names := [resource.name for resource in resources if resource.profile is not None]:
        within = f" of the same {' and '.join(own)}" if own else ""
        notes += (
            f"Load steps have no dates, so each is combined with every row{within} of the profile of {listed(names)}. "
            "Profiles keep their correlation with each other, but not with the load.",
        )
    demand = _rows(demand, step, demand.probability[step] * pairs["share"].to_numpy())
    month, hour = (pairs[name].to_numpy(np.int64, copy=True) if name in keys else None for name in columns)
    output = np.array(pairs[list(range(len(resources)))], np.float64, order="C")
    return replace(demand, month=month, hour=hour, notes=notes), output


def _with_tables_checked(demand: Demand, resources: Sequence[Resource]) -> Demand:
    """Every row that counts must find its group in each table of states."""
    for resource in _grouped_by("month", resources):
        assert resource.states is not None and demand.month is not None
        has = np.unique(resource.states["month"])
        if len(lacks := np.setdiff1d(demand.month[demand.probability > 0], has)):
            raise InputError(
                f"resource {resource.name}: its states have no rows for month {listed(lacks, 12)}. "
                f"Add them, or give a load series and count only the months {','.join(map(str, has))}."
            )
    if (hourly := _grouped_by("hour_ending", resources)) and demand.step_h > 1:
        start = (
            f"resource {listed(resource.name for resource in hourly)}: the states go by hour of the day, "
            f"and the load's rows last {demand.step_h:g} h"
        )
        if demand.hour is None:
            raise InputError(f"{start}. Give an hourly load, or one table for the hour of the peak.")
        return replace(demand, notes=(*demand.notes, f"{start}, so each row takes the hour in which it starts."))
    return demand


def align(demand: Demand, resources: Sequence[Resource]) -> tuple[Demand, Array]:
    """The load, and each resource's profile by row of it: a column a resource, of ones where it has none.

    The load has `hour` and `month` wherever a table of states needs them, and a note on each adjustment.
    """
    profiled = [resource.name for resource in resources if resource.profile is not None]
    if not (profiled or _grouped_by("month", resources) or _grouped_by("hour_ending", resources)):
        return demand, np.ones((len(demand.levels), len(resources)))
    if demand.kind == "peak":
        demand = _constant_series(demand, resources)
        if profiled:
            note = f"The load stays at its peak through every hour of the profile of {listed(profiled)}."
            demand = replace(demand, notes=(*demand.notes, note))
    demand, profile = (_on_steps if demand.kind == "steps" else _on_series)(demand, resources)
    return _with_tables_checked(demand, resources), profile
