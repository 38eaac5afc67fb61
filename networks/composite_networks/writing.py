"""Files written whole or not at all, with errors that name them.

Nothing here uses `tempfile`. On Windows it takes an ACL's refusal for a name in use and tries others for hours, and
what is moved out of its folders keeps their owner-only rights.
"""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

DRAFT_NAME = re.compile(r"\.saving-\w{8}")


def draft_in(folder: Path) -> Path:
    """A new, hidden name for a file or a folder that is not yet complete."""
    return folder / f".saving-{secrets.token_hex(4)}"


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Make any `OSError` raised within name this path. That of a full disk names none, and others name a draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error


def write_through(path: Path, data: bytes) -> None:
    """A new file, which is on the disk when this returns."""
    with path.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_whole(path: Path, data: bytes) -> None:
    """In place of any file of that name. A reader finds the earlier file or all of this one."""
    draft = draft_in(path.parent)
    try:
        with naming(path):
            write_through(draft, data)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def try_writing(folder: Path) -> None:
    """Raise `OSError` if no file can be made in the folder."""
    draft = draft_in(folder)
    draft.touch(exist_ok=False)
    draft.unlink(missing_ok=True)
