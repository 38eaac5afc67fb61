"""A cached kernel is used again until something that was compiled into it changes. No fault of it ends a run."""

import errno
import importlib
import os
import sys
import threading

import pytest
from numba import config
from numba.core.codegen import CPUCodegen
from numba.misc.appdirs import AppDirs

from composite_solvers import kernel_cache

SOURCES = {
    "toy_limits": """
from typing import NamedTuple
import numpy as np
THRESHOLD = 1.0
OFFSET = 10.0
WEIGHTS = np.array([100.0])
UNUSED = 5
class Inner(NamedTuple):
    a: float
    b: float
class Outer(NamedTuple):
    inner: Inner
def build():
    return Outer(Inner(a=1000.0, b=2000.0))
""",
    "toy_routines": '''
import toy_limits
from composite_solvers.jit import routine
from toy_limits import THRESHOLD, WEIGHTS
@routine
def first(given):
    """A docstring."""
    return _second(given) + toy_limits.OFFSET
@routine
def _second(given, factor=1.0):
    return factor * given.inner.a + THRESHOLD + WEIGHTS[0] + LATE + 0.5
@routine
def unused():
    return 7
LATE = 0.25
''',
    "toy_kernel": """
from composite_solvers.jit import kernel
from toy_routines import first
@kernel
def total(given):
    return first(given)
""",
}
TOTAL = 1111.75


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Edits the modules and imports them afresh. Gives the kernel's answer, and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setattr(AppDirs, "user_cache_dir", str(tmp_path / "home"))
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)

    def call(old=None, new=None):
        for name, source in SOURCES.items():
            if old and old in source:
                (tmp_path / f"{name}.py").write_text(source.replace(old, new))
        try:
            total = importlib.import_module("toy_kernel").total
            return total(sys.modules["toy_limits"].build()), bool(total.stats.cache_hits)
        finally:
            for name in SOURCES:
                sys.modules.pop(name, None)

    assert call() == (TOTAL, False)
    return call


@pytest.mark.parametrize(
    ("old", "new", "rise"),
    [
        ("THRESHOLD = 1.0", "THRESHOLD = 2.0", 1),
        ("OFFSET = 10.0", "OFFSET = 20.0", 10),
        ("[100.0]", "[200.0]", 100),
        ("LATE = 0.25", "LATE = 0.5", 0.25),
        ("+ 0.5", "- 0.5", -1),
        ("+ 0.5", "+ 1.5", 1),
        ("factor=1.0", "factor=2.0", 1000),
        ("inner.a", "inner.b", 1000),
        ("a: float\n    b: float", "b: float\n    a: float", 0),
        ("Inner", "Renamed", 0),
    ],
)
def test_a_change_in_another_module_is_compiled_in(run, old, new, rise):
    assert run(old, new) == (TOTAL + rise, False)


@pytest.mark.parametrize(
    ("old", "new"), [("UNUSED = 5", "UNUSED = 6"), ("return 7", "return 8"), ("A docstring.", "Two\n    lines.")]
)
def test_an_unrelated_edit_compiles_nothing(run, old, new):
    assert run(old, new) == (TOTAL, True)


def cached_files(tmp_path):
    return sorted(path for path in tmp_path.rglob("toy_kernel.total*") if path.is_file())


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda data: b"", id="empty"),
        pytest.param(lambda data: data[: len(data) // 2], id="cut"),
        pytest.param(lambda data: data[:200] + bytes(len(data) - 400) + data[-200:], id="hole"),
        pytest.param(lambda data: data.replace(b"\x7fELF", b"\x7fELG").replace(b"total", b"tutal"), id="code"),
    ],
)
def test_a_damaged_file_is_compiled_again_and_mended(run, tmp_path, damage):
    for path in cached_files(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(TOTAL, False), (TOTAL, True)]


def test_a_file_that_can_be_neither_read_nor_replaced_is_kept_in_the_users_folder(run, tmp_path):
    for path in cached_files(tmp_path):
        path.unlink()
        path.mkdir()
    assert [run(), run()] == [(TOTAL, False), (TOTAL, True)]
    assert [path.relative_to(tmp_path).parts[0] for path in cached_files(tmp_path)] == ["home"]


def test_a_full_disk_costs_one_warning_and_leaves_no_file(run, tmp_path, monkeypatch, caplog):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = set(tmp_path.rglob("*.*"))
    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr(kernel_cache, "_warned", threading.Lock())
    assert [run("+ 0.5", "+ 1.5"), run()] == [(TOTAL + 1, False)] * 2
    [warning] = [message for message in caplog.messages if "NUMBA_CACHE_DIR" in message]
    assert str(tmp_path / "__pycache__") in warning and "No space left" in warning
    assert {path for path in tmp_path.rglob("*.*") if path.is_file()} <= before


def test_a_folder_that_denies_writing_is_still_read_and_is_not_tried_for_ever(run, denied, tmp_path):
    denied(tmp_path / "__pycache__")
    assert run() == (TOTAL, True)
    assert [run("+ 0.5", "+ 1.5"), run()] == [(TOTAL + 1, False), (TOTAL + 1, True)]


def test_machines_of_two_types_keep_their_own_code_in_one_folder(run, tmp_path, monkeypatch):
    [ours] = cached_files(tmp_path)
    with monkeypatch.context() as other:
        other.setattr(CPUCodegen, "magic_tuple", lambda self: ("another", "type of", "machine"))
        assert [run(), run()] == [(TOTAL, False), (TOTAL, True)]
    assert run() == (TOTAL, True)
    [theirs] = set(cached_files(tmp_path)) - {ours}
    ours.write_bytes(theirs.read_bytes())
    assert run() == (TOTAL, False)


def test_numbas_setting_moves_the_cache(run, tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "chosen"))
    assert [run(), run()] == [(TOTAL, False), (TOTAL, True)]
    assert len(cached_files(tmp_path / "chosen")) == 1
