"""The forward model g: from the field m to the heads and log-conductivities that are measured."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.darcy.flow import Aquifer
from rml_darcy.darcy.linalg.lanes import WIDTH, bundles, each_row
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.site import FlowThrough, Site
from rml_darcy.darcy.space import Space, nodal
from rml_darcy.sampling.gaussian import Noise
from rml_darcy.sampling.model import Model, Score


class DarcyModel(Model):
    def __init__(self, site: Site, space: Space) -> None:
        gauges = site.gauges
        self.aquifer = Aquifer(space, site.flow)
        self.size = len(gauges.points)
        probe = space.probe(gauges.points)
        self.head_gauges = {
            int(s): SparseRows.of(
                sparse.diags(1.0 * gauges.is_head * (gauges.scenario == s)) @ probe
            )
            for s in np.unique(gauges.scenario[gauges.is_head])
        }
        self.core_rows = np.flatnonzero(~gauges.is_head)
        """The data that are log κ, as measured on a core."""
        self.cores = SparseRows.of(nodal(space.mesh).probe(gauges.points[self.core_rows]))

        self._scenarios = len(site.flow.scenarios)
        self._at_nodes = space.at_nodes()
        self._forecasts = [
            (p.scenario, p.boundary if isinstance(p, FlowThrough) else space.probe(np.array(p.at)))
            for p in site.predictions.values()
        ]

    def linearise(self, m: Array) -> "_Linearisation":
        with np.errstate(over="ignore", invalid="ignore"):
            return _Linearisation(self, m)

    def evaluate(self, m: Array, score: Score | None = None) -> tuple[Array, Array]:
        predicted = np.empty((len(m) + WIDTH, self.size))
        gradients = np.empty((len(m) + WIDTH, m.shape[1]))
        with np.errstate(all="ignore"):
            for place, bundle in bundles(m):
                state = _State(self, bundle, int(score is not None))
                predicted[place] = state.predicted.T
                if score is not None:
                    gradients[place] = state.gradient(score(predicted[place], place).T).T
        predicted[len(m) :] = 0
        predicted[~np.isfinite(predicted).all(axis=1)] = np.nan
        return predicted[: len(m)], gradients[: len(m)]

    def heads(self, m: Array) -> Array:
        """The head at the mesh's nodes in each scenario, for one m."""
        with np.errstate(all="ignore"):
            heads = _State(self, np.array(m, float), 0, range(self._scenarios)).heads
        return np.array([self._at_nodes @ head for head in heads.values()]) + self.aquifer.datum

    def forecast(self, m: Array) -> Array:
        """The site's predictions for each row of m."""
        results = np.empty((len(m) + WIDTH, len(self._forecasts)))
        for place, bundle in bundles(m):
            with np.errstate(all="ignore"):
                state = _State(self, bundle, 0, {scenario for scenario, _ in self._forecasts})
            for column, (scenario, where) in enumerate(self._forecasts):
                head = state.heads[scenario]
                results[place, column] = (
                    self.aquifer.inflow(where, state.kappa[0], head, scenario)
                    if isinstance(where, str)
                    else (where @ head)[0] + self.aquifer.datum
                )
        return results[: len(m)]


class _State:
    """The solved flow, for one m or a bundle. Every later solve reuses its factor."""

    def __init__(self, model: DarcyModel, m: Array, order: int, more: Iterable[int] = ()) -> None:
        self.model, aquifer = model, model.aquifer
        self.kappa = aquifer.conductivity(m, order)
        self.factor = aquifer.factorise(self.kappa[0])
        scenarios = sorted({*model.head_gauges, *more})
        self.heads = {s: aquifer.head(self.kappa[0], self.factor, s) for s in scenarios}
        self.predicted = np.full((model.size, *m.shape[1:]), aquifer.datum)
        for scenario, gauges in model.head_gauges.items():
            self.predicted += gauges.times(self.heads[scenario])
        if len(model.core_rows):
            self.core = aquifer.transform.derivatives(model.cores.times(m), order)
            self.predicted[model.core_rows] = self.core[0]

    def adjoint(self, scenario: int, residual: Array) -> Array:
        """p = −K⁻¹ Bᵀ r."""
        gauges = self.model.head_gauges[scenario]
        return self.factor.solve(gauges.transposed_times(np.negative(residual, order="C")))

    def sensitivity(self, adjoints: dict[int, Array]) -> Array:
        """∂(rᵀg)/∂κ at the quadrature points."""
        products = [
            self.model.aquifer.elements.products(self.heads[s], p) for s, p in adjoints.items()
        ]
        return sum(products[1:], products[0]) if products else np.zeros_like(self.kappa[0])

    def gradient(self, residual: Array) -> Array:
        """Gᵀ r, with one r for each m."""
        sensitivity = self.sensitivity({s: self.adjoint(s, residual) for s in self.heads})
        sensitivity *= self.kappa[1]
        return self.with_cores(self.model.aquifer.to_points.transposed_times(sensitivity), residual)

    def with_cores(self, pulled: Array, residual: Array) -> Array:
        """Adds the cores' share of Gᵀ r to the heads'."""
        if len(rows := self.model.core_rows):
            pulled += self.model.cores.transposed_times(_scaled(self.core[1], residual[rows]))
        return pulled


