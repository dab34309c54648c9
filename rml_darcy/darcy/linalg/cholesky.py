"""Left-looking supernodal Cholesky factors, of one matrix or of a bundle that share a pattern.

A matrix that is not positive definite gives NaN, in its own lane only.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.dissection import WIDEST, Pattern, owners
from rml_darcy.darcy.linalg.lanes import (
    WIDTH,
    add,
    compiled,
    inlined,
    load,
    sqrt,
    store,
    store_window,
    window,
    zero,
    zeros,
)
from rml_darcy.darcy.linalg.triangles import add_four, four_dots, solve_triangles, substitute

_SPARE = 512
"""Entries past the end. The unrolled loops overrun into them, which saves testing for the edge."""
_AT_ONCE = 1_000_000
"""So many entries of a factor are unpacked at a time, since each needs ten temporaries."""


@dataclass(frozen=True)
class Factor:
    pattern: Pattern
    values: Array
    """L, with its diagonal inverted."""

    def solve(self, load: Array) -> Array:
        """A⁻¹ load, and zero at fixed unknowns. One factor can take a bundle of loads."""
        out, work = zeros(len(load), load), zeros(len(load) + WIDTH, load)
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
        offset = self.pattern.offset
        cuts = np.unique(np.searchsorted(offset, [*range(0, offset[-1], _AT_ONCE), offset[-1]]))
        return sparse.hstack([self._columns(*panels) for panels in pairwise(cuts)]).tocsr()

    def _columns(self, start: int, stop: int) -> sparse.csc_matrix:
        """Those of R in a run of panels."""
        order, first, offset, row_start, rows = self.pattern[:5]
        panel = start + owners(offset[start : stop + 1])
        slots = np.arange(offset[start], offset[stop])
        place, column = np.divmod(slots - offset[panel], np.diff(first)[panel])
        row, column = rows[row_start[panel] + place], column + first[panel]
        values = self.values[slots]
        values[row == column] **= -1
        used = (row >= column) & (values != 0)
        entries = values[used], (order[row[used]], column[used] - first[start])
        return sparse.csc_matrix(entries, shape=(len(order), first[stop] - first[start]))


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
def _update_one(
    values: Array,
    source: int,
    depth: int,
    height: int,
    width: int,
    to: Indices,
    columns: Indices,
    block: Array,
    flat: Array,
) -> None:
    """`_update` for one matrix, where the lanes are adjacent columns of the target.

    `block` is a bundle to work in, and `flat` the same memory as a vector.
    """
    j = 0
    while j < width:
        first, left = j, load(columns, j)
        for k in range(depth):
            store(block, k, zero(block))
        while j < width and load(columns, j) < left + WIDTH:
            for k in range(depth):
                entry = load(values, source + j * depth + k)
                store(flat, k * WIDTH + load(columns, j) - left, entry)
            j += 1
        for i in range(first, height, 4):
            sums = four_dots(values, source + i * depth, depth, 1, block, 0, depth)
            _add_windows(values, to, i, left, sums)


@inlined
def _add_windows(values: Array, to: Indices, first: int, shift: int, sums: Any) -> None:
    """A window may reach into the next row. It adds zeros there, and that row is stored later."""
    i0, i1 = load(to, first) + shift, load(to, first + 1) + shift
    i2, i3 = load(to, first + 2) + shift, load(to, first + 3) + shift
    old = window(values, i0), window(values, i1), window(values, i2), window(values, i3)
    store_window(values, i0, old[0] + sums[0])
    store_window(values, i1, old[1] + sums[1])
    store_window(values, i2, old[2] + sums[2])
    store_window(values, i3, old[3] + sums[3])


@inlined
def _finish_one(
    values: Array, start: int, width: int, height: int, block: Array, flat: Array
) -> None:
    """`_finish_panel` for one matrix, where the lanes are adjacent rows."""
    _finish_panel(values, start, width, width)
    for i in range(width, height, WIDTH):
        top = start + i * width
        for k in range(width):
            for lane in range(WIDTH):
                store(flat, k * WIDTH + lane, load(values, top + lane * width + k))
        substitute(values, start, width, block, 0)
        for lane in range(min(WIDTH, height - i)):
            for k in range(width):
                store(values, top + lane * width + k, load(flat, k * WIDTH + lane))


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
    columns, block = np.empty(first[-1], np.int64), np.empty((WIDEST, WIDTH))
    flat = block.reshape(-1)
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
            if values.ndim == 1:
                _update_one(values, start, depth, tall, wide, to, columns, block, flat)
            else:
                _update(values, start, depth, tall, wide, to, columns)
        if values.ndim == 1:
            _finish_one(values, offset[panel], width, height, block, flat)
        else:
            _finish_panel(values, offset[panel], width, height)
