"""Quick versions of the studies."""

import numpy as np
import pytest


@pytest.mark.parametrize(("case", "seeds"), [("rbts", 25), ("rts79", 25), ("rts79_weak", 25), ("secure73", 16)])
def test_intervals_cover_the_reference(study, case, seeds):
    error_bars = study("error_bars")
    table = error_bars.indices(error_bars.case(case), error_bars.reference(case), range(seeds), cov=0.05, workers=1)
    share = table["holds"] / table["runs"]
    assert len(share) >= 6 and share["system"].min() >= 0.8 and share.mean() >= 0.92 and share.min() >= 0.6
    np.testing.assert_allclose(table["ratio"]["system"], 1.0, atol=0.025)


def test_intervals_cover_the_exact_savings(study):
    table = study("error_bars").savings("rbts", range(4))
    assert len(table) == 10 and table["holds"].sum() >= 0.85 * table["runs"].sum()


def test_tindemans_and_strbac(study):
    table = study("tindemans_strbac").compare(cov=0.005)
    error = np.hypot(table["published_std_error"], table["ours_std_error"])
    assert ((table["ours"] - table["published"]).abs() < 3.5 * error).all()
