"""Quick versions of the studies."""

import runpy
from pathlib import Path

import numpy as np
import pytest

STUDIES = Path(__file__).parents[2] / "studies"


def study(name):
    return runpy.run_path(str(STUDIES / f"{name}.py"))


@pytest.mark.parametrize("case", ["rbts", "rts79", "rts79_weak"])
def test_intervals_cover_the_reference(case):
    covered = study("error_bars")["deviations"](case, range(25), cov=0.02).abs() < 1.96
    # At a true 95 %, an estimate misses more than 5 of 25 once in a thousand.
    assert covered.shape[1] >= 6 and covered.sum().min() >= 20


def test_tindemans_and_strbac():
    table = study("tindemans_strbac")["compare"](cov=0.005)
    error = np.hypot(table["published_std_error"], table["ours_std_error"])
    assert ((table["ours"] - table["published"]).abs() < 3.5 * error).all()
