"""A folder of saved findings: `result.json`, which holds everything, and CSV copies of its tables."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from composite_networks.errors import InputError
from composite_networks.writing import try_writing, write_whole

from . import staging
from .json_form import dumps
from .spreadsheets import as_csv

FORMAT = 1
SWEEP = "sweep"
DOCUMENT = staging.RECORD
_PROGRAM = "composite"


def _copy(kind: str, table: str) -> str:
    """The name of a table's CSV file. A sweep has just the one."""
    return "summary.csv" if kind == SWEEP else f"result.{table}.csv"


def check_writable(folder: Path, kind: str) -> None:
    """Refuse a folder that `write` could not use, and leave nothing behind."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if _exists(path))
        if not nearest.is_dir():
            raise InputError(f"Cannot save in {folder}: {nearest} is not a folder.")
        try_writing(nearest)
        _earlier_copies(folder, kind)
    except OSError as error:
        raise InputError(f"Cannot save in {folder}: {error.strerror}.") from error


def write(folder: Path, kind: str, content: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
    """Save in place of an earlier result of the kind. After a failure the earlier result is as it was."""
    check_writable(folder, kind)
    copies = {_copy(kind, re.sub(r"[^\w.-]", "_", name)): as_csv(table) for name, table in tables.items()}
    digests = {name: staging.digest(data) for name, data in copies.items()}
    document = {"program": _PROGRAM, "format": FORMAT, "kind": kind, "files": digests, **content}

    files = {**copies, DOCUMENT: dumps(document, indented=bool(tables)).encode()}
    with staging.staged(folder, files) as hidden:
        # The document goes last, so one rename decides which result the folder holds.
        staging.move_out(hidden, files, replaced=_earlier_copies(folder, kind))


def write_new(path: Path, data: bytes) -> None:
    """One file, whole or not at all, where there was none."""
    if _exists(path):
        raise InputError(f"{path}: exists, and will not be overwritten. Move it, or give another name.")
    try:
        write_whole(path, data)
    except FileNotFoundError:
        raise InputError(f"Cannot save {path}: there is no folder {path.parent}.") from None


def read(folder: Path, *kinds: str) -> dict[str, Any]:
    """The document saved in a folder, which must be of one of the given kinds."""
    return _document(folder if folder.is_file() else folder / DOCUMENT, *kinds)


def _document(path: Path, *kinds: str) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except FileNotFoundError as error:
        raise InputError(f"{path.parent}: no saved result here, as there is no {path.name}.") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path}: damaged, as it is not valid JSON ({error}).") from error
    if not isinstance(document, dict) or document.get("program") != _PROGRAM:
        raise InputError(f"{path}: not a result saved by --out or Result.save.")
    version = document.get("format")
    if not isinstance(version, int) or not isinstance(document.get("files"), dict):
        raise InputError(f"{path}: damaged, as its format number or its list of files is missing.")
    if version > FORMAT:
        raise InputError(
            f"{path}: saved in format {version}, and this version reads up to {FORMAT}. Upgrade composite-reliability."
        )
    if document.get("kind") not in kinds:
        wanted = " or ".join(map(repr, kinds))
        raise InputError(f"{path}: holds a result of the kind {document.get('kind')!r}, not {wanted}.")
    return document


def _earlier_copies(folder: Path, kind: str) -> list[Path]:
    """The CSV files of the result in the folder, and of a killed save. Any other of such a name is refused."""
    remedy = "Move it, or save in another folder."
    try:
        digests = _document(folder / DOCUMENT, kind)["files"] if _exists(folder / DOCUMENT) else {}
    except InputError as error:
        raise InputError(f"{error} It will not be overwritten. {remedy}") from error
    copies = sorted(folder.glob(_copy(kind, "*")))
    for path in sorted(set(copies) - staging.left_by_a_kill(folder)):
        if not path.is_file() or digests.get(path.name) != staging.digest(path.read_bytes()):
            why = "was changed after it was saved" if path.name in digests else "is no part of a saved result"
            raise InputError(f"{path}: {why}, so it will not be overwritten. {remedy}")
    return copies


def _exists(path: Path) -> bool:
    return path.exists() or path.is_symlink()
