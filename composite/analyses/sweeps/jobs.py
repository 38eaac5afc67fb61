"""Scenarios as jobs that carry all their input, so that a worker needs no file."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from composite.analyses.capacity.valuation import checked_question
from composite.analyses.records import recorded
from composite.methods.sequential.damage import DamageFunctions
from composite.methods.sequential.years import Years
from composite.options import METHOD_OPTIONS, Options
from composite.scenario import build_scenario
from composite.study.keys import check_keys, names_in
from composite.study.study import Study, check_valuation, setting
from composite_networks.demand.model import load_table
from composite_networks.errors import InputError
from composite_networks.readers import load
from composite_networks.system import System
from composite_networks.tables import read_table
from composite_networks.tables.schema import DAMAGE_FUNCTION, MAINTENANCE

from .changes import GROUPS, Changes, Row, by_thing, changed_system, group, scenarios, shown
from .idle import idle_changes

INDICES, CAPACITY_VALUE = "indices", "capacity-value"
# These say where the work is done, and change no digit.
_WHERE = ("workers", "scheduler")
# It rises when assessments or savings that were saved can no longer be trusted. The first release had none.
_REVISION = 2
# Fields that the first release lacked. At 0 they change no hash.
_LATER_FIELDS = ("q_min_mvar", "q_max_mvar")
_NO_POINT = "The unchanged study cannot be run at some points of the grid. There, all savings are against the base."
_KEYS = ("ask", "case", *(key for key in Options.model_fields if key not in _WHERE), *GROUPS)


def _digested(value: Any) -> Iterator[bytes]:
    """Columns that are wholly blank are left out, so that one added by a later version changes no hash.

    So are notes, which name files by paths that depend on the working directory.
    """
    if isinstance(value, pd.Series):
        value = value.to_frame("value")
    if isinstance(value, pd.DataFrame):
        for name, column in (("", value.index), *value.items()):
            values = column.to_numpy()
            if not pd.isna(values).all():
                yield repr(name).encode() + (
                    repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
                )
    elif is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value) if field.name != "notes"}
        yield from _digested({name: part for name, part in parts.items() if name not in _LATER_FIELDS or part})
    elif isinstance(value, Mapping):
        for key in sorted(key for key in value if value[key] is not None):
            yield from (key.encode(), *_digested(value[key]))
    elif isinstance(value, list | tuple | set | frozenset | np.ndarray | pd.Index):
        yield str(len(value)).encode()
        for each in sorted(value) if isinstance(value, set | frozenset) else value:
            yield from _digested(each)
    else:
        yield repr(float(value) if isinstance(value, int | np.number) and abs(float(value)) < 2**53 else value).encode()


def _hash(*inputs: Any) -> str:
    """Part by part, since a load by bus may take hundreds of MB."""
    parts = _digested(inputs)
    digest = hashlib.sha256(next(parts))
    for part in parts:
        digest.update(b"\0" + part)
    return digest.hexdigest()[:32]


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    number: int = 0
    """The scenario's place in the summary."""
    name: str
    """The scenario's name."""
    changes: dict[str, Any]
    """As the summary shows them."""
    ask: str
    """`INDICES` or `CAPACITY_VALUE`."""
    system: System
    """With the changes made."""
    options: dict[str, Any]
    """With tables in place of files."""
    settings: dict[str, Any]
    """The options as they were given."""
    base: Job | None
    """What its savings are measured against."""
    point: Job | None = None
    """The unchanged study at its point of the grid, if it has a name too. It has savings against that as well."""
    warnings: tuple[str, ...]
    """From reading its files, and of changes that do less than they seem to."""

    @cached_property
    def assessment_key(self) -> str:
        """A hash of what decides its own indices."""
        return _hash(self.system, {**self.options, "saving_cov": None})

    @cached_property
    def key(self) -> str:
        """A hash of everything that decides the result. The scenario's name does not."""
        if self.ask != INDICES:
            return self.released_key
        others = [job and job.assessment_key for job in (self.base, self.point)]
        return _hash(_REVISION, self.assessment_key, others, self.base and self.options.get("saving_cov"))

    @cached_property
    def released_key(self) -> str:
        """The hash under which the first release saved it."""
        return _hash(self.ask, self.system, self.options, self.base and self.base.released_key)


