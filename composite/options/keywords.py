"""The options as the keywords of Python functions: their types for editors, and their meanings for `help`.

A function takes `**options: Unpack[AssessKeywords]`, and so receives only those that were given. The types are those
that a caller may pass, which are wider than those that the models keep. A test holds the two together.
"""

import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

import pandas as pd

from .checked import Checked
from .sizing import DurationRule

TableOrFile: TypeAlias = pd.DataFrame | str | PathLike[str]
Buses: TypeAlias = int | str | Iterable[int | str]
Function = TypeVar("Function", bound=Callable[..., Any])


class StateKeywords(TypedDict, total=False):
    peak_mw: float | None
    rating_scale: float
    ratings: Literal["continuous", "long-term", "short-term"]
    shedding: Literal["least", "cost"]
    curtailable_share: float | None
    network: Literal["dc", "ac", "copperplate"]
    switching: Literal["full", "minimal"]
    tap_changers: bool
    evaluator: Literal["fast", "reference"]


class LoadAndOutageKeywords(TypedDict, total=False):
    """The options of an assessment that the pumped-storage method takes too."""

    peak_mw: float | None
    load: TableOrFile | pd.Series | Iterable[float] | None
    months: int | str | Iterable[int] | None
    step_h: float | None
    load_uncertainty: float
    outage_data: TableOrFile | Sequence[TableOrFile] | None
    maintenance: TableOrFile | None


class AssessKeywords(StateKeywords, LoadAndOutageKeywords, total=False):
    failures: Literal["all", "units", "branches"]
    method: Literal["sampling", "sequential", "enumeration", "analytical"]
    damage_function: TableOrFile | None
    order: int | None
    min_probability: float | None
    variance_reduction: bool
    cov: float
    bus_cov: float | None
    saving_cov: float
    samples: int | None
    years: int | None
    max_samples: int | None
    max_seconds: float | None
    audit: int
    seed: int | None
    workers: int | None
    scheduler: Any


class CapacityKeywords(AssessKeywords, total=False):
    measure: Literal["elcc", "efc", "ecc"]
    metric: Literal["EENS", "EDLC", "EFLC"]
    growth: Literal["proportional", "flat"]
    standard: float | None
    buses: Buses | None
    tolerance_mw: float | None
    unit_outage_rate: float
    unit_mttr_h: float


class SizingKeywords(AssessKeywords, total=False):
    rules: DurationRule | Sequence[DurationRule]
    capacity_value_mw: float | None
    tolerance_mw: float | None
    power_margin: float
    availability: float
    charge_efficiency: float
    discharge_efficiency: float
    unit_outage_rate: float
    unit_mttr_h: float


def with_options(*models: type[Checked], **defaults: Any) -> Callable[[Function], Function]:
    """Spell out a function's `**options` in its signature and its docstring. How it is called does not change.

    The meanings and the defaults are those of the models, but for the `defaults` that the function has of its own.
    """

    def spell_out(function: Function) -> Function:
        signature = inspect.signature(function)
        *parameters, options = signature.parameters.values()
        keywords = function.__globals__[options.annotation.removeprefix("Unpack[").removesuffix("]")]
        lines = ["Other Parameters", "----------------"]
        for name, field in (item for model in models for item in model.model_fields.items()):
            if name in keywords.__annotations__:
                kind = _short(keywords.__annotations__[name])
                default = defaults.get(name, field.default)
                parameters.append(
                    options.replace(name=name, kind=options.KEYWORD_ONLY, default=default, annotation=kind)
                )
                lines += [f"{name} : {kind}, default {default!r}", f"    {field.description}"]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        section = "\n".join(lines)
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
            "Returns\n---", f"{section}\n\nReturns\n---"
        )
        return function

    return spell_out


def _short(annotation: Any) -> str:
    """As it would be written, without the names of modules."""
    return re.sub(r"(\w+\.)+", "", inspect.formatannotation(annotation))
