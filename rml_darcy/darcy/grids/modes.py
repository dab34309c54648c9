"""A grid whose dofs are a few dozen modes, for layers that are uniform and feel only some wells.

The heads at the wells and at the fixed boundaries stay dofs of their own, and the other modes are
zero there (Craig and Bampton 1968). So each mode is coupled to those few dofs alone. The modes are
scaled to add up to one, as finite elements do.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.grids.grid import Grid, Integral
from rml_darcy.darcy.grids.laplacian import Laplacian

_NEVER_ZERO = 1e-12


class ModalGrid:
    """A `Grid`. Its first dofs are the heads at the wells, and then those of the fixed lines."""

    def __init__(self, full: Grid, wells: sparse.csr_matrix, lines: Sequence[Indices]) -> None:
        """`wells` gives the head at each well on the full grid. The `lines` are simplices."""
        self._full, self._lines, self.mesh, self.rule = full, lines, full.mesh, full.rule
        owner = np.full(full.size, -1)
        for number, simplices in reversed(list(enumerate(lines))):
            owner[full.dofs_on(simplices)[0]] = number
        laplacian = Laplacian(full, owner < 0)
        lifts = [1.0 * (owner == number)[:, None] for number in range(len(lines))]
        lifts = [x - laplacian.factorised().solve(laplacian.stiffness @ x) for x in lifts]
        picked = [np.argmax(owner == number) for number in range(len(lines))]
        kept = sparse.vstack([wells, sparse.identity(full.size, format="csr")[picked]])

        spanning = [*(lifts or [np.ones((full.size, 1))]), laplacian.responses(wells.T.toarray())]
        basis = laplacian.orthonormal(np.hstack(spanning))
        modes, stiffness, mass = laplacian.diagonalised(basis @ null_space(kept @ basis))
        shapes = basis @ np.linalg.pinv(kept @ basis)
        for _ in range(2):
            shapes -= modes @ (modes.T @ (laplacian.mass @ shapes) / mass[:, None])
        means = modes.T @ (laplacian.mass @ np.ones(full.size)) / mass
        scales = np.where(np.abs(means) < _NEVER_ZERO, _NEVER_ZERO, means)
        self._vectors = np.hstack([shapes, modes * scales])
        self.size, self._kept = self._vectors.shape[1], kept.shape[0]

        # Each matrix is written as a sum of squares, whose terms take the place of points.
        coupling = modes.T @ (laplacian.stiffness @ shapes) / stiffness[:, None]
        static = shapes - modes @ coupling
        values, vectors = np.linalg.eigh(static.T @ (laplacian.stiffness @ static))
        self._slopes = sparse.bmat([[vectors.T, None], [coupling, sparse.diags(scales)]], "csr")
        self._conducting = np.append(values.clip(min=0), stiffness)
        root = np.linalg.cholesky(shapes.T @ (laplacian.mass @ shapes)).T
        sums = root.sum(axis=1)
        self._probe = sparse.block_diag([root / sums[:, None], sparse.identity(len(mass))], "csr")
        self._weights = np.append(sums**2, mass * scales**2)

    @property
    def cell_dofs(self) -> Indices:
        return np.column_stack([np.arange(self.size), [np.arange(self._kept)] * self.size])

    @property
    def corners(self) -> Array:
        return np.arange(self.size, dtype=float)[:, None, None] + np.zeros((1, 3, 2))

    def at_wells(self) -> sparse.csr_matrix:
        return sparse.eye(self._kept - len(self._lines), self.size, format="csr")

    def probe(self, points: Array) -> sparse.csr_matrix:
        return sparse.csr_matrix(self._full.probe(points) @ self._vectors)

    def at_nodes(self) -> sparse.csr_matrix:
        return sparse.csr_matrix(self._full.at_nodes() @ self._vectors)

    def volume(self) -> Integral:
        anywhere = np.tile(self.mesh.points[:1], (self.size, 1))
        return Integral(anywhere, self._weights, self._probe)

    def conduction(self, place: Array, weights: Array) -> tuple[Array, list[sparse.csr_matrix]]:
        return self._conducting, [self._slopes]

    def over(self, simplices: Indices) -> Integral:
        assert simplices.shape == self.mesh.cells.shape, "modes know only the whole area"
        return self.volume()

    def dofs_on(self, simplices: Indices) -> tuple[Indices, Array]:
        (number, *_) = (k for k, line in enumerate(self._lines) if np.array_equal(line, simplices))
        dof = self._kept - len(self._lines) + number
        return np.array([dof]), self.mesh.points[simplices[0, :1]]

    def outline(self) -> tuple[Indices, Array]:
        raise NotImplementedError("modes have no places")
