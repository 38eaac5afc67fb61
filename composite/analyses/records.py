"""What every result records of its run, and the warnings that go with it."""

import json
import logging
import os
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

from composite.methods.common.findings import Run
from composite.options import Options, StateOptions
from composite.scenario import Scenario
from composite.scenario.base_case import intact_warnings
from composite_networks.system import System
from composite_solvers.ac_data import ac_notes
from composite_solvers.stopping import Stopped


@cache
def version() -> str:
    return metadata.version("composite-reliability")


def recorded(options: Options | Mapping[str, Any]) -> dict[str, Any]:
    """The options as JSON holds them. A table is recorded by its kind."""

    def describe(value: Any) -> str:
        return os.fspath(value) if isinstance(value, os.PathLike) else f"<{type(value).__name__}>"

    return json.loads(json.dumps(dict(options), default=describe))


def run_record(scenario: Scenario) -> dict[str, Any]:
    """The entries of `run` that do not depend on how the run went."""
    options = scenario.options
    known = {"case": scenario.system.name, "version": version(), "method": options.method, "network": options.network}
    return known | {"seed": None, "cov": None, "options": recorded(options)}


def system_warnings(system: System, options: StateOptions) -> list[str]:
    if options.network != "ac":
        return [*options.network_warnings(), *system.notes]
    unused = {
        "curtailable_share": options.curtailable_share is not None or (system.buses["curtailable_share"] < 1).any(),
        "priority": options.shedding == "least" and system.buses["priority"].notna().any(),
    }
    advice = "On an AC network the losses decide among the buses, so {} has no effect. Shed by cost to rank them."
    return [*system.notes, *ac_notes(system), *(advice.format(name) for name, given in unused.items() if given)]


def _intact_in_time(scenario: Scenario, run: Run) -> list[str]:
    try:
        with run.preparing("Solving the intact network", run.after(0.5)):
            return intact_warnings(scenario)
    except Stopped:
        return ["There was no time within max_seconds to check whether the intact network sheds load at its peak."]


def input_warnings(scenario: Scenario, run: Run | None = None) -> list[str]:
    of_system = system_warnings(scenario.system, scenario.options)
    of_intact = _intact_in_time(scenario, run) if run else intact_warnings(scenario)
    return list(dict.fromkeys((*of_system, *scenario.demand.notes, *of_intact)))


def unsolved_warnings(probability: float, treatment: str) -> list[str]:
    return [f"Unsolved states have a probability of {probability:.2g}. {treatment}"] if probability else []


def log_warnings(warnings: list[str]) -> list[str]:
    for warning in warnings:
        logging.getLogger("composite").warning("%s", warning)
    return warnings
