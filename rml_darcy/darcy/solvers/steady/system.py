"""The discrete equation A u = f of steady confined flow, where A = K(κ) + Dᵀ diag(c) D.

Every line of the budget has dofs whose heads it holds: the aquifer's own under a fixed head, and
otherwise new ones that follow those. A `Robin` inflow is then a held level behind a conductance c,
with the drop of head D u across it. A given rate takes its water from one dof. So the inflow of
every line is the reaction at its dofs. The held heads, f and c are affine in p.
"""

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.flow import BudgetLine, Flow
from rml_darcy.darcy.grids.space import Space
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.cholesky import factorise
from rml_darcy.darcy.linalg.rows import SparseRows, scaled
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.quantities import START
from rml_darcy.darcy.solvers.steady.elements import Elements
from rml_darcy.darcy.solvers.stresses import LEVEL, Placement, Stress, discretise


class SteadyEquation:
    """All that does not depend on the unknowns. Heads count from `datum`, to lose no digits."""

    def __init__(self, flow: Flow, space: Space, layout: Layout, datum: float) -> None:
        stresses, free = discretise(flow, Placement(flow, space, layout))
        self.transform, self.datum, self.size = flow.transform, datum, space.size
        holding = {stress.line: stress for stress in stresses if not stress.is_given}
        self.dofs = {line: self._dofs_of(holding.get(line)) for line in flow.budget_lines}

        self.levels = nothing = Affine.known(np.zeros(self.size), layout.size)
        """The held heads, with zeros at the free dofs."""
        for line, stress in holding.items():
            level = stress.series[LEVEL].at(START) + layout.affine(-datum, stress.over.points)
            self.levels += level.mapped(self._picking(self.dofs[line]).T)
        self.is_lifted = self.levels.varies or bool(self.levels.constant.any())

        loads: dict[frozenset[int], Affine] = {}
        for stress in (stress for stress in stresses if stress.is_given):
            loads[stress.scenarios] = loads.get(stress.scenarios, nothing) + self._load(stress)
        self.loads = [
            sum((load for scenarios, load in loads.items() if scenario in scenarios), nothing)
            for scenario in range(flow.idle + 1)
        ]

        place, weights = flow.conduction_rule(space.mesh.dimension)
        self.to_points = SparseRows.of(layout.m_in_cells(space.mesh, place))
        free = np.append(free, np.zeros(self.size - space.size, bool))
        self.elements = Elements(space, place, weights, free, layout, self.to_points)
        self.conductance: Affine | None = None
        if exchanging := [stress for stress in stresses if stress.conductance]:
            self._connect(exchanging)

    def reactions(self, lines: tuple[BudgetLine, ...]) -> sparse.csr_matrix:
        """The matrix that sums the reactions at the dofs of each of these lines."""
        summing = sparse.lil_matrix((len(lines), self.size))
        for row, line in enumerate(lines):
            summing[row, self.dofs[line]] = 1
        return summing.tocsr()

    def matrix(self, kappa: Array, p: Array) -> Array:
        """A, in the storage of its Cholesky factor."""
        values = self.elements.assemble(kappa)
        if self.conductance:
            values[self._slots] += self._entries(p)
        return values

    def _dofs_of(self, stress: Stress | None) -> Indices:
        if stress is not None and stress.fixed is not None:
            return stress.fixed
        count = 1 if stress is None else len(stress.weights)
        self.size += count
        return np.arange(self.size - count, self.size)

    def _picking(self, dofs: Indices) -> sparse.csr_matrix:
        entries = np.ones(len(dofs)), dofs, np.arange(len(dofs) + 1)
        return sparse.csr_matrix(entries, shape=(len(dofs), self.size))

    def _probe(self, stress: Stress) -> sparse.csr_matrix:
        probe = stress.over.probe.copy()
        probe.resize(probe.shape[0], self.size)
        return probe

    def _load(self, stress: Stress) -> Affine:
        """A given rate's load on the aquifer, and as much again taken from its own dof."""
        own = self._picking(np.repeat(self.dofs[stress.line], len(stress.weights)))
        spread = (self._probe(stress) - own).T @ sparse.diags(stress.over.weights)
        return stress.series[LEVEL].at(START).mapped(spread)

    def _connect(self, stresses: list[Stress]) -> None:
        probe = sparse.vstack([self._probe(stress) for stress in stresses], format="csr")
        own = np.concatenate([self.dofs[stress.line] for stress in stresses])
        self.drop = SparseRows.of(probe - self._picking(own))
        weights = sparse.diags(np.concatenate([stress.over.weights for stress in stresses]))
        stated = Affine.stacked([stress.conductance for stress in stresses if stress.conductance])
        self.conductance = stated.mapped(weights)

        # Each row of the probe has one cell's dofs, so that it adds c φᵢ φⱼ to their entries.
        dofs, values = probe.indices.reshape(len(own), -1), probe.data.reshape(len(own), -1)
        i, j = np.tril_indices(dofs.shape[1])
        slots = self.elements.pattern.slots(dofs[:, i].ravel(), dofs[:, j].ravel(), self.size)
        self._slots, entry = np.unique(slots, return_inverse=True)
        places = entry, np.repeat(np.arange(len(own)), len(i))
        products = sparse.csr_matrix(((values[:, i] * values[:, j]).ravel(), places))
        self._entries = self.conductance.mapped(products)


class FactorisedSystem:
    """The equation at one p or at a bundle, factorised. One p takes bundles of loads too."""

    def __init__(self, equation: SteadyEquation, p: Array, order: int) -> None:
        self.equation = equation
        self.kappa = equation.transform.conductivity(equation.to_points.times(p), order)
        """κ and its derivatives with respect to m, up to `order`, at the quadrature points."""
        self._factor = factorise(equation.elements.pattern, equation.matrix(self.kappa[0], p))
        self._conductance = equation.conductance(p) if equation.conductance else None
        self.held = equation.levels(p) if equation.is_lifted else None

    def solve(self, load: Array, held: Array | None) -> Array:
        """The u with A u = load at the free dofs, and `held` or else zero at the others."""
        if held is None:
            return self._factor.solve(load)
        return held + self._factor.solve(self.residual(held, load))

    def residual(self, u: Array, load: Array) -> Array:
        """load − A u at the held dofs; and at all, for a u that is zero at the free ones."""
        outflow = self.equation.elements.on_rim(self.kappa[0], u)
        if self._conductance is not None:
            drop = self.equation.drop
            drop.transposed_times(scaled(self._conductance, drop.times(u)), outflow)
        return np.subtract(load, outflow, out=outflow)
