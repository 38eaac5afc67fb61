"""Do the error bars hold? How often the 95 % interval covers an independent result, over many seeds.

The interval includes the reference's own error. It is checked for the system's EENS and EDLC, and for those of
each bus that bears over 5 % of EENS.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import composite

REFERENCE = Path(__file__).parents[1] / "tests" / "expected" / "indices.csv"
CASES = {"rbts": ("rbts", 1.0), "rts79": ("rts79", 1.0), "rts79_weak": ("rts79", 0.6)}


def deviations(case: str, seeds: range, **options: object) -> pd.DataFrame:
    """A row a seed and a column an estimate: its distance from the reference, in combined standard errors."""
    reference = pd.read_csv(REFERENCE).query(f"run == '{case}-hourly'").set_index(["place", "index"])
    energy = reference.xs("EENS", level="index")["value"]
    reference = reference.loc[energy.index[energy > 0.05 * energy["system"]]]
    system, rows = composite.load(CASES[case][0]), []
    for seed in seeds:
        ours = composite.assess(system, rating_scale=CASES[case][1], seed=seed, **options).indices
        ours = ours.set_index([ours["place"].replace("", "system").astype(str), "index"]).loc[reference.index]
        rows.append((ours["value"] - reference["value"]) / np.hypot(ours["std_error"], reference["std_error"]))
    return pd.DataFrame(rows)


def main() -> None:
    for case in CASES:
        distance = deviations(case, range(200))
        table = pd.DataFrame({"covered": (distance.abs() < 1.96).mean(), "mean": distance.mean(), "sd": distance.std()})
        print(f"{case}, hourly, 200 seeds\n{table.round(3)}\n", flush=True)


if __name__ == "__main__":
    main()
