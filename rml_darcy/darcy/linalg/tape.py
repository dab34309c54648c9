"""Automatic differentiation: a calculation is recorded on a tape, which gives its derivatives.

Every value is (n, 1) for one sample or (n, WIDTH) for a bundle, so the two broadcast. A tangent
or cotangent may be a bundle where the value is single: that gives WIDTH derivatives at once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.lanes import WIDTH, each_row
from rml_darcy.darcy.linalg.rows import SparseRows, scaled

Jvp = Callable[..., Array]
"""The parents' tangents ↦ the result's. A parent that does not vary has None."""
Vjp = Callable[[Array], Sequence[Array | None]]
"""The result's cotangent ↦ the parents'. It may give None for one that does not vary."""

_serial = count()


class Traced:
    """A value, and how it follows from those that vary."""

    __slots__ = ("again", "jvp", "parents", "serial", "value", "varies", "vjp")
    __array_ufunc__ = None  # so that `array * traced` comes here
    jvp: Jvp
    vjp: Vjp

    def __init__(self, value: Array, varies: bool = False) -> None:
        self.value, self.varies, self.serial = value, varies, next(_serial)
        self.parents: Sequence[Traced] = ()
        self.again: Callable[[], Traced] | None = None

    def __len__(self) -> int:
        return len(self.value)

    def __add__(self, other: Operand) -> Traced:
        other = _traced(other)
        return pointwise(self.value + other.value, (self, None), (other, None))

    def __sub__(self, other: Operand) -> Traced:
        other = _traced(other)
        return pointwise(self.value - other.value, (self, None), (other, -1.0))

    def __mul__(self, other: Operand) -> Traced:
        other = _traced(other)
        return pointwise(self.value * other.value, (self, other.value), (other, self.value))

    def __truediv__(self, other: Operand) -> Traced:
        return self * inverse(_traced(other))

    def __pow__(self, power: Array | float) -> Traced:
        return pointwise(self.value**power, (self, power * self.value ** (power - 1)))

    def __neg__(self) -> Traced:
        return self * -1.0

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, rows: slice) -> Traced:
        def vjp(cotangent: Array) -> list[Array]:
            whole = np.zeros((len(self), cotangent.shape[1]))
            whole[rows] = cotangent
            return [whole]

        return derived(self.value[rows], [self], lambda tangent: tangent[rows], vjp)


Operand = Traced | Array | float


def constant(values: Any) -> Traced:
    """A number or a vector, the same in every lane."""
    return Traced(np.asarray(values, float).reshape(-1, 1))


def derived(value: Array, parents: Sequence[Traced], jvp: Jvp, vjp: Vjp) -> Traced:
    """The result of an operation. Where nothing varies, nothing is kept."""
    result = Traced(value, any(parent.varies for parent in parents))
    if result.varies:
        result.parents, result.jvp, result.vjp = parents, jvp, vjp
    return result


def deferred(value: Array, again: Callable[[], Traced], after: Traced) -> Traced:
    """A value whose calculation is not kept. Each sweep records it `again`, and then drops it.

    It may follow from any older values. The latest is `after`, which gives its place in a sweep.
    """
    result = Traced(value, varies=True)
    result.parents, result.again = [after], again
    return result


def pointwise(value: Array, *slopes: tuple[Traced, Array | float | None]) -> Traced:
    """A function entry by entry, given each argument with its slope (None is 1)."""
    varying = [(parent, slope) for parent, slope in slopes if parent.varies]
    if not varying:
        return Traced(value)

    def jvp(*tangents: Array) -> Array:
        terms = [_scaled(t, s) for t, (_, s) in zip(tangents, varying, strict=True)]
        change = sum(terms[1:], terms[0])
        return change if len(change) == len(value) else np.repeat(change, len(value), axis=0)

    def vjp(cotangent: Array) -> list[Array]:
        terms = [(p, _scaled(cotangent, s)) for p, s in varying]
        return [t if len(t) == len(p) else t.sum(axis=0, keepdims=True) for p, t in terms]

    return derived(value, [parent for parent, _ in varying], jvp, vjp)


def _scaled(x: Array, slope: Array | float | None) -> Array:
    if slope is None:
        return x
    # NumPy is slow to broadcast along an axis as short as the lanes.
    if x.shape[1] == WIDTH and np.shape(slope) == (len(x), 1):
        return scaled(flat(np.asarray(slope, float)), flat(x))
    return x * slope


def linear(
    forward: Callable[[Array], Array], transposed: Callable[[Array], Array], x: Traced
) -> Traced:
    return derived(forward(x.value), [x], forward, lambda cotangent: [transposed(cotangent)])


def times(matrix: SparseRows | Array, x: Traced) -> Traced:
    """A known matrix times x."""
    if isinstance(matrix, SparseRows):
        return linear(on_lanes(matrix.times), on_lanes(matrix.transposed_times), x)
    return linear(matrix.dot, matrix.T.dot, x)


def picked(matrix: SparseRows, x: Traced) -> Traced:
    """The same, for a matrix that fills few rows. An adjoint that needs none of them ends here."""

    def vjp(cotangent: Array) -> list[Array | None]:
        share = on_lanes(matrix.transposed_times)(cotangent)
        return [share if share.any() else None]

    forward = on_lanes(matrix.times)
    return derived(forward(x.value), [x], forward, vjp)


def transposed_times(matrix: SparseRows, x: Traced) -> Traced:
    return linear(on_lanes(matrix.transposed_times), on_lanes(matrix.times), x)


@dataclass(frozen=True)
class Product:
    """A product of sparse matrices that is never multiplied out."""

    factors: tuple[SparseRows, ...]

    @classmethod
    def of(cls, *matrices: Any) -> Product:
        return cls(tuple(x if isinstance(x, SparseRows) else SparseRows.of(x) for x in matrices))

    def times(self, x: Traced) -> Traced:
        for factor in reversed(self.factors):
            x = times(factor, x)
        return x

    def transposed_times(self, x: Traced) -> Traced:
        for factor in self.factors:
            x = transposed_times(factor, x)
        return x


def summed(terms: Sequence[tuple[Product, Traced]]) -> Traced:
    """Σ Aᵀx over these pairs. The terms are added in place, as each fills few of the entries."""
    lasts = [product.factors[-1] for product, _ in terms]
    parts = [Product(product.factors[:-1]).transposed_times(x) for product, x in terms]

    def add_up(*values: Array | None) -> Array:
        given = [(last, x) for last, x in zip(lasts, values, strict=True) if x is not None]
        lanes, out = max(x.shape[1] for _, x in given), None
        for last, x in given:
            out = last.transposed_times(flat(x, lanes), out)
        assert out is not None
        return out.reshape(len(out), -1)

    def vjp(cotangent: Array) -> list[Array | None]:
        pairs = zip(lasts, parts, strict=True)
        return [on_lanes(last.times)(cotangent) if x.varies else None for last, x in pairs]

    return derived(add_up(*(x.value for x in parts)), parts, add_up, vjp)


def inverse(x: Traced) -> Traced:
    value = 1 / x.value
    return pointwise(value, (x, -value * value)) if x.varies else Traced(value)


def total(x: Traced) -> Traced:
    """The sum of the entries, (1, lanes)."""
    return times(np.ones((1, len(x))), x)


def added(terms: Sequence[Traced]) -> Traced:
    return sum(terms[1:], terms[0])


def joined(parts: Sequence[Traced]) -> Traced:
    """The parts end to end."""
    if len(parts) == 1:
        return parts[0]
    ends = np.cumsum([len(part) for part in parts]).tolist()
    places = [slice(end - len(part), end) for part, end in zip(parts, ends, strict=True)]

    def join(*pieces: Array | None) -> Array:
        whole = np.zeros((ends[-1], max(p.shape[1] for p in pieces if p is not None)))
        for place, piece in zip(places, pieces, strict=True):
            if piece is not None:
                whole[place] = piece
        return whole

    value = join(*(part.value for part in parts))
    return derived(value, parts, join, lambda cotangent: [cotangent[at] for at in places])


def on_lanes(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Makes a function of a vector or a bundle take and give our two shapes."""

    def call(x: Array) -> Array:
        result = function(flat(x))
        return result.reshape(len(result), x.shape[1])

    return call


def on_rows(function: Callable[[Array], Array], rows: Array, size: int) -> Array:
    """Applies a function of our two shapes to a stack, giving (len(rows), size)."""

    def call(x: Array) -> Array:
        result = function(x.reshape(len(x), -1))
        return result[:, 0] if x.ndim == 1 else np.broadcast_to(result, (size, x.shape[1]))

    return each_row(call, rows, size)


def flat(x: Array, lanes: int = 1) -> Array:
    """x as the compiled loops take it, in at least so many lanes."""
    x = np.repeat(x, lanes, axis=1) if x.shape[1] < lanes else np.ascontiguousarray(x)
    return x.reshape(-1) if x.shape[1] == 1 else x


def _traced(x: Operand) -> Traced:
    return x if isinstance(x, Traced) else Traced(np.atleast_2d(x))
