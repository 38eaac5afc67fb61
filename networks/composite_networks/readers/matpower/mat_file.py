"""The fields of the case in a .mat file."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...tables.text_file import read_bytes
from ...wording import listed


def _value(array: Any) -> Any:
    """As a script gives it: a matrix, a string, the rows of a cell array, or a struct."""
    if not isinstance(array, np.ndarray):
        return array
    if array.dtype.names:
        return {name: _value(array.flat[0][name]) for name in array.dtype.names} if array.size == 1 else array
    if array.dtype.kind == "U":
        return str(array.item()) if array.size == 1 else [[str(text)] for text in array.flat]
    if array.dtype.kind == "O" and array.ndim == 2:
        return [[_value(cell) for cell in row] for row in array]
    return array.astype(float) if array.dtype.kind in "biuf" else array


def mat_fields(path: Path) -> dict[str, Any]:
    """Of the one struct that has a `bus`, or else the file's own variables."""
    from scipy.io import loadmat

    data = read_bytes(path)
    try:
        with warnings.catch_warnings(action="error"):
            variables = {name: _value(value) for name, value in loadmat(io.BytesIO(data)).items() if name[:2] != "__"}
    except Exception as error:  # Damage surfaces as whatever the parser happens to raise.
        raise InputError(
            f"{path.name}: cannot be read as a .mat file. It is damaged, or in the HDF5 format of version 7.3. "
            "Save it again with save('case.mat', 'mpc', '-v7'), or as a .m file with savecase."
        ) from error
    cases = [name for name, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1:
        raise InputError(f"{path.name}: holds the cases {listed(cases)}. Save one of them in a file of its own.")
    return variables[cases[0]] if cases else variables
