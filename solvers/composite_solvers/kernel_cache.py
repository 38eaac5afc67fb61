"""Compiled kernels on disk, each under a name that follows everything compiled into it.

Numba notices a change in a kernel's own file only. But the routines that a kernel calls, the global constants that they
read and the order of its named tuples' fields are compiled in too, from whichever module.
"""

import hashlib
from numbers import Number
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.caching import FunctionCache, NullCache


def _describe_code(code: CodeType, function: FunctionType, seen: set[Any]) -> Any:
    constants = [
        _describe_code(constant, function, seen) if isinstance(constant, CodeType) else repr(constant)
        for constant in (None if constant is function.__doc__ else constant for constant in code.co_consts)
    ]
    used = [function.__globals__.get(name) for name in code.co_names]
    return code.co_code, code.co_names, code.co_varnames, constants, _describe(used, seen, code.co_names)


def _describe(value: Any, seen: set[Any], attributes: tuple[str, ...] = ()) -> Any:
    """What the compiler reads from a value, the same in every process. Of a module, it reads only `attributes`."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType) and value not in seen:
        seen.add(value)
        bound = [value.__defaults__, *(cell.cell_contents for cell in value.__closure__ or ())]
        return value.__name__, _describe_code(value.__code__, value, seen), _describe(bound, seen)
    if isinstance(value, ModuleType) and value is not np and (value, attributes) not in seen:
        seen.add((value, attributes))
        return _describe([vars(value).get(name) for name in attributes], seen, attributes)
    if isinstance(value, types.BaseTuple):
        return _describe([getattr(value, "instance_class", None), *value], seen)
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", None), [_describe(member, seen, attributes) for member in value]
    if isinstance(value, type):
        return value.__module__, value.__qualname__, getattr(value, "_fields", None)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return value if isinstance(value, Number | np.generic | str | types.Type) else getattr(value, "__name__", None)


class KernelCache(NullCache):
    """The name is worked out at a kernel's first call: importing costs nothing, and every global is defined by then."""

    def __init__(self, function: Any, settings: Any) -> None:
        self._function = function
        self._settings = settings

    def _files(self, argument_types: Any) -> Any:
        described = repr((self._settings, _describe([self._function, argument_types], set())))
        digest = hashlib.blake2b(described.encode(), digest_size=6).hexdigest()
        self._function.__qualname__ = f"{self._function.__name__}_{digest}"
        try:
            return FunctionCache(self._function)
        except RuntimeError:  # No folder for the cache is writable.
            return NullCache()

    def load_overload(self, argument_types: Any, context: Any) -> Any:
        return self._files(argument_types).load_overload(argument_types, context)

    def save_overload(self, argument_types: Any, compiled: Any) -> None:
        self._files(argument_types).save_overload(argument_types, compiled)
