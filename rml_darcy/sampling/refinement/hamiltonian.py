"""Hamiltonian Monte Carlo for a block of particles. Its moves leave a target exactly invariant."""

from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.sampling.problem import PosedProblem
from rml_darcy.sampling.refinement.targets import misfits
from rml_darcy.sampling.spectrum import Spectrum

_MOST_RANK = 192
_LEAST_STIFFNESS = 0.3


@dataclass(frozen=True)
class Dynamics:
    level: int
    """The level whose coordinates the particles have."""
    powers: Array
    """The target's."""
    guide: Array
    """The powers of the density whose gradient steers. A poor guide costs acceptance, not bias."""
    metric: Spectrum
    """The mass matrix is I + UᵀΛU."""
    step: float
    steps: int
    moves: int


def metric(gradients: Array) -> Spectrum:
    """The leading part of the gradients' covariance, which estimates the mean Hessian."""
    gradients = gradients[np.isfinite(np.sum(gradients**2, axis=1))]
    centred = (gradients - gradients.sum(axis=0) / max(len(gradients), 1)) / np.sqrt(len(gradients))
    if len(centred) >= centred.shape[1]:
        values, vectors = np.linalg.eigh(centred.T @ centred)
    else:
        values, mixtures = np.linalg.eigh(centred @ centred.T)
        vectors = centred.T @ mixtures[:, -_MOST_RANK:]
    values, vectors = values[::-1][:_MOST_RANK], vectors[:, ::-1][:, :_MOST_RANK]
    stiff = values > _LEAST_STIFFNESS
    # The moves are exact only if U is orthonormal, which the Gram matrix's rounding can spoil.
    return Spectrum(values[stiff], np.linalg.qr(vectors[:, stiff])[0].T.copy())


def move(
    problem: PosedProblem,
    dynamics: Dynamics,
    points: Array,
    values: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """Moves points (k, N) whose misfits are `values` (k, levels).

    Returns the new points, their misfits, and the share of proposals accepted.
    """
    level, guide, powers = dynamics.level, dynamics.guide, dynamics.powers
    values, accepted = np.where(powers > 0, values, 0), 0.0

    def mass(power: float, momenta: Array) -> Array:
        basis = dynamics.metric.vectors
        return momenta + (momenta @ basis.T * ((1 + dynamics.metric.values) ** power - 1)) @ basis

    def energy(x: Array, p: Array, misfit: Array) -> Array:
        return np.sum(x * x + p * mass(-1, p), axis=1) / 2 + misfit @ powers

    with np.errstate(all="ignore"):
        slopes = points + misfits(problem, level, points, guide > 0, guide)[1]
        for _ in range(dynamics.moves):
            # A kick of tan(ε/2) and a drift of sin ε make leapfrog an exact rotation wherever the
            # prior rules, so that acceptance does not fall as the mesh is refined.
            angle = dynamics.step * rng.uniform(0.4, 1.6, (len(points), 1))
            kick, drift = np.tan(angle / 2), np.sin(angle)
            x, p, slope = points, mass(0.5, rng.standard_normal(points.shape)), slopes
            before, lost = energy(x, p, values), np.zeros(len(points), dtype=bool)
            for _ in range(dynamics.steps):
                p -= kick * slope
                x = x + drift * mass(-1, p)
                # A path that diverged is rejected. It waits at its start, where the model works.
                lost |= ~(np.abs(x).max(axis=1) < 1e3 + np.abs(points).max(initial=0))
                x[lost] = points[lost]
                found, slope = misfits(problem, level, x, guide > 0, guide)
                slope += x
                p -= kick * slope
            if (unseen := (powers > 0) & (guide == 0)).any():
                found += misfits(problem, level, x, unseen)[0]
            found[:, powers == 0] = 0
            taken = ~lost & (energy(x, p, found) - before < rng.exponential(size=len(points)))
            points = np.where(taken[:, None], x, points)
            slopes = np.where(taken[:, None], slope, slopes)
            values = np.where(taken[:, None], found, values)
            accepted += taken.mean() / dynamics.moves
    return points, values, accepted
