"""A boundary whose whole inflow is given, such as a stream's gauged loss."""

from dataclasses import dataclass, replace
from typing import ClassVar

from rml_darcy.darcy.grids.grid import Grid, Integral
from rml_darcy.darcy.quantities import History
from rml_darcy.darcy.terms.inflows import Neumann
from rml_darcy.darcy.terms.term import Boundary, Key


@dataclass(frozen=True)
class TotalFlux(Boundary):
    """It is spread evenly, so every mesh takes in the same amount, whatever the line's length."""

    total_flux: History

    label = "flux"
    keys: ClassVar = {"total_flux": Key("total inflow across the boundary", ((3, -1),))}

    def inflow(self) -> Neumann:
        return Neumann(self.total_flux)

    def support(self, grid: Grid) -> Integral:
        over = super().support(grid)
        return replace(over, weights=over.weights / over.weights.sum())
