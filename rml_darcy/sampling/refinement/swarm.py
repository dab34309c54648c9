"""An ensemble of particles on the workers: its misfits, and self-tuning exact moves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.sampling.problem import Map, PosedProblem
from rml_darcy.sampling.refinement import hamiltonian, targets

SCOUTS = 32
"""This many particles are enough to compare two levels."""

_TARGET_ACCEPTANCE = 0.7
_POOR_ACCEPTANCE = 0.4
_MOST_ROUNDS, _MOST_MIXING_ROUNDS = 8, 3
_LONGEST_STEP = 0.8
_FEWEST_STEPS, _MOST_STEPS = 4, 16
_MOST_MEMORY = 0.3
"""Paths grow longer while more of a particle's position than this survives its moves."""
_MOST_ORDER_KEPT = 0.5
_METRIC_PARTICLES = 512
_TASKS = 32


@dataclass(frozen=True)
class Swarm:
    home: int
    """The level whose coordinates the particles have."""
    points: Array
    """(n, N), whitened."""
    misfits: Array
    """Φ, (n, levels), on the levels that the target uses."""
    step: float = 0.3
    steps: int = 6
    acceptance: float = 1.0


def blocks(count: int, start: int = 0) -> list[slice]:
    """Tasks that depend on the count alone, so that results do not depend on the workers."""
    size = max(32, 8 * -(-count // (8 * _TASKS)))
    return [slice(start + at, start + min(at + size, count)) for at in range(0, count, size)]


def scouts(points: Array, count: int = SCOUTS) -> Array:
    """At most `count` of the points, evenly spaced."""
    return points[:: -(-len(points) // count)]


def evaluate(home: int, points: Array, wanted: Mask, map: Map) -> Array:
    """Φ (n, levels) on the wanted levels."""
    tasks = ((home, points[block], wanted, None) for block in blocks(len(points)))
    return np.concatenate([values for values, _ in map(_misfits, tasks)])


def shake(
    problem: PosedProblem,
    swarm: Swarm,
    powers: Array,
    moves: int,
    generator: Callable[[int, int], np.random.Generator],
    map: Map,
) -> Swarm:
    """Moves every particle, leaving the target with these powers invariant.

    Each half takes its metric from the other half, as a particle's own gradient would bias its
    move. The moves are repeated, with a retuned step, while few are accepted or the particles'
    misfits keep their order: the next weights depend on the misfits alone.
    """
    guide, middle = _guide(problem, swarm, powers, map), len(swarm.points) // 2
    halves = blocks(middle), blocks(len(swarm.points) - middle, middle)
    metrics = []
    for other in (swarm.points[middle:], swarm.points[:middle]):
        some = scouts(other, _METRIC_PARTICLES)
        tasks = ((swarm.home, some[block], guide > 0, guide) for block in blocks(len(some)))
        metrics.append(hamiltonian.metric(np.concatenate([g for _, g in map(_misfits, tasks)])))

    first_ranks = _ranks(swarm, powers)
    for attempt in range(_MOST_ROUNDS):
        work = [
            (
                hamiltonian.Dynamics(
                    swarm.home, powers, guide, metric, swarm.step, swarm.steps, moves
                ),
                swarm.points[block],
                swarm.misfits[block],
                generator(attempt, block.start),
            )
            for metric, half in zip(metrics, halves, strict=True)
            for block in half
        ]
        points, values, shares = zip(*map(hamiltonian.move, work), strict=True)
        acceptance = float(np.average(shares, weights=[len(block) for block in points]))
        step = min(swarm.step * np.exp(1.5 * (acceptance - _TARGET_ACCEPTANCE)), _LONGEST_STEP)
        moved = np.concatenate(points)
        sluggish = memory(swarm.home, swarm.points, moved, map) > _MOST_MEMORY
        steps = swarm.steps * 3 // 2 if sluggish else swarm.steps - 1
        steps = min(max(steps, _FEWEST_STEPS), _MOST_STEPS)
        swarm = Swarm(swarm.home, moved, np.concatenate(values), step, steps, acceptance)
        order_kept = np.corrcoef(first_ranks, _ranks(swarm, powers))[0, 1]
        mixed = order_kept <= _MOST_ORDER_KEPT or attempt + 1 >= _MOST_MIXING_ROUNDS
        if mixed and acceptance >= _POOR_ACCEPTANCE:
            break
    return swarm


def _ranks(swarm: Swarm, powers: Array) -> Indices:
    return np.argsort(np.argsort(swarm.misfits[:, powers > 0] @ powers[powers > 0]))


def memory(home: int, before: Array, after: Array, map: Map) -> float:
    """The correlation of m before with m after, in the slowest tenth of its entries."""
    (found,) = map(_memory, [(home, scouts(before, 256), scouts(after, 256))])
    return float(found)


def _memory(problem: PosedProblem, home: int, before: Array, after: Array) -> float:
    prior = targets.levels(problem)[home].problem.prior
    old, new = (prior.colour(x - x.mean(axis=0)) for x in (before, after))
    scale = np.sum(old**2 + new**2, axis=0) / 2
    return float(np.quantile(np.sum(old * new, axis=0) / np.where(scale > 0, scale, 1), 0.9))


def _guide(problem: PosedProblem, swarm: Swarm, powers: Array, map: Map) -> Array:
    """The level before steers in place of the particles' own, if it is as fine and nearly right."""
    home = swarm.home
    if (
        not home
        or targets.levels(problem)[home - 1].problem.prior.dimension < swarm.points.shape[1]
    ):
        return powers
    (mismatch,) = map(targets.mismatch, [(home, scouts(swarm.points))])
    if powers[home] * mismatch > 1:
        return powers
    return powers.sum() * (np.arange(len(powers)) == home - 1)


def _misfits(
    problem: PosedProblem, home: int, points: Array, wanted: Mask, powers: Array | None
) -> tuple[Array, Array | None]:
    with np.errstate(all="ignore"):
        values, gradients = targets.misfits(problem, home, points, wanted, powers)
    return values, None if powers is None else gradients
