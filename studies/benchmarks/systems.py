"""The systems of the benchmarks and of the study of error bars."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import composite

# Each is a second circuit beside this branch, or so many MW of rating on it. The savings run from large to very small.
REINFORCEMENTS = {
    "rbts": ["L9", "L1", "L2", "L3", "L4", "L5", "L8", ("L1", 110), ("L2", 100), ("L3", 100)],
    "secure500": ["L243", "L261", "L303", "L232", "L433", "L45", "L2", "L105", "L353", ("L251", 400)],
}


def case(name: str) -> composite.System:
    rts79 = composite.load("rts79")
    if name == "rts79_weak":
        return replace(rts79, name=name, branches=rts79.branches.assign(rating_mva=0.6 * rts79.branches["rating_mva"]))
    if (folder := Path(__file__).parents[1] / "cases" / name).is_dir():
        return replace(composite.load(folder), load=rts79.load)
    return composite.load(name)


def reinforcements(name: str) -> list[dict[str, Any]]:
    return [
        {"name": f"{one} doubled", "branch.new.like": one}
        if isinstance(one, str)
        else {"name": "{} at {} MW".format(*one), f"branch.{one[0]}.rating_mva": one[1]}
        for one in REINFORCEMENTS[name]
    ]
