"""The `Grid` of linear or quadratic Lagrange elements, made from an engine's basis functions."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.grids import quadrature
from rml_darcy.darcy.grids.grid import Integral
from rml_darcy.darcy.grids.mesh import Mesh


@dataclass(frozen=True)
class Space:
    mesh: Mesh
    """Each cell's nodes are in rising order, and map to the reference cell's in that order."""
    cell_dofs: Indices
    """(cells, n)."""
    basis: Callable[[Array], tuple[Array, Array]]
    """Points of the reference cell (k, d) ↦ values (k, n) and gradients (k, d, n)."""

    @property
    def size(self) -> int:
        return int(self.cell_dofs.max()) + 1

    @property
    def corners(self) -> Array:
        return self.mesh.points[self.mesh.cells]

    @property
    def rule(self) -> tuple[Array, Array]:
        return quadrature.rule(self.mesh.dimension)

    def probe(self, points: Array) -> sparse.csr_matrix:
        return self._at(*self.mesh.place(points))

    def at_nodes(self) -> sparse.csr_matrix:
        first = np.unique(self.mesh.cells, return_index=True)[1]
        cells, corner = np.divmod(first, self.mesh.dimension + 1)
        return self._at(cells, np.eye(self.mesh.dimension + 1)[corner])

    def volume(self) -> Integral:
        return self._over_cells(np.arange(len(self.mesh.cells)))

    def conduction(self, place: Array, weights: Array) -> tuple[Array, list[sparse.csr_matrix]]:
        corners = self.corners
        inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        slopes = inverses[:, None] @ self.basis(place[:, 1:])[1]
        cells = np.repeat(np.arange(len(corners)), len(place))
        along_axes = [self._matrix(cells, along) for along in np.moveaxis(slopes, 2, 0)]
        return np.outer(quadrature.measures(corners), weights).ravel(), along_axes

    def _over_cells(self, cells: Indices) -> Integral:
        place, weights = self.rule
        corners = self.mesh.points[self.mesh.cells[cells]]
        values = np.tile(self.basis(place[:, 1:])[0], (len(corners), 1))
        probe = self._matrix(np.repeat(cells, len(place)), values)
        points = (place @ corners).reshape(-1, self.mesh.dimension)
        return Integral(points, np.outer(quadrature.measures(corners), weights).ravel(), probe)

    def over(self, simplices: Indices) -> Integral:
        if simplices.shape[1] > self.mesh.dimension:
            return self._over_cells(self.mesh.numbers(simplices))
        place, weights = quadrature.rule(simplices.shape[1] - 1)
        corners = self.mesh.points[simplices]
        points = (place @ corners).reshape(-1, self.mesh.dimension)
        measures = np.outer(quadrature.measures(corners), weights).ravel()
        return Integral(points, measures, self.probe(points))

    def dofs_on(self, simplices: Indices) -> tuple[Indices, Array]:
        return self._dofs_on(simplices)

    def outline(self) -> tuple[Indices, Array]:
        return self._dofs_on(self.mesh.boundary)

    def _dofs_on(self, simplices: Indices) -> tuple[Indices, Array]:
        """The dofs lie at the nodes and at the midpoints of the edges."""
        ends = list(combinations_with_replacement(range(simplices.shape[1]), 2))
        edges = np.unique(np.sort(simplices)[:, ends].reshape(-1, 2), axis=0)
        points = self.mesh.points[edges].mean(axis=1)
        point, dofs = (self.probe(points) > 0.9).nonzero()
        return dofs, points[point]

    def _at(self, cells: Indices, place: Array) -> sparse.csr_matrix:
        distinct, which = np.unique(place[:, 1:], axis=0, return_inverse=True)
        values = self.basis(distinct)[0] if len(cells) else np.empty((0, self.cell_dofs.shape[1]))
        return self._matrix(cells, values[which.ravel()])

    def _matrix(self, cells: Indices, values: Array) -> sparse.csr_matrix:
        starts = np.arange(len(cells) + 1) * self.cell_dofs.shape[1]
        entries = values.ravel(), self.cell_dofs[cells].ravel(), starts
        return sparse.csr_matrix(entries, shape=(len(cells), self.size))


Discretiser = Callable[[Mesh, int], Space]
"""(a mesh whose cells' nodes rise, the degree) ↦ the space."""


def nodal(mesh: Mesh) -> Space:
    """The P1 space with the mesh's own numbering, in which every stored field is given."""
    slopes = np.column_stack([-np.ones(mesh.dimension), np.eye(mesh.dimension)])

    def basis(points: Array) -> tuple[Array, Array]:
        values = np.column_stack([1 - points.sum(axis=1), points])
        return values, np.broadcast_to(slopes, (len(points), *slopes.shape))

    return Space(mesh, mesh.cells, basis)
