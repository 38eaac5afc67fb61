"""The `hl2` command."""

from composite.cli.commands import main

__all__ = ["main"]
