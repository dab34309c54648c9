"""Solves with the triangular factors that `cholesky` leaves, for a vector or a bundle."""

from typing import Any

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.lanes import (
    WIDTH,
    add,
    compiled,
    inlined,
    is_zero,
    load,
    store,
    store_window,
    window,
    zero,
    zero_window,
)


@inlined
def four_dots(
    a: Array, start: int, apart: int, stride: int, x: Array, first: int, length: int
) -> tuple[Any, Any, Any, Any]:
    """Σₖ a[start + i·apart + k·stride] x[first + k] for i = 0, 1, 2, 3."""
    s0 = s1 = s2 = s3 = zero(x)
    for k in range(length):
        entry, at = load(x, first + k), start + k * stride
        s0 -= load(a, at) * entry
        s1 -= load(a, at + apart) * entry
        s2 -= load(a, at + 2 * apart) * entry
        s3 -= load(a, at + 3 * apart) * entry
    return s0, s1, s2, s3


@inlined
def add_four(x: Array, to: Indices, first: int, shift: int, sums: Any) -> None:
    add(x, load(to, first) + shift, sums[0])
    add(x, load(to, first + 1) + shift, sums[1])
    add(x, load(to, first + 2) + shift, sums[2])
    add(x, load(to, first + 3) + shift, sums[3])


@inlined
def substitute(lower: Array, start: int, width: int, x: Array, column: int) -> None:
    """Solves with the triangle at the top of a panel, in place."""
    for j in range(0, width, 4):
        sums = four_dots(lower, start + j * width, width, 1, x, column, j)
        for i in range(min(4, width - j)):
            row, entry = start + (j + i) * width, load(x, column + j + i) + sums[i]
            for k in range(j, j + i):
                entry -= load(lower, row + k) * load(x, column + k)
            store(x, column + j + i, entry * load(lower, row + j + i))


@inlined
def _all_zero(x: Array, first: int, length: int) -> bool:
    k = 0
    while k < length and is_zero(load(x, first + k)):
        k += 1
    return k == length


@inlined
def _gather(
    upper: Array, below: int, width: int, rows: Indices, top: int, end: int, x: Array, column: int
) -> None:
    """Subtracts Pᵀ x[rows[top:end]] from x[column:]. P is `width` wide, and starts at `below`."""
    for j in range(0, width, 4):
        s0 = s1 = s2 = s3 = zero(x)
        for i in range(end - top):
            entry, at = load(x, load(rows, top + i)), below + i * width + j
            s0 -= load(upper, at) * entry
            s1 -= load(upper, at + 1) * entry
            s2 -= load(upper, at + 2) * entry
            s3 -= load(upper, at + 3) * entry
        for k in range(min(4, width - j)):
            add(x, column + j + k, (s0, s1, s2, s3)[k])


@inlined
def _gather_one(
    upper: Array, below: int, width: int, rows: Indices, top: int, end: int, x: Array, column: int
) -> None:
    """The same for one vector, where the lanes are adjacent columns."""
    spare = len(x) - WIDTH
    for j in range(0, width, WIDTH):
        sums = zero_window(x)
        for i in range(end - top):
            sums -= window(upper, below + i * width + j) * load(x, load(rows, top + i))
        store_window(x, spare, sums)
        for k in range(min(WIDTH, width - j)):
            add(x, column + j + k, load(x, spare + k))


@compiled
def solve_triangles(
    order: Indices,
    first: Indices,
    offset: Indices,
    row_start: Indices,
    rows: Indices,
    lower: Array,
    upper: Array,
    given: Array,
    out: Array,
    x: Array,
) -> None:
    """out = (L Uᵀ)⁻¹ given, for two lower triangles on one pattern. `x` is `WIDTH` longer."""
    size, panels = len(order), len(first) - 1
    for k in range(size):
        store(x, k, load(given, load(order, k)))

    for panel in range(panels):
        column, start, top = load(first, panel), load(offset, panel), load(row_start, panel)
        width, height = load(first, panel + 1) - column, load(row_start, panel + 1) - top
        if _all_zero(x, column, width):  # a point load reaches few panels
            continue
        substitute(lower, start, width, x, column)
        for i in range(width, height, 4):
            sums = four_dots(lower, start + i * width, width, 1, x, column, width)
            if i + 4 <= height:
                add_four(x, rows, top + i, 0, sums)
            else:
                for k in range(height - i):
                    add(x, load(rows, top + i + k), sums[k])

    for panel in range(panels - 1, -1, -1):
        column, start, top = load(first, panel), load(offset, panel), load(row_start, panel)
        width, height = load(first, panel + 1) - column, load(row_start, panel + 1) - top
        below = start + width * width
        if x.ndim == 1:
            _gather_one(upper, below, width, rows, top + width, top + height, x, column)
        else:
            _gather(upper, below, width, rows, top + width, top + height, x, column)
        for j in range(width - 1, -1, -1):
            entry = load(x, column + j) * load(upper, start + j * width + j)
            store(x, column + j, entry)
            for k in range(j):
                add(x, column + k, (0.0 - load(upper, start + j * width + k)) * entry)

    for k in range(size):
        store(out, load(order, k), load(x, k))
