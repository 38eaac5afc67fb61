"""Paths as users write them."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """With `~` as the home folder. `Path.expanduser` would raise on `~$case.xlsx`, or on an unknown user's `~name`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
