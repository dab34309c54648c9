"""The inverse of a recent Gauss-Newton Hessian, for conjugate gradients."""

import numpy as np
from scipy.linalg import lapack

from rml_darcy.core.arrays import Array
from rml_darcy.sampling.minimise.cost import Iterate
from rml_darcy.sampling.minimise.spectrum import leading
from rml_darcy.sampling.problem.factorised import Factorised
from rml_darcy.sampling.streams import Stream, generator

MOST_ROWS = 400
"""With more data than this, a low-rank Hessian is cheaper than the Jacobian."""

_ROWS_PER_ACTION = 6
"""About this many rows of the Jacobian, solved as a block, cost one Hessian action."""


class Preconditioner:
    """v ↦ (I + BᵀB)⁻¹v, by Woodbury's formula.

    B is renewed once the CG iterations since its last renewal have cost as much as a new one.
    """

    def __init__(self) -> None:
        self._rows = np.empty((0, 0))
        self._credit = 0.0

    def update(self, here: Iterate) -> None:
        if self._credit <= 0:
            usual = None if len(self._rows) else here.cost.problem.model.usual_jacobian
            self.renew(here, usual)

    def renew(self, here: Iterate, jacobian: Array | None = None) -> None:
        """From the Jacobian G that is given, or else from that at this point."""
        if jacobian is None:
            root = _hessian_root(here)
        else:
            root = here.cost.problem.whitened(jacobian, here.cost.noise)
        self._rows, self._factor = root.rows, root.factor
        self._credit = min(len(here.predicted), 4 * len(root.rows)) / _ROWS_PER_ACTION

    def __call__(self, vector: Array) -> Array:
        self._credit -= 1
        return self.solve(vector)

    def solve(self, vector: Array) -> Array:
        """Outside conjugate gradients, where it does not count towards a renewal."""
        inner = lapack.dpotrs(self._factor, self._rows @ vector, lower=True)[0]
        return vector - inner @ self._rows


def _hessian_root(here: Iterate) -> Factorised:
    """Few rows R with RᵀR close to BᵀB."""
    shape = len(here.predicted), len(here.whitened)
    if shape[0] > MOST_ROWS:
        spectrum = leading(here.gauss_newton, shape, generator(0, Stream.SPECTRUM), negligible=1.0)
        return Factorised(np.sqrt(spectrum.values)[:, None] * spectrum.vectors)
    return here.factorised
