"""The time steps of nonlinear flow. They depend on the times alone, so the model is smooth."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.solvers.histories import SAME_TIME

TOLERANCE = 5e-3
"""The relative error that these steps make in the response of any mode of linear flow."""

DIAGONAL = 1 - np.sqrt(0.5)
"""γ of the two-stage diagonally implicit Runge-Kutta method of order 2, which damps fast modes."""


@dataclass(frozen=True)
class Pace:
    first_steps: int
    """Equal steps from a change of stress to the first reading after it."""
    growth: float
    """After those, the time since the change grows by at most this factor in a step."""


EXACT, ROUGH = Pace(4, 1.3), Pace(2, 2.0)
"""The first meets `TOLERANCE`. The second is for cheap levels."""


def needed_changes(changes: Array, readings: Array, firm: Array, pace: Pace = EXACT) -> Array:
    """The changes at which a step must begin. The others lie within a single step.

    An aquifer forgets the detail of its past, so such a step may be as long as any other that lies
    so far before the next reading. The steps of a daily record thus grow with its logarithm.
    """
    following = np.searchsorted(readings, changes + SAME_TIME * np.abs(changes), side="right")
    changes, following = changes[following < len(readings)], following[following < len(readings)]
    reaches = changes + (readings[following] - changes) / pace.first_steps
    is_needed, begun = np.isin(changes, firm), 0
    for number in range(len(changes)):
        if number in (0, len(changes) - 1) or changes[number + 1] > reaches[begun]:
            is_needed[number] = True
        if is_needed[number]:
            begun = number
    return changes[is_needed]


def time_steps(
    changes: Array, readings: Array, pace: Pace = EXACT
) -> tuple[Array, Array, sparse.csr_matrix]:
    """Each step's end and length, and the weights (readings, steps) of the states at those ends.

    A reading before any change has no weights. Both arguments rise.
    """
    after = np.searchsorted(changes + SAME_TIME * np.abs(changes), readings) - 1
    ends: list[float] = []
    lengths, rows, columns, weights = [], [], [], []
    for period in range(after.max(initial=-1) + 1):
        inside, change = np.flatnonzero(after == period), changes[period]
        following = readings[after >= period][0] - change
        last = readings[-1] - change if period == after[-1] else changes[period + 1] - change
        # A short period long before any reading needs few steps: its errors will have died away.
        first = min(following, last)
        count = int(np.ceil(pace.first_steps * first / following - 1e-9))
        more = int(np.ceil(np.log(last / first) / np.log(pace.growth) - 1e-6))
        lags = np.append(first * np.arange(1, count) / count, np.geomspace(first, last, more + 1))
        for row in inside:
            near, shares = _interpolation(np.log(lags), np.log(readings[row] - change))
            rows += [row] * len(near)
            columns += list(len(ends) + near)
            weights += list(shares)
        ends += list(change + lags)
        lengths += list(np.diff(lags, prepend=0))
    matrix = sparse.csr_matrix((weights, (rows, columns)), shape=(len(readings), len(ends)))
    return np.array(ends), np.array(lengths), matrix


def _interpolation(nodes: Array, x: float) -> tuple[Array, Array]:
    """The four nodes around x, and their weights in the cubic through them; or the node at x."""
    nearest = np.argmin(np.abs(nodes - x))
    if abs(nodes[nearest] - x) < 1e-6:
        return np.array([nearest]), np.ones(1)
    count = min(4, len(nodes))
    near = np.arange(count) + np.clip(np.searchsorted(nodes, x) - 2, 0, len(nodes) - count)
    return near, np.linalg.solve(np.vander(nodes[near] - x, increasing=True).T, np.eye(count)[0])
