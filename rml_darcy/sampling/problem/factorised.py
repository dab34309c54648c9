"""A whitened Jacobian B = L⁻¹ G S, with the factorisations that the samplers make of it."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.problem.gaussian import Noise, Prior


class Factorised:
    """Each is made when it is first used, so all draws of a linear model can share one of these."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    @cached_property
    def rows(self) -> Array:
        """The fewest rows R with RᵀR = BᵀB."""
        is_wide = len(self.matrix) <= self.matrix.shape[1]
        return self.matrix if is_wide else np.linalg.qr(self.matrix)[1]

    @cached_property
    def factor(self) -> Array:
        """The lower Cholesky factor of I + RRᵀ."""
        return _cholesky(self.rows)

    @cached_property
    def data_factor(self) -> Array:
        """That of I + BBᵀ."""
        return self.factor if self.rows is self.matrix else _cholesky(self.matrix)

    @cached_property
    def singular(self) -> tuple[Array, Array]:
        """B's left singular vectors as columns, and its singular values."""
        b = self.matrix
        if not np.isfinite(np.linalg.norm(b)):
            raise SolveError("the Jacobian is not finite")
        if b.shape[1] > len(b):
            b = np.asarray(np.linalg.qr(b.T, mode="r")).T
        vectors, values, _ = np.linalg.svd(b, full_matrices=False)
        return vectors, values


def whitened_jacobian(jacobian: Array, prior: Prior, noise: Noise) -> Factorised:
    return Factorised(noise.whiten(prior.colour_transposed(jacobian).T).T)


def _cholesky(rows: Array) -> Array:
    factor, failed = lapack.dpotrf(np.eye(len(rows)) + rows @ rows.T, lower=True)
    if failed or not np.isfinite(factor[-1, -1]):
        raise SolveError("the Jacobian is not finite, or too large to work with")
    return np.asarray(factor)
