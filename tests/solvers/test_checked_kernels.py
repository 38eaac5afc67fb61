"""Every kernel with its indices checked, and as plain Python."""

import json
import os
import subprocess
import sys

import pytest

import kernel_jobs

# Unoptimised code compiles sooner, and these jobs are tiny.
UNCHECKED = {"NUMBA_BOUNDSCHECK": "0", "NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0"}
CHECKED = UNCHECKED | {"NUMBA_BOUNDSCHECK": "1"}

# The arrays are views of the middle of a larger one, so an unchecked index just outside them is harmless.
STRAY_INDICES = """
import json
from typing import NamedTuple
import numpy as np
from composite_solvers.jit import bare, kernel, routine, row

class Arrays(NamedTuple):
    vector: np.ndarray
    matrix: np.ndarray

@routine
def copy(arrays, k, i, j):
    row(arrays.matrix, i)[j] = arrays.vector[k]

@kernel
def copy_one(arrays, k, i, j):
    copy(bare(arrays), k, i, j)

def is_caught(k, i, j):
    memory = np.zeros(30)
    try:
        copy_one(Arrays(memory[2:6], memory[12:18].reshape(2, 3)), k, i, j)
    except IndexError:
        return True
    return False

indices = [(3, 1, 2), (4, 0, 0), (-1, 0, 0), (0, 2, 0), (0, -1, 0), (0, 0, 3), (0, 1, -1)]
print(json.dumps([is_caught(*three) for three in indices]))
"""


def run(script, settings):
    command = [sys.executable, "-W", "error::RuntimeWarning", script]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def eens():
    found = kernel_jobs.eens_by_job()
    assert min(found.values()) > 0
    return pytest.approx(found, rel=1e-6)


def test_a_stray_index_is_caught_even_after_an_unchecked_run_was_cached(tmp_path):
    script = tmp_path / "stray.py"
    script.write_text(STRAY_INDICES)
    assert run(script, UNCHECKED) == [False] * 7
    assert run(script, CHECKED) == [False] + [True] * 6


def test_every_kernel_stays_inside_its_arrays(eens):
    found = run(kernel_jobs.__file__, CHECKED)
    assert found["reached"]
    assert [name for name, reached in found["reached"].items() if not reached] == []
    assert found["eens"] == eens


def test_every_method_runs_as_plain_python(eens):
    assert run(kernel_jobs.__file__, {"NUMBA_DISABLE_JIT": "1"})["eens"] == eens
