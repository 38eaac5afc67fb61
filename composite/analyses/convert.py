"""Any case or study as a folder of tables that gives the same indices."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from composite.results.assessment import Result
from composite.results.output import folders, staging
from composite.results.output.spreadsheets import as_csv
from composite.study.study import Study, read_study
from composite_networks.building.case_tables import as_written, case_tables
from composite_networks.errors import InputError
from composite_networks.readers import load
from composite_networks.resources.resource import Resource
from composite_networks.system import System
from composite_networks.tables import read_table
from composite_networks.tables.load_table import read_load
from composite_networks.tables.schema import DAMAGE_FUNCTION, MAINTENANCE, OUTPUT_STATES, PROFILE, STORAGE
from composite_networks.wording import listed

STUDY_FILE = "study.toml"
_NOTES_FILE = "notes.txt"
_BUSES_FILE = "buses.csv"

_SIZES = {"resource": ["capacity_mw"], "storage": [column.name for column in STORAGE.columns]}


def _toml(header: str, keys: Mapping[str, Any]) -> str:
    """JSON's text, numbers, booleans and lists are TOML's too."""
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items() if value is not None)
    return "\n".join((header, *lines)) + "\n"


def _resource_files(resources: tuple[Resource, ...]) -> tuple[list[str], dict[str, pd.DataFrame]]:
    """Each resource's part of the study file, and by path the tables that those name."""
    parts, tables = [], {}
    for number, resource in enumerate(resources, 1):
        keys = {key: getattr(resource, key) for key in ("name", "bus", *_SIZES[resource._study_table])}
        # The number keeps apart names that differ only in what a file's name cannot hold.
        path = f"resources/{number}_{re.sub(r'[^A-Za-z0-9_-]+', '_', resource.name)[:60]}.csv"
        if resource.profile is not None:
            keys["profile"], tables[path] = path, as_written(resource.profile.reset_index(), PROFILE)
        if resource.states is not None:
            keys["states"], tables[path] = path, as_written(resource.states, OUTPUT_STATES)
        keys["units"] = resource.units if resource.units > 1 else None
        if resource.forced_outage_rate or resource.mttr_h:
            keys |= {"forced_outage_rate": resource.forced_outage_rate, "mttr_h": resource.mttr_h}
        parts.append(_toml(f"[[{resource._study_table}]]", keys))
    return parts, tables


def _files(system: System, options: Mapping[str, Any], valuation: Mapping[str, Any]) -> dict[str, bytes]:
    parts, tables = _resource_files(system.resources)
    tables = {f"{name}.csv": table for name, table in case_tables(system).items()} | tables
    for schema in (MAINTENANCE, DAMAGE_FUNCTION):
        if options.get(schema.name) is not None:
            tables[f"{schema.name}.csv"] = as_written(read_table(options[schema.name], schema).frame, schema)
            options = {**options, schema.name: f"{schema.name}.csv"}
    files = {path: as_csv(table) for path, table in tables.items()}
    if (matrix := system.correlation) is not None:
        parts.append(_toml("[correlation]", {"of": matrix.index.tolist(), "matrix": matrix.to_numpy().tolist()}))
    if valuation:
        parts.append(_toml("[capacity_value]", valuation))
    if parts or options:
        head = _toml(
            "# Run this file, and not its folder: the tables alone lack what is set here.", {"case": ".", **options}
        )
        files[STUDY_FILE] = "\n".join((head, *parts)).encode(errors="backslashreplace")
    if system.notes:
        lines = (f"Noted on reading {system.name}, from which these tables were made:", *system.notes)
        files[_NOTES_FILE] = ("\n- ".join(lines) + "\n").encode(errors="backslashreplace")
    return files


def _differences(given: Any, read: Any, place: str) -> Iterator[str]:
    """Where two systems, or two of their parts, differ by more than a renormalised probability's last digit."""
    if isinstance(given, System | Resource):
        skipped = ("name", "notes") if isinstance(given, System) else ("notes",)
        for name in (field.name for field in fields(given) if field.name not in skipped):
            yield from _differences(getattr(given, name), getattr(read, name), f"{place} {name}".strip())
    elif isinstance(given, tuple) and given and isinstance(given[0], Resource):
        for resource, other in zip(given, read, strict=True):
            yield from _differences(resource, other, f"resource {resource.name}:")
    elif isinstance(given, pd.DataFrame | pd.Series):
        ours, theirs = pd.DataFrame(given), pd.DataFrame(read)
        if not ours.index.equals(theirs.index):
            yield f"{place} {next(iter(ours.index.difference(theirs.index)), 'rows')}"
            return
        for name, values in ours.items():
            other = theirs.get(name, pd.Series(None, ours.index, object))
            same = (values == other) | (values.isna() & other.isna())
            if values.dtype.kind == other.dtype.kind == "f":
                same |= (values - other).abs() < 1e-12 * other.abs()
            yield from (f"{name} of {place} {row}" for row in ours.index[~same][:1])
    elif (set(given) != set(read)) if isinstance(given, tuple) else (given != read):
        yield place


def _check_empty(folder: Path) -> list[Path]:
    """A table that was there already would join the case, even if nothing overwrote it.

    Gives what a killed conversion left there, which may be replaced.
    """
    folders.check_writable(folder, Result._KIND)
    left = staging.left_by_a_kill(folder)

    def is_left(path: Path) -> bool:
        within = set(path.iterdir()) if path.is_dir() else {path}
        return bool(within) and within <= left

    held = sorted(folder.glob("[!.]*"))
    if others := [path.name for path in held if not is_left(path)]:
        raise InputError(f"{folder}: holds {listed(others)}, and nothing is overwritten. Give a new or empty folder.")
    return held


def convert(study: Study, folder: Path) -> tuple[Path, tuple[str, ...]]:
    """Write the folder and read it back. Returns what to run for the same indices, and the notes on the input."""
    _check_empty(folder)
    options = dict(study.options)
    system = load(study.system(), outage_data=options.pop("outage_data", None))
    if options.get("load", "peak") not in ("hourly", "peak"):
        table = read_load(options.pop("load"), system.buses)
        system = replace(system, load=table.frame, notes=system.notes + table.notes)
    files = _files(system, options, study.valuation)
    record = json.dumps({"files": {name: staging.digest(data) for name, data in files.items()}})
    with staging.staged(folder, {**files, staging.RECORD: record.encode()}) as hidden:
        try:
            read = read_study(hidden / STUDY_FILE).system() if STUDY_FILE in files else load(hidden.absolute())
        except InputError as error:
            raise InputError(
                f"{system.name} cannot be carried over, as its tables would not read back: {error}"
            ) from error
        if lost := list(_differences(system, read, "")):
            raise InputError(f"{system.name}: a case folder cannot carry over {listed(lost)}. Nothing was written.")
        # The buses go last: without them, no part of a case can be taken for the whole.
        names = sorted({Path(name).parts[0] for name in files} - {_BUSES_FILE})
        staging.move_out(hidden, [*names, _BUSES_FILE], replaced=_check_empty(folder))
    return folder / STUDY_FILE if STUDY_FILE in files else folder, system.notes
