"""One compiled loop for a single vector (n,) and for a bundle of vectors (n, WIDTH).

Sparse loops jump about too much for a compiler to vectorise, but systems that share a pattern all
jump alike. So `load` gives a number from a vector, and a SIMD register from a bundle, and the same
arithmetic serves both. Nothing here checks bounds.

A bundle in single precision has twice the lanes, in the same time and space.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import DTypeLike

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError

if getattr(numba.config, "DISABLE_JIT", False):
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but the flow solver is written in Numba's compiled operations"
        " and cannot run without them. Unset that variable, and run the command again."
    )

WIDTH = 8

# Fused multiply-adds, but no reordering: a lane then rounds as a single vector does.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_jit: Any = numba.njit
inlined: Any = _jit(forceinline=True, _nrt=False, **_OPTIONS)
primitive: Any = intrinsic
"""Defines an operation by the LLVM code that it emits."""


def compiled(function: Callable[..., Any]) -> Any:
    try:
        return _jit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Numba can write nowhere, so each process compiles for itself
        return _jit(**_OPTIONS)(function)


def width(kind: DTypeLike) -> int:
    return WIDTH * 8 // np.dtype(kind).itemsize


def bundles(rows: Array, kind: DTypeLike = float) -> list[tuple[slice, Array]]:
    """The rows of a stack as bundles, each with its place. The last row pads the last bundle."""
    lanes = width(kind)
    padding = -len(rows) % lanes
    padded = np.concatenate([rows, rows[[-1] * padding]]) if padding else rows
    return [
        (slice(first, first + lanes), np.ascontiguousarray(padded[first : first + lanes].T, kind))
        for first in range(0, len(rows), lanes)
    ]


def stacked(
    function: Callable[[Array, slice], dict[str, Array]],
    parts: list[tuple[slice, Array]],
    rows: int,
) -> dict[str, Array]:
    """Applies a function to each bundle of a stack, and makes stacks of the arrays that it gives.

    Those have the lanes on their last axis. A failed lane warns of nothing, and shows as NaN.
    """
    results: dict[str, Array] = {}
    with np.errstate(all="ignore"):
        for place, bundle in parts:
            for name, values in function(bundle, place).items():
                if name not in results:
                    results[name] = np.empty((parts[-1][0].stop, *values.shape[:-1]))
                results[name][place] = values.transpose(-1, *range(values.ndim - 1))
    return {name: values[:rows] for name, values in results.items()}


def evaluated(found: dict[str, Array], shape: tuple[int, ...], size: int) -> tuple[Array, Array]:
    """What `Model.evaluate` returns for a stack of this shape, given the results of `stacked`."""
    predicted = found.get("predicted", np.empty((0, size)))
    predicted[~np.isfinite(predicted).all(axis=1)] = np.nan
    return predicted, found.get("gradient", np.empty(shape))


def each_row(
    function: Callable[[Array], Array], rows: Array, size: int, kind: DTypeLike = float
) -> Array:
    """Applies a function of a vector or bundle to a stack, giving (len(rows), size)."""
    if len(rows) == 1:
        return function(np.ascontiguousarray(rows[0], float))[None]
    results, alone = np.empty((len(rows) + width(kind), size)), len(rows) % WIDTH == 1
    for place, bundle in bundles(rows[: len(rows) - alone], kind):
        results[place] = function(bundle).T
    if alone:
        results[len(rows) - 1] = each_row(function, rows[-1:], size)
    return results[: len(rows)]


class _Register(types.Type):
    def __init__(self, number: Any) -> None:
        self.number, self.lanes = number, width(number.name)
        super().__init__(f"Register({number})")


@register_model(_Register)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        number = manager.lookup(kind.number).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.lanes))


_REGISTER = _Register(types.float64)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def _entry(array: Any) -> Any:
    return array.dtype if array.ndim == 1 else _Register(array.dtype)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array, index = signature.args[:2]
    assert array.layout == "C"
    data = context.make_array(array)(context, builder, args[0]).data
    entries = builder.bitcast(data, context.get_value_type(_entry(array)).as_pointer())
    return builder.gep(entries, [context.cast(builder, args[1], index, types.intp)])


def _spread(context: Any, builder: Any, value: Any, kind: Any, register: Any) -> Any:
    if kind == register:
        return value
    number = context.cast(builder, value, kind, register.number)
    empty = ir.Constant(context.get_value_type(register), None)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), register.lanes), None)
    return builder.shuffle_vector(first, first, everywhere)


@primitive
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index]."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(address, align=array.dtype.bitwidth // 8)

    return _entry(array)(array, index), build


@primitive
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] = value."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(args[2], address, align=array.dtype.bitwidth // 8)

    return types.void(array, index, _entry(array)), build


@primitive
def window(_: Any, vector: Any, index: Any) -> Any:
    """vector[index : index + WIDTH], as a register."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _REGISTER(vector, index), build


