"""A uniform aquifer, whose modes can be found once and for all.

With K = T K₀ + M₀ / resistance and M = S M₀, the vectors that make K₀ and M₀ diagonal do so for
every T, S and resistance. A few dozen of them give the response to a well, and each solve of
`Superposed` becomes a division.
"""

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.grids.laplacian import Laplacian
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.tape import Traced, added, constant, pointwise, times
from rml_darcy.darcy.quantities import is_even
from rml_darcy.darcy.solvers.balance import Balance
from rml_darcy.darcy.solvers.medium import conductivity
from rml_darcy.darcy.solvers.single_layer import SingleLayer
from rml_darcy.darcy.solvers.superposed.solver import Superposed
from rml_darcy.darcy.terms.inflows import Robin

_MOST_PLACES = 200
"""With more places than this, the tables of the modes would cost more than they save."""


def is_uniform(solver: Superposed) -> bool:
    """Whether the aquifer and its leakage are the same everywhere, and only given rates change."""
    aquifer, requests = solver.aquifer, solver.requests
    if not isinstance(aquifer, SingleLayer):
        return False
    everywhere = aquifer.cells.weights
    for stress in aquifer.stresses:
        if isinstance(stress.inflow, Robin):
            weights = stress.over.weights
            covers = len(weights) == len(everywhere) and np.isclose(weights.sum(), everywhere.sum())
            if not (covers and is_even(stress.inflow.conductance)):
                return False
    return (
        aquifer.layout.m == slice(0, 1)
        and is_even(aquifer.flow.storage)
        and bool(solver.excitations)
        and all(x.stress.is_given and is_even(x.profile.quantity) for x in solver.excitations)
        and solver.starts.keys() <= aquifer.resting.keys()
        and not requests.lines
        and requests.places <= _MOST_PLACES
    )


class Modal:
    """Gives the answers of a `Superposed` solver for which `is_uniform` holds."""

    def __init__(self, solver: Superposed) -> None:
        self.solver, aquifer, expansion = solver, solver.aquifer, solver.expansion
        flow, layout, anywhere = aquifer.flow, aquifer.layout, aquifer.grid.mesh.points[:1]
        assert flow.storage is not None
        self._storage = layout.affine(flow.storage, anywhere)
        leaks = [stress.inflow for stress in aquifer.stresses if isinstance(stress.inflow, Robin)]
        self._leakances = [layout.affine(leak.conductance, anywhere) for leak in leaks]
        self._responses, laplacian = [], Laplacian(aquifer.grid, aquifer.free)
        for excitation in solver.excitations:
            load = excitation.stress.over.load(1.0)
            vectors, stiffness, mass = laplacian.diagonalised(laplacian.responses(load[:, None]))
            shares = solver.requests.probe @ vectors * (load @ vectors)
            self._responses.append(
                (
                    layout.affine(excitation.profile.quantity, anywhere),
                    np.vstack([stiffness, mass])[:, :, None],
                    SparseRows.of(sparse.block_diag([shares] * expansion.size)),
                    excitation.superposition,
                )
            )

    def __call__(self, p: Traced) -> Traced:
        solver, balance = self.solver, Balance(self.solver.aquifer, p)
        transmissivity = conductivity(solver.aquifer.flow.transform, p[:1])
        leakance = added([constant(0), *map(balance.value, self._leakances)])
        storage, results = balance.value(self._storage), []
        for scenario, selection in solver.starts.items():
            level = balance.value(solver.aquifer.resting[scenario])
            results.append(times(selection, level * np.ones((selection.width, 1))))
        for amplitude, (stiffness, mass), shares, superposition in self._responses:
            terms = self._terms(stiffness, mass, transmissivity, leakance, storage)
            results.append(times(superposition, times(shares, terms)) * balance.value(amplitude))
        return added(results)

    def _terms(
        self,
        stiffness: Array,
        mass: Array,
        transmissivity: Traced,
        leakance: Traced,
        storage: Traced,
    ) -> Traced:
        """(s S m)ᵏ / (T k + (leakance + s S) m)ᵏ⁺¹ for each shift, power and mode."""
        expansion = self.solver.expansion
        stored = expansion.shifts[:, None, None, None] * mass * storage.value
        inverse = 1 / (transmissivity.value * stiffness + leakance.value * mass + stored)
        ratios = np.repeat(stored * inverse, expansion.powers, axis=1)
        ratios[:, :1] = inverse
        terms = np.cumprod(ratios, axis=1)
        shape = -1, terms.shape[-1]
        if not (transmissivity.varies or leakance.varies or storage.varies):
            return Traced(terms.reshape(shape))
        power = np.arange(expansion.powers)[:, None, None]
        falls = -(power + 1) * inverse * terms
        return pointwise(
            terms.reshape(shape),
            (transmissivity, (falls * stiffness).reshape(shape)),
            (leakance, (falls * mass).reshape(shape)),
            (storage, ((falls * stored + power * terms) / storage.value).reshape(shape)),
        )
