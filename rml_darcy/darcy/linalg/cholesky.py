"""Left-looking supernodal Cholesky factors, of one matrix or of a bundle that share a pattern.

A matrix that is not positive definite gives NaN, in its own lane only.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.dissection import Pattern, owners
from rml_darcy.darcy.linalg.lanes import (
    add,
    compiled,
    inlined,
    is_zero,
    load,
    sqrt,
    store,
    zero,
    zeros,
)

_SPARE = 512
"""Entries past the end. The unrolled loops overrun into them, which saves testing for the edge."""

_BLAS_WORK = 1_500
"""An update of more multiplications than this is faster in BLAS."""


@dataclass(frozen=True)
class Factor:
    pattern: Pattern
    values: Array
    """L, with its diagonal inverted."""

    def solve(self, load: Array) -> Array:
        """A⁻¹ load, and zero at fixed unknowns. One factor can take a bundle of loads."""
        out, work = zeros(len(load), load), zeros(2 * len(load), load)
        solve_triangles(*self.pattern[:5], self.values, self.values, load, out, work)
        return out

    def log_determinant(self) -> Array:
        """Of A, in each lane."""
        first, panel = self.pattern.first, owners(self.pattern.first)
        place = np.arange(len(panel)) - first[panel]
        diagonal = self.pattern.offset[panel] + place * (np.diff(first)[panel] + 1)
        return -2 * np.log(self.values[diagonal]).sum(axis=0)

    def root(self) -> sparse.csr_matrix:
        """R with R Rᵀ = A, for one matrix with no fixed unknowns."""
        pattern = self.pattern
        panel = owners(pattern.offset)
        place, column = np.divmod(
            np.arange(len(panel)) - pattern.offset[panel], np.diff(pattern.first)[panel]
        )
        row, column = pattern.rows[pattern.row_start[panel] + place], column + pattern.first[panel]
        values = self.values[: len(panel)].copy()
        values[row == column] **= -1
        used = (row >= column) & (values != 0)
        return sparse.csr_matrix((values[used], (pattern.order[row[used]], column[used])))


def storage(pattern: Pattern, like: Array) -> Array:
    """Zeros in which to assemble a matrix or bundle, at `pattern.slots`."""
    return zeros(pattern.offset[-1] + _SPARE, like)


def factorise(pattern: Pattern, values: Array) -> Factor:
    """Overwrites an assembled `storage` with its factor."""
    _factorise(*pattern[1:], values)
    return Factor(pattern, values)


def factorise_matrix(pattern: Pattern, matrix: sparse.spmatrix) -> Factor:
    lower = sparse.tril(matrix.tocsr(), format="coo")
    values = storage(pattern, lower.data)
    values[pattern.slots(lower.row, lower.col, matrix.shape[0])] = lower.data
    return factorise(pattern, values)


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
def _update(
    values: Array, source: int, depth: int, height: int, width: int, to: Indices, columns: Indices
) -> None:
    """Subtracts P P[:width]ᵀ, in tiles of 4 × 2. P is (height, depth) and starts at `source`."""
    for j in range(0, width, 2):
        left = source + j * depth
        for i in range(j, height, 4):
            top = source + i * depth
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero(values)
            for k in range(depth):
                a, b = load(values, left + k), load(values, left + depth + k)
                r0, r1 = load(values, top + k), load(values, top + depth + k)
                r2, r3 = load(values, top + 2 * depth + k), load(values, top + 3 * depth + k)
                a0, a1, a2, a3 = a0 - r0 * a, a1 - r1 * a, a2 - r2 * a, a3 - r3 * a
                b0, b1, b2, b3 = b0 - r0 * b, b1 - r1 * b, b2 - r2 * b, b3 - r3 * b
            add_four(values, to, i, load(columns, j), (a0, a1, a2, a3))
            if j + 1 < width:
                add_four(values, to, i, load(columns, j + 1), (b0, b1, b2, b3))


@inlined
def add_four(x: Array, to: Indices, first: int, shift: int, sums: Any) -> None:
    add(x, load(to, first) + shift, sums[0])
    add(x, load(to, first + 1) + shift, sums[1])
    add(x, load(to, first + 2) + shift, sums[2])
    add(x, load(to, first + 3) + shift, sums[3])


@inlined
def _finish_panel(values: Array, start: int, width: int, height: int) -> None:
    for j in range(width):
        pivot_row = start + j * width
        for i in range(j, height, 4):
            sums = four_dots(values, start + i * width, width, 1, values, pivot_row, j)
            for k in range(min(4, height - i)):
                add(values, start + (i + k) * width + j, sums[k])
        inverse = 1.0 / sqrt(load(values, pivot_row + j))
        store(values, pivot_row + j, inverse)
        for i in range(j + 1, height):
            store(values, start + i * width + j, load(values, start + i * width + j) * inverse)


@compiled
def _factorise(
    first: Indices,
    offset: Indices,
    row_start: Indices,
    rows: Indices,
    update_start: Indices,
    update_source: Indices,
    update_row: Indices,
    update_width: Indices,
    values: Array,
) -> None:
    address, to = np.empty(first[-1], np.int64), np.empty(first[-1] + 4, np.int64)
    columns = np.empty(first[-1], np.int64)
    for panel in range(len(first) - 1):
        width, height = first[panel + 1] - first[panel], row_start[panel + 1] - row_start[panel]
        for i in range(height):
            store(address, load(rows, row_start[panel] + i), offset[panel] + i * width)
        for update in range(update_start[panel], update_start[panel + 1]):
            source, skipped = load(update_source, update), load(update_row, update)
            depth = load(first, source + 1) - load(first, source)
            start, top = load(offset, source) + skipped * depth, load(row_start, source) + skipped
            tall, wide = load(row_start, source + 1) - top, load(update_width, update)
            for i in range(tall):
                store(to, i, load(address, load(rows, top + i)))
            for i in range(3):
                store(to, tall + i, load(offset, len(offset) - 1))
            for j in range(wide):
                store(columns, j, load(rows, top + j) - load(first, panel))
            if values.ndim == 1:  # noqa: SIM102 (Numba prunes this branch only if it stands alone)
                if tall * wide * depth > _BLAS_WORK:
                    block = values[start : start + tall * depth].reshape(tall, depth)
                    product = np.dot(block, block[:wide].T).reshape(-1)
                    for i in range(tall):
                        for j in range(wide):
                            add(
                                values, load(to, i) + load(columns, j), -load(product, i * wide + j)
                            )
                    continue
            _update(values, start, depth, tall, wide, to, columns)
        _finish_panel(values, offset[panel], width, height)


@inlined
def _all_zero(x: Array, first: int, length: int) -> bool:
    k = 0
    while k < length and is_zero(load(x, first + k)):
        k += 1
    return k == length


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
    """out = (L Uᵀ)⁻¹ given, for two lower triangles on one pattern. `x` is twice as long."""
    size, panels = len(order), len(first) - 1
    for k in range(size):
        store(x, k, load(given, load(order, k)))

    for panel in range(panels):
        column, start, top = load(first, panel), load(offset, panel), load(row_start, panel)
        width, height = load(first, panel + 1) - column, load(row_start, panel + 1) - top
        if _all_zero(x, column, width):  # a point load reaches few panels
            continue
        for j in range(width):
            entry = load(x, column + j)
            for k in range(j):
                entry -= load(lower, start + j * width + k) * load(x, column + k)
            store(x, column + j, entry * load(lower, start + j * width + j))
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
        for i in range(width, height):  # gathered past the unknowns, to lie side by side
            store(x, size + i, load(x, load(rows, top + i)))
        for j in range(0, width, 4):
            below = start + width * width + j
            sums = four_dots(upper, below, 1, width, x, size + width, height - width)
            for k in range(min(4, width - j)):
                add(x, column + j + k, sums[k])
        for j in range(width - 1, -1, -1):
            entry = load(x, column + j) * load(upper, start + j * width + j)
            store(x, column + j, entry)
            for k in range(j):
                add(x, column + k, (0.0 - load(upper, start + j * width + k)) * entry)

    for k in range(size):
        store(out, load(order, k), load(x, k))
