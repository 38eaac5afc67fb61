"""A program that turns the .mat file on its standard input into JSON. It imports nothing of this package."""

import io
import json
import sys
import warnings
from typing import Any

import numpy as np
from scipy.io import loadmat


def _value(array: Any) -> Any:
    """A string, the rows of a cell array, `{"struct": fields}`, `{"matrix": rows}`, or None for anything else."""
    if not isinstance(array, np.ndarray):
        return None
    if array.dtype.names:
        return (
            {"struct": {name: _value(array.flat[0][name]) for name in array.dtype.names}} if array.size == 1 else None
        )
    if array.dtype.kind == "U":
        return str(array.item()) if array.size == 1 else [[str(text)] for text in array.flat]
    if array.ndim != 2:
        return None
    if array.dtype.kind == "O":
        return [[_value(cell) for cell in row] for row in array]
    return {"matrix": array.tolist()} if array.dtype.kind in "biuf" else None


if __name__ == "__main__":
    with warnings.catch_warnings(action="error"):
        variables = loadmat(io.BytesIO(sys.stdin.buffer.read()))
    print(json.dumps({"struct": {name: _value(value) for name, value in variables.items() if name[:2] != "__"}}))
