import pkgutil
import subprocess
import sys

import pytest

import composite

HEAVY = {"numpy", "pandas", "scipy", "numba", "pandapower", "pyomo", "highspy", "matplotlib", "jinja2"}


def test_every_public_name_resolves_and_no_submodule_can_shadow_one():
    assert all(getattr(composite, name) for name in composite.__all__)
    assert not {module.name for module in pkgutil.iter_modules(composite.__path__)} & set(composite.__all__)
    with pytest.raises(AttributeError, match="asses"):
        _ = composite.asses


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "composite", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "Usage: hl2 run" in done.stdout
    assert "typer" in imported
    assert not imported & HEAVY