@primitive
def store_window(_: Any, vector: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.void(vector, index, _REGISTER), build


@primitive
def zero_window(_: Any, vector: Any) -> Any:
    return _REGISTER(vector), lambda *_: ir.Constant(_VECTOR, None)


@primitive
def zero(_: Any, array: Any) -> Any:
    """A zero like the array's entries."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(_entry(array)), None)

    return _entry(array)(array), build


@primitive
def is_zero(_: Any, value: Any) -> Any:
    """Whether a number, or every lane of a register, is zero."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.IntType(value.lanes if isinstance(value, _Register) else 1)
        differs = builder.fcmp_unordered("!=", args[0], ir.Constant(args[0].type, None))
        return builder.icmp_unsigned("==", builder.bitcast(differs, bits), bits(0))

    return types.boolean(value), build


@primitive
def sqrt(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = f"v{value.lanes}" if isinstance(value, _Register) else ""
        name = f"llvm.sqrt.{lanes}f{getattr(value, 'number', value).bitwidth}"
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.call(
            numba.core.cgutils.get_or_insert_function(builder.module, kind, name), args
        )

    return value(value), build


def _define(instruction: str, *operators: Any) -> None:
    @primitive
    def operate(_: Any, left: Any, right: Any) -> Any:
        register = left if isinstance(left, _Register) else right

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, signature.args, strict=True)
            registers = [_spread(context, builder, *pair, register) for pair in pairs]
            return getattr(builder, instruction)(*registers, flags=("contract",))

        return register(left, right), build

    def select(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return operate(left, right)

        return (
            implementation if isinstance(left, _Register) or isinstance(right, _Register) else None
        )

    for symbol in operators:
        overload(symbol, jit_options={"forceinline": True})(select)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)


@inlined
def add(array: Array, index: int, value: Any) -> None:
    """array[index] += value."""
    store(array, index, load(array, index) + value)


def repeated(vector: Array, like: Array) -> Array:
    """A copy of the vector, or a bundle with it in each lane."""
    out: Array = np.empty((len(vector), *like.shape[1:]), _kind(like))
    _repeat(vector, out)
    return out


@compiled
def _repeat(vector: Array, out: Array) -> None:
    for row in range(len(vector)):
        store(out, row, zero(out) + load(vector, row))


def zeros(size: int, like: Array) -> Array:
    """A vector or bundle of zeros. A large bundle starts on a cache line, as its rows then do."""
    if like.ndim == 1:
        return np.zeros(size)
    kind = _kind(like)
    if size < 3_000:
        return np.zeros((size, width(kind)), kind)
    memory = np.empty((size + 1) * WIDTH)  # NumPy asks for huge pages here, but not in `zeros`
    memory.fill(0)
    skip = -memory.ctypes.data // 8 % WIDTH
    return memory[skip : skip + size * WIDTH].reshape(size, WIDTH).view(kind)


def _kind(like: Array) -> type:
    return np.float32 if like.dtype.char == "f" else np.float64


def columns(rows: Array) -> list[tuple[slice, Array]]:
    """Like `bundles`, but one row at a time, for systems too large to be held eight at once."""
    return [(slice(k, k + 1), np.array(row[:, None], float)) for k, row in enumerate(rows)]
