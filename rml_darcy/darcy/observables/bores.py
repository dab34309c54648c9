"""The level in the bore of a pumped well, which no mesh resolves.

Between the bore and the cells around it, flow is as good as steady and radial. So the level is the
head computed at the well, plus the rate times a resistance: that of the exact radial solution at
the radius, less that of the discrete one at the well, plus the skin's.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.grids.grid import Grid
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.tape import Traced, times, transposed_times
from rml_darcy.darcy.observables.local import LocalTerm, itself
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.solvers.histories import StressSeries
from rml_darcy.darcy.solvers.well_resistance import resistances
from rml_darcy.darcy.terms.smooth import positive_part
from rml_darcy.darcy.terms.well import Well
from rml_darcy.darcy.transforms import Transform

_THIN = 0.01
"""The width over which the level in a bore meets the base, as a share of the head scale."""


@dataclass(frozen=True)
class WellLosses:
    """What the wells add to a list of heads, of which some are asked for in their bores."""

    rise: LocalTerm
    """The rate times the resistance over κ. In confined flow that is all."""
    base: Affine | None
    thin: float

    def corrected(self, p: Traced, heads: Traced) -> Traced:
        rise, scatter = self.rise.products(p), self.rise.scatter
        if self.base is not None:
            # Under a water table it is half the square of the thickness that rises so (Dupuit).
            thickness = transposed_times(scatter, heads) - self.base.traced(p)
            square = positive_part(thickness, self.thin) ** 2.0
            rise = self._root(square + 2 * rise) - self._root(square)
        return heads + times(scatter, rise)

    def _root(self, square: Traced) -> Traced:
        return (positive_part(square, self.thin**2) + 1e-6 * self.thin**2) ** 0.5


class Bores:
    """The wells of a site that have a radius. Layers have dofs for their bores, and need none."""

    def __init__(self, flow: Flow, grid: Grid, layout: Layout, head_scale: float) -> None:
        self._flow, self._grid, self._layout, self.head_scale = flow, grid, layout, head_scale
        self.wells = [well for well in flow.wells if well.radius > 0 and not flow.layers]

    def at_centres(self) -> tuple[Array, sparse.csr_matrix]:
        """The wells' places, and the matrix that gives the head there."""
        centres = np.reshape([well.at for well in self.wells], (-1, self._grid.mesh.dimension))
        return centres, self._grid.probe(centres)

    def at_nodes(self) -> Indices:
        """For each node of the mesh, the number of the well in whose bore it lies, or −1."""
        return self.holding(self._grid.mesh.points)

    def holding(self, points: Array) -> Indices:
        """For each point, the number of the well in whose bore it lies, or −1."""
        numbers = np.full(len(points), -1)
        for number, well in enumerate(self.wells):
            numbers[np.linalg.norm(points - well.at, axis=1) <= well.radius * (1 + 1e-6)] = number
        return numbers

    def centred(self, points: Array) -> Array:
        """The points, with each that lies in a bore moved to its centre."""
        numbers, points = self.holding(points), np.array(points, float)
        for row in np.flatnonzero(numbers >= 0):
            points[row] = self.wells[numbers[row]].at
        return points

    def losses(self, points: Array, scenario: Indices, time: Array) -> WellLosses | None:
        """For the heads at these centred points. It is None if none is in a well that runs."""
        flow, layout = self._flow, self._layout
        rows, rates, resistances = [], [], []
        for well in self.wells:
            running = [number for number, wells in enumerate(flow.scenarios) if well in wells]
            inside = np.flatnonzero((points == well.at).all(axis=1) & np.isin(scenario, running))
            if not len(inside):
                continue
            rate = StressSeries.of(well.rate, layout, points[inside], well.initial_rate)
            per_skin = 2 * np.pi if len(well.at) == 2 else 4 * np.pi * well.radius
            skin = layout.affine(well.skin, points[inside]).scaled(1 / per_skin)
            rows += inside.tolist()
            rates.append(rate.at(time[inside]))
            resistances.append(skin + layout.affine(self._resistances[well], points[inside]))
        if not rows:
            return None
        factors = (
            (Affine.stacked(rates), itself),
            (Affine.stacked(resistances), itself),
            (Affine.linear(layout.m_at(points[rows])), partial(_resistivity, flow.transform)),
        )
        scatter = SparseRows.of(sparse.identity(len(points), format="csc")[:, rows])
        base = None if flow.bottom is None else layout.affine(flow.bottom, points[rows])
        return WellLosses(LocalTerm(factors, scatter), base, _THIN * self.head_scale)

    @cached_property
    def _resistances(self) -> dict[Well, float]:
        rule = self._flow.conduction_rule(self._grid.mesh.dimension)
        found = resistances(self._grid, rule, self.wells, self.at_centres()[1])
        return dict(zip(self.wells, found.tolist(), strict=True))


def _resistivity(transform: Transform, m: Array, order: int) -> list[Array]:
    """1/κ and its derivatives with respect to m."""
    log_kappa, slope, bend = transform.derivatives(m, 2)
    value = np.exp(-log_kappa)
    return [value, -slope * value, (slope**2 - bend) * value][: order + 1]
