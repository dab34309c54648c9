"""The dofs of a layered site, and where its terms and readings lie among them.

The dofs are those of the plan for each sheet in turn, and then the level in each well's bore.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.flow import BudgetLine, Flow
from rml_darcy.darcy.grids.grid import Grid, Integral
from rml_darcy.darcy.layers import UNSTATED
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.matrices import Matrices
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.solvers.layered.screens import Screens
from rml_darcy.darcy.solvers.stresses import Placement
from rml_darcy.darcy.terms.inflows import Neumann
from rml_darcy.darcy.terms.term import Boundary, Term
from rml_darcy.darcy.terms.well import Wells

_DEEP = -1e7
"""The base of what cannot run dry."""


class Stack(Placement):
    def __init__(self, flow: Flow, grid: Grid, layout: Layout, screens: Screens) -> None:
        super().__init__(flow, grid, layout)
        assert flow.layers is not None
        self.layers, self.screens = flow.layers, screens
        self.owners, self.tops, self.bottoms = flow.layers.sheets
        self.first_bore = len(self.owners) * grid.size
        self.size = self.first_bore + len(screens.bores)

    def sheet(self, number: int) -> sparse.csr_matrix:
        """The matrix that picks one sheet's dofs."""
        return sparse.eye(self.grid.size, self.size, number * self.grid.size, format="csr")

    def in_bores(self, numbers: Indices | list[int]) -> sparse.csr_matrix:
        bores = sparse.eye(len(self.screens.bores), self.size, self.first_bore, format="csr")
        return bores[numbers]

    def lifted(self, plan: sparse.csr_matrix, shares: Array) -> sparse.csr_matrix:
        """Each row of a matrix on the plan, with these shares (rows, sheets) of the sheets."""
        parts = [sparse.diags(column) @ plan for column in shares.T]
        whole = sparse.hstack(parts, format="csr")
        whole.resize(plan.shape[0], self.size)
        return whole

    def in_sheets(self, plan: sparse.csr_matrix, sheets: Indices) -> sparse.csr_matrix:
        return self.lifted(plan, np.eye(len(self.owners))[sheets])

    def matrices(self, free: Mask) -> Matrices:
        """A cell joins each sheet to the next and to the water table, and a bore its sheets."""
        cells, count = self.grid.cell_dofs, self.grid.size
        columns = [cells + sheet * count for sheet in range(len(self.owners))]
        blocks = [
            np.hstack(columns[:1] * (self.layers.table_moves and not owner) + columns[k : k + 2])
            for k, owner in enumerate(self.owners)
        ]
        wells, sheets = [], np.arange(len(columns))[:, None] * count
        for bore, (ring, shares) in enumerate(
            zip(self.screens.rings, self.screens.shares, strict=True)
        ):
            own = self.first_bore + bore
            wells.append(np.append(sheets + ring.indices, own))
            for sheet in np.flatnonzero(shares):
                blocks.append(np.append(sheets[[0, sheet]] + ring.indices, own)[None])
        whole = np.hstack(columns)
        width = max(whole.shape[1], *map(len, wells), 1)
        padded = [np.atleast_2d(x)[:, np.arange(width) % x.shape[-1]] for x in (whole, *wells)]
        firsts = [ring.indices[0] for ring in self.screens.rings]
        near = [np.flatnonzero((cells == dof).any(axis=1))[0] for dof in firsts]
        corners = self.grid.corners[[*range(len(cells)), *near]]
        return Matrices(np.vstack(padded), corners, free, blocks, search=True)

    def probe(self, places: Array) -> sparse.csr_matrix:
        """The head at points with their depths, (n, 5). In a bore it is the level there."""
        points, depths = places[:, :2], places[:, 2:]
        bores = self.screens.holding(points, depths)
        shares = self._read_shares(points, depths) * (bores < 0)[:, None]
        rows = np.flatnonzero(bores >= 0)
        entries = np.ones(len(rows)), (rows, self.first_bore + bores[rows])
        levels = sparse.csr_matrix(entries, shape=(len(points), self.size))
        return self.lifted(self.grid.probe(points), shares) + levels

    def at_nodes(self) -> sparse.csr_matrix:
        """The mean head in each layer in turn."""
        means = (self.owners == np.arange(len(self.layers))[:, None]) * (self.bottoms - self.tops)
        whole = sparse.kron(sparse.csr_matrix(means), self.grid.at_nodes(), format="csr")
        whole.resize(whole.shape[0], self.size)
        return whole

    def support(self, line: BudgetLine, term: Term) -> Integral:
        if isinstance(term, Wells):
            bores = [self.screens.bores.index(well.bore) for well in term.members]
            return replace(term.support(self.grid), probe=self.in_bores(bores))
        over = term.support(self.grid)
        named = self.layers.of_boundaries.get(line) if isinstance(line, str) else None
        is_line = isinstance(term, Boundary) and term.simplices.shape[1] == 2
        is_allowed = np.isin(self.owners, named or range(len(self.layers)))
        if is_line and (named or isinstance(term.inflow(), Neumann)):
            depths = np.tile(UNSTATED, (len(over.points), 1))
            shares = self._transmissivities(over.points, depths) * is_allowed
        else:
            thickness = -np.diff(self.layers.typical_surfaces(over.points), axis=0).T
            is_present = (thickness[:, self.owners] > 0) & is_allowed
            shares = 1.0 * (is_present & (is_present.cumsum(axis=1) == 1))
        rows, sheets = np.nonzero(shares)
        weights = over.weights[rows] * shares[rows, sheets] / shares.sum(axis=1)[rows]
        return Integral(over.points[rows], weights, self.in_sheets(over.probe[rows], sheets))

    def held(self, line: BudgetLine, boundary: Boundary) -> tuple[Indices, Array]:
        dofs, points = super().held(line, boundary)
        named = self.layers.of_boundaries.get(str(line), range(len(self.layers)))
        sheets = np.flatnonzero(np.isin(self.owners, named))
        return (sheets[:, None] * self.grid.size + dofs).ravel(), np.tile(points, (len(sheets), 1))

    def base(self, over: Integral) -> Affine | None:
        return self.base_of(over.probe.indices[over.probe.indptr[:-1]], over.points)

    def base_of(self, dofs: Indices, points: Array) -> Affine | None:
        """Only the first layer runs dry, and a bore that is open to no other."""
        if not self.layers.table_moves:
            return None
        is_shallow = ~self.screens.shares[:, self.owners > 0].any(axis=1)
        can_dry = np.append(np.repeat(self.owners == 0, self.grid.size), is_shallow)[dofs]
        base = self.layers.surfaces(points, self.layout.affine)[1]
        deep = Affine.known(_DEEP * ~can_dry, self.layout.size)
        return base.mapped(sparse.diags(1.0 * can_dry)) + deep

    def _transmissivities(self, points: Array, depths: Array) -> Array:
        """Of the open part of each sheet, (points, sheets), at the prior's median."""
        p = self.layout.typical_m()
        logs = np.transpose([self.flow.transform(m @ p) for m in self.layout.m_in_layers(points)])
        return self.layers.overlaps(points, depths)[0] * np.exp(logs)[:, self.owners]

    def _read_shares(self, points: Array, depths: Array) -> Array:
        """A screen reads the mean by transmissivity. In a layer the head is linear between sheets.

        A reading in a layer that is absent gives the head at the contact that takes its place.
        """
        weights = self._transmissivities(points, depths)
        absent = ~weights.any(axis=1)
        weights[absent] = depths[absent, :1] == self.owners
        middles, shares = self.layers.overlaps(points, depths)[1], np.zeros(weights.shape)
        for layer in range(len(self.layers)):
            own = np.flatnonzero(self.owners == layer)
            centres = (self.tops + self.bottoms)[own] / 2
            for sheet, unit in zip(own, np.eye(len(own)), strict=True):
                hat = np.interp(middles[:, own], centres, unit)
                shares[:, sheet] = np.sum(weights[:, own] * hat, axis=1)
        return shares / shares.sum(axis=1, keepdims=True).clip(min=1e-300)
