"""Several files saved as one: written in full in a hidden folder, and then moved out of it.

The hidden folder has a record of the files' checksums. If the process is killed between two moves, the record stays,
and tells the next save that the files which did move are not the user's.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import rmtree

from composite_networks.writing import DRAFT_NAME, draft_in, naming, write_through

RECORD = "result.json"
"""A JSON object whose key `files` has the checksums by name. A saved result's document is one."""


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@contextmanager
def staged(folder: Path, files: Mapping[str, bytes]) -> Iterator[Path]:
    """A hidden folder that holds the files, `RECORD` last. After a failure, no folder that was made is left."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    hidden = draft_in(folder)
    try:
        for name, data in files.items():
            with naming(folder / name):
                (hidden / name).parent.mkdir(parents=True, exist_ok=True)
                write_through(hidden / name, data)
        yield hidden
    except BaseException:
        # Moves that could not be undone need their record, as after a kill.
        if not os.path.lexists(hidden / RECORD) or all((hidden / name).exists() for name in files):
            rmtree(hidden, ignore_errors=True)
        with suppress(OSError):
            for path in made:
                path.rmdir()
        raise
    _clear_drafts(folder)


def move_out(hidden: Path, names: Iterable[str], replaced: Iterable[Path]) -> None:
    """Take away `replaced`, and move the named files or folders up. Until the last has moved, a failure undoes all."""
    folder = hidden.parent
    moves = [(path, hidden / f"earlier.{path.name}") for path in replaced]
    moves += [(hidden / name, folder / name) for name in names]
    try:
        for source, target in moves:
            with naming(target if source.parent == hidden else source):
                source.replace(target)
    except BaseException:
        # Ctrl-C can come between a move and any note of it, so the disk says what has moved.
        if moves[-1][0].exists():
            for source, target in reversed(moves):
                if not source.exists():
                    target.replace(source)
        raise


def left_by_a_kill(folder: Path) -> set[Path]:
    """The files that a killed save had moved into place, and that have not changed since."""
    found = set()
    for hidden in _drafts(folder):
        # No file moves before the record is whole.
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            for name, expected in json.loads((hidden / RECORD).read_bytes())["files"].items():
                if (folder / name).is_file() and digest((folder / name).read_bytes()) == expected:
                    found.add(folder / name)
    return found


def _drafts(folder: Path) -> list[Path]:
    return [path for path in folder.glob(".*") if DRAFT_NAME.fullmatch(path.name)]


def _clear_drafts(folder: Path) -> None:
    """Ours, and those of killed saves. A file with data in it stays, as it may be a report that is being written."""
    for path in _drafts(folder):
        with suppress(OSError):
            if path.is_dir():
                rmtree(path)
            elif not path.stat().st_size:
                path.unlink()
