"""Steady confined flow as a forward model of the physical values p, by the compiled solver."""

from collections.abc import Iterator

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.grids.space import Space
from rml_darcy.darcy.linalg.lanes import bundles, columns, evaluated, stacked
from rml_darcy.darcy.linalg.tape import flat
from rml_darcy.darcy.maps import SampleMaps
from rml_darcy.darcy.observables.bores import Bores
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.observables.operator import ObservationOperator
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.paths.tracker import Tracker
from rml_darcy.darcy.quantities import START, typical
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.solvers.requests import Solution
from rml_darcy.darcy.solvers.steady.functionals import Functionals
from rml_darcy.darcy.solvers.steady.state import SteadyLinearisation, SteadyState
from rml_darcy.darcy.solvers.steady.system import FactorisedSystem, SteadyEquation
from rml_darcy.sampling.problem.model import Model, Score

_MOST_BUNDLED = 1_200_000
"""Factors with more entries are as fast one at a time, in an eighth of the memory."""


class SteadyModel(Model):
    def __init__(self, site: Site, space: Space, layout: Layout) -> None:
        flow, self.size = site.flow, len(site.observations)
        self.precision: type = np.float64
        """The precision in which `evaluate` works."""
        self.equation = SteadyEquation(flow, space, layout, _datum(site))
        self.dofs, self._scenarios = self.equation.size, range(flow.idle)
        self._own_dofs = space.size
        bores = Bores(flow, space, layout, flow.head_scale(site.mesh))
        wanted = Readings.of(site.predictions.values(), site.mesh.dimension)
        self._data, self._predictions = (
            Functionals.of(ObservationOperator(x, flow, space.probe, layout, bores), self.equation)
            for x in (site.observations, wanted)
        )
        self.tracker = Tracker(site, layout)
        self._maps = SampleMaps(flow, space.at_nodes(), layout, bores, [[START]] * flow.idle)

    @property
    def is_bundled(self) -> bool:
        return bool(self.equation.elements.pattern.offset[-1] <= _MOST_BUNDLED)

    def linearise(self, p: Array) -> SteadyLinearisation:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return SteadyLinearisation(self.equation, self._data, p)

    def evaluate(self, p: Array, score: Score | None = None) -> tuple[Array, Array]:
        def solve(part: Array, place: slice) -> dict[str, Array]:
            state = SteadyState(self.equation, self._data, flat(part), int(score is not None))
            predicted = state.predicted.reshape(self.size, -1)
            if score is None:
                return {"predicted": predicted}
            residual = score(np.array(predicted.T, float, order="C"), place).T
            gradient = state.gradient(flat(np.ascontiguousarray(residual, part.dtype)))
            return {"predicted": predicted, "gradient": gradient.reshape(part.shape)}

        found = stacked(solve, self._parts(p, self.precision), len(p))
        return evaluated(found, p.shape, self.size)

    def forecast(self, p: Array) -> Array:
        def solve(part: Array, place: slice) -> dict[str, Array]:
            values = SteadyState(self.equation, self._predictions, flat(part), 0).predicted
            return {"values": np.where(np.isfinite(values), values, np.nan).reshape(count, -1)}

        if not (count := len(self._predictions.offset)) or not len(p):
            return np.empty((len(p), count))
        return self.tracker.fill(p, stacked(solve, self._parts(p), len(p))["values"])

    def maps(self, p: Array) -> dict[str, Array]:
        return stacked(lambda x, _: self._maps(x, self.solutions(x)), self._parts(p), len(p))

    def solutions(self, p: Array) -> Iterator[Solution]:
        """The solution in each scenario, for the columns of p."""
        equation, system = self.equation, FactorisedSystem(self.equation, flat(p), 0)
        for scenario in self._scenarios:
            load = equation.loads[scenario](flat(p))
            u = system.solve(load, system.held)
            reactions = -system.residual(u, load).reshape(len(u), -1)
            fluxes = {line: reactions[dofs] for line, dofs in equation.dofs.items()}
            heads = u.reshape(len(u), -1)[: self._own_dofs] + equation.datum
            yield Solution(heads, fluxes)

    def _parts(self, rows: Array, precision: type = np.float64) -> list[tuple[slice, Array]]:
        """The rows as bundles, or else as single columns, each with its place among them."""
        return bundles(rows, precision) if self.is_bundled else columns(rows)


def _datum(site: Site) -> float:
    """A head that the boundaries prescribe. Counted from it, heads near 800 m lose no digits."""
    for boundary in site.flow.boundaries.values():
        for level in boundary.levels:
            return float(typical(level, site.mesh.points[boundary.simplices[0]])[0])
    return 0.0
