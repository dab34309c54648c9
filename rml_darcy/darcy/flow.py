"""The flow equation of a site, storage ∂u/∂t − ∇·(κ∇u) = inflow, and the terms of its budget."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.names import distinct
from rml_darcy.darcy.grids import quadrature
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.layers import Contact, Layering
from rml_darcy.darcy.quantities import START, History, Quantity, typical
from rml_darcy.darcy.terms import BOUNDARIES
from rml_darcy.darcy.terms.inflows import Nonlinear
from rml_darcy.darcy.terms.recharge import Recharge
from rml_darcy.darcy.terms.term import LENGTH, Boundary, Key, Term
from rml_darcy.darcy.terms.well import Well, Wells, grouped
from rml_darcy.darcy.transforms import Transform

KEYS = {
    **{name: key for kind in BOUNDARIES for name, key in kind.keys.items()},
    **Recharge.keys,
    **Wells.keys,
    "bottom": Key("base of the aquifer", (LENGTH,), changes=False),
    "storage": Key("{storage}", (), changes=False, sign="positive"),
    "specific_yield": Key("specific yield", (), changes=False, sign="positive"),
    "top": Key("top of the layers", (LENGTH,), changes=False),
    "thickness": Key("thickness", (LENGTH,), changes=False, sign="not negative"),
    "anisotropy": Key("vertical over horizontal conductivity", (), changes=False, sign="positive"),
    "specific_storage": Key("specific storage", ((-1, 0),), changes=False, sign="positive"),
    "porosity": Key("effective porosity", (), changes=False, sign="positive"),
}
"""Every number of the flow by its config key, which means the same wherever it stands."""


class Budget(Enum):
    """The lines of the water budget that are no boundary."""

    RECHARGE = "recharge"
    WELLS = "wells"
    STORAGE = "storage"


BudgetLine = str | Budget | Contact
"""A boundary is known by its name, which may be any text."""


@dataclass(frozen=True)
class Flow:
    transform: Transform
    boundaries: dict[str, Boundary]
    recharge: History = 0.0
    scenarios: tuple[tuple[Well, ...], ...] = ((),)
    """All the wells that run in each pumping test or forecast. The first is the usual pumping."""
    degree: int = 2
    """The degree of the head's elements: 1 or 2."""
    storage: Quantity | None = None
    bottom: Quantity | None = None
    """With this the aquifer is unconfined, and its transmissivity is κ (u − bottom)."""
    specific_yield: Quantity | None = None
    origin: float = START
    """The time from which drawdowns count. It is finite only after a repeated spin-up."""
    porosity: Quantity | None = None
    thickness: Quantity | None = None
    """Of a single confined layer. Like the porosity, it matters only to paths."""
    layers: Layering | None = None
    """With these, κ is the horizontal conductivity, and storage and bottom are each layer's."""

    @property
    def idle(self) -> int:
        """The number of one more scenario, in which no well runs."""
        return len(self.scenarios)

    @property
    def wells(self) -> list[Well]:
        """Each well once, in whatever scenarios it runs."""
        return list(dict.fromkeys(well for running in self.scenarios for well in running))

    @property
    def is_transient(self) -> bool:
        if self.layers:
            return self.layers.stores_water
        return self.storage is not None or self.specific_yield is not None

    @property
    def can_run_dry(self) -> bool:
        """Whether the saturated thickness follows a water table."""
        return self.layers.table_moves if self.layers else self.bottom is not None

    @property
    def is_linear(self) -> bool:
        inflows = (boundary.inflow() for boundary in self.boundaries.values())
        return not self.can_run_dry and not any(isinstance(x, Nonlinear) for x in inflows)

    @property
    def is_closed(self) -> bool:
        """Whether it is confined and transient, with no level given anywhere."""
        has_levels = any(boundary.levels for boundary in self.boundaries.values())
        return self.is_transient and not self.can_run_dry and not has_levels

    @property
    def failure(self) -> str:
        """The usual reason why a solve of this flow fails."""
        if self.is_linear:
            return "the flow solve failed: the conductivity's contrast is too great"
        return "no head balances the flow: the aquifer runs dry, or loses all its rivers"

    @property
    def budget_lines(self) -> list[BudgetLine]:
        lines: list[BudgetLine] = [*self.boundaries, Budget.RECHARGE, Budget.WELLS]
        return [*lines, Budget.STORAGE] if self.is_transient else lines

    def terms(self) -> Iterator[tuple[BudgetLine, Term, frozenset[int]]]:
        """Each term with its line of the budget, and the scenarios in which it acts."""
        always = frozenset(range(self.idle + 1))
        for name, boundary in self.boundaries.items():
            yield name, boundary, always
        if self.recharge != 0:
            yield Budget.RECHARGE, Recharge(self.recharge), always
        for wells, scenarios in grouped(self.scenarios):
            yield Budget.WELLS, wells, scenarios

    def conduction_rule(self, dimension: int) -> tuple[Array, Array]:
        """The quadrature rule for κ. One point serves where the flux is constant in a cell."""
        is_constant = self.degree == 1 and not self.can_run_dry
        return quadrature.centroid(dimension) if is_constant else quadrature.rule(dimension)

    def stated_levels(self, mesh: Mesh) -> list[tuple[Array, Array]]:
        """The typical values of each fixed head, stage or bed at its nodes, and those nodes."""
        found = []
        for boundary in self.boundaries.values():
            nodes = mesh.points[np.unique(boundary.simplices)]
            found += [(typical(level, nodes), nodes) for level in boundary.levels]
        return found

    def typical_base(self, points: Array) -> Array | None:
        """The base of the water table's aquifer or layer, if the flow `can_run_dry`."""
        if self.layers and self.can_run_dry:
            return np.asarray(self.layers.typical_surfaces(points)[1])
        return None if self.bottom is None else typical(self.bottom, points)

    def head_scale(self, mesh: Mesh) -> float:
        """A typical saturated thickness, or in confined flow a typical difference of heads."""
        if not (levels := self.stated_levels(mesh)):
            return 1.0
        if (base := self.typical_base(mesh.points)) is None:
            return float(np.ptp(np.concatenate([level for level, _ in levels]))) or 1.0
        heights, places = (np.concatenate(part) for part in zip(*levels, strict=True))
        thickness = heights - self.typical_base(places)
        return float(max(thickness.mean(), 0.1 * np.ptp(base))) or 1.0

    def stored_names(self) -> dict[BudgetLine, str]:
        """A different name for each line of the budget, under which it is stored.

        A boundary that is called like the recharge, the wells or storage is marked as a boundary.
        But if the site has no such flow, the boundary keeps the name and the empty line is dropped.
        """
        unused = {Budget.RECHARGE: self.recharge == 0, Budget.WELLS: not any(self.scenarios)}
        own = {
            line: line.value
            for line in self.budget_lines
            if isinstance(line, Budget) and not (unused.get(line) and line.value in self.boundaries)
        }
        wanted = [f"{x} (boundary)" if x in own.values() else _as_path(x) for x in self.boundaries]
        names: dict[BudgetLine, str] = dict(zip(self.boundaries, distinct(wanted), strict=True))
        names.update(own.items())
        return names


def _as_path(name: str) -> str:
    """In HDF5 a slash opens a group, which must be no other line's group or statistic."""
    first, *rest = name.split("/")
    is_safe = {first, *rest}.isdisjoint({"", "."}) and {"mean", "std", "quantiles"}.isdisjoint(rest)
    return name if is_safe else "_" + name.replace("/", "_")
