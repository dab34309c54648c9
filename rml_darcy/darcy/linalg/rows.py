"""Sparse and diagonal matrices that multiply a vector or a bundle."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.lanes import add, compiled, load, store, zero, zeros


@dataclass(frozen=True)
class SparseRows:
    """Compressed sparse rows."""

    starts: Indices
    columns: Indices
    values: Array
    width: int

    @classmethod
    def of(cls, matrix: sparse.spmatrix) -> "SparseRows":
        rows = sparse.csr_matrix(matrix)
        starts, columns = rows.indptr.astype(np.int64), rows.indices.astype(np.int32)
        return cls(starts, columns, rows.data.astype(float), rows.shape[1])

    def matrix(self) -> sparse.csr_matrix:
        shape = len(self.starts) - 1, self.width
        return sparse.csr_matrix((self.values, self.columns, self.starts), shape=shape)

    def times(self, x: Array, onto: Array | None = None) -> Array:
        """The product, which is added to `onto` in place if that is given."""
        out = zeros(len(self.starts) - 1, x) if onto is None else onto
        multiply(self.starts, self.columns, self.values, x, out)
        return out

    def transposed_times(self, x: Array, onto: Array | None = None) -> Array:
        out = zeros(self.width, x) if onto is None else onto
        _multiply_transposed(self.starts, self.columns, self.values, x, out)
        return out


def scaled(factors: Array, x: Array) -> Array:
    """The product entry by entry, where one vector of factors may serve a bundle."""
    out = np.empty(x.shape, x.dtype)
    _scale(factors, x, out)
    return out


def dots(a: Array, x: Array) -> Array:
    """a·x in each lane of x, as a vector or bundle with one entry."""
    out = zeros(1, x)
    _dot(a, x, out)
    return out


@compiled
def _scale(factors: Array, x: Array, out: Array) -> None:
    for row in range(len(x)):
        store(out, row, load(factors, row) * load(x, row))


@compiled
def _dot(a: Array, x: Array, out: Array) -> None:
    total = zero(x)
    for row in range(len(x)):
        total += load(a, row) * load(x, row)
    store(out, 0, total)


@compiled
def multiply(starts: Indices, columns: Indices, values: Array, x: Array, out: Array) -> None:
    """Adds the product to `out`."""
    for row in range(len(starts) - 1):
        k, end = load(starts, row), load(starts, row + 1)
        even = odd = zero(x)  # two sums, so that neither waits for the other
        while k + 1 < end:
            even += load(values, k) * load(x, load(columns, k))
            odd += load(values, k + 1) * load(x, load(columns, k + 1))
            k += 2
        if k < end:
            even += load(values, k) * load(x, load(columns, k))
        add(out, row, even + odd)


@compiled
def _multiply_transposed(
    starts: Indices, columns: Indices, values: Array, x: Array, out: Array
) -> None:
    for row in range(len(starts) - 1):
        entry = load(x, row)
        for k in range(load(starts, row), load(starts, row + 1)):
            add(out, load(columns, k), load(values, k) * entry)
