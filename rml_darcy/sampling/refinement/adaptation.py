"""Moves that tune themselves: their metric, their step and the length of their paths."""

import math
from collections.abc import Callable

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.sampling.problem import Map, PosedProblem
from rml_darcy.sampling.refinement import hamiltonian, interweaving, targets
from rml_darcy.sampling.refinement.particles import Particles, blocks, gradients, thinned

MOST_BLOCKED = 0.02
"""More moves than this ending in a failure mean that the posterior presses against it."""

_TARGET_ACCEPTANCE, _POOR_ACCEPTANCE = 0.75, 0.4
_MOST_ROUNDS, _MOST_MIXING_ROUNDS = 8, 3
_LONGEST_STEP = 0.8
_SHORT_PATH, _LONG_PATH = 1.2, 2.0
"""As angles. Short paths renew the misfit soonest, and long ones the slowest directions."""
_FEWEST_STEPS, _MOST_STEPS = 2, 32
THOROUGH, HASTY = 0.4, 0.75
"""The rank correlation of the misfits before and after that the moves may leave."""
_METRIC_PARTICLES = 256

Streams = Callable[[int, int], np.random.Generator]
"""(the round, the first row of a block) ↦ its random numbers."""


def move(
    problem: PosedProblem,
    particles: Particles,
    powers: Array,
    moves: int,
    most_kept: float,
    streams: Streams,
    map: Map,
) -> Particles:
    """Moves every particle, leaving the target with these powers invariant.

    The moves are repeated, with a retuned step, while few are accepted or the particles' misfits
    keep their order: the next weights depend on the misfits alone.
    """
    paths = [_LONG_PATH if number % 3 == 2 else _SHORT_PATH for number in range(moves)]
    mover, first_ranks = _Mover(problem, particles, powers, streams, map), _ranks(particles, powers)
    for round_ in range(_MOST_ROUNDS):
        particles, _, acceptance = mover(particles, paths, moves, round_)
        order_kept = np.corrcoef(first_ranks, _ranks(particles, powers))[0, 1]
        mixed = order_kept <= most_kept or round_ + 1 >= _MOST_MIXING_ROUNDS
        if mixed and acceptance >= _POOR_ACCEPTANCE:
            break
    return particles


def chains(
    problem: PosedProblem, particles: Particles, count: int, every: int, streams: Streams, map: Map
) -> tuple[Particles, Array]:
    """Runs a chain from each particle on the posterior, and keeps `count` states (n, count, N)."""
    mover = _Mover(problem, particles, targets.posterior_powers(problem), streams, map)
    return mover(particles, [_LONG_PATH] * (count * every), every, 0)[:2]


class _Mover:
    """Each half takes its metric from the other, as a particle's own gradient would bias it."""

    def __init__(
        self, problem: PosedProblem, particles: Particles, powers: Array, streams: Streams, map: Map
    ) -> None:
        self._powers, self._streams, self._map = powers, streams, map
        self._guide = _guide(problem, particles, powers, map)
        points, middle = particles.points, len(particles.points) // 2
        self._blocks = []
        for other, half in (
            (points[middle:], blocks(middle)),
            (points[:middle], blocks(len(points) - middle, middle)),
        ):
            few, ridges = thinned(other, _METRIC_PARTICLES), other[:0]
            metric = hamiltonian.metric(gradients(particles.level, few, self._guide, map))
            if problem.model.scales:
                (ridges,) = map(interweaving.ridges, [(particles.level, few, metric)])
            self._blocks += [(metric, ridges, block) for block in half]

    def __call__(
        self, old: Particles, paths: list[float], every: int, round_: int
    ) -> tuple[Particles, Array, float]:
        """The particles with their step retuned, the states kept, and the share accepted."""
        lengths = (min(max(math.ceil(x / old.step), _FEWEST_STEPS), _MOST_STEPS) for x in paths)
        tuning = old.step, tuple(lengths), every
        tasks = (
            (
                hamiltonian.Dynamics(old.level, self._powers, self._guide, metric, *tuning),
                ridges,
                old.points[block],
                old.misfits[block],
                self._streams(round_, block.start),
            )
            for metric, ridges, block in self._blocks
        )
        parts = zip(*self._map(interweaving.move, tasks), strict=True)
        kept, misfits, shares = map(np.concatenate, parts)
        acceptance, blocked = shares.mean(axis=0)
        # No step is short enough to get past a failure, so those moves say nothing about it.
        acceptance /= max(1 - blocked, 0.3)
        step = min(old.step * np.exp(1.5 * (acceptance - _TARGET_ACCEPTANCE)), _LONGEST_STEP)
        return Particles(old.level, kept[:, -1], misfits, step, blocked), kept, acceptance


def _ranks(particles: Particles, powers: Array) -> Indices:
    return np.argsort(np.argsort(particles.misfits[:, powers > 0] @ powers[powers > 0]))


def lean(problem: PosedProblem, starts: Array, averages: Array) -> float:
    """How much of their starts the chains' averages keep, in the slowest tenth of the entries."""
    old, new = (problem.prior.colour(x - x.mean(axis=0)) for x in (starts, averages))
    scale = np.sum(old**2, axis=0)
    return float(np.quantile(np.sum(old * new, axis=0) / np.where(scale > 0, scale, 1), 0.9))


def _guide(problem: PosedProblem, particles: Particles, powers: Array, map: Map) -> Array:
    """The level before steers in place of the particles' own, if it is as fine and nearly right."""
    level = particles.level
    before = targets.levels(problem)[level - 1]
    if not (level and before.steers) or before.problem.prior.dimension < particles.points.shape[1]:
        return powers
    (mismatch,) = map(targets.mismatch, [(level, thinned(particles.points))])
    if powers[level] * mismatch > 1:
        return powers
    return powers.sum() * (np.arange(len(powers)) == level - 1)
