"""What the terms, the observables and the general solvers need of the grid that carries the heads.

A grid has one head for each degree of freedom (dof). Everything that it offers is a sparse matrix
from those heads to values at points, so finite elements and finite volumes look alike.
"""

from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.grids.mesh import Mesh


@dataclass(frozen=True)
class Integral:
    """A quadrature rule over cells or facets. Its `probe` gives the head at its points."""

    points: Array
    weights: Array
    probe: sparse.csr_matrix
    is_points: bool = False
    """Whether it is a sum over point sources, and no integral."""

    def load(self, values: Array | float) -> Array:
        """∫ f φᵢ, for f given at the points."""
        return self.probe.T @ (self.weights * values)


class Grid(Protocol):
    @property
    def mesh(self) -> Mesh: ...

    @property
    def cell_dofs(self) -> Indices:
        """The dofs that each cell of the mesh couples, (cells, n)."""

    @property
    def corners(self) -> Array:
        """Those of each cell, (cells, d + 1, d). They decide the order of elimination."""

    @property
    def rule(self) -> tuple[Array, Array]:
        """The quadrature rule that `volume` uses in each cell."""

    @property
    def size(self) -> int:
        """The number of dofs."""

    def probe(self, points: Array) -> sparse.csr_matrix:
        """The matrix that gives the head at the points."""

    def at_nodes(self) -> sparse.csr_matrix:
        """The matrix that gives the head at the nodes of the mesh."""

    def volume(self) -> Integral:
        """The integral over the whole aquifer, whose weights are also those of storage."""

    def conduction(self, place: Array, weights: Array) -> tuple[Array, list[sparse.csr_matrix]]:
        """The w and the D of each axis in the conductance operator Σ Dᵀ diag(w κ) D.

        κ is taken at the points of this quadrature rule in each cell, and D u is the slope there.
        """

    def over(self, simplices: Indices) -> Integral:
        """The integral over facets or cells, which are given by their nodes."""

    def dofs_on(self, simplices: Indices) -> tuple[Indices, Array]:
        """The dofs on such facets or cells, and their places."""

    def outline(self) -> tuple[Indices, Array]:
        """The dofs on the outline of the mesh, and their places."""
