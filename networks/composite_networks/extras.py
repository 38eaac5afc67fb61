"""The libraries that come with an extra, imported when they are used."""

from importlib import import_module
from types import ModuleType

from composite_networks.errors import InputError


def optional_module(module: str, *, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise InputError(
            f'{purpose} needs {library}. Install it with: pip install "composite-reliability[{extra}]"'
        ) from None
