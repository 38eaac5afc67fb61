"""EDNS of the RTS at three rating scales, beside the figures of Tindemans and Strbac.

Theirs are from the notebook for "Accelerating system adequacy assessment using the multilevel Monte Carlo
approach" (2020), in which line 14-16 has a reactance of 0.059.
"""

from dataclasses import replace

import pandas as pd

import composite

PUBLISHED = {1.0: (0.1483, 0.0015), 0.9: (0.1676, 0.0032), 0.8: (0.1863, 0.0048)}


def compare(cov: float = 0.002) -> pd.DataFrame:
    system = composite.load("rts79")
    branches = system.branches.copy()
    branches.loc["L23", "x_pu"] = 0.059
    rows = {}
    for scale, published in PUBLISHED.items():
        ours = composite.assess(replace(system, branches=branches), rating_scale=scale, cov=cov, seed=1).system
        rows[scale] = (*published, *ours.loc["EDNS", ["value", "std_error"]])
    columns = ["published", "published_std_error", "ours", "ours_std_error"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("rating_scale")


if __name__ == "__main__":
    print(compare().round(4))
