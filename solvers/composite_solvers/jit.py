"""How kernels are compiled and cached.

A `kernel` is called from Python, and a `routine` from a kernel. Numba counts references to every array in a
tuple on every call, which costs more than a small routine's work, so a kernel first makes its tuples `bare`.

With `NUMBA_BOUNDSCHECK=1` a bare array keeps its length, and an index that is negative or too large raises IndexError.
With `NUMBA_DISABLE_JIT=1` the same code runs as plain Python, on the arrays themselves.

Numba's intrinsics and overloads belong in this file, since the cache follows them nowhere else.
"""

import logging
import operator
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from llvmlite import ir
from numba import config, njit, types
from numba.core import cgutils, event
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic, lower_builtin, models, overload, register_jitable, register_model

from .kernel_cache import KernelCache

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_SETTINGS = (Path(__file__).read_bytes(), bool(config.BOUNDSCHECK), int(config.OPT))
KERNELS: set[Any] = set()
"""Those of the modules imported so far."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use, keep it on disk, and let threads run it side by side."""
    if config.DISABLE_JIT:
        # Compiled integers wrap around, and compiled floats overflow, without a warning.
        return np.errstate(all="ignore")(function)
    compiled = njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(function, _SETTINGS)
    KERNELS.add(compiled)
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
        if started.data["dispatcher"] in KERNELS and self._said.acquire(blocking=False):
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


def trailing_zeros(word: np.uint64) -> int:
    """The position of the lowest bit that is set."""
    return (int(word) & -int(word)).bit_length() - 1


def subtract_product(values: Any, to: int, left: int, right: tuple[float, float, float, float]) -> None:
    """Of 2×2 blocks, stored by rows: from the one at `to`, take the one at `left` times the transpose of `right`.

    On bare arrays this is done in vector instructions, which Numba does not find by itself.
    """
    e, f, g, h = values[left], values[left + 1], values[left + 2], values[left + 3]
    a, b, c, d = right
    values[to] -= e * a + f * b
    values[to + 1] -= e * c + f * d
    values[to + 2] -= g * a + h * b
    values[to + 3] -= g * c + h * d


class _CheckedPointer(types.CPointer):
    """A pointer with the number of items, or of a matrix's rows, that it may reach."""


@register_model(_CheckedPointer)
class _CheckedPointerModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), ("length", types.intp)])


def _pointer(builder: Any, data: Any, length: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [data, length]) if config.BOUNDSCHECK else data


def _data(context: Any, builder: Any, pointer: Any, index: Any) -> Any:
    """A pointer's address, to be used with this index."""
    if not config.BOUNDSCHECK:
        return pointer
    cgutils.do_boundscheck(context, builder, index, builder.extract_value(pointer, 1))
    return builder.extract_value(pointer, 0)


@lower_builtin(operator.getitem, _CheckedPointer, types.Integer)
@lower_builtin(operator.setitem, _CheckedPointer, types.Integer, types.Any)
def _checked_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    item = builder.gep(_data(context, builder, args[0], index), [index])
    if len(args) == 2:
        return builder.load(item)
    builder.store(args[2], item)
    return context.get_dummy_value()


def _bare_type(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types([_bare_type(member) for member in kind], kind.instance_class)
    if not isinstance(kind, types.Array):
        return kind
    if kind.layout != "C" or kind.ndim > 2 or kind.dtype == types.boolean:
        raise TypeError(f"Only C-contiguous vectors and matrices of numbers can be made bare, not {kind}.")
    pointer = (_CheckedPointer if config.BOUNDSCHECK else types.CPointer)(kind.dtype)
    return pointer if kind.ndim == 1 else types.Tuple([pointer, types.intp])


def _bare_value(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        members = [_bare_value(context, builder, k, builder.extract_value(value, i)) for i, k in enumerate(kind)]
        return context.make_tuple(builder, _bare_type(kind), members)
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    pointer = _pointer(builder, array.data, builder.extract_value(array.shape, 0))
    if kind.ndim == 1:
        return pointer
    return context.make_tuple(builder, _bare_type(kind), [pointer, builder.extract_value(array.shape, 1)])


@intrinsic
def _to_pointers(typing: Any, arrays: Any) -> Any:
    return _bare_type(arrays)(arrays), lambda context, builder, _, args: _bare_value(context, builder, arrays, args[0])


@intrinsic
def _row_pointer(typing: Any, pointer: Any, width: Any, i: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        matrix, width, i = args
        return _pointer(builder, builder.gep(_data(context, builder, matrix, i), [builder.mul(width, i)]), width)

    return pointer(pointer, types.intp, types.intp), generate


@intrinsic
def _subtract_vectors(typing: Any, values: Any, to: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block, lane = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)
        target, source = (builder.bitcast(builder.gep(args[0], [at]), block.as_pointer()) for at in args[1:3])
        first, second = builder.load(source, align=8), ir.Constant(block, ir.Undefined)
        for k in range(4):
            second = builder.insert_element(second, builder.extract_value(args[3], k), lane(k))

        def lanes(vector: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(lane, 4), order))

        rest = builder.load(target, align=8)
        for k in range(2):
            factors = lanes(first, [k, k, k + 2, k + 2]), lanes(second, [k, k + 2, k, k + 2])
            rest = builder.fsub(rest, builder.fmul(*factors, flags=["contract"]), flags=["contract"])
        builder.store(rest, target, align=8)
        return context.get_dummy_value()

    return types.none(values, types.intp, types.intp, right), generate


@overload(subtract_product, strict=False)
def _compiled_subtract_product(values: Any, to: Any, left: Any, right: Any) -> Any:
    if values != types.CPointer(types.float64) or config.BOUNDSCHECK:
        return subtract_product
    return lambda values, to, left, right: _subtract_vectors(values, to, left, right)


@overload(bare, strict=False)
def _compiled_bare(arrays: Any) -> Any:
    return lambda arrays: _to_pointers(arrays)


@overload(row, strict=False)
def _compiled_row(matrix: Any, i: Any) -> Any:
    return lambda matrix, i: _row_pointer(matrix[0], matrix[1], i)


@overload(trailing_zeros, strict=False)
def _compiled_trailing_zeros(word: Any) -> Any:
    return lambda word: np.int64(numbers.trailing_zeros(word))
