"""The fields of the case in a .mat file."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from composite_networks.errors import InputError
from composite_networks.tables.text_file import read_bytes
from composite_networks.wording import listed

_PROGRAM = Path(__file__).with_name("mat_to_json.py")


def _value(value: Any) -> Any:
    """As a script gives it: a matrix, a string, the rows of a cell array, or a struct."""
    if not isinstance(value, dict):
        return value
    if "matrix" in value:
        return np.array(value["matrix"], float, ndmin=2)
    return {name: _value(field) for name, field in value["struct"].items()}


def mat_fields(path: Path) -> dict[str, Any]:
    """Of the one struct that has a `bus`, or else the file's own variables."""
    # One wrong byte can crash scipy's compiled reader, so it runs in a process of its own.
    done = subprocess.run([sys.executable, "-P", _PROGRAM], input=read_bytes(path), capture_output=True, check=False)
    if done.returncode:
        raise InputError(
            f"{path.name}: cannot be read as a .mat file. It is damaged, or in the HDF5 format of version 7.3. "
            "Save it again with save('case.mat', 'mpc', '-v7'), or as a .m file with savecase."
        )
    variables = _value(json.loads(done.stdout))
    cases = [name for name, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1:
        raise InputError(f"{path.name}: holds the cases {listed(cases)}. Save one of them in a file of its own.")
    return variables[cases[0]] if cases else variables
