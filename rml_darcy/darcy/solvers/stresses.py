"""A site's terms on a grid, in the one discrete form that every solver starts from."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.flow import BudgetLine, Flow
from rml_darcy.darcy.grids.grid import Grid, Integral
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.solvers.histories import StressSeries
from rml_darcy.darcy.terms.inflows import Dirichlet, Inflow, Neumann, Robin
from rml_darcy.darcy.terms.term import Boundary, Term

LEVEL = "level"
"""The name of the one series of an affine inflow: its fixed head, its rate or its stage."""


@dataclass(frozen=True, eq=False)
class Stress:
    """One term at the points where it acts. Its inflow there is multiplied by their weights."""

    line: BudgetLine
    inflow: Inflow
    scenarios: frozenset[int]
    over: Integral
    probe: SparseRows
    series: dict[str, StressSeries]
    conductance: Affine | None
    """That of a `Robin` inflow."""
    fixed: Indices | None
    """The dofs that a `Dirichlet` inflow holds."""
    base: Affine | None
    """For a `Neumann` inflow, the base of an unconfined aquifer, where an extraction stops."""

    @property
    def weights(self) -> Array:
        return self.over.weights[:, None]

    @property
    def is_given(self) -> bool:
        return isinstance(self.inflow, Neumann)


class Placement:
    """Where on the grid the terms act."""

    def __init__(self, flow: Flow, grid: Grid, layout: Layout) -> None:
        self.flow, self.grid, self.layout, self.size = flow, grid, layout, grid.size

    def support(self, line: BudgetLine, term: Term) -> Integral:
        return term.support(self.grid)

    def held(self, line: BudgetLine, boundary: Boundary) -> tuple[Indices, Array]:
        """The dofs of a fixed head, and their places."""
        return self.grid.dofs_on(boundary.simplices)

    def base(self, over: Integral) -> Affine | None:
        """The level at which an extraction at these points stops."""
        bottom = self.flow.bottom
        return None if bottom is None else self.layout.affine(bottom, over.points)


def discretise(flow: Flow, placement: Placement) -> tuple[list[Stress], Mask]:
    """The stresses, and which dofs they leave free."""
    stresses, free, layout = [], np.ones(placement.size, bool), placement.layout
    for line, term, scenarios in flow.terms():
        inflow, conductance, fixed, base, before = term.inflow(), None, None, None, None
        if isinstance(inflow, Dirichlet):
            assert isinstance(term, Boundary)
            dofs, points = placement.held(line, term)
            fixed, points = dofs[free[dofs]], points[free[dofs]]  # a corner goes to the first
            free[fixed] = False
            picked = sparse.identity(len(free), format="csr")[fixed]
            over = Integral(points, np.ones(len(fixed)), picked)
        else:
            over = placement.support(line, term)

        if isinstance(inflow, Neumann):
            histories, before, base = {LEVEL: inflow.rate}, inflow.before, placement.base(over)
        elif isinstance(inflow, Dirichlet | Robin):
            histories = {LEVEL: inflow.level}
        else:
            histories = inflow.arguments
        if isinstance(inflow, Robin):
            conductance = layout.affine(inflow.conductance, over.points)
        series = {k: StressSeries.of(x, layout, over.points, before) for k, x in histories.items()}
        probe = SparseRows.of(over.probe)
        stresses.append(
            Stress(line, inflow, scenarios, over, probe, series, conductance, fixed, base)
        )
    if not free.any():
        raise InputError("every head is fixed, so there is nothing to solve: refine the mesh")
    return stresses, free
