"""How kernels are compiled and cached.

A `kernel` is called from Python, and a `routine` from a kernel. Numba counts references to every array in a
tuple on every call, which costs more than a small routine's work, so a kernel first makes its tuples `bare`.
Run as plain Python, through `kernel.py_func`, the same code works on the arrays with their bounds checked.
"""

from __future__ import annotations

import hashlib
import logging
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

from numba import njit, types
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_KERNELS: set[Any] = set()


@cache
def _fingerprint(folder: Path) -> str:
    sources = sorted({*Path(__file__).parent.glob("*.py"), *folder.glob("*.py")})
    return hashlib.blake2b(b"".join(source.read_bytes() for source in sources), digest_size=6).hexdigest()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use, keep it on disk, and let threads run it side by side."""
    # Numba notices a change in a kernel's own file only, and not in the routines that it calls.
    function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename).parent)
    try:
        compiled = njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder for the cache is writable.
        compiled = njit(nogil=True, **_OPTIONS)(function)
    _KERNELS.add(compiled)
    return compiled


def routine(function: Function) -> Function:
    """Let kernels call a function."""
    return register_jitable(**_OPTIONS)(function)


class PerThread(threading.local, Generic[T]):
    """Called, it gives the calling thread's own copy of a kernel's working arrays."""

    def __init__(self, build: Callable[[], T]) -> None:
        self._build = cache(build)

    def __call__(self) -> T:
        return self._build()


class _CompileNotice(event.Listener):
    def __init__(self) -> None:
        self._said = threading.Lock()

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in _KERNELS and self._said.acquire(blocking=False):
            logging.getLogger("composite").warning("Compiling kernels. They are cached, so later runs skip this.")

    def on_end(self, ended: Any) -> None:
        """Nothing more to say."""


event.register("numba:compile", _CompileNotice())


def bare(arrays: T) -> T:
    """In a kernel, a named tuple with pointers for its C-contiguous arrays. Matrices are read with `row`."""
    return arrays


def row(matrix: Any, i: int) -> Any:
    """A row of a bare matrix."""
    return matrix[i]


def _bare_type(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types([_bare_type(member) for member in kind], kind.instance_class)
    if not isinstance(kind, types.Array):
        return kind
    if kind.layout != "C" or kind.ndim > 2 or kind.dtype == types.boolean:
        raise TypeError(f"Only C-contiguous vectors and matrices of numbers can be made bare, not {kind}.")
    pointer = types.CPointer(kind.dtype)
    return pointer if kind.ndim == 1 else types.Tuple([pointer, types.intp])


def _bare_value(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        members = [_bare_value(context, builder, k, builder.extract_value(value, i)) for i, k in enumerate(kind)]
        return context.make_tuple(builder, _bare_type(kind), members)
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    if kind.ndim == 1:
        return array.data
    return context.make_tuple(builder, _bare_type(kind), [array.data, builder.extract_value(array.shape, 1)])


@intrinsic
def _to_pointers(typing: Any, arrays: Any) -> Any:
    return _bare_type(arrays)(arrays), lambda context, builder, _, args: _bare_value(context, builder, arrays, args[0])


@intrinsic
def _offset(typing: Any, pointer: Any, items: Any) -> Any:
    return pointer(pointer, types.intp), lambda context, builder, _, args: builder.gep(args[0], [args[1]])


@overload(bare, strict=False)
def _compiled_bare(arrays: Any) -> Any:
    return lambda arrays: _to_pointers(arrays)


@overload(row, strict=False)
def _compiled_row(matrix: Any, i: Any) -> Any:
    return lambda matrix, i: _offset(matrix[0], matrix[1] * i)
