"""A cached kernel is used again until something that was compiled into it changes."""

import importlib
import sys

import pytest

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
