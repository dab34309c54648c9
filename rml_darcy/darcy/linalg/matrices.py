"""Sparse matrices that share one pattern, each held as the vector of its entries."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.linalg import cholesky, lu
from rml_darcy.darcy.linalg.dissection import Pattern, dissect, owners
from rml_darcy.darcy.linalg.lanes import WIDTH, compiled, load, store, zero, zeros
from rml_darcy.darcy.linalg.rows import SparseRows, multiply
from rml_darcy.darcy.linalg.tape import flat
from rml_darcy.darcy.linalg.triangles import solve_triangles


@dataclass(frozen=True)
class Factors:
    """A = L Uᵀ on the free dofs. A solution is zero at the fixed ones."""

    pattern: Pattern
    lower: Array
    upper: Array
    _work: dict[int, Array] = field(default_factory=dict)

    def solve(self, given: Array, out: Array | None = None) -> Array:
        """`out`, if given, is zero at the fixed dofs."""
        right = flat(given, self.lower.size // len(self.lower))
        solution = zeros(len(right), right) if out is None else flat(out)
        if right.ndim not in self._work:
            self._work[right.ndim] = zeros(len(right) + WIDTH, right)
        work = self._work[right.ndim]
        solve_triangles(*self.pattern[:5], self.lower, self.upper, right, solution, work)
        return solution.reshape(len(solution), -1)

    def solve_transposed(self, given: Array) -> Array:
        return Factors(self.pattern, self.upper, self.lower).solve(given)


class Entries:
    """The entries that a sparse matrix has if it couples the dofs in each row of some blocks."""

    def __init__(self, size: int, *blocks: Indices) -> None:
        wide = (block.astype(np.int64) for block in blocks)
        keys = [np.unique(dofs[:, :, None] * size + dofs[:, None]) for dofs in wide]
        self.size, self._keys = size, np.unique(np.concatenate(keys))

    @property
    def places(self) -> tuple[Indices, Indices]:
        """The row and the column of each entry."""
        rows, columns = np.divmod(self._keys, self.size)
        return rows, columns

    def form(self, *pairs: tuple[sparse.csr_matrix, sparse.csr_matrix]) -> SparseRows:
        """The transpose of the map from c at some points to the entries of Σ Aᵀ diag(c) B.

        Each pair (A, B) evaluates something at those points.
        """
        forms = [self._products(*pair) for pair in pairs]
        return SparseRows.of(sum(forms[1:], forms[0]))

    def _products(self, left: sparse.csr_matrix, right: sparse.csr_matrix) -> sparse.csr_matrix:
        """Each entry of a row of the left matrix, times each entry of that row of the right."""
        widths = np.diff(right.indptr).astype(np.int64)
        starts = np.append(0, np.cumsum(np.diff(left.indptr) * widths))
        row = owners(starts)
        i, j = np.divmod(np.arange(starts[-1]) - starts[row], widths[row])
        i, j = i + left.indptr[row], j + right.indptr[row]
        keys = left.indices[i].astype(np.int64) * self.size + right.indices[j]
        entries = left.data[i] * right.data[j], np.searchsorted(self._keys, keys), starts
        return sparse.csr_matrix(entries, shape=(len(widths), len(self._keys)))


class Matrices(Entries):
    """The pattern that they share. Entries and vectors are (n, 1) or (n, WIDTH)."""

    def __init__(
        self,
        cell_dofs: Indices,
        corners: Array,
        free: Mask,
        blocks: Sequence[Indices] = (),
        search: bool = False,
    ) -> None:
        """If only some of a cell's dofs are coupled, the `blocks` say which.

        The `search` for a better order of elimination pays for layers and for a graded mesh.
        """
        size = len(free)
        super().__init__(size, *(blocks or [cell_dofs]))
        rows, columns = self.places
        self._starts = np.searchsorted(rows, np.arange(size + 1))
        self._columns = columns.astype(np.int32)

        self.pattern = dissect(cell_dofs.astype(np.int64), corners, free, search)
        step = np.full(size, -1)
        step[self.pattern.order] = np.arange(len(self.pattern.order))
        self._lower = np.flatnonzero((step[rows] >= step[columns]) & free[columns])
        rows, columns = rows[self._lower], columns[self._lower]
        self._upper = np.searchsorted(self._keys, columns * size + rows)
        self._slots = self.pattern.slots(rows, columns, size)

    def sparse(self, entries: Array) -> sparse.csr_matrix:
        return sparse.csr_matrix((entries.ravel(), self._columns, self._starts))

    def times(self, entries: Array, x: Array) -> Array:
        rows = SparseRows(self._starts, self._columns, flat(entries), self.size)
        return rows.times(flat(x, entries.shape[1])).reshape(self.size, -1)

    def recurrence(self, factors: Factors, entries: Array, loads: Array, count: int) -> Array:
        """v₀, v₁, … end to end, where A vₖ = the load k + B vₖ₋₁, and B has these entries.

        The loads are end to end as well, and those that are missing from the end are zero.
        """
        lanes = max(entries.shape[1], factors.lower.size // len(factors.lower))
        right = flat(loads, lanes)
        out, work = zeros(count * self.size, right), zeros(2 * self.size + WIDTH, right)
        rows, triangles = (
            (self._starts, self._columns, flat(entries)),
            (factors.lower, factors.upper),
        )
        _recur(self.pattern[:5], *triangles, rows, right, out, work)
        return out.reshape(len(out), -1)

    def outer(self, left: Array, right: Array) -> Array:
        """The entries of Σ l rᵀ, for equally many vectors l and r end to end."""
        left = flat(left, right.shape[1])
        out = np.empty((len(self._keys), *left.shape[1:]))
        _outer(self._starts, self._columns, len(left) // self.size, left, flat(right), out)
        return out.reshape(len(out), -1)

    def cholesky(self, entries: Array) -> Factors:
        values = cholesky.factorise(self.pattern, self._triangle(entries, self._lower)).values
        return Factors(self.pattern, values, values)

    def lu(self, entries: Array) -> Factors:
        lower, upper = self._triangle(entries, self._lower), self._triangle(entries, self._upper)
        lu.factorise(self.pattern, lower, upper)
        return Factors(self.pattern, lower, upper)

    def _triangle(self, entries: Array, chosen: Indices) -> Array:
        values = cholesky.storage(self.pattern, flat(entries))
        _copy(chosen, self._slots, flat(entries), values)
        return values


@compiled
def _copy(sources: Indices, targets: Indices, x: Array, out: Array) -> None:
    for k in range(len(sources)):
        store(out, load(targets, k), load(x, load(sources, k)))


@compiled
def _recur(
    pattern: tuple[Indices, ...],
    lower: Array,
    upper: Array,
    rows: tuple[Indices, Indices, Array],
    loads: Array,
    out: Array,
    work: Array,
) -> None:
    order, first, offset, row_start, below = pattern
    starts, columns, entries = rows
    size = len(starts) - 1
    right, spare = work[:size], work[size:]
    for at in range(0, len(out), size):
        for row in range(size):
            store(right, row, load(loads, at + row) if at < len(loads) else zero(loads))
        if at:
            multiply(starts, columns, entries, out[at - size : at], right)
        own = out[at : at + size]
        solve_triangles(order, first, offset, row_start, below, lower, upper, right, own, spare)


@compiled
def _outer(
    starts: Indices, columns: Indices, count: int, left: Array, right: Array, out: Array
) -> None:
    size = len(starts) - 1
    for row in range(size):
        for k in range(load(starts, row), load(starts, row + 1)):
            total, column = zero(left), load(columns, k)
            for j in range(count):
                total += load(left, j * size + row) * load(right, j * size + column)
            store(out, k, total)
