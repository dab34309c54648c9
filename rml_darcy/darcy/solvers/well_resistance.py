"""The resistance between the head that a grid computes at a well and the level in its bore."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.grids.grid import Grid
from rml_darcy.darcy.linalg.matrices import Matrices
from rml_darcy.darcy.terms.well import Well


def resistances(
    grid: Grid, rule: tuple[Array, Array], wells: Sequence[Well], probe: sparse.csr_matrix
) -> Array:
    """For κ = 1: the exact radial solution at each radius, less the discrete one at that well.

    The discrete solution takes the exact one's values on the outline.
    """
    refuse_on_outline(grid, wells, probe)
    dofs, outline = grid.outline()
    matrices = Matrices(grid.cell_dofs, grid.corners, ~np.isin(np.arange(grid.size), dofs))
    weights, slopes = grid.conduction(*rule)
    stiffness = matrices.form(*zip(slopes, slopes, strict=True)).transposed_times(weights)[:, None]
    factors, found = matrices.cholesky(stiffness), []

    def exact(r: Array | float) -> Array:
        radial = -np.log(r) / (2 * np.pi) if grid.mesh.dimension == 2 else 1 / (4 * np.pi * r)
        return np.asarray(radial)

    for well, row in zip(wells, probe, strict=True):
        load, held = row.T.toarray(), np.zeros((grid.size, 1))
        held[dofs, 0] = exact(np.linalg.norm(outline - well.at, axis=1))
        u = held + factors.solve(load - matrices.times(stiffness, held))
        found.append(exact(well.radius) - np.sum(load * u))
    return np.array(found)


def refuse_on_outline(grid: Grid, wells: Sequence[Well], probe: sparse.csr_matrix) -> None:
    dofs, outline = grid.outline()
    for well, row in zip(wells, abs(probe), strict=True):
        distance = np.linalg.norm(outline - well.at, axis=1).min()
        if distance <= well.radius or row[:, dofs].sum() / row.sum() > 0.99:
            raise InputError(
                f"flow.wells: the well {well.name or well.at} has a radius but lies on the "
                "outline of the mesh, where flow to it is not radial. Move it in, or drop "
                "the radius"
            )
