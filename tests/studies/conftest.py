import importlib
from pathlib import Path

import pytest


@pytest.fixture
def study(monkeypatch):
    """Imports a module of the studies."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "studies")
    return importlib.import_module
