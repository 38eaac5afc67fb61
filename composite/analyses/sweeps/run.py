"""A sweep, from a study to its folder."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from os import PathLike, fspath
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp
from typing import Any, Unpack
from weakref import finalize

import pandas as pd

from composite.analyses.records import log_warnings, version
from composite.execution.cluster import ClusterLost, connected
from composite.execution.workers import available_cores
from composite.methods.common.findings import Progress, check_progress
from composite.methods.common.precision import seed_of
from composite.options import Options
from composite.options.keywords import AssessKeywords, with_options
from composite.results.output import json_form
from composite.results.sweep import Sweep
from composite.study.study import Study, read_study
from composite_networks.errors import InputError
from composite_networks.paths import expanded
from composite_networks.readers import CaseSource

from . import folder as saved
from .executors import in_processes, in_this_process, on_cluster
from .jobs import INDICES, Job, Planner

_UNFINISHED = "Not finished. Run the sweep again."
_OUTDATED = "Its savings are an earlier version's, and may be wrong. Run the sweep again."
_MOST_WARNINGS = 100


@dataclass
class _Ledger:
    """A sweep so far. Scenarios with the same inputs share a key, and are done once."""

    folder: Path
    """Where it is saved."""
    run: dict[str, Any]
    """The entries of `Sweep.run` that are known before any work."""
    rows: list[tuple[str, dict[str, Any], str]] = field(default_factory=list)
    """By scenario: its name, its changes and its key."""
    cells: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By key, what each finished job puts in the summary."""
    warnings: dict[str, None] = field(default_factory=dict)
    """Each once, in the order in which they came."""
    reused: set[str] = field(default_factory=set)
    """The keys that an earlier sweep had finished."""
    released_keys: dict[str, str] = field(default_factory=dict)
    """By key, that under which the first release would have saved the job."""
    outdated: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By key, the first release's part of the summary. It stands until the job has been done again."""

    @property
    def keys(self) -> list[str]:
        """Of all that is to be done, the base first."""
        return list(dict.fromkeys(filter(None, (self.run["base"], *(key for *_, key in self.rows)))))

    def enter(self, key: str, found: Mapping[str, Any]) -> None:
        self.warn(found["warnings"])
        if (error := found.get("error", "")) and key in self.outdated:
            self.warn([f"A scenario could not be recomputed, and keeps its earlier figures. {error}"])
        else:
            self.outdated.pop(key, None)
        self.cells[key] = {**found["summary"], "error": error}

    def resume(self) -> None:
        """Take up what the folder holds."""
        for key in self.keys:
            if found := saved.finished(self.folder, key):
                self.enter(key, found)
                self.reused.add(key)
            elif found := saved.released(self.folder, self.released_keys.get(key, key)):
                self.outdated[key] = {**found["summary"], "note": _OUTDATED, "error": ""}
        if count := sum(key in self.outdated for *_, key in self.rows):
            found_here = f"An earlier version, whose savings could be wrong, saved {count:,} of the scenarios."
            self.warn([f"{found_here} Their savings and indices are recomputed. The earlier results stay on disk."])

    def _saved_as(self, key: str) -> str:
        return self.released_keys[key] if key in self.outdated else key

    def warn(self, warnings: Sequence[str]) -> None:
        new = [warning for warning in warnings if warning not in self.warnings]
        self.warnings |= dict.fromkeys(log_warnings(new[: _MOST_WARNINGS - len(self.warnings)]))

    def write(self, seconds: float) -> Sweep:
        keys = list(dict.fromkeys(key for _, changes, _ in self.rows for key in changes))
        cells = self.cells | self.outdated
        found = pd.DataFrame([cells.get(key, {"error": _UNFINISHED}) for *_, key in self.rows])
        notes = [name for name in found if name.endswith("_note")]
        last = [name for name in ("period", "samples", "converged", "note", *notes, "error") if name in found]
        found = found.astype({name: float for name in found if name not in (*last, "bus")})
        found = found[[*(name for name in found if name not in last), *last]]
        found = found.fillna(dict.fromkeys(("note", "period", *notes), ""))
        named = pd.DataFrame([{"scenario": name, **changes} for name, changes, _ in self.rows])
        if "samples" in keys and "samples" in found:
            named["samples"] = named["samples"].fillna(found["samples"])
        summary = named.join(found.drop(columns=keys, errors="ignore"))
        summary = summary.assign(hash=[self._saved_as(key) for *_, key in self.rows])
        done = (summary["error"] == "") & pd.Series([key not in self.outdated for *_, key in self.rows])
        reused = summary["hash"].isin(self.reused)
        counts = {"computed": (done & ~reused).sum(), "reused": reused.sum(), "failed": (~done).sum()}
        base = self._saved_as(self.run["base"]) if cells.get(self.run["base"], {}).get("error") == "" else None
        run = json_form.plain(self.run | counts | {"base": base, "seconds": seconds, "warnings": list(self.warnings)})
        sweep = Sweep(summary=summary, keys=keys, run=run, folder=self.folder)
        sweep.save(self.folder)
        # Storing fixes the types of the columns, so this is the sweep that `read_result` gives.
        return Sweep._restored(sweep._stored(), self.folder)


