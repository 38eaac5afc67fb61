"""A sweep's folder: a saved result for each scenario, under the hash of its inputs, and the summary of them all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

from filelock import FileLock, Timeout

from composite.results.assessment import Result
from composite.results.capacity import CapacityValue
from composite.results.output import folders, json_form
from composite.results.output.sweep_summary import AT_POINT, BOUNDS
from composite.results.sweep import INDICES, SCENARIO_KINDS, scenario_folder
from composite_networks.errors import InputError

from .jobs import Job
from .unsolved import IN_DOUBT

_LOCK = ".sweep.lock"
_LIBRARIES = ("composite-reliability", "numba", "numpy", "scipy", "highspy")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """The system releases the lock when its process dies, so a killed sweep blocks no other."""
    folders.check_writable(folder, folders.SWEEP)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another sweep is running there. Wait for it, or use another folder.") from None
    try:
        yield
    finally:
        lock.release()


def earlier_seed(folder: Path) -> int | None:
    """So that the same command resumes, even where it leaves the seed to be drawn."""
    with suppress(InputError, KeyError, TypeError, ValueError):
        return int(folders.read(folder, folders.SWEEP)["run"]["seed"])
    return None


def _cells(result: Result | CapacityValue) -> dict[str, Any]:
    """The scenario's part of the summary."""
    cells: dict[str, Any] = {}
    if isinstance(result, CapacityValue):
        best = result.table.sort_values("value", ascending=False, kind="stable").iloc[0]
        cells = {"bus": str(best["bus"]), "value": best["value"], "std_error": best["std_error"], "note": best["note"]}
    else:
        system = result.system
        for name in (name for name in (*INDICES, "ECOST") if name in system.index):
            cells |= {name: system.loc[name, "value"], f"{name}_std_error": system.loc[name, "std_error"]}
        note = ""
        for kind in (kind for kind in ("saved", f"saved{AT_POINT}") if kind in result.tables):
            for row in result.tables[kind].to_dict("records"):
                name = f"{row['index']}_{kind}"
                cells |= {name: row["value"], **{f"{name}_{part}": row[part] for part in ("std_error", *BOUNDS)}}
            note = cells[f"EENS_{kind}_note"] = result.tables[kind]["note"].iloc[0]
        notes = (system.loc["EENS", "note"], note)
        cells |= {"period": system.loc["EENS", "unit"].removeprefix("MWh/"), "note": " ".join(filter(None, notes))}
    converged = result.run["converged"] and IN_DOUBT not in cells["note"]
    return json_form.plain(cells | {"samples": result.run["samples"], "converged": converged})


@cache
def _versions() -> dict[str, str]:
    return {"python": python_version(), **{name: version(name) for name in _LIBRARIES}}


def save(folder: Path, job: Job, result: Result | CapacityValue) -> dict[str, Any]:
    """Gives what `finished` will."""
    record = {
        "hash": job.key,
        "changes": json_form.plain(job.changes),
        "versions": _versions(),
        "summary": _cells(result),
    }
    folders.write(scenario_folder(folder, job.key), result._KIND, {**result._stored(), "scenario": record}, {})
    return {"summary": record["summary"], "warnings": result.run["warnings"]}


def finished(folder: Path, key: str) -> dict[str, Any] | None:
    """A saved scenario's part of the summary, and its warnings. None if it has not been saved."""
    path = scenario_folder(folder, key)
    if not (path / folders.DOCUMENT).exists():
        return None
    try:
        document = folders.read(path, *(kind._KIND for kind in SCENARIO_KINDS))
        return {"summary": dict(document["scenario"]["summary"]), "warnings": list(document["run"]["warnings"])}
    except (InputError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: holds no scenario that can be read. Remove it, and it will be done again.") from None


def released(folder: Path, key: str) -> dict[str, Any] | None:
    """As `finished`, for what an earlier version saved. It will be done again, so a damaged one is passed over."""
    with suppress(InputError):
        return finished(folder, key)
    return None
