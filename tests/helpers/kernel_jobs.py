"""Tiny jobs that between them reach every kernel. Run as a script, it prints what they found as JSON.

Numba reads its settings when it is imported, so each way to run the kernels needs a process of its own.
"""

import importlib
import json
from pathlib import Path

import numpy as np
import pandas as pd

import composite
import composite_networks
import composite_solvers
from composite_solvers import jit
from composite_solvers.dc.kernels import simplex
from random_networks import FEATURES, random_ac_system


def import_kernels():
    for package in (composite, composite_networks, composite_solvers):
        folder = Path(package.__file__).parent
        for path in folder.rglob("*.py"):
            if "@kernel" in path.read_text("utf-8"):
                importlib.import_module(".".join(path.relative_to(folder.parent).with_suffix("").parts))


def eens_by_job():
    """A new kernel that none of these reaches needs a job here."""
    meshed, rbts = random_ac_system(0, FEATURES), composite.load("rbts")
    states = pd.DataFrame({"output_pu": [0, 0.3, 1], "probability": [0.4, 0.4, 0.2]})
    table = composite.Resource("table", 1, 40, states=states)
    profile = composite.Resource("profile", 3, 30, profile=np.random.default_rng(0).random(8736))
    stored = rbts.add(profile, composite.Storage("store", 3, 10, 40))
    seeded = {"seed": 1, "workers": 1}
    results = {
        "sampling": composite.assess(meshed.add(table), samples=300, variance_reduction=False, **seeded),
        "importance sampling": composite.assess(rbts, samples=2000, **seeded),
        "ac": composite.assess(meshed, network="ac", samples=12, variance_reduction=False, **seeded),
        "sequential": composite.assess(stored, years=10, peak_mw=230, **seeded),
        "enumeration": composite.assess(meshed, method="enumeration", order=1, workers=1),
        "analytical": composite.assess(rbts, method="analytical"),
    }
    eens = {name: result.system.loc["EENS", "value"] for name, result in results.items()}
    pumped = composite.pumped_storage.simulate(stored, ratio=0.2, years=2, peak_mw=230, seed=1)
    return eens | {"pumped storage": pumped.loc["EENS", "value"]}


if __name__ == "__main__":
    simplex._MOST_GROWTH = 0.0  # So that even these small LPs rebuild their tableau.
    import_kernels()
    eens = eens_by_job()
    reached = {f"{kernel.__module__}.{kernel.__name__}": bool(kernel.signatures) for kernel in jit.KERNELS}
    print(json.dumps({"eens": eens, "reached": reached}))
