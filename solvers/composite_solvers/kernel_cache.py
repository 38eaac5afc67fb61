"""Compiled kernels on disk, each under a name that follows everything compiled into it.

Numba notices a change in a kernel's own file only. But the routines that a kernel calls, the global constants that they
read and the order of its named tuples' fields are compiled in too, from whichever module.

Numba's files also have no checksum, and share an index that machines saving at once can leave pointing to each other's
code. Here each file stands alone, and one that cannot be used is compiled again.
"""

import hashlib
import linecache
import logging
import pickle
import sys
import threading
from contextlib import suppress
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from numba import config, types
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.misc.appdirs import AppDirs

from composite_networks.writing import write_whole

_COMPILER = (
    sys.implementation.cache_tag,
    getattr(sys, "abiflags", ""),
    numba.__version__,
    llvmlite.__version__,
    np.__version__,
)
_CHECKSUM_BYTES = 16
_warned = threading.Lock()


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


def _digest(value: Any) -> str:
    return hashlib.blake2b(repr(value).encode(), digest_size=6).hexdigest()


def _folders(source: Path) -> tuple[Path, Path]:
    """Where the kernels of a source file may be, the preferred folder first. These are Numba's own choices."""
    own = f"{source.parent.name}_{_digest(str(source.parent))}"
    preferred = Path(config.CACHE_DIR, own) if config.CACHE_DIR else source.parent / "__pycache__"
    return preferred, Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, own)


class _Entry(NamedTuple):
    """One kernel, for one list of argument types on one type of machine. Its file is a checksum and then a pickle."""

    paths: list[Path]
    identity: bytes
    """The checksum covers this too, so that a stale file or another machine's fails it as a damaged one does."""

    def _checksum(self, pickled: bytes) -> bytes:
        return hashlib.blake2b(self.identity + pickled, digest_size=_CHECKSUM_BYTES).digest()

    def read(self) -> bytes | None:
        for path in self.paths:
            with suppress(OSError):
                data = path.read_bytes()
                checksum, pickled = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
                if checksum == self._checksum(pickled):
                    return pickled
        return None

    def write(self, pickled: bytes) -> None:
        failures = []
        for path in self.paths:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                write_whole(path, self._checksum(pickled) + pickled)
                return
            except OSError as error:
                failures.append(f"{path.parent} ({error.strerror})")
        if _warned.acquire(blocking=False):
            logging.getLogger("composite").warning(
                "Compiling will be repeated in later runs, as kernels cannot be saved in %s. "
                "Set NUMBA_CACHE_DIR to a folder that can be written.",
                " or ".join(failures),
            )


class KernelCache(NullCache):
    """The name is worked out at a kernel's first call: importing costs nothing, and every global is defined by then."""

    def __init__(self, function: Any, settings: Any) -> None:
        self._function = function
        self._settings = settings

    def _entry(self, argument_types: Any, codegen: Any) -> _Entry:
        function = self._function
        digest = _digest((self._settings, _describe([function, argument_types], set())))
        # The compiled symbols take this name, so two versions of a kernel cannot be confused in one process.
        function.__qualname__ = f"{function.__name__}_{digest}"
        source = Path(function.__code__.co_filename).absolute()
        name = f"{source.stem}.{function.__qualname__}-{_digest((_COMPILER, codegen.magic_tuple()))}.kernel"
        lines = linecache.getlines(function.__code__.co_filename, function.__globals__)
        return _Entry([folder / name for folder in _folders(source)], repr((name, lines)).encode())

    def load_overload(self, argument_types: Any, context: Any) -> Any:
        context.refresh()
        pickled = self._entry(argument_types, context.codegen()).read()
        return None if pickled is None else CompileResult._rebuild(context, *pickle.loads(pickled))

    def save_overload(self, argument_types: Any, compiled: Any) -> None:
        # Code that holds an address of this process is of no use to another.
        if not compiled.library.has_dynamic_globals:
            self._entry(argument_types, compiled.codegen).write(serialize.dumps(compiled._reduce()))
