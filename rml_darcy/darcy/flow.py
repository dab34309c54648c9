"""The discretised flow equation K(κ) u + E u = f, where E holds the head-dependent exchange."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import InputError
from rml_darcy.darcy import quadrature
from rml_darcy.darcy.elements import Elements
from rml_darcy.darcy.linalg.cholesky import Factor, factorise
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.darcy.site import Exchange, FixedHead, Flow, Flux
from rml_darcy.darcy.space import Space, evaluate, nodal


@dataclass(frozen=True)
class _Inflow:
    """One boundary's inflow: `given − per_head · u`, plus the reactions at its fixed dofs."""

    given: float
    per_head: Array
    fixed: Indices


class Aquifer:
    """Solves for heads above `datum`, so that heads near 800 m lose no digits.

    Its methods take vectors or bundles.
    """

    def __init__(self, space: Space, flow: Flow) -> None:
        dimension = space.mesh.dimension
        place, weights = (quadrature.rule if flow.degree == 2 else quadrature.centroid)(dimension)
        self.transform = flow.transform
        self.to_points = SparseRows.of(nodal(space.mesh).over_cells(place, weights).probe)
        self.datum = _datum(space.mesh, flow)

        cells = space.over_cells(*quadrature.rule(dimension))
        load = cells.load(evaluate(flow.recharge, cells.points))
        exchange = sparse.csr_matrix((space.size, space.size))
        self._fixed_head, free = np.zeros(space.size), np.ones(space.size, dtype=bool)
        self._inflows: dict[str, _Inflow] = {}
        for name, condition in flow.boundaries.items():
            given, per_head, dofs = np.zeros(space.size), np.zeros(space.size), np.empty(0, int)
            if isinstance(condition, FixedHead):
                dofs, points = space.facet_dofs(condition.facets)
                dofs, points = dofs[free[dofs]], points[free[dofs]]  # a corner goes to the first
                self._fixed_head[dofs] = evaluate(condition.head, points) - self.datum
                free[dofs] = False
            elif isinstance(condition, Flux):
                facets = space.over_facets(condition.facets)
                given = facets.load(evaluate(condition.flux, facets.points))
            else:
                facets = space.over_facets(condition.facets)
                conductance = evaluate(condition.conductance, facets.points)
                stage = evaluate(condition.stage, facets.points) - self.datum
                given, per_head = facets.load(conductance * stage), facets.load(conductance)
                exchange += facets.mass(conductance)
            load += given
            self._inflows[name] = _Inflow(given.sum(), per_head, dofs)
        if not free.any():
            raise InputError("every head is fixed, so there is nothing to solve: refine the mesh")

        self._loads = [
            load
            + space.probe(np.array([w.at for w in wells])).T @ np.array([w.rate for w in wells])
            for wells in flow.scenarios
        ]
        self.elements = Elements(space, place, weights, free)
        self._lifted = bool(self._fixed_head.any())
        self._exchange = SparseRows.of(exchange)
        lower = sparse.tril(exchange, format="coo")
        self._exchange_slots = self.elements.pattern.slots(lower.row, lower.col, space.size)
        self._exchange_values = lower.data

    def conductivity(self, m: Array, order: int) -> list[Array]:
        """κ and its derivatives with respect to m, up to `order`, at the quadrature points."""
        return self.transform.conductivity(self.to_points.times(m), order)

    def factorise(self, kappa: Array) -> Factor:
        values = self.elements.assemble(kappa)
        if len(self._exchange_values):
            values.T[..., self._exchange_slots] += self._exchange_values
        return factorise(self.elements.pattern, values)

    def head(self, kappa: Array, factor: Factor, scenario: int) -> Array:
        load = _like(self._loads[scenario], kappa)
        if not self._lifted:
            return factor.solve(load)
        fixed = _like(self._fixed_head, kappa)
        return fixed + factor.solve(load - self._outflow(kappa, fixed))

    def inflow(self, boundary: str, kappa: Array, head: Array, scenario: int) -> Array:
        """The flow in through a boundary. Over all boundaries and sources, it sums to zero."""
        terms = self._inflows[boundary]
        reaction = self._outflow(kappa, head) - _like(self._loads[scenario], kappa)
        return terms.given - terms.per_head @ head + reaction[terms.fixed].sum(axis=0)

    def _outflow(self, kappa: Array, head: Array) -> Array:
        return self.elements.apply(kappa, head) + self._exchange.times(head)


def check_unique_head(mesh: Mesh, flow: Flow) -> None:
    """Raises `InputError` unless something ties down the head in every connected part."""
    links = np.repeat(mesh.cells[:, 0], mesh.dimension), mesh.cells[:, 1:].ravel()
    graph = sparse.coo_matrix((np.ones(len(links[0])), links), shape=(len(mesh.points),) * 2)
    count, part = connected_components(graph, directed=False)
    tied = np.zeros(count, dtype=bool)
    for condition in flow.boundaries.values():
        nodes = condition.facets.ravel()
        if isinstance(condition, Exchange):
            tied[part[nodes[evaluate(condition.conductance, mesh.points[nodes]) > 0]]] = True
        elif isinstance(condition, FixedHead):
            tied[part[nodes]] = True
    if not tied.all():
        inside = ", ".join(f"{x:g}" for x in mesh.points[np.argmin(tied[part])])
        where = f" in the separate part of the mesh around ({inside})" if count > 1 else ""
        raise InputError(
            f"flow.boundary: the head is not unique{where}, because fluxes alone fix it only up to"
            " a constant. Give one boundary a head, or a stage and a positive conductance."
        )


def _datum(mesh: Mesh, flow: Flow) -> float:
    """A head that the boundaries prescribe."""
    for condition in flow.boundaries.values():
        if not isinstance(condition, Flux):
            level = condition.head if isinstance(condition, FixedHead) else condition.stage
            return float(evaluate(level, mesh.points[condition.facets[0]])[0])
    return 0.0


def _like(vector: Array, other: Array) -> Array:
    """The vector in each lane of `other`."""
    return vector if other.ndim == 1 else np.repeat(vector[:, None], other.shape[1], axis=1)
