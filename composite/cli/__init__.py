"""The `hl2` command."""

from . import report as _report  # noqa: F401 (it adds its command)
from . import sweep as _sweep  # noqa: F401 (it adds its command)
from .commands import main

__all__ = ["main"]
