"""The `[[resource]]` and `[correlation]` tables of a study file."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from composite.study_keys import check_key, names_in, path_or_word
from composite_networks.correlation import named_matrix
from composite_networks.errors import InputError
from composite_networks.resource import Resource
from composite_networks.schema import OUTAGE_COLUMNS, Column, Schema
from composite_networks.tables import read_table
from composite_networks.tables.headers import normal

_REQUIRED = ("name", "bus", "capacity_mw")
_OUTPUTS = ("profile", "states")
_KEYS = (*_REQUIRED, *_OUTPUTS, "units", *(column.name for column in OUTAGE_COLUMNS))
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
    fields = {key: value for key, value in keys.items() if key in _KEYS}
    fields |= {key: _output(key, keys[key], folder) for key in _OUTPUTS if key in keys}
    modelled: dict[str, Any] = {}
    if len(fields) < len(keys):
        from composite.models.from_keys import MODEL_KEYS, resource_fields  # It brings in scipy.

        for key in keys:
            check_key(key, dict.fromkeys((*_KEYS, *MODEL_KEYS)), top_level)
        if given := [key for key in _OUTPUTS if key in keys and key not in MODEL_KEYS]:
            other = next(key for key in keys if key not in _KEYS)
            raise InputError(f"has both {given[0]} and {other}, which is for output from a model. Keep one.")
        modelled = resource_fields({key: value for key, value in keys.items() if key in MODEL_KEYS}, folder)
        fields = {key: value for key, value in fields.items() if key not in _OUTPUTS}
    if missing := [key for key in _REQUIRED if key not in keys]:
        raise InputError(f"no {missing[0]}. Every resource needs {', '.join(_REQUIRED)}.")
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
    from composite.models.clusters import correlation_of

    headers = [normal(name) for name in names]
    columns = tuple(Column(header, "number", "", "Output or weather.", required=True) for header in headers)
    frame = read_table(path, Schema("history", columns)).frame
    return correlation_of(frame[headers].set_axis(list(names), axis="columns"))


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
