"""Composite (HL-II) power system reliability.

`load` reads a system, `assess` estimates its indices, and `curtailment` solves one given state.
`outage_table` and `generation_adequacy` are the classic tools for generation alone.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Each name is imported on first use, which keeps the numerical libraries out of `hl2 --help`.
# A submodule must not be called by one of these names: importing it would replace the function.
_HOMES = {
    "CapacityValue": "composite.results.capacity",
    "InputError": "composite_networks.errors",
    "Progress": "composite.methods.common.findings",
    "Resource": "composite_networks.resources.resource",
    "Result": "composite.results.assessment",
    "Storage": "composite_networks.resources.storage",
    "StorageSizing": "composite.results.sizing",
    "Sweep": "composite.results.sweep",
    "System": "composite_networks.system",
    "assess": "composite.analyses.assessment",
    "capacity_value": "composite.analyses.capacity.valuation",
    "curtailment": "composite.analyses.given_states",
    "generation_adequacy": "composite.analyses.generation",
    "load": "composite_networks.readers",
    "outage_table": "composite.analyses.generation",
    "read_result": "composite.results.reading",
    "sweep": "composite.analyses.sweeps.run",
    "size_storage": "composite.analyses.sizing",
}

if TYPE_CHECKING:
    from composite import models, power_flows, pumped_storage  # noqa: F401
    from composite.analyses.assessment import assess as assess
    from composite.analyses.capacity.valuation import capacity_value as capacity_value
    from composite.analyses.generation import generation_adequacy as generation_adequacy
    from composite.analyses.generation import outage_table as outage_table
    from composite.analyses.given_states import curtailment as curtailment
    from composite.analyses.sizing import size_storage as size_storage
    from composite.analyses.sweeps.run import sweep as sweep
    from composite.methods.common.findings import Progress as Progress
    from composite.results.assessment import Result as Result
    from composite.results.capacity import CapacityValue as CapacityValue
    from composite.results.reading import read_result as read_result
    from composite.results.sizing import StorageSizing as StorageSizing
    from composite.results.sweep import Sweep as Sweep
    from composite_networks.errors import InputError as InputError
    from composite_networks.readers import load as load
    from composite_networks.resources.resource import Resource as Resource
    from composite_networks.resources.storage import Storage as Storage
    from composite_networks.system import System as System

    __version__: str
else:
    __all__ = sorted([*_HOMES, "__version__"])

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("composite-reliability")
        if name in ("models", "power_flows", "pumped_storage"):
            return import_module(f"composite.{name}")
        if name in _HOMES:
            return getattr(import_module(_HOMES[name]), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