def _planned(study: Study, folder: Path) -> tuple[Planner, _Ledger]:
    """Everything is checked before anything is written."""
    seed = study.options.get("seed")
    seed = seed_of(Options.checked(seed=saved.earlier_seed(folder) if seed is None else seed))
    planner = Planner(study, seed)
    asks = set()
    run = {"case": planner.base.system.name, "version": version(), "seed": seed, "base": None}
    ledger = _Ledger(folder, run | {"options": planner.base.settings})
    rows, has_past = {}, (folder / "scenarios").is_dir()
    for job in planner.checked():
        rows[job.number] = job.name, job.changes, job.key
        if has_past:
            ledger.released_keys[job.key] = job.released_key
        ledger.warn(job.warnings)
        asks.add(job.ask)
        if job.ask == INDICES and not ledger.run["base"]:
            planner.check(planner.base)
            ledger.run["base"] = planner.base.key
            ledger.released_keys[planner.base.key] = planner.base.released_key
    ledger.rows = [rows[number] for number in sorted(rows)]
    if study.valuation and asks == {INDICES}:
        ledger.warn(['No scenario uses [capacity_value]. For capacity values, add ask = "capacity-value" to [sweep].'])
    if all(study.options.get(name) is not None for name in ("workers", "scheduler")):
        ledger.warn(["A sweep on a cluster does not use workers."])
    return planner, ledger


def _do(planner: Planner, ledger: _Ledger, options: Options, progress: Callable[[Progress], None] | None) -> None:
    wanted = ledger.keys
    left = {key for key in wanted if key not in ledger.cells}

    def jobs() -> Generator[Job, None, None]:
        for part in ([planner.base], planner):
            for job in part:
                if job.key in left:
                    left.remove(job.key)
                    yield job

    if not left:
        return
    with connected(options.scheduler) as cluster:
        if cluster:
            done = on_cluster(jobs(), cluster)
        elif options.workers == 1:
            done = in_this_process(jobs())
        else:  # Even for one job: the last one left may be the one that kills its process.
            done = in_processes(jobs(), min(options.workers or available_cores(), len(left)))
        with closing(done):
            for job, outcome in done:
                failure: dict[str, Any] = {"summary": {}, "warnings": [], "error": outcome}
                ledger.enter(job.key, failure if isinstance(outcome, str) else saved.save(ledger.folder, job, outcome))
                if progress:
                    progress(Progress(len(ledger.cells), 0.0, 0.0, "", len(ledger.cells) / len(wanted), "scenarios"))


def run_sweep(study: Study, folder: Path, progress: Callable[[Progress], None] | None = None) -> Sweep:
    started = time.perf_counter()
    options = Options.checked(**study.options)
    planner, ledger = _planned(study, folder)
    with saved.claimed(folder):
        ledger.resume()
        # With this the seed is on disk before any work, and the summary no longer shows scenarios that have changed.
        ledger.write(0.0)
        try:
            _do(planner, ledger, options, progress)
        except (KeyboardInterrupt, ClusterLost):
            ledger.write(time.perf_counter() - started)
            raise
        return ledger.write(time.perf_counter() - started)


@with_options(Options)
def sweep(
    system: CaseSource,
    scenarios: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[AssessKeywords],
) -> Sweep:
    """Assess or value many scenarios, each a change to one system.

    Parameters
    ----------
    system
        A `System`, anything that `load` reads, or a study file.
    scenarios
        A grid, as a mapping of keys to the values to try, or a list of mappings that each hold a `name` and one
        scenario's changes. By default, those of the study file.
    out
        The folder in which each scenario is saved as it finishes. The same call then resumes.
    progress
        Called with a `Progress` after each scenario.

    Returns
    -------
    A `Sweep`, whose `summary` has a row for each scenario.

    Examples
    --------
    >>> swept = composite.sweep("rbts", {"peak_mw": [175, 195]}, method="analytical", workers=1)
    >>> swept.ranking["scenario"].tolist()
    ['peak_mw=175', 'peak_mw=195']
    """
    check_progress(progress)
    if isinstance(system, str | PathLike) and fspath(system).lower().endswith(".toml"):
        study = read_study(expanded(system))
    else:
        study = Study(system)
    study = study.overridden(options, json=None, out=None)
    if isinstance(scenarios, Mapping):
        study = replace(study, grid=scenarios, scenarios=())
    elif isinstance(scenarios, list | tuple) and all(isinstance(each, Mapping) for each in scenarios):
        study = replace(study, grid={}, scenarios=scenarios)
    elif scenarios is not None:
        raise InputError("scenarios must be a dict of keys to lists of values, or a list of dicts of changes.")
    if (folder := study.out if out is None else expanded(out)) is not None:
        return run_sweep(study, folder, progress)
    temporary = Path(mkdtemp(prefix="sweep-"))
    try:
        found = run_sweep(study, temporary, progress)
    except BaseException:
        rmtree(temporary, ignore_errors=True)
        raise
    finalize(found, rmtree, temporary, ignore_errors=True)
    return found
