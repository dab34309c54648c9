"""The stiffness and mass matrices K₀ and M₀ of a uniform aquifer, and the modes that they share."""

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.darcy.grids.grid import Grid
from rml_darcy.darcy.linalg.matrices import Factors, Matrices

_SHIFTS_PER_DECADE, _POWERS = 1.5, 4
"""Of the Krylov space in which the modes are sought. These give about seven digits."""


class Laplacian:
    def __init__(self, grid: Grid, free: Mask) -> None:
        self._matrices = matrices = Matrices(grid.cell_dofs, grid.corners, free)
        cells, (weights, slopes) = grid.volume(), grid.conduction(*grid.rule)
        self._k = matrices.form(*zip(slopes, slopes, strict=True)).transposed_times(weights)
        self._m = matrices.form((cells.probe, cells.probe)).transposed_times(cells.weights)
        self.stiffness, self.mass = matrices.sparse(self._k), matrices.sparse(self._m)
        self._slowest = 1 / np.sum(np.ptp(grid.mesh.points, axis=0) ** 2)
        self._fastest = 3 * np.max(self.stiffness.diagonal() / self.mass.diagonal())

    def factorised(self, shift: float = 0.0) -> Factors:
        """K₀ + s M₀."""
        return self._matrices.cholesky((self._k + shift * self._m)[:, None])

    def responses(self, loads: Array) -> Array:
        """Vectors (dofs, ·) that span the response to each column of the loads, at any time."""
        count = int(_SHIFTS_PER_DECADE * np.log10(self._fastest / self._slowest)) + 2
        vectors = []
        for shift in np.geomspace(self._slowest, self._fastest, count):
            factors = self.factorised(shift)
            for right in loads.T:
                for _ in range(_POWERS):
                    vectors.append(factors.solve(right[:, None])[:, 0])
                    right = shift * (self.mass @ vectors[-1])
        return self.orthonormal(np.transpose(vectors))

    def orthonormal(self, vectors: Array) -> Array:
        """A basis of their span.

        Its norm is from the middle of the spectrum, which keeps digits at both ends, though they
        are fourteen decades apart.
        """
        norm: sparse.csr_matrix
        norm = self.stiffness + np.sqrt(self._slowest * self._fastest) * self.mass
        basis = np.empty((len(vectors), 0))
        for given in vectors.T:
            vector = given
            for _ in range(2):
                vector = vector - basis @ (basis.T @ (norm @ vector))
            length = np.sqrt(vector @ (norm @ vector))
            if length > 1e-9 * np.sqrt(given @ (norm @ given)):
                basis = np.column_stack([basis, vector / length])
        return basis

    def diagonalised(self, basis: Array) -> tuple[Array, Array, Array]:
        """The modes in the span of an `orthonormal` basis, and the diagonals of K₀ and M₀."""
        modes = basis @ np.linalg.eigh(basis.T @ (self.stiffness @ basis))[1]
        stiffness, mass = (np.sum(modes * (x @ modes), axis=0) for x in (self.stiffness, self.mass))
        return modes, stiffness, mass
