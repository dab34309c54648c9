"""Linear flow in time: the steady start, plus the response to every change of every stress."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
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
from rml_darcy.darcy.solvers.histories import Profile
from rml_darcy.darcy.solvers.requests import Requests, Solution
from rml_darcy.darcy.solvers.stresses import LEVEL, Stress
from rml_darcy.darcy.solvers.superposed.chain import chain
from rml_darcy.darcy.solvers.superposed.shifts import expansion


@dataclass(frozen=True)
class Excitation:
    """A profile of a stress that changes before something is asked for."""

    stress: Stress
    profile: Profile
    superposition: SparseRows
    """The matrix from the outputs of each term of the expansion to the requests."""


class Superposed:
    def __init__(self, aquifer: Aquifer, requests: Requests) -> None:
        self.aquifer, self.requests = aquifer, requests
        self.probe = SparseRows.of(requests.probe)
        self.starts = {
            int(s): requests.selection(np.flatnonzero(requests.scenario == s))
            for s in (np.unique(requests.scenario) if requests.needs_start else ())
        }

        felt = []
        for stress in aquifer.stresses:
            series = stress.series[LEVEL]
            rows = np.flatnonzero(np.isin(requests.scenario, list(stress.scenarios)))
            moments, which = np.unique(requests.time[rows], return_inverse=True)
            for profile in series.profiles:
                steps = np.flatnonzero(np.diff(profile.factors))
                moment, step = np.nonzero(steps < series.period(moments)[:, None])
                if len(moment):
                    lags = moments[moment] - series.times[steps[step]]
                    entries = np.diff(profile.factors)[steps[step]], (moment, np.arange(len(lags)))
                    jumps = sparse.csc_matrix(entries, shape=(len(moments), len(lags)))
                    felt.append((stress, profile, rows, which, lags, jumps))
        every_lag = np.concatenate([lags for *_, lags, _ in felt] or [np.ones(1)])
        sharp = bool(requests.lines) and not all(stress.is_given for stress, *_ in felt)
        self.expansion = expansion(every_lag.min(), every_lag.max(), sharp=sharp)
        self.excitations = [
            Excitation(stress, profile, self._superposition(rows, self._summed(jumps, lags)[which]))
            for stress, profile, rows, which, lags, jumps in felt
        ]
        self._probes = SparseRows.of(sparse.block_diag([requests.probe] * self.expansion.powers))

    def _summed(self, jumps: sparse.csc_matrix, lags: Array) -> Array:
        """Each time's weights, summed over the earlier changes a block at a time."""
        blocks = (slice(first, first + 50_000) for first in range(0, len(lags), 50_000))
        return np.asarray(sum(jumps[:, at] @ self.expansion.weights(lags[at]) for at in blocks))

    def _superposition(self, rows: Indices, weights: Array) -> SparseRows:
        """For each shift in turn come the heads of every power, then the budget of every power."""
        requests, powers = self.requests, self.expansion.powers
        places, output = requests.places, requests.output[rows, None]
        shift, power = np.divmod(np.arange(self.expansion.size), powers)
        in_budget = (powers - 1) * places + power * len(requests.lines)
        columns = shift * powers * requests.outputs + output
        columns += np.where(output < places, power * places, in_budget)
        entries = weights.ravel(), (np.repeat(rows, len(power)), columns.ravel())
        shape = len(requests), len(power) * requests.outputs
        return SparseRows.of(sparse.coo_matrix(entries, shape=shape))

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
            for number, excitation in enumerate(self.excitations, 1):
                respond, inputs = partial(self._response, excitation, factors), [p, stiffness, mass]
                fits = number * size < MEMORY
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
            weights = excitation.superposition.matrix()
            rows = np.flatnonzero(weights.getnnz(axis=1))
            by_shift = np.split(weights[rows].toarray(), len(factors), axis=1)
            chains = self._chains(balance, excitation, factors, stiffness, mass)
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
        balance: Balance,
        excitation: Excitation,
        factors: list[Factors],
        stiffness: Traced,
        mass: Traced,
    ) -> Iterator[tuple[float, Traced]]:
        """Each shift, with the heads of all its powers end to end."""
        loads, matrices = _loads(balance, _unit_step(balance, excitation)), self.aquifer.matrices
        for s, factor in zip(self.expansion.shifts, factors, strict=True):
            yield s, chain(matrices, factor, stiffness, mass, s, self.expansion.powers, *loads)

    def _response(
        self, excitation: Excitation, factors: list[Factors], inputs: Sequence[Traced]
    ) -> Traced:
        p, stiffness, mass = inputs
        balance, lines, n = Balance(self.aquifer, p), self.requests.lines, self.aquifer.size
        outputs = []
        for shift, vectors in self._chains(balance, excitation, factors, stiffness, mass):
            outputs.append(times(self._probes, vectors))
            before, forcing = constant(0), _unit_step(balance, excitation)
            for power in range(self.expansion.powers if lines else 0):
                v = vectors[power * n : (power + 1) * n]
                storing = balance.volume((v - before) * shift)
                outputs.append(balance.budget(lines, v, storing, forcing))
                before, forcing = v, Forcing({})
        return times(excitation.superposition, joined(outputs))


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
