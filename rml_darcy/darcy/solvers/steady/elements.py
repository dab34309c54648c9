"""The form a(κ; u, p) = ∫ κ ∇u·∇p, cell by cell, with κ given at the quadrature points."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.grids import quadrature
from rml_darcy.darcy.grids.space import Space
from rml_darcy.darcy.linalg import cholesky
from rml_darcy.darcy.linalg.dissection import dissect
from rml_darcy.darcy.linalg.lanes import add, compiled, inlined, load, store, zero, zeros
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.parameters.layout import Layout

Sizes = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
"""Quadrature points, dimensions and dofs of a cell, as lengths, which the compiler can unroll."""


class Elements:
    """Its methods take vectors or bundles. It holds plain arrays, and no engine."""

    def __init__(
        self,
        space: Space,
        place: Array,
        weights: Array,
        free: Mask,
        layout: Layout,
        to_m: SparseRows,
    ) -> None:
        """`free` may go on past the space's dofs, and vectors of heads are then as long.

        `to_m` takes p to m at the quadrature points.
        """
        mesh, dofs = space.mesh, space.cell_dofs.astype(np.int64)
        corners = mesh.points[mesh.cells]
        self._dofs, self._place = dofs.ravel(), place
        self._cells, self._rim = np.arange(len(dofs)), np.flatnonzero(~free[dofs].all(axis=1))
        self._sizes = (0,) * len(place), (0,) * mesh.dimension, (0,) * dofs.shape[1]

        # Congruent cells share one table of √w ∇φ, so that a regular mesh's tables stay in cache.
        edges = corners[:, 1:] - corners[:, :1]
        mantissa, exponent = np.frexp(edges.reshape(len(edges), -1))
        likeness = np.column_stack([mantissa.round(12) + 0.0, exponent])
        _, first, shape = np.unique(likeness, axis=0, return_index=True, return_inverse=True)
        scale = np.sqrt(np.outer(quadrature.measures(corners[first]), weights))
        gradients = np.linalg.inv(edges[first])[:, None] @ space.basis(place[:, 1:])[1]
        gradients *= scale[..., None, None]
        self._shape, self._gradients = shape.ravel().astype(np.int64), gradients.ravel()

        i, j = np.tril_indices(dofs.shape[1])
        self._stiffness = np.einsum("sqdi,sqdj->sijq", gradients, gradients)[:, i, j].ravel()
        self.pattern = dissect(dofs, corners, free[: space.size], search=mesh.divisions is None)
        self._slots = self.pattern.slots(dofs[:, i].ravel(), dofs[:, j].ravel(), space.size)

        # The derivative by p is taken by m at a cell's corners. If m is on another mesh, it is
        # taken by m at the quadrature points, and then passed through `to_m`.
        if layout.mesh is mesh:
            self._factors, self._to_m, rows, count = place.T, None, layout.corners[0], layout.size
        else:
            self._factors, self._to_m = np.eye(len(place)), to_m.matrix()
            count = len(dofs) * len(place)
            rows = np.arange(count).reshape(len(dofs), -1)
        keys = rows[:, :, None] * space.size + dofs[:, None]
        keys, self._coupling_slots = np.unique(keys.ravel(), return_inverse=True)
        shape = count, len(free)
        self._coupling = SparseRows.of(
            sparse.csr_matrix((np.ones(len(keys)), np.divmod(keys, space.size)), shape=shape)
        )

    def assemble(self, kappa: Array) -> Array:
        """K(κ), in the storage of its Cholesky factor."""
        values = cholesky.storage(self.pattern, kappa)
        _assemble(self._sizes, self._shape, self._stiffness, self._slots, kappa, values)
        return values

    def on_rim(self, kappa: Array, u: Array) -> Array:
        """K(κ) u over the cells that have a fixed dof.

        That is all of it at the fixed dofs, and everywhere for a u that is zero at the free ones.
        """
        out = zeros(len(u), u)
        _test(*self._tables, self._rim, np.ones(len(self._place)), self._dofs, kappa, u, out)
        return out

    def coupling(self, slope: Array, u: Array) -> SparseRows:
        """∂(K u)ᵀ/∂p, (len(p), dofs), for one u and the slope ∂κ/∂m."""
        values = np.zeros(len(self._coupling.values))
        factors = self._factors.ravel()
        _test(*self._tables, self._cells, factors, self._coupling_slots, slope, u, values)
        coupling = replace(self._coupling, values=values)
        return coupling if self._to_m is None else SparseRows.of(self._to_m.T @ coupling.matrix())

    def products(self, u: Array, p: Array) -> Array:
        """w ∇u·∇p at each quadrature point, which is ∂a/∂κ."""
        out = zeros(len(self._shape) * len(self._place), u)
        _products(*self._tables, u, p, out)
        return out

    @property
    def _tables(self) -> tuple[Any, ...]:
        return self._sizes, self._shape, self._gradients, self._dofs


@compiled
def _assemble(
    sizes: Sizes, shape: Indices, stiffness: Array, slots: Indices, kappa: Array, values: Array
) -> None:
    points, pairs = len(sizes[0]), len(sizes[2]) * (len(sizes[2]) + 1) // 2
    for cell in range(len(shape)):
        for pair in range(pairs):
            table, total = (load(shape, cell) * pairs + pair) * points, zero(kappa)
            for q in range(points):
                total += load(stiffness, table + q) * load(kappa, cell * points + q)
            add(values, load(slots, cell * pairs + pair), total)


@inlined
def _derivative(gradients: Array, table: int, dofs: Indices, cell: int, n: int, u: Array) -> Any:
    total = zero(u)
    for i in range(n):
        total += load(gradients, table + i) * load(u, load(dofs, cell * n + i))
    return total


@compiled
def _products(
    sizes: Sizes, shape: Indices, gradients: Array, dofs: Indices, u: Array, p: Array, out: Array
) -> None:
    points, axes, n = len(sizes[0]), len(sizes[1]), len(sizes[2])
    for cell in range(len(shape)):
        for q in range(points):
            total = zero(u)
            for axis in range(axes):
                table = ((load(shape, cell) * points + q) * axes + axis) * n
                along_u = _derivative(gradients, table, dofs, cell, n, u)
                total += along_u * _derivative(gradients, table, dofs, cell, n, p)
            store(out, cell * points + q, total)


@compiled
def _test(
    sizes: Sizes,
    shape: Indices,
    gradients: Array,
    dofs: Indices,
    cells: Indices,
    factors: Array,
    slots: Indices,
    kappa: Array,
    u: Array,
    out: Array,
) -> None:
    """Adds a(f κ; u, φᵢ) to out[slots[cell, f, i]], for each f in `factors` (·, q)."""
    points, axes, n = len(sizes[0]), len(sizes[1]), len(sizes[2])
    count = len(factors) // points
    flux = np.empty((axes, *u.shape[1:]), u.dtype)
    tested = np.empty((n * points, *u.shape[1:]), u.dtype)
    for cell in cells:
        for q in range(points):
            table = (load(shape, cell) * points + q) * axes * n
            for axis in range(axes):
                along = _derivative(gradients, table + axis * n, dofs, cell, n, u)
                store(flux, axis, load(kappa, cell * points + q) * along)
            for i in range(n):
                total = zero(u)
                for axis in range(axes):
                    total += load(gradients, table + axis * n + i) * load(flux, axis)
                store(tested, i * points + q, total)
        for f in range(count):
            for i in range(n):
                total = zero(u)
                for q in range(points):
                    total += load(factors, f * points + q) * load(tested, i * points + q)
                add(out, load(slots, (cell * count + f) * n + i), total)
