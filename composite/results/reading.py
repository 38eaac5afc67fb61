"""Opening a saved result of any kind."""

from __future__ import annotations

from os import PathLike
from typing import TypeAlias, get_args

from .assessment import Result
from .base import read_saved
from .capacity import CapacityValue
from .pumped_storage import ResultTable
from .sizing import StorageSizing
from .sweep import Sweep

AnyResult: TypeAlias = Result | CapacityValue | Sweep | StorageSizing | ResultTable
"""Every kind that `read_result` opens."""


def read_result(folder: str | PathLike[str]) -> AnyResult:
    """Open what `save` or `--out` wrote.

    Parameters
    ----------
    folder
        The folder, or the `result.json` in it.

    Returns
    -------
    The `Result`, `CapacityValue`, `Sweep`, `StorageSizing` or `pumped_storage.ResultTable` that was saved.

    Examples
    --------
    >>> composite.assess("rbts", method="analytical").save("base")
    >>> composite.read_result("base").run["method"]
    'analytical'
    """
    return read_saved(folder, get_args(AnyResult))