class _Linearisation(_State):
    """Derivatives at one m. With C = ∂(K u)/∂m, the heads' Jacobian is −B K⁻¹ C."""

    def __init__(self, model: DarcyModel, m: Array) -> None:
        super().__init__(model, np.array(m, float), 2)
        self._parameters = len(m)
        self._latest_adjoints: dict[int, tuple[Array, Array]] = {}
        if not np.isfinite(self.kappa[0].max()):
            raise SolveError("the conductivity overflowed")
        if not np.isfinite(self.predicted).all():
            raise SolveError("the flow solve failed: the conductivity's contrast is too great")

    def push(self, directions: Array) -> Array:
        return each_row(lambda v: self._perturb(v)[0], directions, self.model.size)

    def pull(self, residuals: Array) -> Array:
        return each_row(self._pull, residuals, self._parameters)

    def jacobian(self) -> Array:
        return self.pull(np.eye(self.model.size))

    def hessian(self, residual: Array, noise: Noise) -> Callable[[Array], Array]:
        model, aquifer = self.model, self.model.aquifer
        adjoints = {s: self.adjoint(s, residual) for s in self.heads}
        crossed = {s: aquifer.elements.coupling(self.kappa[1], p) for s, p in adjoints.items()}
        bending = self.kappa[2] * self.sensitivity(adjoints)

        def action(v: Array) -> Array:
            change, falls = self._perturb(v)
            weighted = np.ascontiguousarray(noise.precision(change.T).T)
            out = aquifer.to_points.transposed_times(_scaled(bending, aquifer.to_points.times(v)))
            for s, gauges in model.head_gauges.items():
                load = gauges.transposed_times(weighted) + crossed[s].transposed_times(v)
                out -= self._couplings[s].times(self.factor.solve(load)) + crossed[s].times(
                    falls[s]
                )
            if len(model.core_rows):
                core_bending = self.core[2] * residual[model.core_rows]
                out += model.cores.transposed_times(_scaled(core_bending, model.cores.times(v)))
            return self.with_cores(out, weighted)

        return lambda directions: each_row(action, directions, self._parameters)

    def adjoint(self, scenario: int, residual: Array) -> Array:
        # The Hessian asks for the very adjoint that the gradient has just solved for.
        latest = self._latest_adjoints.get(scenario)
        if latest is not None and np.array_equal(latest[0], residual):
            return latest[1]
        adjoint = super().adjoint(scenario, residual)
        if residual.ndim == 1:
            self._latest_adjoints[scenario] = residual.copy(), adjoint
        return adjoint

    @cached_property
    def _couplings(self) -> dict[int, SparseRows]:
        coupling = self.model.aquifer.elements.coupling
        return {s: coupling(self.kappa[1], head) for s, head in self.heads.items()}

    def _perturb(self, v: Array) -> tuple[Array, dict[int, Array]]:
        """G v, and the fall of the head in each scenario."""
        falls = {s: self.factor.solve(c.transposed_times(v)) for s, c in self._couplings.items()}
        change = np.zeros((self.model.size, *v.shape[1:]))
        for scenario, gauges in self.model.head_gauges.items():
            change -= gauges.times(falls[scenario])
        if len(self.model.core_rows):
            change[self.model.core_rows] = _scaled(self.core[1], self.model.cores.times(v))
        return change, falls

    def _pull(self, residual: Array) -> Array:
        pulled = np.zeros((self._parameters, *residual.shape[1:]))
        for scenario, coupling in self._couplings.items():
            pulled += coupling.times(self.adjoint(scenario, residual))
        return self.with_cores(pulled, residual)


def _scaled(factors: Array, x: Array) -> Array:
    """The product entry by entry, where one vector of factors may serve a bundle."""
    return x * (factors if factors.ndim == x.ndim else factors[:, None])
