"""The `hl2` command."""

from composite.cli import report as _report  # noqa: F401 (it adds its command)
from composite.cli import sweep as _sweep  # noqa: F401 (it adds its command)
from composite.cli.commands import main

__all__ = ["main"]
