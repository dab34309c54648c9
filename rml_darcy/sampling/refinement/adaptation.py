"""Moves that tune themselves: their metric, their step and the length of their paths."""

from collections.abc import Callable

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.sampling.problem import Map, PosedProblem
from rml_darcy.sampling.refinement import hamiltonian, targets
from rml_darcy.sampling.refinement.particles import Particles, blocks, gradients, thinned

_TARGET_ACCEPTANCE = 0.7
_POOR_ACCEPTANCE = 0.4
_MOST_ROUNDS, _MOST_MIXING_ROUNDS = 8, 3
_LONGEST_STEP = 0.8
_FEWEST_STEPS, _MOST_STEPS = 4, 16
_MOST_AUTOCORRELATION = 0.3
"""Paths grow longer while more of a particle's position than this survives its moves."""
_MOST_ORDER_KEPT = 0.5
_METRIC_PARTICLES = 512


def move(
    problem: PosedProblem,
    particles: Particles,
    powers: Array,
    moves: int,
    generator: Callable[[int, int], np.random.Generator],
    map: Map,
) -> Particles:
    """Moves every particle, leaving the target with these powers invariant.

    Each half takes its metric from the other half, as a particle's own gradient would bias its
    move. The moves are repeated, with a retuned step, while few are accepted or the particles'
    misfits keep their order: the next weights depend on the misfits alone.
    """
    guide, middle = _guide(problem, particles, powers, map), len(particles.points) // 2
    halves = blocks(middle), blocks(len(particles.points) - middle, middle)
    metrics = [
        hamiltonian.metric(
            gradients(particles.level, thinned(other, _METRIC_PARTICLES), guide, map)
        )
        for other in (particles.points[middle:], particles.points[:middle])
    ]

    first_ranks = _ranks(particles, powers)
    for attempt in range(_MOST_ROUNDS):
        work = [
            (
                hamiltonian.Dynamics(
                    particles.level, powers, guide, metric, particles.step, particles.steps, moves
                ),
                particles.points[block],
                particles.misfits[block],
                generator(attempt, block.start),
            )
            for metric, half in zip(metrics, halves, strict=True)
            for block in half
        ]
        points, values, shares = zip(*map(hamiltonian.move, work), strict=True)
        acceptance = float(np.average(shares, weights=[len(block) for block in points]))
        step = min(particles.step * np.exp(1.5 * (acceptance - _TARGET_ACCEPTANCE)), _LONGEST_STEP)
        moved = np.concatenate(points)
        sluggish = (
            autocorrelation(particles.level, particles.points, moved, map) > _MOST_AUTOCORRELATION
        )
        steps = particles.steps * 3 // 2 if sluggish else particles.steps - 1
        steps = min(max(steps, _FEWEST_STEPS), _MOST_STEPS)
        particles = Particles(
            particles.level, moved, np.concatenate(values), step, steps, acceptance
        )
        order_kept = np.corrcoef(first_ranks, _ranks(particles, powers))[0, 1]
        mixed = order_kept <= _MOST_ORDER_KEPT or attempt + 1 >= _MOST_MIXING_ROUNDS
        if mixed and acceptance >= _POOR_ACCEPTANCE:
            break
    return particles


def _ranks(particles: Particles, powers: Array) -> Indices:
    return np.argsort(np.argsort(particles.misfits[:, powers > 0] @ powers[powers > 0]))


def autocorrelation(level: int, before: Array, after: Array, map: Map) -> float:
    """The correlation of m before with m after, in the slowest tenth of its entries."""
    (found,) = map(_autocorrelation, [(level, thinned(before, 256), thinned(after, 256))])
    return float(found)


def _autocorrelation(problem: PosedProblem, level: int, before: Array, after: Array) -> float:
    prior = targets.levels(problem)[level].problem.prior
    old, new = (prior.colour(x - x.mean(axis=0)) for x in (before, after))
    scale = np.sum(old**2 + new**2, axis=0) / 2
    return float(np.quantile(np.sum(old * new, axis=0) / np.where(scale > 0, scale, 1), 0.9))


def _guide(problem: PosedProblem, particles: Particles, powers: Array, map: Map) -> Array:
    """The level before steers in place of the particles' own, if it is as fine and nearly right."""
    level = particles.level
    if (
        not level
        or targets.levels(problem)[level - 1].problem.prior.dimension < particles.points.shape[1]
    ):
        return powers
    (mismatch,) = map(targets.mismatch, [(level, thinned(particles.points))])
    if powers[level] * mismatch > 1:
        return powers
    return powers.sum() * (np.arange(len(powers)) == level - 1)
