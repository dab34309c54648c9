"""Any flow as a forward model of the physical values p, with derivatives from the tape.

Each table of readings gets the cheapest solver that serves it: implicit time steps if the flow is
nonlinear, the modes of a uniform aquifer where they apply, and superposition otherwise.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.core.errors import SolveError
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.grids.grid import Grid
from rml_darcy.darcy.linalg.lanes import WIDTH, bundles, columns, evaluated, stacked
from rml_darcy.darcy.linalg.sweeps import Trace
from rml_darcy.darcy.linalg.tape import Traced, on_rows
from rml_darcy.darcy.maps import CURVE_POINTS, SampleMaps, curves_of
from rml_darcy.darcy.observables.bores import Bores
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.observables.operator import ObservationOperator
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.paths.tracker import Tracker
from rml_darcy.darcy.quantities import START
from rml_darcy.darcy.scenarios import begun_at_zero
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.solvers.aquifer import Aquifer
from rml_darcy.darcy.solvers.choice import aquifer_of, solver_of
from rml_darcy.darcy.solvers.requests import Requests
from rml_darcy.darcy.solvers.superposed.modal import Modal, is_uniform
from rml_darcy.darcy.solvers.superposed.solver import Superposed
from rml_darcy.darcy.spin_up import other_start
from rml_darcy.darcy.unbounded import other_outline
from rml_darcy.sampling.problem.gaussian import Noise
from rml_darcy.sampling.problem.model import Model, Score

_MOST_BUNDLED = 4_000_000
"""Eight factors with more entries than this would take too much memory."""
_STEP = 1e-6
"""For second derivatives, the most that any entry of p moves, as a share of its own scale."""


class ComputedReadings:
    """A table of readings as a traced function of p."""

    def __init__(
        self, readings: Readings, aquifer: Aquifer, bores: Bores, rough: bool = False
    ) -> None:
        flow, layout = aquifer.flow, aquifer.layout
        self._operator = ObservationOperator(readings, flow, aquifer.probe, layout, bores)
        self._is_bundled = aquifer.matrices.pattern.offset[-1] <= _MOST_BUNDLED
        solver = solver_of(aquifer, self._operator.requests, rough)
        self.solves = solver.solves
        self.order = np.lexsort(readings.points.T if flow.is_linear else [readings.moments])
        """A response is found for each place, and implicit steps are taken up to each time."""
        self.solver: Callable[[Traced], Traced] = solver
        if isinstance(self.solver, Superposed) and is_uniform(self.solver):
            self.solver = Modal(self.solver)

    def __call__(self, p: Traced) -> Traced:
        return self._operator(p, self.solver(p))

    def of_stack(self, p: Array) -> Array:
        """The readings (k, n) for the rows of p, with no derivatives."""
        with np.errstate(all="ignore"):
            if self._is_bundled or not len(p):
                return on_rows(lambda x: self(Traced(x)).value, p, self._operator.size)
            return np.array([self(Traced(x)).value[:, 0] for _, x in columns(p)])

    def parts(self, p: Array) -> list[tuple[slice, Array]]:
        return bundles(p) if self._is_bundled else columns(p)


class GeneralModel(Model):
    precision = np.float64

    def __init__(self, site: Site, grid: Grid, layout: Layout, rough: bool = False) -> None:
        """A `rough` model is for a cheap level. Its data may err by a few per cent in time."""
        self.site, self.layout, self.size = site, layout, len(site.observations)
        self._grid, self.tracker = grid, Tracker(site, layout)
        self._stated = self._timed = self._setting(site.flow)
        self.dofs = self._stated[0].size
        self.data = ComputedReadings(site.observations, *self._stated, rough)

        wanted = Readings.of(site.predictions.values(), site.mesh.dimension)
        self._last = float(max([START, *site.observations.moments, *wanted.moments]))
        """The time of the last datum or prediction, at which the maps and the budget stand."""
        has_time = np.zeros(len(wanted), bool)
        if self._last > START and (proposed := begun_at_zero(site)):
            self._timed = self._setting(proposed.flow)
            has_time = wanted.moments > START
        groups = (~has_time, self._stated), (has_time, self._timed)
        self._forecasts = [
            (chosen, ComputedReadings(wanted[chosen], *setting))
            for chosen, setting in groups
            if chosen.any()
        ]

    def _setting(self, flow: Flow) -> tuple[Aquifer, Bores]:
        aquifer = aquifer_of(flow, self._grid, self.layout)
        return aquifer, Bores(flow, self._grid, self.layout, aquifer.scale)

    def trace(self, p: Array, varies: bool = True) -> Trace:
        with np.errstate(all="ignore"):
            return Trace(lambda inputs: self.data(*inputs), [p.reshape(len(p), -1)], [varies])

    def linearise(self, p: Array) -> "_TapedLinearisation":
        return _TapedLinearisation(self, np.array(p, float))

    def evaluate(self, p: Array, score: Score | None = None) -> tuple[Array, Array]:
        def solve(bundle: Array, place: slice) -> dict[str, Array]:
            trace = self.trace(bundle, score is not None)
            predicted = np.broadcast_to(trace.value, (self.size, bundle.shape[1]))
            if score is None:
                return {"predicted": predicted}
            residuals = score(np.array(predicted.T, order="C"), place).T
            return {"predicted": predicted, "gradient": _vjp(trace, residuals, len(bundle))}

        return evaluated(stacked(solve, self.data.parts(p), len(p)), p.shape, self.size)

    def forecast(self, p: Array) -> Array:
        found = np.empty((len(p), len(self.site.predictions)))
        for chosen, readings in self._forecasts:
            found[:, chosen] = readings.of_stack(p)  # a scenario that fails spoils no other
        return self.tracker.fill(p, np.where(np.isfinite(found), found, np.nan))

    def maps(self, p: Array) -> dict[str, Array]:
        maps, solver, curves, outlines = self._mapping
        parts = self.data.parts(p) if len(p) > 1 else columns(p)
        found = stacked(lambda x, _: maps(x, solver.solutions(x)), parts, len(p))
        if curves:
            found["series"] = curves.of_stack(p).reshape(len(p), -1, CURVE_POINTS)
        if outlines:
            own, other = (readings.of_stack(p) for readings in outlines)
            found["boundary_effect"] = np.zeros((len(p), self.size))
            found["boundary_effect"][:, self._levels_in_time] = np.abs(own - other) / 2
        if starts := self._under_two_starts:
            own, other = (readings.of_stack(p) for readings in starts)
            found["start_effect"] = np.abs(own - other)
        return found

    @cached_property
    def _under_two_starts(self) -> list[ComputedReadings]:
        if (flow := other_start(self.site)) is None:
            return []
        return [self.data, ComputedReadings(self.site.observations, *self._setting(flow))]

    @property
    def _levels_in_time(self) -> Mask:
        observed = self.site.observations
        return np.isin(observed.kind, ["head", "drawdown"]) & (observed.moments > START)

    @cached_property
    def _mapping(
        self,
    ) -> tuple[SampleMaps, Any, ComputedReadings | None, list[ComputedReadings]]:
        """The maps and their solver, the curves, and the drawdowns under two outlines."""
        (aquifer, bores), observed = self._timed, self.site.observations
        flow, times = aquifer.flow, []
        for scenario in range(flow.idle):
            # An aquifer is driest just before a stress changes.
            changes = aquifer.changes(scenario) if flow.can_run_dry else np.empty(0)
            between = changes[(flow.origin < changes) & (changes < self._last)]
            times.append(np.unique([min(flow.origin, self._last), *between, self._last]))
        maps = SampleMaps(flow, aquifer.at_nodes(), self.layout, bores, times)
        no_places, output = sparse.csr_matrix((0, aquifer.size)), np.zeros(len(maps.time), int)
        requests = Requests(no_places, (flow.budget_lines[0],), output, maps.scenario, maps.time)

        curves, outlines = None, []
        if (found := curves_of(observed)) is not None:
            along = replace(observed[np.repeat(found.rows, CURVE_POINTS)], time=found.times.ravel())
            curves = ComputedReadings(along, aquifer, bores)
        if self._levels_in_time.any() and (other := other_outline(aquifer)) is not None:
            levels = observed[self._levels_in_time]
            falls = replace(levels, kind=np.full(len(levels), "drawdown"))
            outlines = [ComputedReadings(falls, *x) for x in (self._timed, self._setting(other))]
        return maps, solver_of(aquifer, requests), curves, outlines

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("_mapping", "_under_two_starts")
        }


class _TapedLinearisation:
    def __init__(self, model: GeneralModel, p: Array) -> None:
        self._model, self._p, self._trace = model, p, model.trace(p)
        self.predicted = self._trace.value[:, 0]
        if not np.isfinite(self.predicted).all():
            raise SolveError(model.site.flow.failure)
        # With few unknowns one sweep gives the whole Jacobian, and that then serves every product.
        self._is_small = len(p) <= WIDTH

    def jvp(self, directions: Array) -> Array:
        return directions @ self._columns if self._is_small else self._jvp(directions)

    def vjp(self, residuals: Array) -> Array:
        if self._is_small:
            return residuals @ self._columns.T
        return on_rows(lambda r: _vjp(self._trace, r, len(self._p)), residuals, len(self._p))

    def jacobian(self) -> Array:
        if self._is_small or len(self._p) < self._model.size:
            return self._columns.T
        # Readings that are alike share a bundle, whose sweep then skips what they do not need.
        order = self._model.data.order
        return self.vjp(np.eye(self._model.size)[order])[np.argsort(order)]

    def hessian(self, residual: Array, noise: Noise) -> Callable[[Array], Array]:
        """The tape has first derivatives only, so this is the difference of two gradients."""
        gradient, scales = self.vjp(residual[None])[0], self._model.layout.scales(self._p)

        def action(v: Array) -> Array:
            step = _STEP / max(np.abs(v / scales).max(), 1e-100)
            there = self._model.linearise(self._p + step * v)
            moved = residual + noise.precision(there.predicted - self.predicted)
            return (there.vjp(moved[None])[0] - gradient) / step

        return lambda directions: np.reshape([action(v) for v in directions], directions.shape)

    def _jvp(self, directions: Array) -> Array:
        return on_rows(lambda v: self._trace.jvp([v]), directions, self._model.size)

    @cached_property
    def _columns(self) -> Array:
        return self._jvp(np.eye(len(self._p)))


def _vjp(trace: Trace, residuals: Array, size: int) -> Array:
    gradient = trace.vjp(residuals)[0]
    return np.zeros((size, residuals.shape[1])) if gradient is None else gradient
