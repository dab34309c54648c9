"""Linear flow in time: the steady start, plus the response to every change of every stress."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.lanes import WIDTH
from rml_darcy.darcy.linalg.matrices import Factors
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.sweeps import MEMORY, checkpointed
from rml_darcy.darcy.linalg.tape import (
    Product,
    Traced,
    added,
    constant,
    joined,
    summed,
    times,
    transposed_times,
)
from rml_darcy.darcy.quantities import START
from rml_darcy.darcy.solvers.aquifer import Aquifer
from rml_darcy.darcy.solvers.balance import Balance, Forcing
from rml_darcy.darcy.solvers.requests import Requests, Solution
from rml_darcy.darcy.solvers.stresses import LEVEL
from rml_darcy.darcy.solvers.superposed.chain import chain
from rml_darcy.darcy.solvers.superposed.excitations import Excitation, excitations_of
from rml_darcy.darcy.solvers.superposed.reciprocity import Reciprocal, reversible
from rml_darcy.darcy.solvers.superposed.shifts import FACTOR_COST


class Superposed:
    def __init__(self, aquifer: Aquifer, requests: Requests, rough: bool = False) -> None:
        self.aquifer, self.requests = aquifer, requests
        self.probe = SparseRows.of(requests.probe)
        self.starts = {
            int(s): requests.selection(np.flatnonzero(requests.scenario == s))
            for s in (np.unique(requests.scenario) if requests.needs_start else ())
        }

        self.expansion, self.excitations = excitations_of(aquifer.stresses, requests, rough)
        self._probes = SparseRows.of(sparse.block_diag([requests.probe] * self.expansion.powers))
        turned = reversible(self.excitations, requests, aquifer.stresses)
        self._direct = [x for x in self.excitations if x not in turned]
        self._reciprocal = Reciprocal(turned, requests, self.expansion) if turned else None

    @property
    def solves(self) -> int:
        """About how many the answers take, where a factorisation counts as several."""
        chains = len(self._direct) + (self.requests.outputs if self._reciprocal else 0)
        in_time = FACTOR_COST * len(self.expansion.shifts) + chains * self.expansion.size
        return FACTOR_COST + len(self.starts) + (in_time if chains else 0)

    def __call__(self, p: Traced) -> Traced:
        """The answer to each request."""
        balance, lines = Balance(self.aquifer, p), self.requests.lines
        stiffness, results = self._stiffness(balance), [constant(np.zeros(len(self.requests)))]
        for scenario, u in self._starting_heads(balance, stiffness).items():
            outputs = [times(self.probe, u)]
            if lines:
                outputs.append(balance.budget(lines, u, None, balance.forcing(scenario, START)))
            results.append(times(self.starts[scenario], joined(outputs)))
        if self.excitations:
            mass, factors = self._shifted(balance, stiffness)
            size = (16 if lines else 1) * self.expansion.size * self.aquifer.size * 8 * WIDTH
            responses = [partial(self._response, x, factors) for x in self._direct]
            for output in range(self.requests.outputs if self._reciprocal else 0):
                responses.append(partial(self._response_at, output, factors))
            for number, respond in enumerate(responses, 1):
                inputs, fits = [p, stiffness, mass], number * size < MEMORY
                results.append(respond(inputs) if fits else checkpointed(respond, inputs))
        return added(results)

    def solutions(self, p: Array) -> Iterator[Solution]:
        """The solution at each request. They must have one output in all, a line of the budget."""
        balance, requests = Balance(self.aquifer, Traced(p)), self.requests
        stiffness, shape = self._stiffness(balance), (self.aquifer.size, p.shape[1])
        rises, speeds = np.zeros((2, len(requests), *shape))
        if self.excitations:
            mass, factors = self._shifted(balance, stiffness)
        for excitation in self.excitations:
            weights = excitation.weights
            rows = np.flatnonzero(weights.getnnz(axis=1))
            by_shift = np.split(weights[rows].toarray(), len(factors), axis=1)
            loads = _loads(balance, _unit_step(balance, excitation))
            chains = self._chains(loads, factors, stiffness, mass)
            for own, (shift, vectors) in zip(by_shift, chains, strict=True):
                heads = vectors.value.reshape(self.expansion.powers, self.aquifer.size, -1)
                rises[rows] += np.tensordot(own, heads, 1)
                speeds[rows] += shift * np.tensordot(own, np.diff(heads, axis=0, prepend=0), 1)
        starts = self._starting_heads(balance, stiffness)
        for row, (scenario, time) in enumerate(zip(requests.scenario, requests.time, strict=True)):
            storing = balance.volume(Traced(speeds[row])) if self.excitations else None
            u = starts[scenario] + rises[row]
            yield balance.solution(u, storing, balance.forcing(scenario, time))

    def _stiffness(self, balance: Balance) -> Traced:
        """The entries of K, which includes the conductances of the boundaries."""
        terms = [(conductor.form, law()) for conductor, law in balance.conductors]
        for stress in self.aquifer.stresses:
            if stress.conductance is not None:
                form = Product.of(self.aquifer.stress_form(stress))
                terms.append((form, balance.value(stress.conductance)))
        return summed(terms)

    def _shifted(self, balance: Balance, stiffness: Traced) -> tuple[Traced, list[Factors]]:
        """The entries of M, and the factors of K + sM for each shift s."""
        aquifer, shifts = self.aquifer, self.expansion.shifts
        mass = summed([(store.form, law(constant(1))) for store, law in balance.stores])
        return mass, [aquifer.matrices.cholesky(stiffness.value + s * mass.value) for s in shifts]

    def _starting_heads(self, balance: Balance, stiffness: Traced) -> dict[int, Traced]:
        matrices, heads, factors = self.aquifer.matrices, {}, None
        for scenario in self.starts:
            if (u := balance.resting_head(scenario)) is None:
                factors = factors or matrices.cholesky(stiffness.value)
                no_mass = constant(np.zeros(len(stiffness)))
                loads = _loads(balance, balance.forcing(scenario, START))
                u = chain(matrices, factors, stiffness, no_mass, 0.0, 1, *loads)
            heads[scenario] = u
        return heads

    def _chains(
        self,
        loads: tuple[Traced, Traced | None],
        factors: list[Factors],
        stiffness: Traced,
        mass: Traced,
    ) -> Iterator[tuple[float, Traced]]:
        """Each shift, with the heads of all its powers end to end."""
        matrices = self.aquifer.matrices
        for s, factor in zip(self.expansion.shifts, factors, strict=True):
            yield s, chain(matrices, factor, stiffness, mass, s, self.expansion.powers, *loads)

    def _response(
        self, excitation: Excitation, factors: list[Factors], inputs: Sequence[Traced]
    ) -> Traced:
        p, stiffness, mass = inputs
        balance, lines, n = Balance(self.aquifer, p), self.requests.lines, self.aquifer.size
        loads, outputs = _loads(balance, _unit_step(balance, excitation)), []
        for shift, vectors in self._chains(loads, factors, stiffness, mass):
            outputs.append(times(self._probes, vectors))
            before, forcing = constant(0), _unit_step(balance, excitation)
            for power in range(self.expansion.powers if lines else 0):
                v = vectors[power * n : (power + 1) * n]
                storing = balance.volume((v - before) * shift)
                outputs.append(balance.budget(lines, v, storing, forcing))
                before, forcing = v, Forcing({})
        return times(excitation.superposition, joined(outputs))

    def _response_at(self, output: int, factors: list[Factors], inputs: Sequence[Traced]) -> Traced:
        assert self._reciprocal is not None
        p, stiffness, mass = inputs
        balance = Balance(self.aquifer, p)
        loads = self._reciprocal.load(output, balance), None
        chains = [vectors for _, vectors in self._chains(loads, factors, stiffness, mass)]
        return self._reciprocal.answers(output, balance, chains)


def _unit_step(balance: Balance, excitation: Excitation) -> Forcing:
    return Forcing({excitation.stress: {LEVEL: balance.value(excitation.profile.values)}})


def _loads(balance: Balance, forcing: Forcing) -> tuple[Traced, Traced | None]:
    """The inflow at each dof where the head is zero, and the fixed heads if there are any."""
    loads = [constant(np.zeros(balance.aquifer.size))]
    for stress, values in forcing.values.items():
        rate = values[LEVEL]
        if stress.conductance is not None:
            rate = rate * balance.value(stress.conductance)
        if stress.fixed is None:
            loads.append(transposed_times(stress.probe, rate * stress.weights))
    lifted = any(stress.fixed is not None for stress in forcing.values)
    return added(loads), balance.fixed_heads(forcing) if lifted else None
