"""The `[[resource]]` and `[correlation]` tables of a study file."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from composite import models
from composite.models.from_keys import MODEL_KEYS, resource_fields
from composite.study_keys import check_key, names_in, path_or_word
from composite_networks.correlation import named_matrix
from composite_networks.errors import InputError
from composite_networks.resource import Resource
from composite_networks.schema import OUTAGE_COLUMNS, Column, Schema
from composite_networks.tables import read_table
from composite_networks.tables.headers import normal
from composite_networks.wording import listed

_REQUIRED = ("name", "bus", "capacity_mw")
_OUTPUTS = ("profile", "states")
_OUTAGE_KEYS = tuple(column.name for column in OUTAGE_COLUMNS)
_KEYS = (*_REQUIRED, *_OUTPUTS, "units", *_OUTAGE_KEYS)
_CORRELATIONS = ("value", "matrix", "history")


def _output(key: str, value: Any, folder: Path) -> Any:
    """A path, or what is written in place: a list of outputs, a table of columns or a list of rows."""
    if not isinstance(value, list | dict):
        return path_or_word(key, value, folder)
    if key == "profile" and isinstance(value, list):
        return value
    try:
        return pd.DataFrame(value)
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{key} must be a path, or lists of equal length as in {{output_pu = [0, 1], ...}}.") from None


def _fields(keys: dict[str, Any], folder: Path, top_level: Collection[str]) -> dict[str, Any]:
    """The keywords of `Resource`, with the output made by a physical model where the keys describe one."""
    for key in keys:
        check_key(key, (*_KEYS, *MODEL_KEYS), top_level)
    if missing := [key for key in _REQUIRED if key not in keys]:
        raise InputError(f"no {missing[0]}. Every resource needs {', '.join(_REQUIRED)}.")
    fields = {key: value for key, value in keys.items() if key in _KEYS}
    if not (model := {key: value for key, value in keys.items() if key in MODEL_KEYS}):
        return fields | {key: _output(key, keys[key], folder) for key in _OUTPUTS if key in keys}
    if given := [key for key in _OUTPUTS if key in keys]:
        raise InputError(f"has both {given[0]} and {next(iter(model))}, which is for output from a model. Keep one.")
    modelled = resource_fields({**model, "capacity_mw": keys["capacity_mw"]}, folder)
    if "forced_outage_rate" in modelled and (given := [key for key in _OUTAGE_KEYS if key in keys]):
        raise InputError(f"has {given[0]}, but its model gives the outage data. Keep one.")
    return fields | modelled


def read_resources(tables: Any, folder: Path, top_level: Collection[str]) -> tuple[Resource, ...]:
    if not (isinstance(tables, list) and all(isinstance(keys, dict) for keys in tables)):
        raise InputError("start each resource with the line [[resource]], in double brackets.")
    resources = []
    for number, keys in enumerate(tables, 1):
        try:
            fields = _fields(keys, folder, top_level)
        except InputError as error:
            raise InputError(f"resource {keys.get('name', number)}: {error}") from error
        resources.append(Resource(**fields))
    return tuple(resources)


def _from_history(path: str, names: Sequence[str]) -> pd.DataFrame:
    headers = [normal(name) for name in names]
    table = read_table(path, Schema("history", tuple(Column(header, "number", "", "") for header in headers)))
    if missing := [name for name, header in zip(names, headers, strict=True) if header not in table.given]:
        raise InputError(f"{table.source}: no column for {listed(missing)}. Head each column with a resource's name.")
    return models.correlation_of(table.frame[headers].set_axis(list(names), axis="columns"))


def read_correlation(
    keys: dict[str, Any], resources: Sequence[Resource], folder: Path, top_level: Collection[str]
) -> pd.DataFrame:
    for key in keys:
        check_key(key, ("of", *_CORRELATIONS), top_level)
    if len(given := [key for key in _CORRELATIONS if key in keys]) != 1:
        raise InputError(f"give one of {', '.join(_CORRELATIONS)}; found {' and '.join(given) or 'none'}.")
    with_states = [resource.name for resource in resources if resource.states is not None]
    names = names_in(keys["of"], [resource.name for resource in resources]) if "of" in keys else with_states
    matrix = keys[given[0]]
    if "history" in keys and len(names) > 1:
        matrix = _from_history(path_or_word("history", matrix, folder), names)
    return named_matrix(matrix, names)
