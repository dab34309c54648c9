"""Spreads the flows through the sides of each cell over its fan of triangles.

Each triangle gains the same share of the cell's net outflow as it has of its area, and no water
circles the centre. A uniform flow then stays uniform.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.grids.edges import EdgeGrid
from rml_darcy.darcy.modflow.cells import Cells


class Fans:
    """A triangle's first edge is a side of its cell, and the other two are spokes."""

    def __init__(self, cells: Cells, grid: EdgeGrid) -> None:
        self._cells, self._grid, count = cells, grid, len(cells.owners)
        self.shares = grid.areas / np.bincount(cells.owners, grid.areas)[cells.owners]
        """Of its cell's area, for each triangle."""
        self.division = sparse.csr_matrix((self.shares, (cells.owners, np.arange(count))))
        """The same shares, as a matrix with a row for each cell in plan."""

        # These conditions on the three outflows of every triangle all have the value 0.
        every, beyond = sparse.identity(3 * count, format="csr"), grid.opposite
        self._is_spoke = np.arange(3 * count) % 3 > 0
        net = sparse.kron(sparse.identity(count), np.ones((1, 3)))
        spreading = net - self.division.T @ self.division.sign() @ net
        crossing = (every + sparse.diags(1.0 * (beyond >= 0)) @ every[beyond])[self._is_spoke]
        conditions = sparse.vstack([spreading, crossing, self._circulations()], "csc")
        spokes, sides = conditions[:, self._is_spoke], conditions[:, ~self._is_spoke]
        self._normal, self._given = splu((spokes.T @ spokes).tocsc()), -spokes.T @ sides

    def outflows(self, pairs: Indices, flows: Array) -> Array:
        """(layers, triangles, 3, samples), from the flows between pairs of cells in one layer."""
        layers, count = len(self._cells.number), len(self.shares)
        sides = (self._sides(pairs) @ flows).reshape(layers, count, -1)
        found = np.empty((layers, count, 3, flows.shape[1]))
        for layer, own in enumerate(sides):
            found[layer, :, 0] = own
            found[layer, :, 1:] = self._normal.solve(self._given @ own).reshape(count, 2, -1)
        found[:, self._grid.opposite.reshape(-1, 3) < 0] = 0  # only rounding crosses the outline
        return found

    def _circulations(self) -> sparse.csr_matrix:
        """Of each fan that goes all round its centre, with its terms scaled to about 1."""
        corners, owners = self._grid.corners, self._cells.owners
        first, second = np.moveaxis(corners[:, 1:] - corners[:, :1], 1, 0)
        turn = np.sign(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
        along = (second - first) * (turn / self._grid.areas)[:, None]
        terms = np.einsum("td,tid->ti", along, corners.mean(axis=1, keepdims=True) - corners)
        terms /= np.bincount(owners, np.abs(terms).mean(axis=1))[owners, None]
        is_open = np.bincount(owners, (self._grid.opposite.reshape(-1, 3)[:, 1:] < 0).any(axis=1))
        terms[is_open[owners] > 0] = 0
        return sparse.csr_matrix((terms.ravel(), (np.repeat(owners, 3), np.arange(terms.size))))

    def _sides(self, pairs: Indices) -> sparse.csr_matrix:
        """The matrix from those flows to the outflow through each side in each layer."""
        cells, beyond = self._cells, self._grid.opposite[::3]
        inner, outer = cells.number[:, cells.owners], cells.number[:, cells.owners[beyond // 3]]
        rows = np.flatnonzero((inner >= 0) & (outer >= 0) & (beyond >= 0))
        codes = np.column_stack([inner.ravel(), outer.ravel()])[rows] @ [len(cells), 1]
        codes = np.concatenate([codes, pairs @ [len(cells), 1], pairs @ [1, len(cells)]])
        distinct, face = np.unique(codes, return_inverse=True)
        of_sides, of_pairs = face[: len(rows)], face[len(rows) :]

        # Two cells may share several sides, which then divide the flow by their lengths.
        lengths = np.linalg.norm(np.diff(self._grid.corners[:, 1:], axis=1)[:, 0], axis=1)
        lengths = lengths[rows % len(lengths)]
        shares = lengths / np.bincount(of_sides, lengths)[of_sides]
        to_sides = sparse.csr_matrix((shares, (rows, of_sides)), (inner.size, len(distinct)))
        signs, columns = np.repeat([1.0, -1.0], len(pairs)), np.tile(np.arange(len(pairs)), 2)
        return to_sides @ sparse.csr_matrix(
            (signs, (of_pairs, columns)), (len(distinct), len(pairs))
        )
