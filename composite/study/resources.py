"""The `[[resource]]`, `[[storage]]` and `[correlation]` tables of a study file."""

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from composite import models
from composite.models.from_keys import resource_fields
from composite.models.keys import MODEL_KEYS
from composite_networks.errors import InputError, located
from composite_networks.resources.correlation import named_matrix
from composite_networks.resources.resource import Resource
from composite_networks.resources.storage import Storage
from composite_networks.tables import Column, Schema, read_table, schema
from composite_networks.tables.headers import normal
from composite_networks.wording import listed

from .keys import check_keys, names_in, path_or_word

_REQUIRED = ("name", "bus", "capacity_mw")
_OUTPUTS = ("profile", "states")
_OUTAGE_KEYS = tuple(column.name for column in schema.OUTAGE_COLUMNS)
_REACTIVE_KEYS = ("q_min_mvar", "q_max_mvar")
_KEYS = (*_REQUIRED, *_OUTPUTS, "units", *_OUTAGE_KEYS, *_REACTIVE_KEYS)
STORAGE_KEYS = ("name", "bus", *(column.name for column in schema.STORAGE.columns), *_OUTAGE_KEYS, *_REACTIVE_KEYS)
_CORRELATIONS = ("value", "matrix", "history")


def path_or_table(key: str, value: Any, folder: Path) -> Any:
    """A path, or what is written in place: a list of outputs, a table of columns or a list of rows."""
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray | Path):
        return value
    if not isinstance(value, list | dict):
        return path_or_word(key, value, folder)
    if key == "profile" and isinstance(value, list):
        return value
    try:
        return pd.DataFrame(value)
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{key} must be a path, or lists of equal length, as in {{name = [1, 2], ...}}.") from None


def _fields(keys: dict[str, Any], folder: Path, top_level: Collection[str]) -> dict[str, Any]:
    """The keywords of `Resource`, with the output made by a physical model where the keys describe one."""
    check_keys(keys, (*_KEYS, *MODEL_KEYS), top_level)
    if missing := [key for key in _REQUIRED if key not in keys]:
        raise InputError(f"no {missing[0]}. Every resource needs {', '.join(_REQUIRED)}.")
    fields = {key: value for key, value in keys.items() if key in _KEYS}
    if not (model := {key: value for key, value in keys.items() if key in MODEL_KEYS}):
        return fields | {key: path_or_table(key, keys[key], folder) for key in _OUTPUTS if key in keys}
    if "profile" in keys and "hydro" in model and model.keys() <= {"hydro", "reduce"}:
        model["profile"] = path_or_table("profile", fields.pop("profile"), folder)
    if given := [key for key in _OUTPUTS if key in fields]:
        raise InputError(f"has both {given[0]} and {next(iter(model))}, which is for output from a model. Keep one.")
    modelled = resource_fields({**model, "capacity_mw": keys["capacity_mw"]}, folder)
    if "forced_outage_rate" in modelled and (given := [key for key in _OUTAGE_KEYS if key in keys]):
        raise InputError(f"has {given[0]}, but its model gives the outage data. Keep one.")
    return fields | modelled


def _each(kind: str, tables: Any, fields: Callable[[dict[str, Any]], dict[str, Any]]) -> Iterator[dict[str, Any]]:
    if not (isinstance(tables, list) and all(isinstance(keys, dict) for keys in tables)):
        raise InputError(f"start each {kind} with the line [[{kind}]], in double brackets.")
    for number, keys in enumerate(tables, 1):
        with located(f"{kind} {keys.get('name', number)}"):
            yield fields(keys)


def read_resources(tables: Any, folder: Path, top_level: Collection[str]) -> tuple[Resource, ...]:
    return tuple(
        Resource(**fields) for fields in _each("resource", tables, lambda keys: _fields(keys, folder, top_level))
    )


def read_stores(tables: Any, top_level: Collection[str]) -> tuple[Storage, ...]:
    def checked(keys: dict[str, Any]) -> dict[str, Any]:
        check_keys(keys, STORAGE_KEYS, top_level)
        if missing := [key for key in STORAGE_KEYS[:4] if key not in keys]:
            raise InputError(f"no {missing[0]}. Every store needs {', '.join(STORAGE_KEYS[:4])}.")
        return keys

    return tuple(Storage(**fields) for fields in _each("storage", tables, checked))


def keys_of(resource: Resource) -> dict[str, Any]:
    """The keys that make it again."""
    names = {"resource": _KEYS, "storage": STORAGE_KEYS}[resource._study_table]
    return {key: value for key in names if (value := getattr(resource, key, None)) is not None}


def _from_history(path: str, names: Sequence[str]) -> pd.DataFrame:
    headers = [normal(name) for name in names]
    table = read_table(path, Schema("history", tuple(Column(header, "number", "", "") for header in headers)))
    if missing := [name for name, header in zip(names, headers, strict=True) if header not in table.given]:
        raise InputError(f"{table.source}: no column for {listed(missing)}. Head each column with a resource's name.")
    return models.correlation_of(table.frame[headers].set_axis(list(names), axis="columns"))


def read_correlation(
    keys: dict[str, Any], resources: Sequence[Resource], folder: Path, top_level: Collection[str]
) -> pd.DataFrame:
    check_keys(keys, ("of", *_CORRELATIONS), top_level)
    if len(given := [key for key in _CORRELATIONS if key in keys]) != 1:
        raise InputError(f"give one of {', '.join(_CORRELATIONS)}; found {' and '.join(given) or 'none'}.")
    with_states = [resource.name for resource in resources if resource.states is not None]
    names = names_in(keys["of"], [resource.name for resource in resources]) if "of" in keys else with_states
    matrix = keys[given[0]]
    if "history" in keys and len(names) > 1:
        matrix = _from_history(path_or_word("history", matrix, folder), names)
    return named_matrix(matrix, names)
