"""How layers conduct water along and across their sheets and into wells, and how they store it.

The conductors are each sheet that has a thickness, each contact between two sheets, and the wells.
"""

from copy import copy
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.flow import BudgetLine, Flow
from rml_darcy.darcy.grids.grid import Grid
from rml_darcy.darcy.layers import Contact
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.matrices import Entries
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.tape import Product, Traced, added, constant, inverse
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.solvers.aquifer import FILM, Aquifer, conduction_rule, places_of_dofs
from rml_darcy.darcy.solvers.layered.columns import Columns
from rml_darcy.darcy.solvers.layered.screens import Screens
from rml_darcy.darcy.solvers.layered.stack import Stack
from rml_darcy.darcy.solvers.layered.wells import WellLinks
from rml_darcy.darcy.solvers.medium import Conductor, Law, Store
from rml_darcy.darcy.solvers.stresses import discretise

_TRACE = 1e-9
"""The thickness that keeps an absent layer's head defined, as a share of that of all layers."""
_CONTACT = 1e-7
"""The resistance between two sheets that are both absent, as a share of the least of any layer."""


class LayeredAquifer(Aquifer):
    def __init__(self, flow: Flow, grid: Grid, layout: Layout, screens: Screens) -> None:
        self.stack = stack = Stack(flow, grid, layout, screens)
        super().__init__(flow, grid, layout, *discretise(flow, stack))
        self.matrices, self.cells = stack.matrices(self.free), grid.volume()
        self._conducting, slopes = grid.conduction(*conduction_rule(flow, grid))
        points, each = self.cells.points, len(self.cells.points) // len(self._conducting)
        self.columns = Columns(flow, layout, points.reshape(-1, each, 2).mean(axis=1))
        self._thin = self.thin(self.columns.typical_surfaces[1])
        entries = self.cells.weights, np.arange(len(points)) // each, np.arange(len(points) + 1)
        self._weighted = Product.of(sparse.csr_matrix(entries))
        """From a property, which linear heads need once in a cell, to its shares of an integral."""
        self.shares = stack.bottoms - stack.tops
        """Of its layer's thickness, for each sheet."""
        self.thick_sheets = np.flatnonzero(self.shares)

        self._plan = Entries(grid.size, grid.cell_dofs)
        along, across = self._in_plan(slopes), self._in_plan([self.cells.probe])
        sheets = [stack.sheet(number) for number in range(len(self.shares))]
        self.conductors = [self._conductor(along, sheets[k], k) for k in self.thick_sheets]
        self.first_contact = len(self.conductors)
        for k in range(len(sheets) - 1):
            self.conductors.append(self._conductor(across, sheets[k] - sheets[k + 1], k))
        self.points = len(self.conductors) * len(self._conducting)

        # A sheet stores water as a conductor to a fixed level would conduct it.
        stores = (self._conductor(across, sheet) for sheet in sheets if flow.is_transient)
        self.stores = [Store(x.differences[0], x.form) for x in stores]
        self.wells = WellLinks(stack, self.matrices, self.scale) if screens.bores else None
        if self.wells:
            self.conductors.append(self.wells.conductor)
            self.stores += [self.wells.store] * flow.is_transient
        self._drilled = np.ones(len(screens.bores), bool)
        self._variants: dict[bytes, LayeredAquifer] = {}

    def conductances(self, p: Traced) -> list[Law]:
        columns, owners, shares = self.columns, self.stack.owners, self.shares
        kappa, thicknesses = columns.kappa(p), columns.thicknesses(p)
        table = columns.water_table(p, self._thin, FILM * self.scale)
        trace = _TRACE * -np.diff(columns.typical_surfaces[[0, -1]], axis=0).mean()
        resistivity = [inverse(x) for x in kappa]
        stretch = [
            inverse(columns.stated("anisotropy", k, p) or constant(1)) for k in range(len(kappa))
        ]

        def thickness(layer: int, heads: tuple[Traced, ...]) -> Traced:
            return table(*heads) if heads and not layer else thicknesses[layer]

        def along(sheet: int, *heads: Traced) -> Traced:
            weights = self._conducting[:, None] * shares[sheet]
            return kappa[owners[sheet]] * ((thickness(owners[sheet], heads) + trace) * weights)

        def across(sheet: int, *heads: Traced) -> Traced:
            halves = np.bincount(owners[sheet : sheet + 2], shares[sheet : sheet + 2] / 2)
            parts = [
                resistivity[layer] * (thickness(layer, heads) * (stretch[layer] * halves[layer]))
                for layer in np.flatnonzero(halves).tolist()
            ]
            return self._weighted.times(inverse(added(parts) + self._least_resistance))

        laws: list[Law] = [partial(along, sheet) for sheet in self.thick_sheets]
        laws += [partial(across, sheet) for sheet in range(len(shares) - 1)]
        laws += [self.wells.conductance(p, self._drilled)] if self.wells else []
        pairs = zip(laws, self.conductors, strict=True)
        return [law if conductor.heads else _once(law) for law, conductor in pairs]

    def contents(self, p: Traced) -> list[Law]:
        columns, weighted = self.columns, self._weighted.times
        capacities = [
            weighted((columns.stated("specific_storage", layer, p) or constant(0)) * thickness)
            for layer, thickness in enumerate(columns.thicknesses(p))
        ]
        pairs = zip(self.stack.owners, self.shares, strict=True)
        laws: list[Law] = [(capacities[layer] * share).__mul__ for layer, share in pairs]
        if (specific_yield := columns.stated("specific_yield", 0, p)) is not None:
            elastic, table = laws[0], columns.water_table(p, self._thin)
            drainable = weighted(specific_yield * table.present)
            level: Law = table if self.flow.can_run_dry else _itself
            laws[0] = lambda head: elastic(head) + drainable * level(head)
        return [*laws, self.wells.content(p, self._drilled)] if self.wells else laws

    def pore_volumes(self, p: Traced, u: Traced) -> list[Array]:
        """Of each sheet, at the points of the cells. Each layer must have a porosity."""
        columns, thicknesses = self.columns, self.columns.thicknesses(p)
        if self.flow.can_run_dry:
            table = columns.water_table(p, self._thin, FILM * self.scale)
            thicknesses[0] = table(self.conductors[0].heads[0].times(u))
        pores = [
            self._weighted.times(thickness * (columns.stated("porosity", layer, p) or 0.0)).value
            for layer, thickness in enumerate(thicknesses)
        ]
        return [pores[k] * share for k, share in zip(self.stack.owners, self.shares, strict=True)]

    def dry_share(self, p: Traced, u: Traced) -> Array | float:
        if len(self.stack.layers) > 1 or not self.flow.can_run_dry:
            return 0.0
        head = self.conductors[0].heads[0].times(u).value
        is_dry = head <= self.columns.water_table(p, self._thin).base.value
        return self.cells.weights @ is_dry / self.cells.weights.sum()

    def probe(self, places: Array) -> sparse.csr_matrix:
        return self.stack.probe(places)

    def at_nodes(self) -> sparse.csr_matrix:
        return self.stack.at_nodes()

    def under(self, scenario: int) -> "LayeredAquifer":
        """A well that a scenario lacks neither joins the layers nor stores water there."""
        if self.wells is None:
            return self
        running = self.flow.scenarios[scenario % self.flow.idle]
        present = {well.bore for well in running}
        is_present = np.array([bore in present for bore in self.stack.screens.bores])
        drilled = is_present | ~self.wells.is_felt_idle
        if drilled.all():
            return self
        if drilled.tobytes() not in self._variants:
            self._variants[drilled.tobytes()] = variant = copy(self)
            variant._drilled, variant._variants = drilled, {}
        return self._variants[drilled.tobytes()]

    def crossing(self, line: BudgetLine) -> tuple[int, float] | None:
        if not isinstance(line, Contact):
            return None
        lowest_above = np.flatnonzero(self.stack.owners == min(line.source, line.target))[-1]
        return self.first_contact + int(lowest_above), float(np.sign(line.target - line.source))

    @cached_property
    def base_at_dofs(self) -> Affine | None:  # type: ignore[override]
        if not self.flow.can_run_dry:
            return None
        places = [places_of_dofs(self.grid)] * len(self.shares) + [self.stack.screens.centres]
        return self.stack.base_of(np.arange(self.size), np.vstack(places))

    @cached_property
    def _least_resistance(self) -> float:
        p = Traced(self.layout.typical_m()[:, None])
        kappa = [np.median(x.value) for x in self.columns.kappa(p)]
        thickness = -np.diff(self.columns.typical_surfaces, axis=0).min(axis=1)
        return _CONTACT * float(np.min(thickness / kappa))

    def _in_plan(self, operators: list[sparse.csr_matrix]) -> tuple[list[SparseRows], ...]:
        """What all sheets share: the operators, their form, and their forms with the head."""
        pairs = zip(operators, operators, strict=True)
        moving = operators if self.flow.can_run_dry else []
        with_head = [self._plan.form((x, self.cells.probe)) for x in moving]
        probe = [SparseRows.of(self.cells.probe)] * bool(moving)
        return [*map(SparseRows.of, operators)], [self._plan.form(*pairs)], with_head, probe

    def _conductor(
        self, shared: tuple[list[SparseRows], ...], lift: sparse.csr_matrix, sheet: int = -1
    ) -> Conductor:
        """`lift` gives the plan's dofs. In the first layer, the water table sets the thickness."""
        operators, (form,), with_head, probe = shared
        rows, columns = self._plan.places
        own = SparseRows.of(lift)
        differences = tuple(Product.of(x, own) for x in operators)
        whole = Product.of(form, self.matrices.form((lift[rows], lift[columns])))
        if not probe or sheet < 0 or self.stack.owners[sheet]:
            return Conductor(differences, whole)
        top = self.stack.sheet(0)
        spread = self.matrices.form((lift[rows], top[columns]))
        head_forms = tuple(Product.of(x, spread) for x in with_head)
        return Conductor(differences, whole, (Product.of(*probe, top),), (head_forms,))


def _once(law: Law) -> Law:
    value = law()
    return lambda: value


def _itself(head: Traced) -> Traced:
    return head
