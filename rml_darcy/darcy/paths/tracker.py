"""Answers a site's questions about paths, for samples of the physical values p."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy import finer
from rml_darcy.darcy.grids.edges import EdgeGrid
from rml_darcy.darcy.layers import UNSTATED, Depth
from rml_darcy.darcy.linalg.lanes import bundles
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.paths.fluxes import Fluxes, MixedFlow
from rml_darcy.darcy.paths.questions import CaptureArea, PathQuestion
from rml_darcy.darcy.paths.starts import Starts
from rml_darcy.darcy.paths.tracking import ARRIVED, STALLED, Flows, Triangles, track
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.spin_up import at_mean
from rml_darcy.darcy.terms.well import Well

FluxSolver = Callable[[Array], Fluxes]
"""One scenario's flows, for a bundle of samples."""

_RELEASED = 256
"""The particles that are followed back from a well, for the area of its zone."""
_TRAIL = 600
"""The most points of a path that is drawn."""


class Tracker:
    def __init__(self, site: Site, layout: Layout | None) -> None:
        asked = enumerate(site.predictions.values())
        self.questions = {column: x for column, x in asked if isinstance(x, PathQuestion)}
        """By their columns among the predictions."""
        self._stated, self._layout = site, layout

    def fill(self, p: Array, found: Array) -> Array:
        """Puts the answers for the rows of p into their columns of the predictions."""
        for scenario in {question.scenario for question in self.questions.values()}:
            own = {k: x for k, x in self.questions.items() if x.scenario == scenario}
            starts = {
                k: Starts(self._site, np.array([x.at]), x.depth) for k, x in own.items() if x.at
            }
            for row, (fluxes, lane, rng) in enumerate(self._samples(p, scenario)):
                for column, question in own.items():
                    if isinstance(question, CaptureArea):
                        found[row, column] = self._backwards(question, fluxes, lane)[0]
                        continue
                    flows = fluxes.of_sample(lane, self._target(question))
                    outcome, time, _ = self._follow(
                        flows, starts[column](rng, fluxes.table[:, lane])
                    )[0][0]
                    is_lost = outcome == STALLED or not np.isfinite(flows.outflow).all()
                    found[row, column] = (
                        np.nan if is_lost else time if outcome == ARRIVED else np.inf
                    )
        return found

    def captured(self, p: Array, column: int, points: Array) -> Array:
        """For each row of p and each point: 1 if its water reaches the well in time, or else 0.

        It is NaN for a path that stalls, and for a sample whose flow has no solution.
        """
        question, found = self.questions[column], np.empty((len(p), len(points)), np.float16)
        assert isinstance(question, CaptureArea)
        starts = Starts(self._site, points, Depth(self._layer(question)))
        for row, (fluxes, lane, rng) in enumerate(self._samples(p, question.scenario)):
            flows = fluxes.of_sample(lane, self._target(question))
            outcomes = self._follow(flows, starts(rng, fluxes.table[:, lane]), question.within)[0][
                :, 0
            ]
            is_lost = (outcomes == STALLED) | ~np.isfinite(flows.outflow).all()
            found[row] = np.where(is_lost, np.nan, outcomes == ARRIVED)
        return found

    def trails(self, p: Array, column: int, count: int) -> Array:
        """Paths (rows, paths, points, 2) padded with NaN: one from a start, or many to a well."""
        question, found = self.questions[column], []
        for fluxes, lane, rng in self._samples(p, question.scenario):
            if isinstance(question, CaptureArea):
                found.append(self._backwards(question, fluxes, lane, count)[1])
            else:
                starts = Starts(self._site, np.array([question.at]), question.depth)(
                    rng, fluxes.table[:, lane]
                )
                flows = fluxes.of_sample(lane, self._target(question))
                found.append(self._follow(flows, starts, drawn=1)[1])
        return np.array(found)

    @cached_property
    def _site(self) -> Site:
        """In steady flow, on a mesh that is graded to the wells at which paths end."""
        site, flow = self._stated, at_mean(self._stated)
        if layers := flow.layers:  # only storage needs a sheet at the water table
            members = (replace(x, faces=tuple(sorted({*x.faces}))) for x in layers.members)
            flow = replace(flow, layers=replace(layers, members=tuple(members)))
        targets = {question.target for question in self.questions.values()}
        wells = [well for well in flow.wells if well.name in targets]
        starts = [Well(x.at, 0.0) for x in self.questions.values() if x.at]
        return finer.for_paths(replace(site, flow=flow), wells, starts)

    @cached_property
    def _grid(self) -> EdgeGrid:
        return EdgeGrid(self._site.mesh)

    @cached_property
    def _solvers(self) -> dict[int, FluxSolver]:
        scenarios = {question.scenario for question in self.questions.values()}
        return {scenario: self._solver(scenario) for scenario in scenarios}

    def _solver(self, scenario: int) -> FluxSolver:
        assert self._layout is not None
        return MixedFlow(self._site.flow, self._grid, self._layout, scenario)

    @cached_property
    def _triangles(self) -> Triangles:
        grid = self._grid
        numbers = (grid.mesh.cells, grid.cell_dofs, grid.opposite)
        nodes, edges, opposite = (np.ascontiguousarray(x, np.int64) for x in numbers)
        return Triangles(nodes, edges, opposite, grid.corners)

    def _samples(
        self, p: Array, scenario: int
    ) -> Iterator[tuple[Fluxes, int, np.random.Generator]]:
        """A sample's random numbers follow from its values, so no worker changes them."""
        for place, bundle in bundles(p):
            with np.errstate(all="ignore"):
                fluxes = self._solvers[scenario](bundle)
            for lane, values in enumerate(p[place]):
                yield fluxes, lane, np.random.default_rng(zlib.crc32(values.astype(np.float32)))

    def _target(self, question: PathQuestion) -> str | Array:
        running = self._site.flow.scenarios[question.scenario]
        wells = [well.at for well in running if well.name == question.target]
        return np.array(wells) if wells else question.target

    def _layer(self, question: CaptureArea) -> int:
        """That which it names, or else that to which most of the well's screen is open."""
        flow = self._site.flow
        if not flow.layers or question.depth != UNSTATED:
            return max(int(question.depth.layer), 0)
        well = next(w for w in flow.scenarios[question.scenario] if w.name == question.target)
        lengths = flow.layers.overlaps(np.array([well.at]), np.array([well.depth]))[0][0]
        return int(np.bincount(flow.layers.sheets[0], lengths).argmax())

    def _backwards(
        self, question: CaptureArea, fluxes: Fluxes, lane: int, drawn: int = 0
    ) -> tuple[float, Array]:
        """The zone's area, and some paths.

        The well draws evenly on its cells. Each particle stands for a share of its rate, and so
        sweeps out that share times its time, over the porosity and the thickness.
        """
        target, layers = self._target(question), self._site.flow.layers
        rates = fluxes.of_sample(lane, target).in_cells[..., 1]
        if not (total := rates.sum()) > 0 or not np.isfinite(fluxes.outflow[..., lane]).all():
            return 0.0 if total == 0 else np.nan, np.full((drawn, _TRAIL, 2), np.nan)
        which, u, v, depth = self._even.T
        chosen = np.searchsorted(np.cumsum(rates), which * total).clip(max=rates.size - 1)
        place = np.sqrt(u) * np.array([1 - v, v])
        starts = [*np.unravel_index(chosen, rates.shape), 1 - np.sqrt(u), *place, depth, 0 * u, u]
        shares = np.ones(1)
        if layers:
            owners, tops, bottoms = layers.sheets
            shares = (bottoms - tops) * (owners == self._layer(question))
        flows = fluxes.of_sample(lane, target, backwards=True)
        measure = np.outer(shares, self._grid.areas) * (flows.volume > 0)
        ends, trails = self._follow(flows, np.column_stack(starts), question.within, measure, drawn)
        return float(total * ends[:, 2].mean()), trails

    @cached_property
    def _even(self) -> Array:
        """Points that fill the unit cube evenly, as do the first few of them."""
        from scipy.stats import qmc  # it takes half a second, which other sites are spared

        return np.asarray(qmc.Sobol(4, scramble=False).random(_RELEASED) + 0.5 / _RELEASED)

    def _follow(
        self,
        flows: Flows,
        starts: Array,
        limit: float = np.inf,
        measure: Array | None = None,
        drawn: int = 0,
    ) -> tuple[Array, Array]:
        ends, trails = np.empty((len(starts), 3)), np.full((drawn, _TRAIL, 2), np.nan)
        measure = flows.volume if measure is None else measure
        track(flows, self._triangles, measure, starts, float(limit), ends, trails)
        return ends, trails
