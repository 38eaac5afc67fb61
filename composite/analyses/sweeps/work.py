"""One job, as a worker does it."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from threading import Lock, get_ident

import pandas as pd

from composite.analyses.assessment import assess_scenario
from composite.analyses.capacity.valuation import capacity_value
from composite.options import Options
from composite.results.assessment import Result
from composite.results.capacity import CapacityValue
from composite.results.output.sweep_summary import AT_POINT
from composite.scenario import build_scenario
from composite_networks.errors import InputError, out_of_memory

from .difference import Side, savings
from .jobs import INDICES, Job

Outcome = Result | CapacityValue | str
"""A result, or why there is none."""

# The base and the latest points of the grid, by key. Every worker finds the same ones for itself, and jobs come point
# by point. The threads of one worker wait for each other, so that none is assessed twice.
_kept: dict[str, Side] = {}
_MOST_KEPT = 4
_lock = Lock()


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Each result keeps its warnings, and the sweep gives each of them once."""
    logger, thread = logging.getLogger("composite"), get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.getMessage().startswith("Compiling")

    logger.addFilter(from_elsewhere)
    try:
        yield
    finally:
        logger.removeFilter(from_elsewhere)


def _assessed(job: Job) -> Side:
    scenario = build_scenario(job.system, Options.checked(**job.options, workers=1))
    result, findings = assess_scenario(scenario)
    if result.run["interrupted"]:
        raise KeyboardInterrupt
    return Side(scenario, result, findings.modes)


def _unchanged(job: Job) -> Side:
    """The base, or the unchanged study at a point of the grid."""
    with _lock:
        key = job.assessment_key
        side = _kept[key] = _kept.pop(key) if key in _kept else _assessed(job)
        while len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
    return side


def _saved(before: Side, after: Side, *, same: bool) -> pd.DataFrame:
    """A plain difference comes without a note, however rough it is."""
    table, target = savings(before, after, same=same), after.scenario.options.saving_cov
    value, error, note = table.loc[0, ["value", "std_error", "note"]]
    is_rough = not note and error > target * abs(value)
    return table.assign(note=f"The saving's cov is above {target:g}.") if is_rough else table


def _result(job: Job) -> Result | CapacityValue:
    if job.ask != INDICES:
        return capacity_value(job.system, **job.options, workers=1)
    if job.base is None:
        return _unchanged(job).result
    against = {"saved": job.base} | ({f"saved{AT_POINT}": job.point} if job.point else {})
    others = {other.assessment_key: _unchanged(other) for other in against.values()}
    side = others.get(job.assessment_key) or _assessed(job)
    if job.assessment_key in others:  # It may have a saving_cov of its own.
        side = side._replace(scenario=replace(side.scenario, options=_with_target(side.scenario.options, job)))
    found = {key: _saved(other, side, same=key == job.assessment_key) for key, other in others.items()}
    tables = {name: found[other.assessment_key] for name, other in against.items()}
    return replace(side.result, tables={**side.result.tables, **tables})


def _with_target(options: Options, job: Job) -> Options:
    return options.model_copy(update={"saving_cov": Options.checked(**job.options).saving_cov})


def work(job: Job) -> Outcome:
    try:
        with _without_warnings():
            result = _result(job)
    except InputError as error:
        return str(error)
    except MemoryError as error:
        return out_of_memory(error)
    except Exception as error:  # Whatever goes wrong in one scenario, the others go on.
        return f"{type(error).__name__}: {error}"
    if result.run["interrupted"]:
        raise KeyboardInterrupt
    return replace(result, run=result.run | {"options": result.run["options"] | job.settings})
