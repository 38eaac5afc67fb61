import errno
import io
import os
import tempfile
from pathlib import Path
from traceback import extract_stack
from types import SimpleNamespace

import pytest

from composite.cli import main


@pytest.fixture
def hl2(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)

    def call(command):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return call


@pytest.fixture
def denied(monkeypatch):
    """Denies new files and folders within a folder as a Windows ACL does, which `os.access` does not see.

    There, `tempfile` takes each refusal for a name in use, and tries two thousand million others.
    """
    folders = []

    def guarded(real, creates):
        def call(path, *arguments, **keywords):
            is_within = not isinstance(path, int) and set(folders) & set(Path(os.fsdecode(path)).absolute().parents)
            if is_within and creates(*arguments, **keywords):
                assert not any(frame.filename == tempfile.__file__ for frame in extract_stack()), "This would hang."
                raise PermissionError(errno.EACCES, "Permission denied", os.fspath(path))
            return real(path, *arguments, **keywords)

        return call

    monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False, raising=False)
    monkeypatch.setattr(os, "mkdir", guarded(os.mkdir, lambda *_, **__: True))
    monkeypatch.setattr(os, "open", guarded(os.open, lambda flags, *_, **__: flags & os.O_CREAT))
    monkeypatch.setattr(io, "open", guarded(io.open, lambda mode="r", *_, **__: set(mode) & set("wxa")))
    return folders.append
