"""Study files: a case, its resources and the options of a run, in TOML."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from json import detect_encoding
from pathlib import Path
from typing import Any

import pandas as pd

from composite.options import CapacityOptions, Options, StateOptions
from composite_networks.errors import InputError, located
from composite_networks.limits import check_file_size
from composite_networks.paths import expanded
from composite_networks.readers import BUNDLED, load
from composite_networks.resources.resource import Resource
from composite_networks.system import System

from .keys import BACKSLASH_HINT, check_keys, names_in, path_or_word
from .resources import path_or_table, read_correlation, read_resources, read_stores

# The keys that take a path, each with the words that are not one.
_PATH_KEYS = {"case": BUNDLED, "load": ("hourly", "peak"), "outage_data": ("typical",), "out": ()}
# These take a path too, or the table itself.
_TABLE_KEYS = ("maintenance", "damage_function")
_KEYS = ("case", "out", "json", *Options.model_fields)
STATE_KEYS = (*StateOptions.model_fields, "outage_data")
_TABLES = ("resource", "storage", "correlation", "capacity_value", "sweep", "scenario")
# A flag also displaces the study's other way of saying when to stop.
_DISPLACES = {"cov": ("samples", "years")} | dict.fromkeys(("samples", "years"), ("cov", "max_samples", "max_seconds"))


@dataclass(frozen=True)
class Study:
    """What to run, and where its result goes."""

    case: Any
    """Anything that `load` reads."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The options of `assess` that were given."""
    out: Path | None = None
    """The folder to save the result in."""
    json: bool = False
    """Whether to print JSON in place of the summary."""
    resources: tuple[Resource, ...] = ()
    """The resources and the stores to add to the case."""
    correlation: pd.DataFrame | None = None
    """Between the resources, by name."""
    valuation: Mapping[str, Any] = field(default_factory=dict)
    """The keys of `[capacity_value]`."""
    grid: Mapping[str, Any] = field(default_factory=dict)
    """The keys of `[sweep]`."""
    scenarios: Sequence[Mapping[str, Any]] = ()
    """The keys of each `[[scenario]]`."""
    written: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By name, the keys that made each resource, for a scenario to change."""
    folder: Path = field(default=Path(), compare=False)
    """What the paths in those keys are relative to."""

    def system(self) -> System:
        """The case with the study's resources."""
        return load(self.case).add(*self.resources, correlation=self.correlation)

    def overridden(self, options: Mapping[str, Any], *, json: bool | None, out: str | None) -> Study:
        """The study with the command's flags in place of its own settings."""
        if out is not None and not out.strip():
            raise InputError("--out is empty. Give a folder.")
        displaced = {key for name in options for key in _DISPLACES.get(name, ())}
        kept = {key: value for key, value in self.options.items() if key not in displaced}
        return replace(
            self,
            options={**kept, **options},
            json=self.json if json is None else json,
            out=self.out if out is None else expanded(out),
        )

    def unused_warnings(self, used: Collection[str]) -> list[str]:
        """One file may serve several commands. `used` has the options and the tables that this one reads."""
        tables = {"[capacity_value]": self.valuation, "[sweep]": self.grid, "[[scenario]]": self.scenarios}
        names = [name for name in (*self.options, *filter(tables.get, tables)) if name not in used]
        return [f"This command does not use the study's {', '.join(names)}."] if names else []

    def for_states(self) -> Study:
        """The part that bears on given states. The study's `out` is for its assessment."""
        return replace(self, options={key: value for key, value in self.options.items() if key in STATE_KEYS}, out=None)

    def for_capacity_value(self, of: str | None = None) -> Study:
        """The study with the keys of `[capacity_value]` among its options. `of` displaces its own, or all resources."""
        if not (names := [resource.name for resource in self.resources]):
            raise InputError("There is no resource to value. Give a study file with a [[resource]] or a [[storage]].")
        names = names_in(self.valuation.get("of", names) if of is None else of, names)
        return replace(self, options={**self.options, **self.valuation, "of": names})


def open_study(case: str) -> Study:
    """The study that a command's argument names: a study file, or a case with the default options."""
    return read_study(expanded(case)) if case.lower().endswith(".toml") else Study(case)


