"""When a sampled estimate agrees with an expected one."""

from pathlib import Path

import numpy as np
import pandas as pd


def expected_indices(run):
    """The place, index, value and standard error of each expected result of a run, from the more precise table."""
    folder, key = Path(__file__).parents[1] / "expected", ["run", "place", "index"]
    rows = pd.read_csv(folder / "indices.csv", index_col=key)
    rows.update(pd.read_csv(folder / "by_bus.csv", index_col=key))
    rows = rows.reset_index().query("run == @run")
    assert len(rows) >= 6
    return [("" if place == "system" else int(place), *rest) for _, place, *rest in rows.itertuples(index=False)]


def assert_agrees(result, place, index, expected, error=0.0):
    rows = result.indices[(result.indices["index"] == index) & (result.indices["place"] == place)]
    value, std_error = rows[["value", "std_error"]].iloc[0]
    assert abs(value - expected) <= 3.5 * np.hypot(std_error, error), (place, index, value, std_error, expected)
