"""Which stresses change before something is asked for, and what their histories add up to."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.solvers.histories import Profile
from rml_darcy.darcy.solvers.requests import Requests
from rml_darcy.darcy.solvers.stresses import LEVEL, Stress
from rml_darcy.darcy.solvers.superposed.shifts import Expansion, expansion


@dataclass(frozen=True, eq=False)
class Excitation:
    """A profile of a stress that changes before something is asked for."""

    stress: Stress
    profile: Profile
    weights: sparse.csr_matrix
    """The weight of each term of the expansion in each request."""
    superposition: SparseRows
    """The same, as the matrix from all outputs of all terms to the requests."""


def excitations_of(
    stresses: list[Stress], requests: Requests, rough: bool
) -> tuple[Expansion, list[Excitation]]:
    """With the one expansion that serves all their times."""
    felt = []
    for stress in stresses:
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
    terms = expansion(every_lag.min(), every_lag.max(), sharp=sharp, rough=rough)

    found, every_row = [], sparse.identity(len(requests), format="csc")
    for stress, profile, rows, which, lags, jumps in felt:
        own = _summed(terms, jumps, lags)[which]
        weights = sparse.csr_matrix(every_row[:, rows] @ sparse.csr_matrix(own))
        superposition = _superposition(requests, terms, rows, own)
        found.append(Excitation(stress, profile, weights, superposition))
    return terms, found


def _summed(terms: Expansion, jumps: sparse.csc_matrix, lags: Array) -> Array:
    """Each time's weights, summed over the earlier changes a block at a time."""
    blocks = (slice(first, first + 50_000) for first in range(0, len(lags), 50_000))
    return np.asarray(sum(jumps[:, at] @ terms.weights(lags[at]) for at in blocks))


def _superposition(requests: Requests, terms: Expansion, rows: Indices, own: Array) -> SparseRows:
    """For each shift in turn come the heads of every power, then the budget of every power."""
    places, output, powers = requests.places, requests.output[rows, None], terms.powers
    shift, power = np.divmod(np.arange(terms.size), powers)
    in_budget = (powers - 1) * places + power * len(requests.lines)
    columns = shift * powers * requests.outputs + output
    columns += np.where(output < places, power * places, in_budget)
    entries = own.ravel(), (np.repeat(rows, len(power)), columns.ravel())
    shape = len(requests), len(power) * requests.outputs
    return SparseRows.of(sparse.coo_matrix(entries, shape=shape))
