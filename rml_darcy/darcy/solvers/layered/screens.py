"""The wells of a layered site: which sheets each is open to, and the resistance to its bore."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.grids.grid import Grid
from rml_darcy.darcy.layers import UNSTATED
from rml_darcy.darcy.solvers.well_resistance import refuse_on_outline, resistances
from rml_darcy.darcy.terms.well import Well

_RING = np.exp(2j * np.pi * np.arange(12) / 12).view(float).reshape(-1, 2)
_LEAST_RESISTANCE = 1e-4
"""It stands for none. Times the rate over the transmissivity, a resistance is a loss of head."""


@dataclass(frozen=True)
class Screens:
    bores: list[Well]
    rings: sparse.csr_matrix
    """Gives a sheet's mean head round each bore. Unlike its centre's, that needs no negative
    resistance where the mesh is finer than the bore."""
    resistances: Array
    """From that ring to the bore, for a transmissivity of 1."""
    shares: Array
    """(bores, sheets): the share of each sheet's thickness that is open."""
    flow: Flow

    @classmethod
    def of(cls, flow: Flow, grid: Grid, in_cells: bool = False) -> "Screens":
        """With `in_cells`, each well draws on the one cell that holds its centre."""
        assert flow.layers is not None
        bores = list(dict.fromkeys(well.bore for well in flow.wells))
        centres = np.reshape([bore.at for bore in bores], (-1, 2))
        radii, found = np.array([bore.radius for bore in bores]), np.zeros(len(bores))
        if wide := np.flatnonzero(radii).tolist():
            # A bore on the outline is refused before its ring is looked for.
            refuse_on_outline(grid, [bores[k] for k in wide], grid.probe(centres[wide]))
        around = (centres[:, None] + radii[:, None, None] * _RING).reshape(-1, 2)
        mean = sparse.kron(sparse.identity(len(bores)), np.full((1, len(_RING)), 1 / len(_RING)))
        rings = grid.probe(centres) if in_cells else sparse.csr_matrix(mean @ grid.probe(around))
        if wide:
            found[wide] = resistances(grid, grid.rule, [bores[k] for k in wide], rings[wide])
        depths = np.reshape([bore.depth for bore in bores], (-1, 3))
        shares = flow.layers.overlaps(centres, depths)[2]
        return cls(bores, rings, found.clip(min=_LEAST_RESISTANCE), shares, flow)

    @property
    def centres(self) -> Array:
        return np.reshape([bore.at for bore in self.bores], (-1, 2))

    def holding(self, points: Array, depths: Array) -> Indices:
        """For each place, the number of the bore that it lies in, or −1.

        A place within the radius that shares no depth with the screen is a piezometer beside it.
        """
        assert self.flow.layers is not None
        numbers = np.full(len(points), -1)
        for number, (bore, own) in enumerate(zip(self.bores, self.shares, strict=True)):
            distances = np.linalg.norm(points - bore.at, axis=1)
            if bore.radius and len(near := np.flatnonzero(distances <= bore.radius * (1 + 1e-6))):
                is_open = self.flow.layers.overlaps(points[near], depths[near])[0] @ own > 0
                numbers[near[is_open | (depths[near] == UNSTATED).all(axis=1)]] = number
        return numbers
