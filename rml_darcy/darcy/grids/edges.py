"""The `Grid` of Crouzeix and Raviart's elements, whose dofs are the heads at the middles of edges.

They are the lowest mixed elements in another form (Marini 1985), so they give a flux through each
edge that balances every cell exactly.
"""

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.grids import quadrature
from rml_darcy.darcy.grids.bisection import Edges
from rml_darcy.darcy.grids.grid import Integral
from rml_darcy.darcy.grids.mesh import Mesh


class EdgeGrid:
    """The head anywhere in a cell is taken as its mean, so a source there is spread over it."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self._edges, self.rule = mesh, Edges(mesh), quadrature.centroid(2)
        self.size, self.corners = len(self._edges), mesh.points[mesh.cells]
        self.cell_dofs = self._edges.of_cells[:, ::-1]
        """The edge that is opposite each corner."""
        self.areas = quadrature.measures(self.corners)
        inverses = np.linalg.inv(self.corners[:, 1:] - self.corners[:, :1])
        self.slopes = -2 * inverses @ np.array([[-1.0, 1, 0], [-1, 0, 1]])
        """Of each cell's basis functions, (cells, 2, 3)."""
        order = np.argsort(self.cell_dofs.ravel(), kind="stable")
        pairs = np.flatnonzero(np.diff(self.cell_dofs.ravel()[order]) == 0)
        self.opposite = np.full(self.cell_dofs.size, -1)
        """For 3 × cell + corner, the same for the other cell at that edge, or −1."""
        self.opposite[order[pairs]], self.opposite[order[pairs + 1]] = (
            order[pairs + 1],
            order[pairs],
        )
        self._means = self._matrix(np.full(self.cell_dofs.shape, 1 / 3))

    def probe(self, points: Array) -> sparse.csr_matrix:
        return self._means[self.mesh.place(points)[0]]

    def cells_of(self, edges: Indices) -> Indices:
        """The cells that have these edges, (n, 3)."""

        def code(x: Indices) -> Indices:
            return np.asarray(x.min(axis=1) * self.size + x.max(axis=1))

        order = np.argsort(codes := code(self.cell_dofs))
        return np.asarray(order[np.searchsorted(codes[order], code(edges))])

    def at_nodes(self) -> sparse.csr_matrix:
        return self.probe(self.mesh.points)

    def volume(self) -> Integral:
        return Integral(self.corners.mean(axis=1), self.areas, self._means)

    def conduction(self, place: Array, weights: Array) -> tuple[Array, list[sparse.csr_matrix]]:
        return self.areas, [self._matrix(self.slopes[:, axis]) for axis in range(2)]

    def over(self, simplices: Indices) -> Integral:
        corners = self.mesh.points[simplices]
        if simplices.shape[1] == 3:
            probe = self._means[self.mesh.numbers(simplices)]
        else:
            probe = sparse.identity(self.size, format="csr")[self._edges.of(simplices)[:, 0]]
        return Integral(corners.mean(axis=1), quadrature.measures(corners), probe)

    def dofs_on(self, simplices: Indices) -> tuple[Indices, Array]:
        dofs = np.unique(self._edges.of(simplices))
        return dofs, self.mesh.points[self._edges.ends[dofs]].mean(axis=1)

    def outline(self) -> tuple[Indices, Array]:
        return self.dofs_on(self.mesh.boundary)

    def _matrix(self, values: Array) -> sparse.csr_matrix:
        entries = values.flatten(), self.cell_dofs.flatten(), 3 * np.arange(len(values) + 1)
        return sparse.csr_matrix(entries, shape=(len(values), self.size))
