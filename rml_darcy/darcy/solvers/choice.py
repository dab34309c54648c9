"""Gives a site its aquifer, and each set of requests the cheapest solver that serves it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.grids.grid import Grid
from rml_darcy.darcy.grids.modes import ModalGrid
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.tape import Traced, added, transposed_times
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.solvers.aquifer import Aquifer
from rml_darcy.darcy.solvers.implicit.solver import Implicit
from rml_darcy.darcy.solvers.layered.aquifer import LayeredAquifer
from rml_darcy.darcy.solvers.layered.screens import Screens
from rml_darcy.darcy.solvers.requests import Requests, Solution
from rml_darcy.darcy.solvers.single_layer import SingleLayer
from rml_darcy.darcy.solvers.superposed.solver import Superposed
from rml_darcy.darcy.uniform import has_uniform_layers


def aquifer_of(flow: Flow, grid: Grid, layout: Layout, may_use_modes: bool = True) -> Aquifer:
    if not flow.layers:
        return SingleLayer(flow, grid, layout)
    screens = Screens.of(flow, grid)
    priors = [region.prior for region in layout.regions]
    if may_use_modes and has_uniform_layers(flow, grid.mesh, priors):
        shapes = [(bore.at, bore.radius) for bore in screens.bores]
        first, which = np.unique([shapes.index(x) for x in shapes], return_inverse=True)
        lines = [boundary.simplices for boundary in flow.boundaries.values() if boundary.fixes_head]
        grid = modes = ModalGrid(grid, screens.rings[first], lines)
        screens = replace(screens, rings=modes.at_wells()[which])
    return LayeredAquifer(flow, grid, layout, screens)


def solver_of(
    aquifer: Aquifer, requests: Requests, rough: bool = False
) -> "Implicit | Superposed | ByScenario":
    """A `rough` one is for a cheap level, and may err by a few per cent in time."""
    variants = [aquifer.under(scenario) for scenario in np.unique(requests.scenario)]
    if len(set(variants)) > 1:
        return ByScenario(aquifer, requests, rough)
    kind = Superposed if aquifer.flow.is_linear else Implicit
    return kind(variants[0] if variants else aquifer, requests, rough)


class ByScenario:
    """Solves apart the scenarios whose wells make the aquifer another one."""

    def __init__(self, aquifer: Aquifer, requests: Requests, rough: bool) -> None:
        self._owners = [aquifer.under(scenario) for scenario in requests.scenario]
        every = sparse.identity(len(requests), format="csr")
        self._parts = {}
        for variant in dict.fromkeys(self._owners):
            rows = np.flatnonzero([owner is variant for owner in self._owners])
            solver = solver_of(aquifer, requests[rows], rough)
            self._parts[variant] = SparseRows.of(every[rows]), solver

    @property
    def solves(self) -> int:
        return sum(solver.solves for _, solver in self._parts.values())

    def __call__(self, p: Traced) -> Traced:
        return added([transposed_times(rows, solver(p)) for rows, solver in self._parts.values()])

    def solutions(self, p: Array) -> Iterator[Solution]:
        found = {variant: solver.solutions(p) for variant, (_, solver) in self._parts.items()}
        return (next(found[owner]) for owner in self._owners)
