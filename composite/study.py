"""Study files: a case and the options of a run, in TOML."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from json import detect_encoding
from pathlib import Path
from typing import Any

from composite.options import Options, StateOptions
from composite_networks.errors import InputError
from composite_networks.readers import BUNDLED
from composite_networks.wording import did_you_mean

# The keys that take a path, each with the words that are not one.
_PATH_KEYS = {"case": BUNDLED, "load": ("hourly", "peak"), "outage_data": ("typical",), "out": ()}
_KEYS = ("case", "out", "json", *Options.model_fields)
# A flag also displaces the study's other way of saying when to stop.
_DISPLACES = {"cov": ("samples",), "samples": ("cov", "max_samples", "max_seconds")}
_BACKSLASH_HINT = "In a path, write / in place of \\, or use single quotes."


@dataclass(frozen=True)
class Study:
    """What to run, and where its result goes."""

    case: str
    options: Mapping[str, Any] = field(default_factory=dict)
    out: Path | None = None
    json: bool = False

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
            out=self.out if out is None else Path(out).expanduser(),
        )

    def for_states(self) -> Study:
        """The part that bears on given states. The study's `out` is for its assessment."""
        keys = {*StateOptions.model_fields, "outage_data"}
        return replace(self, options={key: self.options[key] for key in keys & set(self.options)}, out=None)


def open_study(case: str) -> Study:
    """The study that a command's argument names: a study file, or a case with the default options."""
    return read_study(Path(case).expanduser()) if case.lower().endswith(".toml") else Study(case)


def read_study(path: Path) -> Study:
    text = _read_text(path)
    settings = _parse(text, path)
    for key, value in settings.items():
        try:
            settings[key] = _setting(key, value, path.parent)
        except InputError as error:
            raise InputError(f"{_where(key, text, path)}: {error}") from error
    if "case" not in settings:
        raise InputError(f'{path}: no case. Add a line such as case = "rts79".')

    case, out, json = settings.pop("case"), settings.pop("out", None), settings.pop("json", False)
    try:
        Options.checked(**settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return Study(case, settings, out and Path(out), json)


def _read_text(path: Path) -> str:
    """TOML is UTF-8, but Windows editors and PowerShell add a byte-order mark or write UTF-16."""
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
        cause, line = str(error)[: position.start() if position else None], lines[number - 1].strip(" \t")
        raise InputError(f"{path}, line {number}: not valid TOML ({cause}): {line}. {_hint(line)}") from error


def _hint(line: str) -> str:
    # Text pasted from a document brings curly quotes and no-break spaces, which look right.
    outside_text = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)
    if odd := next((char for char in outside_text if not char.isascii() and not char.isalpha()), None):
        return f"Retype the {unicodedata.name(odd, 'odd character').lower()} as a plain character."
    if "\\" in line:
        return _BACKSLASH_HINT
    return 'Write settings as in case = "rts79", cov = 0.01, months = [12, 1, 2] or json = true.'


def _setting(key: str, value: Any, folder: Path) -> Any:
    if key not in _KEYS:
        advice = did_you_mean(key, _KEYS) or f" The keys are {', '.join(_KEYS)}."
        raise InputError(f"unknown key {key}.{advice}")
    if key == "json" and not isinstance(value, bool):
        raise InputError(f"json must be true or false, not {value!r}.")
    if key not in _PATH_KEYS:
        return value
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must be a name or a path in quotes, not {value!r}.")
    if re.search(r"[\x00-\x1f]", value):  # TOML reads the \n of "data\new.csv" as a line break.
        raise InputError(f"{key} holds a control character. {_BACKSLASH_HINT}")
    if value.casefold() in _PATH_KEYS[key]:
        return value.casefold()
    path = folder / Path(value.replace("\\", "/")).expanduser()
    # "./rts79" is a folder, and must not turn into the bundled name.
    return str(path.absolute() if str(path).casefold() in _PATH_KEYS[key] else path)


def _where(key: str, text: str, path: Path) -> str:
    found = re.search(rf"^[ \t\[\"']*{re.escape(key)}[ \t\"']*[=\].]", text, re.MULTILINE)
    return f"{path}, line {len(text[: found.end()].splitlines())}" if found else str(path)
