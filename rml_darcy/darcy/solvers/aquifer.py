"""A site on a grid, for the general solvers: all that does not depend on the unknowns."""

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.darcy.flow import BudgetLine, Flow
from rml_darcy.darcy.grids.coarse_space import CoarseSpace
from rml_darcy.darcy.grids.grid import Grid
from rml_darcy.darcy.grids.modes import ModalGrid
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.matrices import Matrices
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.tape import Traced
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.quantities import START, Quantity, is_even, levels_of
from rml_darcy.darcy.solvers.medium import Conductor, Law, Store
from rml_darcy.darcy.solvers.stresses import LEVEL, Stress
from rml_darcy.darcy.terms.inflows import Neumann, Nonlinear

FILM = 1e-4
"""The thickness that a dry cell keeps so that its head is defined, as a share of the head scale."""
_THIN = 0.01
"""The width over which a water table meets its base, as a share of the typical thickness."""
_RELIEF = 0.25
"""That width is at least this share of the base's relief in a cell, or thin flow oscillates."""


class Aquifer:
    """A subclass says how the ground conducts and stores water."""

    matrices: Matrices
    conductors: list[Conductor]
    stores: list[Store]
    points: int
    """How many the conductors have in all."""
    base_at_dofs: Affine | None
    """The level at which each dof runs dry."""

    def __init__(
        self, flow: Flow, grid: Grid, layout: Layout, stresses: list[Stress], free: Mask
    ) -> None:
        mesh = grid.fine if isinstance(grid, CoarseSpace) else grid.mesh
        self.flow, self.grid, self.layout, self.size = flow, grid, layout, len(free)
        self.stresses, self.free = stresses, free
        self._stress_forms: dict[Stress, SparseRows] = {}
        self.resting = {
            scenario: layout.affine(level, mesh.points[:1])
            for scenario in range(flow.idle + 1)
            if (level := self.resting_level(scenario)) is not None
        }
        """The starting head, in each scenario where nothing flows at the start."""
        self.scale = flow.head_scale(mesh)
        highest = [levels.max() for levels, _ in flow.stated_levels(mesh)]
        if (base := flow.typical_base(mesh.points)) is not None:
            highest.append(base.max() + self.scale / 2)
        self.high = max(highest, default=-np.inf)
        """A head at which every cell is wet and every river in contact."""

    def conductances(self, p: Traced) -> list[Law]:
        """The law of each conductor."""
        raise NotImplementedError

    def contents(self, p: Traced) -> list[Law]:
        """The law of each store."""
        raise NotImplementedError

    def dry_share(self, p: Traced, u: Traced) -> Array | float:
        """The share of the area in which no water is left."""
        return 0.0

    def probe(self, places: Array) -> sparse.csr_matrix:
        """The matrix that gives the head at the `Readings.places`."""
        return self.grid.probe(places)

    def at_nodes(self) -> sparse.csr_matrix:
        """The matrix that gives the heads that are mapped."""
        return self.grid.at_nodes()

    def under(self, scenario: int) -> "Aquifer":
        """The aquifer as it is in a scenario. A well that is drilled there can change it."""
        return self

    def crossing(self, line: BudgetLine) -> tuple[int, float] | None:
        """For a flow inside the aquifer, the number of its conductor and its sign."""
        return None

    def by_place(self, fluxes: Array) -> Array:
        """Modes have no places, so their fluxes mean something only in sum."""
        return fluxes.sum(axis=0, keepdims=True) if isinstance(self.grid, ModalGrid) else fluxes

    def thin(self, base: Array) -> Array:
        """The width over which a water table meets this base, at the points of each cell."""
        base = base.reshape(len(self.grid.cell_dofs), -1)
        relief = np.repeat(np.ptp(base, axis=1), base.shape[1])
        return np.maximum(_THIN * self.scale, _RELIEF * relief)[:, None]

    def stress_form(self, stress: Stress) -> SparseRows:
        """∫ c φᵢ φⱼ over the stress's points."""
        if stress not in self._stress_forms:
            probe = stress.over.probe
            weighted = sparse.diags(stress.over.weights, format="csr") @ probe
            self._stress_forms[stress] = self.matrices.form((weighted, probe))
        return self._stress_forms[stress]

    def running(self, scenario: int) -> list[Stress]:
        return [stress for stress in self.stresses if scenario in stress.scenarios]

    def changes(self, scenario: int) -> Array:
        """The times at which any stress of a scenario changes, and the origin, rising."""
        times = [x.changes for stress in self.running(scenario) for x in stress.series.values()]
        origin = [self.flow.origin] if self.flow.origin > START else []
        return np.unique(np.concatenate([origin, *times]))

    def firm_changes(self, scenario: int) -> Array:
        """Those that no time step may span, since a mean would not stand for the values."""
        times = [
            series.changes
            for stress in self.running(scenario)
            for name, series in stress.series.items()
            if isinstance(stress.inflow, Nonlinear) and name not in stress.inflow.linear_in
        ]
        return np.concatenate([np.empty(0), *times])

    def resting_level(self, scenario: int) -> Quantity | None:
        """The head at the start, if nothing flows then."""
        levels = []
        for stress in self.running(scenario):
            if isinstance(stress.inflow, Nonlinear):
                return None
            if not isinstance(stress.inflow, Neumann):
                if getattr(stress.inflow.level, "spin_up", None):
                    return None
                levels.append(levels_of(stress.inflow.level)[0])
            elif any(profile.factors[0] for profile in stress.series[LEVEL].profiles):
                return None
        if self.flow.is_closed:
            return 0.0  # only drawdowns are asked of it, so any level serves
        same = levels and all(is_even(level) and level == levels[0] for level in levels)
        return levels[0] if same else None


def conduction_rule(flow: Flow, grid: Grid) -> tuple[Array, Array]:
    """The flow's, unless the grid's own has fewer points."""
    return min(flow.conduction_rule(grid.mesh.dimension), grid.rule, key=lambda rule: len(rule[1]))


def places_of_dofs(grid: Grid) -> Array:
    dofs, points = grid.dofs_on(grid.mesh.cells)
    return points[np.argsort(dofs)]
