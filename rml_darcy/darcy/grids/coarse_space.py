"""Heads on a coarse mesh, for a site whose boundaries are stated on a finer one."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.grids import quadrature
from rml_darcy.darcy.grids.grid import Integral
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.grids.space import Space

_ASIDE = 0.3
"""An edge follows a fixed head if its middle lies this near it, as a share of its length."""


@dataclass(frozen=True)
class CoarseSpace(Space):
    """A space on a thinned mesh, which takes the facets and cells of the `fine` one.

    So a river keeps its length and a lake its area, though no coarse edge follows them.
    """

    fine: Mesh

    def over(self, simplices: Indices) -> Integral:
        corners = self.fine.points[simplices]
        middles = corners.mean(axis=1)
        return Integral(middles, quadrature.measures(corners), self.probe(middles))

    def dofs_on(self, simplices: Indices) -> tuple[Indices, Array]:
        corners = self.fine.points[simplices]
        near = cKDTree(np.vstack([*corners.swapaxes(0, 1), corners.mean(axis=1)]))
        pairs = self.mesh.cells[:, list(combinations_with_replacement(range(3), 2))].reshape(-1, 2)
        pairs = pairs[(near.query(self.mesh.points)[0] == 0)[pairs].all(axis=1)]
        ends = self.mesh.points[pairs]
        lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
        pairs = pairs[near.query(ends.mean(axis=1))[0] <= _ASIDE * lengths]
        if not len(pairs):
            raise InputError("a fixed head is too short for the thinned mesh")
        return super().dofs_on(pairs)
