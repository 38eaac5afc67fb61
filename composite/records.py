"""What every result records of its run, and the warnings that go with it."""

from __future__ import annotations

import json
import logging
import os
from functools import cache
from importlib import metadata
from typing import Any

from .intact import intact_warnings
from .options import Options
from .scenario import Scenario


@cache
def _version() -> str:
    return metadata.version("composite-reliability")


def _recorded(options: Options) -> dict[str, Any]:
    """The options as JSON holds them. A table is recorded by its kind."""

    def describe(value: Any) -> str:
        return os.fspath(value) if isinstance(value, os.PathLike) else f"<{type(value).__name__}>"

    return json.loads(json.dumps(dict(options), default=describe))


def run_record(scenario: Scenario) -> dict[str, Any]:
    """The entries of `run` that do not depend on how the run went."""
    options = scenario.options
    known = {"case": scenario.system.name, "version": _version(), "method": options.method, "network": options.network}
    return known | {"seed": None, "cov": None, "options": _recorded(options)}


def input_warnings(scenario: Scenario) -> list[str]:
    return list(dict.fromkeys((*scenario.system.notes, *scenario.demand.notes, *intact_warnings(scenario))))


def unsettled_warnings(probability: float, treatment: str) -> list[str]:
    return [f"No solver settled states with a probability of {probability:.2g}. {treatment}"] if probability else []


def said(warnings: list[str]) -> list[str]:
    for warning in warnings:
        logging.getLogger("composite").warning("%s", warning)
    return warnings
