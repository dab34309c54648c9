"""An aquifer of one layer in plan, or a confined one on tetrahedra."""

from functools import cached_property

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.grids.grid import Grid
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.matrices import Matrices
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.tape import Product, Traced, added, times
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.quantities import typical
from rml_darcy.darcy.solvers.aquifer import FILM, Aquifer, conduction_rule, places_of_dofs
from rml_darcy.darcy.solvers.medium import Conductor, Law, Store, conductivity
from rml_darcy.darcy.solvers.stresses import Placement, discretise
from rml_darcy.darcy.terms.smooth import positive_part


class SingleLayer(Aquifer):
    def __init__(self, flow: Flow, grid: Grid, layout: Layout) -> None:
        mesh = grid.mesh
        super().__init__(flow, grid, layout, *discretise(flow, Placement(flow, grid, layout)))
        is_graded = mesh.parents is not None
        matrices = Matrices(grid.cell_dofs, grid.corners, self.free, search=is_graded)
        self.matrices = matrices
        self.cells = cells = grid.volume()
        self._storage, self._specific_yield, self._bottom = (
            None if quantity is None else layout.affine(quantity, cells.points)
            for quantity in (flow.storage, flow.specific_yield, flow.bottom)
        )
        self._thin = self.thin(typical(0.0 if flow.bottom is None else flow.bottom, cells.points))

        place, rule_weights = conduction_rule(flow, grid)
        self.conducting, slopes = grid.conduction(place, rule_weights)
        """The weights of the points at which κ is taken."""
        self._to_m = SparseRows.of(layout.m_in_cells(mesh, place))
        self._to_cells, self.points = Product.of(cells.probe), len(self.conducting)
        heads = [] if flow.bottom is None else [cells.probe]
        conductor = Conductor(
            tuple(map(Product.of, slopes)),
            Product.of(matrices.form(*zip(slopes, slopes, strict=True))),
            (self._to_cells,) * len(heads),
            tuple(tuple(Product.of(matrices.form((d, h))) for d in slopes) for h in heads),
        )
        self.conductors, self.stores = [conductor], []
        if flow.is_transient:
            form = Product.of(matrices.form((cells.probe, cells.probe)))
            self.stores.append(Store(self._to_cells, form))

    @cached_property
    def base_at_dofs(self) -> Affine | None:  # type: ignore[override]
        if self.flow.bottom is None:
            return None
        return self.layout.affine(self.flow.bottom, places_of_dofs(self.grid))

    def conductances(self, p: Traced) -> list[Law]:
        kappa = conductivity(self.flow.transform, times(self._to_m, p)) * self.conducting[:, None]
        if self._bottom is None:
            return [lambda: kappa]
        bottom = self._bottom.traced(p)
        return [lambda head: kappa * self._saturated(head, bottom)]

    def contents(self, p: Traced) -> list[Law]:
        storage, specific_yield = (
            None if affine is None else affine.traced(p) * self.cells.weights[:, None]
            for affine in (self._storage, self._specific_yield)
        )
        bottom = None if self._bottom is None else self._bottom.traced(p)

        def content(head: Traced) -> Traced:
            held = [] if storage is None else [storage * head]
            if specific_yield is not None and bottom is not None:
                held.append(specific_yield * positive_part(head - bottom, self._thin))
            return added(held)

        return [content] * len(self.stores)

    def pore_volumes(self, p: Traced, u: Traced) -> list[Array]:
        """At the points of the cells. The flow must have what paths need."""
        flow, cells = self.flow, self.cells
        pores, thickness = (
            self.layout.affine(quantity or 0.0, cells.points).traced(p)
            for quantity in (flow.porosity, flow.thickness)
        )
        if self._bottom is not None:
            thickness = self._saturated(self._to_cells.times(u), self._bottom.traced(p))
        return [(pores * thickness).value * cells.weights[:, None]]

    def _saturated(self, head: Traced, bottom: Traced) -> Traced:
        return positive_part(head - bottom, self._thin) + FILM * self.scale

    def dry_share(self, p: Traced, u: Traced) -> Array | float:
        if self._bottom is None:
            return 0.0
        is_dry = self._to_cells.times(u).value <= self._bottom.traced(p).value
        return self.cells.weights @ is_dry / self.cells.weights.sum()
