"""One job, as a worker does it."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from threading import get_ident

from composite.analyses.assessment import assess_scenario
from composite.analyses.capacity.valuation import capacity_value
from composite.options import Options
from composite.results.assessment import Result
from composite.results.capacity import CapacityValue
from composite.scenario import build_scenario
from composite_networks.errors import InputError

from .difference import Side, savings
from .jobs import INDICES, Job

Outcome = Result | CapacityValue | str
"""A result, or why there is none."""

# The latest base, by its key. Every worker finds the same one for itself.
_base: dict[str, Side] = {}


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


def _base_side(job: Job) -> Side:
    side = _base.get(job.key) or _assessed(job)
    _base.clear()
    _base[job.key] = side
    return side


def _result(job: Job) -> Result | CapacityValue:
    if job.ask != INDICES:
        return capacity_value(job.system, **job.options, workers=1)
    if job.base is None:
        return _base_side(job).result
    base, same = _base_side(job.base), replace(job, base=None).key == job.base.key
    side = base if same else _assessed(job)
    return replace(side.result, tables={**side.result.tables, "saved": savings(base, side, same=same)})


def work(job: Job) -> Outcome:
    try:
        with _without_warnings():
            result = _result(job)
    except InputError as error:
        return str(error)
    except Exception as error:  # Whatever goes wrong in one scenario, the others go on.
        return f"{type(error).__name__}: {error}"
    if result.run["interrupted"]:
        raise KeyboardInterrupt
    return replace(result, run=result.run | {"options": result.run["options"] | job.settings})
