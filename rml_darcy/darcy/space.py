"""A Lagrange finite-element space as an engine hands it over, and integrals over it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import InputError
from rml_darcy.darcy import quadrature
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.darcy.site import Field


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

    def probe(self, points: Array) -> sparse.csr_matrix:
        """The matrix that evaluates a function at the points."""
        cells, place = self.mesh.locate(points)
        if (cells < 0).any():
            outside = ", ".join(
                f"{x:g}" for x in np.reshape(points, (len(cells), -1))[cells < 0][0]
            )
            raise InputError(f"the point ({outside}) lies outside the mesh")
        return self._at(cells, place)

    def at_nodes(self) -> sparse.csr_matrix:
        """The matrix that evaluates a function at the mesh's nodes."""
        first = np.unique(self.mesh.cells, return_index=True)[1]
        cells, corner = np.divmod(first, self.mesh.dimension + 1)
        return self._at(cells, np.eye(self.mesh.dimension + 1)[corner])

    def over_cells(self, place: Array, weights: Array) -> "Integral":
        corners = self.mesh.points[self.mesh.cells]
        values = np.tile(self.basis(place[:, 1:])[0], (len(corners), 1))
        probe = self._matrix(np.repeat(np.arange(len(corners)), len(place)), values)
        points = (place @ corners).reshape(-1, self.mesh.dimension)
        return Integral(points, np.outer(quadrature.measures(corners), weights).ravel(), probe)

    def over_facets(self, facets: Indices) -> "Integral":
        place, weights = quadrature.rule(self.mesh.dimension - 1)
        corners = self.mesh.points[facets]
        points = (place @ corners).reshape(-1, self.mesh.dimension)
        measures = np.outer(quadrature.measures(corners), weights).ravel()
        return Integral(points, measures, self.probe(points))

    def facet_dofs(self, facets: Indices) -> tuple[Indices, Array]:
        """The dofs on the facets, and their places. They lie at nodes and edges' midpoints."""
        ends = list(combinations_with_replacement(range(self.mesh.dimension), 2))
        edges = np.unique(np.sort(facets)[:, ends].reshape(-1, 2), axis=0)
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


@dataclass(frozen=True)
class Integral:
    """Quadrature over cells or facets."""

    points: Array
    weights: Array
    probe: sparse.csr_matrix

    def load(self, values: Array | float) -> Array:
        """∫ f φᵢ, for f given at the points."""
        return self.probe.T @ (self.weights * values)

    def mass(self, values: Array | float) -> sparse.csr_matrix:
        """∫ f φᵢ φⱼ."""
        return (self.probe.T @ sparse.diags(self.weights * values) @ self.probe).tocsr()


Discretiser = Callable[[Mesh, int], Space]
"""(a mesh whose cells' nodes rise, the degree) ↦ the space."""


def nodal(mesh: Mesh) -> Space:
    """The P1 space with the mesh's own numbering, in which every stored field is given."""
    slopes = np.column_stack([-np.ones(mesh.dimension), np.eye(mesh.dimension)])

    def basis(points: Array) -> tuple[Array, Array]:
        values = np.column_stack([1 - points.sum(axis=1), points])
        return values, np.broadcast_to(slopes, (len(points), *slopes.shape))

    return Space(mesh, mesh.cells, basis)


def evaluate(field: Field, points: Array) -> Array:
    return (
        np.asarray(field(points), float) if callable(field) else np.full(len(points), field, float)
    )
