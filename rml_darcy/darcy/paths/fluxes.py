"""The steady flow of one scenario on mixed elements, as flows that balance every cell."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.flow import Budget, BudgetLine, Flow
from rml_darcy.darcy.grids.edges import EdgeGrid
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.paths.tracking import Flows
from rml_darcy.darcy.quantities import START
from rml_darcy.darcy.solvers.balance import FlowState
from rml_darcy.darcy.solvers.choice import solver_of
from rml_darcy.darcy.solvers.layered.aquifer import LayeredAquifer
from rml_darcy.darcy.solvers.layered.screens import Screens
from rml_darcy.darcy.solvers.requests import Requests
from rml_darcy.darcy.solvers.single_layer import SingleLayer


@dataclass(frozen=True)
class Exchange:
    """Inflows (points, samples) of one line of the budget, and where each one enters."""

    line: BudgetLine
    points: Array
    where: str
    """The field of `Flows` that holds such sinks."""
    index: tuple[Indices, Indices]
    """The sheet, and the cell or the edge."""
    inflow: Array

    def add(self, totals: Array, values: Array) -> None:
        """Adds a value at each point to the totals, (sheets, cells or edges)."""
        places = np.ravel_multi_index(self.index, totals.shape)
        totals += np.bincount(places, values, totals.size).reshape(totals.shape)

    def belongs_to(self, target: str | Array) -> Mask | bool:
        if isinstance(target, str):
            return self.line == target
        if self.line != Budget.WELLS:
            return False
        return np.asarray((self.points[:, None] == target).all(axis=2).any(axis=1))


@dataclass(frozen=True)
class Fluxes:
    """As in `Flows`, with a last axis for the samples."""

    outflow: Array
    downward: Array
    surface: Array
    volume: Array
    exchanges: list[Exchange]
    edges: int
    table: Array
    """The head of the first sheet in each cell."""

    def of_sample(self, lane: int, target: str | Array, backwards: bool = False) -> Flows:
        """The `target` is a boundary's name, or the places of some wells."""
        sheets, cells = self.volume.shape[:2]
        sizes = {"in_cells": cells, "on_edges": self.edges, "on_tops": cells}
        sinks, sign = {k: np.zeros((sheets, n, 2)) for k, n in sizes.items()}, 1 - 2 * backwards
        for each in self.exchanges:
            taken = (-sign * each.inflow[:, lane]).clip(min=0)
            if taken.any():
                each.add(sinks[each.where][..., 0], taken)
                each.add(sinks[each.where][..., 1], taken * each.belongs_to(target))
        outflow, downward, surface = (
            sign * x[..., lane] for x in (self.outflow, self.downward, self.surface)
        )
        return Flows(outflow, downward, surface, self.volume[..., lane].copy(), **sinks)


class MixedFlow:
    def __init__(self, flow: Flow, grid: EdgeGrid, layout: Layout, scenario: int) -> None:
        self._grid = grid
        self.aquifer: LayeredAquifer | SingleLayer
        if flow.layers:
            self.aquifer = LayeredAquifer(flow, grid, layout, Screens.of(flow, grid, in_cells=True))
        else:
            self.aquifer = SingleLayer(flow, grid, layout)
        no_places, first = sparse.csr_matrix((0, self.aquifer.size)), np.zeros(1, int)
        wanted = Requests(no_places, (Budget.WELLS,), first, first + scenario, np.array([START]))
        self._solver = solver_of(self.aquifer, wanted)

    def __call__(self, p: Array) -> Fluxes:
        """For the samples in the columns of p."""
        (solution,) = self._solver.solutions(p)
        state, grid, lanes = solution.state, self._grid, np.ones(p.shape[1])
        volume = np.array([x * lanes for x in self.aquifer.pore_volumes(state.balance.p, state.u)])
        sheets, exchanges = len(volume), list(self._exchanges(state, len(volume), lanes))

        def conducted(number: int) -> Array:
            return np.array(
                [flow.value * lanes for flow in state.balance.conducted(number, state.u)]
            )

        downward = np.zeros((sheets + 1, *volume.shape[1:]))
        for sheet in range(1, sheets):
            (downward[sheet],) = conducted(sheets + sheet - 1)
        inflows = {where: np.zeros(volume.shape) for where in ("in_cells", "on_tops")}
        is_open = np.zeros((sheets, grid.size), bool)
        for each in exchanges:
            if each.where in inflows:
                for lane, inflow in enumerate(each.inflow.T):
                    each.add(inflows[each.where][..., lane], inflow)
            else:
                is_open[each.index] = True
        gain = sum(inflows.values()) - np.diff(downward, axis=0)
        along = [np.einsum("dcl,cdi->cil", conducted(k), grid.slopes) for k in range(sheets)]
        outflow = gain[:, :, None] / 3 - np.array(along)
        # Only rounding crosses a closed edge of the outline.
        outflow[~is_open[:, grid.cell_dofs] & (grid.opposite.reshape(-1, 3) < 0)] = 0
        table = solution.heads[grid.cell_dofs].mean(axis=1) * lanes
        return Fluxes(outflow, downward, inflows["on_tops"], volume, exchanges, grid.size, table)

    def _exchanges(self, state: FlowState, sheets: int, lanes: Array) -> Iterator[Exchange]:
        aquifer, grid = self.aquifer, self._grid
        has_bores = isinstance(aquifer, LayeredAquifer)
        sources = [
            (stress.line, stress.over.points, stress.over.probe, inflow.value)
            for stress, inflow in state.inflows.items()
            if not (has_bores and stress.over.is_points)
        ]
        if isinstance(aquifer, LayeredAquifer) and (wells := aquifer.wells):
            (into_bores,) = state.balance.conducted(-1, state.u)
            sources.append((Budget.WELLS, wells.points, wells.probe, -into_bores.value))
        for line, points, probe, inflow in (source for source in sources if len(source[1])):
            sheet, edges = np.divmod(probe.indices.reshape(len(points), -1).astype(int), grid.size)
            if edges.shape[1] == 1:
                where, index = "on_edges", edges[:, 0]
            else:
                is_on_top = sheets > 1 and line != Budget.WELLS
                where, index = "on_tops" if is_on_top else "in_cells", grid.cells_of(edges)
            yield Exchange(line, points, where, (sheet[:, 0], index), inflow * lanes)
