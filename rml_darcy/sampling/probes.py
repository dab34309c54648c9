"""Experiments that expose a biased ensemble whose weights look healthy."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.sampling import diagnostics, rml
from rml_darcy.sampling.diagnostics import RowSource
from rml_darcy.sampling.minimise.cost import Cost
from rml_darcy.sampling.problem import Map, PosedProblem
from rml_darcy.sampling.refinement import adaptation, targets
from rml_darcy.sampling.refinement.particles import Particles, evaluate
from rml_darcy.sampling.settings import Settings
from rml_darcy.sampling.streams import Stream, generator

_FEWEST_RESTARTS, _MOST_RESTARTS, _RESTARTED_VALUES = 24, 200, 2_000
_DISTINCT = 0.5
"""Minimisers further apart than this, in local posterior deviations, are not the same one."""
_MOVES, _MOST_ROUNDS = 3, 6
_FORGOTTEN = 0.4
"""The moves go on until less of the particles' positions than this survives."""
_FEWEST_MOVED, _MOST_MOVED, _MOVED_VALUES = 256, 20_000, 200_000
_FLIPS = 2_000


@dataclass(frozen=True)
class Shift:
    size: float
    """Of the mean or the spread, whichever is larger, net of noise."""
    significant: bool
    """Whether it exceeds all of `_FLIPS` shifts that chance alone gives."""
    acceptance: float
    memory: float
    """How much of the particles' positions survived the moves."""


def other_minimisers(
    problem: PosedProblem,
    settings: Settings,
    whitened: RowSource,
    draw: Indices,
    usable: Indices,
    map: Map,
) -> Array:
    """Starts a few draws elsewhere: the log weight of each new minimiser, or NaN if none is new."""
    again = replace(settings, start="random" if settings.start == "draw" else "draw")
    count = np.clip(_RESTARTED_VALUES // whitened.shape[1], _FEWEST_RESTARTS, _MOST_RESTARTS)
    tasks = ((again, int(draw[row]), whitened[row]) for row in usable[:count])
    return np.array(list(map(_restart, tasks)))


def _restart(problem: PosedProblem, settings: Settings, index: int, known: Array) -> float:
    repeat = rml.draw(problem, settings, [index])
    if not repeat.converged[0]:
        return np.nan
    gap = repeat.whitened - known
    stretched = Cost(problem, known, problem.data, problem.noise).at(known).push(gap)
    distance = np.hypot(np.linalg.norm(gap), np.linalg.norm(stretched))
    return float(repeat.log_weight[0]) if distance > _DISTINCT else np.nan


def shift(
    problem: PosedProblem,
    settings: Settings,
    whitened: RowSource,
    log_weight: Array,
    draw: Indices,
    map: Map,
) -> Shift:
    """What exact MCMC moves do to the first draws. They cannot shift a correct ensemble."""
    count = int(np.clip(_MOVED_VALUES // whitened.shape[1], _FEWEST_MOVED, _MOST_MOVED))
    usable = np.isfinite(log_weight)
    last = np.searchsorted(draw, draw[usable][:count][-1], side="right")
    usable = usable[:last]
    before, weights = whitened[:last][usable], diagnostics.normalise(log_weight[:last][usable])

    level, powers = len(problem.approximations), targets.posterior_powers(problem)
    particles = Particles(level, before, evaluate(level, before, powers > 0, map))
    for round_ in range(_MOST_ROUNDS):
        streams = partial(generator, settings.seed, Stream.PROBE, round_)
        particles = adaptation.move(problem, particles, powers, _MOVES, streams, map)
        # The first rows, since evenly spaced ones could be the same root of every draw.
        memory = adaptation.autocorrelation(
            level, before[:_FEWEST_MOVED], particles.points[:_FEWEST_MOVED], map
        )
        if memory < _FORGOTTEN:
            break

    tasks = ((points,) for points in (before, particles.points))
    old, new = map(_quantity, tasks)
    mean = weights @ (old + new) / 2
    std = np.sqrt(weights @ ((old - mean) ** 2 + (new - mean) ** 2) / 2)
    varies = diagnostics.varies(mean, std)
    old, new = ((x - mean)[:, varies] / std[varies] for x in (old, new))
    firsts = np.unique(draw[:last][usable], return_index=True)[1]
    tests = [
        _test(np.add.reduceat(weights[:, None] * change, firsts), streams())
        for change in (new - old, (new**2 - old**2) / 2)
    ]
    significant, size = max(tests)
    return Shift(size, significant, particles.acceptance, memory)


def _test(changes: Array, rng: np.random.Generator) -> tuple[bool, float]:
    """Whether the sum of independent rows differs from zero, by flipping their signs at random."""
    observed = np.mean(changes.sum(axis=0) ** 2)
    chance = np.concatenate(
        [
            np.mean((rng.choice([-1.0, 1.0], (50, len(changes))) @ changes) ** 2, axis=1)
            for _ in range(_FLIPS // 50)
        ]
    )
    return bool(observed > chance.max()), float(np.sqrt(max(observed - chance.mean(), 0)))


def _quantity(problem: PosedProblem, whitened: Array) -> Array:
    return problem.quantity(problem.prior.mean + problem.prior.colour(whitened))
