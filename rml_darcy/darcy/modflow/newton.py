"""Steps through time by Newton's method, and keeps a factorisation for as long as it serves."""

from collections.abc import Sequence

import numpy as np

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.darcy.linalg.lanes import compiled, zeros
from rml_darcy.darcy.modflow.equations import Equations, StepFactors
from rml_darcy.darcy.modflow.simulation import Simulation

_MOST_ITERATIONS = 200
_CONTRACTION = 0.25
"""An iteration must shrink the change to this share, or else the matrix is factorised anew."""
_ALIKE = 0.3
"""Steps whose lengths differ by less than this share begin with the same factors."""
_DAMPING = 1e-12
"""With no boundary in play the matrix is singular. This sends the heads the right way then."""
_JUST_PAST = 1e-4
"""A head that crosses its cell's top or bottom stops this share of the thickness beyond it."""
_DRY = 1e4
"""A head this many heights below its cell shows a sink that no water can reach."""
_PATIENCE = 6
"""After so many iterations, a head that swings to and fro takes ever less of its change."""


def march(
    simulation: Simulation, equations: Sequence[Equations], logs: Array, tolerance: float
) -> Array:
    """The state at time 0 and after each step, given the log multipliers (a vector or bundle).

    The tolerance is a share of the model's height. A sample that fails is NaN from that step on.
    """
    size, guide = simulation.size, simulation.states
    z = np.concatenate([zeros(2 * size, logs), np.exp(logs)])
    now, before = z[:size], z[size : 2 * size]
    now.T[..., : len(simulation.initial)] = simulation.initial
    states = np.full((len(equations) + 1, *now.shape), np.nan)
    states[0], factors, pace = now, None, 0.0
    for number, own in enumerate(equations):
        step, before[:] = own.step, now
        if guide is not None:
            now.T[...] += guide[number + 1] - guide[number]
        now.T[..., step.fixed.cell] = step.fixed.stage
        last_pace, pace = pace, 1 / step.storage.duration if step.storage else 0.0
        if abs(pace - last_pace) > _ALIKE * pace:
            factors = None
        factors = _balance(own, z, factors, simulation.height, tolerance)
        states[number + 1] = now
        if np.isnan(now[0]).all():
            break
    return states


def _balance(
    equations: Equations, z: Array, factors: StepFactors | None, height: float, tolerance: float
) -> StepFactors | None:
    """Solves one step in place, and returns the factors that the next one may begin with."""
    connections, storage = equations.step.connections, equations.step.storage
    levels, state = connections.levels, z[: len(equations.diagonal)]
    has_kinks = connections.is_convertible | (storage.is_convertible if storage else False)
    lanes = state.reshape(len(state), -1)
    shares, last_change, last = np.ones(lanes.shape), np.zeros(lanes.shape), np.inf
    for iteration in range(_MOST_ITERATIONS):
        here = equations.at(z)
        residual = equations.balance(here.flows)
        change = factors.solve(residual).reshape(lanes.shape) if factors else None
        if change is None or _is_slow(_size(change, lanes, len(levels), height), last, tolerance):
            factors = here.factorised(_DAMPING)
            change = factors.solve(residual).reshape(lanes.shape)
        last = _size(change, lanes, len(levels), height)
        if iteration >= _PATIENCE:
            shares = np.where(change * last_change < 0, shares / 2, np.minimum(1.3 * shares, 1))
            last_change, change = change, shares * change
        _advance(lanes, change, levels, has_kinks, height * 1.5**iteration)
        if iteration >= _PATIENCE:
            depths = (levels[:, 1:] - lanes[: len(levels)])[connections.is_convertible]
            is_pumped_dry = depths.max(axis=0, initial=0) > _DRY * height
            lanes[:, is_pumped_dry] = last[is_pumped_dry] = np.nan
        if not np.any(last > tolerance):
            break
    lanes[:, ~(last <= tolerance)] = np.nan
    return factors


def _is_slow(size: Array, last: Array | float, tolerance: float) -> bool:
    return bool(np.any((size > tolerance) & (size > _CONTRACTION * last)))


@compiled
def _size(change: Array, state: Array, cells: int, height: float) -> Array:
    """In each lane, the largest change of a head over the height, or of a streamflow over all."""
    of_heads, of_flows = np.zeros(state.shape[1]), np.zeros(state.shape[1])
    total = np.full(state.shape[1], 1e-100)
    for row in range(cells):
        for lane in range(state.shape[1]):
            of_heads[lane] = np.maximum(of_heads[lane], abs(change[row, lane]))
    for row in range(cells, len(state)):
        for lane in range(state.shape[1]):
            of_flows[lane] = np.maximum(of_flows[lane], abs(change[row, lane]))
            total[lane] += state[row, lane] + abs(change[row, lane])
    return np.maximum(of_heads / height, 1e-3 * of_flows / total)


@compiled
def _advance(state: Array, change: Array, levels: Array, has_kinks: Mask, most: float) -> None:
    """The slopes of a convertible cell jump at its top and bottom, so a change stops there."""
    for cell in range(len(levels)):
        past = _JUST_PAST * (levels[cell, 0] - levels[cell, 1])
        for lane in range(state.shape[1]):
            old = state[cell, lane]
            new = old + min(max(change[cell, lane], -most), most)
            for side in range(2 if has_kinks[cell] else 0):
                if old < levels[cell, side] < new:
                    new = min(new, levels[cell, side] + past)
                elif old > levels[cell, side] > new:
                    new = max(new, levels[cell, side] - past)
            state[cell, lane] = new
    for reach in range(len(levels), len(state)):
        for lane in range(state.shape[1]):
            state[reach, lane] = max(state[reach, lane] + change[reach, lane], 0.0)