def read_study(path: Path) -> Study:
    text = _read_text(path)
    settings = _parse(text, path)
    for key, value in settings.items():
        with located(_where(key, text, path)):
            settings[key] = setting(key, value, path.parent)
    tables = {key: settings.pop(key) for key in _TABLES if key in settings}
    with located(path):
        resources = read_resources(tables.get("resource", []), path.parent, _KEYS)
        resources += read_stores(tables.get("storage", []), _KEYS)
    correlation = None
    if "correlation" in tables:
        with located(f"{path}, [correlation]"):
            correlation = read_correlation(tables["correlation"], resources, path.parent, _KEYS)
    with located(f"{path}, [capacity_value]"):
        valuation = tables.get("capacity_value", {})
        check_valuation(valuation, _KEYS)
        if "of" in valuation:
            names_in(valuation["of"], [resource.name for resource in resources])
    if "case" not in settings:
        raise InputError(f'{path}: no case. Add a line such as case = "rts79".')

    case = settings.pop("case")
    out = settings.pop("out", None)
    json = settings.pop("json", False)
    with located(path):
        Options.checked(**settings)
    written = zip(resources, (*tables.get("resource", []), *tables.get("storage", [])), strict=True)
    return Study(
        case=case,
        options=settings,
        out=out and Path(out),
        json=json,
        resources=resources,
        correlation=correlation,
        valuation=valuation,
        grid=tables.get("sweep", {}),
        scenarios=tables.get("scenario", ()),
        written={one.name: keys for one, keys in written},
        folder=path.parent,
    )


def _read_text(path: Path) -> str:
    """TOML is UTF-8, but Windows editors and PowerShell add a byte-order mark or write UTF-16."""
    check_file_size(path)
    try:
        data = path.read_bytes()
        return "\n".join(data.decode(detect_encoding(data)).splitlines())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from error


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.split("\n")
        # Python before 3.14 has the position in the message only.
        position = re.search(r" \(at (?:line (\d+).*|end of document)\)", str(error))
        number = int(position[1]) if position and position[1] else len(lines)
        cause = str(error)[: position.start() if position else None]
        line = lines[number - 1].strip(" \t")
        raise InputError(f"{path}, line {number}: not valid TOML ({cause}): {line}. {_hint(line)}") from error
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply.") from None
    except ValueError:  # Python converts no more than 4,300 digits.
        raise InputError(f"{path}: a number has too many digits.") from None


def _hint(line: str) -> str:
    # Text pasted from a document brings curly quotes and no-break spaces, which look right.
    outside_text = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)
    if odd := next((char for char in outside_text if not char.isascii() and not char.isalpha()), None):
        return f"Retype the {unicodedata.name(odd, 'odd character').lower()} as a plain character."
    if "\\" in line:
        return BACKSLASH_HINT
    return 'Write settings as in case = "rts79", cov = 0.01, months = [12, 1, 2] or json = true.'


def setting(key: str, value: Any, folder: Path) -> Any:
    check_keys([key], (*_KEYS, *_TABLES))
    if key == "json" and not isinstance(value, bool):
        raise InputError(f"json must be true or false, not {value!r}.")
    if key == "scenario" and not (isinstance(value, list) and all(isinstance(keys, dict) for keys in value)):
        raise InputError("start each scenario with the line [[scenario]], in double brackets.")
    if key in _TABLES and key not in ("resource", "storage", "scenario") and not isinstance(value, dict):
        raise InputError(f"{key} must be one table, which starts with the line [{key}].")
    if key == "outage_data" and isinstance(value, list):
        return [path_or_word(key, each, folder, _PATH_KEYS[key]) for each in value]
    if key in _TABLE_KEYS:
        return path_or_table(key, value, folder)
    return path_or_word(key, value, folder, _PATH_KEYS[key]) if key in _PATH_KEYS else value


def check_valuation(keys: Mapping[str, Any], top_level: Collection[str] = ()) -> None:
    """The keys of `[capacity_value]`, but for the names in its `of`."""
    check_keys(keys, ("of", *CapacityOptions.model_fields), top_level)
    CapacityOptions.split(keys, ["of"])


def _where(key: str, text: str, path: Path) -> str:
    found = re.search(rf"^[ \t\[\"']*{re.escape(key)}[ \t\"']*[=\].]", text, re.MULTILINE)
    return f"{path}, line {len(text[: found.end()].splitlines())}" if found else str(path)