class Planner:
    """Makes the jobs again whenever they are asked for, so that only a few are in memory."""

    def __init__(self, study: Study, seed: int | None = None) -> None:
        """`seed` serves the scenarios that draw random numbers and have no seed of their own."""
        self._seed = seed
        self._study = replace(study, options={key: value for key, value in study.options.items() if key not in _WHERE})
        self._read: dict[str, tuple[Any, Any]] = {}
        self._points: dict[Any, tuple[Changes, Job | None]] = {}
        """The last two, by the identities of the values, which they keep alive."""
        self.base = self._job("base", {}, None)

    def _last(self, kind: str, source: Any, read: Any) -> Any:
        """What was last read of this kind, if it came from the same source."""
        known = self._read.get(kind)
        if known is None or not all(
            a is b or (isinstance(a, str) and a == b) for a, b in zip(known[0], source, strict=True)
        ):
            known = self._read[kind] = source, read()
        return known[1]

    def _with_tables(self, system: System, options: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """The options with tables in place of files, and the notes from reading those."""
        source = options.get("load")
        tables = {}
        if source is not None and not (isinstance(source, str) and source.strip().casefold() in ("hourly", "peak")):
            tables["load"] = self._last("load", (source, system.buses), lambda: load_table(system, source))
        for schema in (MAINTENANCE, DAMAGE_FUNCTION):
            if options.get(schema.name) is not None:
                tables[schema.name] = read_table(options[schema.name], schema)
        notes = [note for table in tables.values() for note in table.notes]
        return options | {name: table.frame for name, table in tables.items()}, notes

    def _seeded(self, options: Mapping[str, Any]) -> dict[str, Any]:
        draws = "seed" in METHOD_OPTIONS[Options.checked(**options).method]
        return {**options, "seed": self._seed} if draws and options.get("seed") is None else dict(options)

    def _job(self, name: str, changes: Changes, base: Job | None) -> Job:
        study = self._study
        valuation = group(changes, "capacity_value")
        own = {key: value for key, value in changes.items() if key.partition(".")[0] not in GROUPS}
        for key, value in own.items():
            if key in _WHERE:
                raise InputError(f"{key} changes no result, and is set for the whole sweep.")
            check_keys([key.partition(".")[0]], _KEYS)
            if (
                key != "ask"
                and isinstance(value, str | list | dict)
                and not (key == "load" and isinstance(value, list))
            ):
                own[key] = setting(key, value, study.folder)
        if (ask := own.pop("ask", CAPACITY_VALUE if valuation else INDICES)) not in (INDICES, CAPACITY_VALUE):
            raise InputError(f'ask must be "{INDICES}" or "{CAPACITY_VALUE}", not {ask!r}.')
        if valuation and ask == INDICES:
            raise InputError(f"it asks for indices, which capacity_value.{min(valuation)} has no part in.")
        study = replace(study, case=own.pop("case", study.case)).overridden(own, json=None, out=None)
        settings = self._seeded(study.options)
        options = dict(settings)
        outage_data = options.pop("outage_data", None)
        before = self._last("system", (study.case, outage_data), lambda: load(study.system(), outage_data=outage_data))
        system = changed_system(study, before, changes)
        options, notes = self._with_tables(system, options)
        if ask != INDICES:
            valuation = {**study.valuation, **valuation}
            check_valuation(valuation)
            if isinstance(valuation.get("of"), str):
                valuation["of"] = names_in(valuation["of"], [one.name for one in system.resources])
            options |= valuation
        return Job(
            name=name,
            changes={key: shown(value) for key, value in changes.items() if key != "ask"},
            ask=ask,
            system=system,
            options=options,
            settings=recorded(settings),
            base=base if ask == INDICES else None,
            warnings=(*notes, *idle_changes(changes, before, system, options)),
        )

    def _unchanged_at(self, point: Changes) -> Job | None:
        """None where the study cannot be run with these changes alone."""
        key = tuple((name, id(value)) for name, value in point.items())
        if key not in self._points:
            try:
                job = self._job("the unchanged study", point, None)
                self.check(job)
            except InputError:
                job = None
            self._points = {**dict(list(self._points.items())[-1:]), key: (point, job)}
        return self._points[key][1]

    def _with_point(self, job: Job, row: Row) -> Job:
        """A grid may size a thing that only the scenario adds. The unchanged study then goes without it."""
        if not row.point or job.ask != INDICES:
            return job
        own = by_thing({key: value for key, value in row.changes.items() if key not in row.point}, job.system)
        rest = {key: value for key, value in row.point.items() if not by_thing({key: value}, job.system).keys() & own}
        if point := self._unchanged_at(row.point) or self._unchanged_at(rest):
            return replace(job, point=point)
        return replace(job, point=self.base, warnings=(*job.warnings, _NO_POINT))

    def __iter__(self) -> Iterator[Job]:
        for row in scenarios(self._study.grid, self._study.scenarios):
            try:
                job = self._job(row.name, row.changes, self.base)
            except InputError as error:
                raise InputError(f"scenario {row.name.removeprefix('scenario ')}: {error}") from error
            yield self._with_point(replace(job, number=row.number), row)

    def check(self, job: Job) -> None:
        """Go as far as its run would before any work."""
        try:
            if job.ask == INDICES:
                scenario = build_scenario(job.system, Options.checked(**job.options))
            else:
                scenario = checked_question(job.system, **job.options).scenario
            if scenario.options.method == "sequential":
                Years(scenario, 0)
                if job.ask == INDICES and scenario.options.damage_function is not None:
                    DamageFunctions(scenario, scenario.options.damage_function)
        except InputError as error:
            raise InputError(f"scenario {job.name.removeprefix('scenario ')}: {error}") from error

    def checked(self) -> Iterator[Job]:
        """The jobs, with a full check of each kind. Those that differ only in sizes were checked as they were made."""
        seen = set()
        for job in self:
            kind = job.ask, *(key if _is_size(key, value) else (key, value) for key, value in job.changes.items())
            if kind not in seen or any(str(value).startswith("<") for value in job.changes.values()):
                self.check(job)
                seen.add(kind)
            yield job


def _is_size(key: str, value: Any) -> bool:
    """A switch is none, and nor is 0, which leaves a resource or a store out."""
    return type(value) in (int, float) and value != 0 and key not in ("step_h", "months", "capacity_value.buses")
