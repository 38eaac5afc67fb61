"""docs/api.md lists exactly the public names, with their signatures."""

import dataclasses
import inspect
import re
from pathlib import Path

import pandas as pd

import composite
from composite import models, power_flows, pumped_storage

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
MODULES = {"": composite, "models.": models, "power_flows.": power_flows, "pumped_storage.": pumped_storage}
# Users get these from functions and never make them, so their fields are listed in place of their arguments.
RETURNED = (
    *(composite.System, composite.Result, composite.CapacityValue, composite.Sweep, composite.StorageSizing),
    *(composite.Progress, pumped_storage.ResultTable, models.Weather),
)


def argument(parameter):
    default = parameter.default
    if default is parameter.empty:
        return str(parameter.replace(annotation=parameter.empty))
    shown = f"{default:g}" if isinstance(default, float) else getattr(default, "__name__", repr(default))
    return f"{parameter.name}={shown}".replace("'", '"')


def signature(thing):
    if not callable(thing) or thing in (*RETURNED, composite.InputError):
        return ""
    parameters = [one for one in inspect.signature(thing).parameters.values() if one.name != "self"]
    if "options" in getattr(thing, "__annotations__", ()):  # The page leaves them to the table of the flags.
        own = [one for one in parameters if one.name in thing.__annotations__]
        parameters = [*own, inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)]
    parts, kinds = [argument(one) for one in parameters], [one.kind for one in parameters]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        parts.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    return f"({', '.join(parts)})"


def members(kind):
    inherited = [base for base in (ValueError, tuple, pd.DataFrame) if issubclass(kind, base)]
    names = {name for name in dir(kind) if not any(hasattr(base, name) for base in inherited)}
    if dataclasses.is_dataclass(kind):
        fields = {field.name for field in dataclasses.fields(kind)}
        names = names | fields if kind in RETURNED else names - fields
    return {
        f"{kind.__name__}.{name}{signature(getattr(kind, name, None))}" for name in names if not name.startswith("_")
    }


def public_names():
    things = {prefix + name: getattr(module, name) for prefix, module in MODULES.items() for name in module.__all__}
    kinds = {*RETURNED, *filter(inspect.isclass, things.values())}
    return {name + signature(thing) for name, thing in things.items()}.union(*map(members, kinds))


def test_the_page_lists_exactly_the_public_names():
    listed = {name for cell in re.findall(r"^\| (`.*?`) \| \S", PAGE, re.M) for name in re.findall("`(.*?)`", cell)}
    assert listed == public_names()
