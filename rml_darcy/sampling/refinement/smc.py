"""Refinement: sequential Monte Carlo from the prior to the exact posterior.

The likelihood is tempered in on the cheapest level, and bridges lead from each level to the next.
Each stage reweights, resamples and moves. The particles form groups that share the tuning but never
an ancestor, so that their disagreement measures the error.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.problem import Map, PosedProblem
from rml_darcy.sampling.refinement import adaptation, targets
from rml_darcy.sampling.refinement.particles import BUNDLE, Particles, blocks, evaluate, thinned
from rml_darcy.sampling.resampling import systematic
from rml_darcy.sampling.settings import Settings
from rml_darcy.sampling.streams import Stream, generator
from rml_darcy.sampling.verdict import Verdict, judge_groups

GROUPS = 8
_KEPT = 0.75
"""The share of the effective sample size that each stage's reweighting keeps."""
_LARGEST_MISMATCH = 4.0
"""A level is left before the log weights that lead to the next spread more than this."""
_WIDEST_WEIGHTS = 0.85
"""Groups' log weights are shrunk to this spread, or one group would be all that is left of a run
that is unreliable anyway."""
_FEWEST_PARTICLES, _MOST_PARTICLES, _MOST_VALUES = 1_024, 100_000, 50_000_000
_MOST_ROUNDS, _MOST_ROWS, _MOST_KEPT_VALUES = 8, 20_000, 22_000_000


@dataclass(frozen=True)
class Population:
    """All that is needed to go on after `stage` stages."""

    stage: int
    powers: Array
    """The target's, (levels,)."""
    log_evidence: Array
    """Each group's estimate of the target's log normalising constant."""
    level: int
    points: Array
    misfits: Array
    step: float
    steps: int
    acceptance: float
    progress: float = 0.0
    """A rough share of the way."""
    done: bool = False

    @property
    def particles(self) -> Particles:
        return Particles(
            self.level, self.points, self.misfits, self.step, self.steps, self.acceptance
        )


@dataclass(frozen=True)
class Refined:
    m: Array
    predicted: Array
    log_weight: Array
    group: Indices
    ess: float
    """How many independent samples would have the standard errors that the groups show."""
    log_evidence: float | None
    log_evidence_error: float | None
    stages: int
    verdict: Verdict


def size(problem: PosedProblem, settings: Settings) -> int:
    """The number of particles. Each group holds a whole number of bundles."""
    affordable = min(
        settings.samples,
        _MOST_PARTICLES,
        _MOST_VALUES // problem.prior.dimension,
    )
    wanted = settings.particles or max(affordable, _FEWEST_PARTICLES)
    return BUNDLE * GROUPS * math.ceil(wanted / (BUNDLE * GROUPS))


def begin(problem: PosedProblem, settings: Settings, map: Map) -> Population:
    """Draws from the prior."""
    levels = targets.levels(problem)
    shape = size(problem, settings), levels[0].problem.prior.dimension
    points = generator(settings.seed, Stream.PARTICLES).standard_normal(shape)
    start = Particles(0, points, evaluate(0, points, np.arange(len(levels)) == 0, map))
    return Population(0, np.zeros(len(levels)), np.zeros(GROUPS), **vars(start))


def advance(
    problem: PosedProblem, settings: Settings, population: Population, map: Map
) -> Population:
    """One stage. Raises `SolveError` if the model fails for a whole group."""
    p, stage = population, population.stage + 1
    particles = p.particles
    rng = generator(settings.seed, Stream.RESAMPLE, stage)
    if _outgrown(problem, p, rng, map):
        particles = _promoted(problem, particles, rng, map)

    powers, log_weights = reweight(particles, p.powers)
    parents = resample(log_weights, rng)
    particles = replace(
        particles, points=particles.points[parents], misfits=particles.misfits[parents]
    )
    done = bool(np.isclose(powers[-1], 1, rtol=1e-12, atol=0))
    streams = partial(generator, settings.seed, Stream.MOVE, stage)
    particles = adaptation.move(problem, particles, powers, settings.moves, streams, map)
    log_evidence = p.log_evidence + logsumexp(log_weights, axis=1) - np.log(log_weights.shape[1])
    progress = 1.0 if done else max(p.progress, _progress(powers))
    return Population(stage, powers, log_evidence, **vars(particles), progress=progress, done=done)


def conclude(
    problem: PosedProblem, settings: Settings, population: Population, map: Map
) -> Refined:
    """The ensemble as it stands. Each group is weighted by its estimate of the evidence."""
    rng = generator(settings.seed, Stream.PARTICLES, population.stage)
    level = len(problem.approximations)
    points = (
        _snapshots(problem, settings, population, map) if population.done else population.points
    )
    points = targets.promote(problem, points, population.level, level, rng)
    parts = map(_realise, ((points[block],) for block in blocks(len(points))))
    m, predicted = (np.concatenate(column) for column in zip(*parts, strict=True))
    group = np.repeat(np.arange(GROUPS), len(m) // GROUPS)
    spread = float(np.std(population.log_evidence, ddof=1))
    trust = _WIDEST_WEIGHTS / max(spread, _WIDEST_WEIGHTS)
    log_weight = trust * (population.log_evidence - population.log_evidence.max())[group]

    evidence = logsumexp(population.log_evidence) - np.log(GROUPS)
    error = spread / GROUPS**0.5
    ess, verdict = judge_groups(problem, m, log_weight, group, error, population.acceptance)
    if population.done:
        found = float(evidence), error
        return Refined(m, predicted, log_weight, group, ess, *found, population.stage, verdict)
    reason = (
        f"Refinement spent its budget of {population.stage} stages before it reached the posterior"
        f" (the data count with the power {population.powers.sum():.2g} of 1)."
        " Raise sampling.max_stages."
    )
    verdict = Verdict(False, reason)
    return Refined(m, predicted, log_weight, group, ess, None, None, population.stage, verdict)


def _snapshots(problem: PosedProblem, settings: Settings, p: Population, map: Map) -> Array:
    """The particles after each of a few more rounds of moves, group by group.

    A round costs one stage and adds a whole ensemble, so as many are kept as there is room for.
    """
    rounds = min(_MOST_ROUNDS, _MOST_ROWS // len(p.points), _MOST_KEPT_VALUES // p.points.size)
    particles, kept = p.particles, []
    for stage in range(p.stage + 1, p.stage + 1 + max(rounds, 1)):
        streams = partial(generator, settings.seed, Stream.MOVE, stage)
        particles = adaptation.move(problem, particles, p.powers, settings.moves, streams, map)
        kept.append(particles.points)
    return np.stack(kept, axis=1).reshape(-1, p.points.shape[1])


def _outgrown(problem: PosedProblem, p: Population, rng: np.random.Generator, map: Map) -> bool:
    """Whether it is time to start the bridge to the next level."""
    power = p.powers[p.level]
    if p.level == len(problem.approximations) or np.count_nonzero(p.powers) != 1:
        return False
    if np.isclose(power, 1, rtol=1e-12, atol=0):
        return True
    few = targets.promote(problem, thinned(p.points), p.level, p.level + 1, rng)
    (mismatch,) = map(targets.mismatch, [(p.level + 1, few)])
    return bool(power * mismatch > _LARGEST_MISMATCH)


def _promoted(
    problem: PosedProblem, old: Particles, rng: np.random.Generator, map: Map
) -> Particles:
    level = old.level + 1
    points = targets.promote(problem, old.points, old.level, level, rng)
    found = evaluate(level, points, np.arange(old.misfits.shape[1]) == level, map)
    return replace(old, level=level, points=points, misfits=old.misfits + found)


def _share(increments: Array) -> float:
    """How much of the way to go, so that the weights exp(−share × increment) keep `_KEPT`."""
    solved = np.isfinite(increments)
    if not solved.any(axis=1).all():
        raise SolveError("the forward model failed for every particle of a group")

    def spare(log_share: float) -> float:
        weights = softmax(-np.exp(log_share) * increments, axis=1)
        return float(1 / np.mean(np.sum(weights**2, axis=1) * solved.sum(axis=1)) - _KEPT)

    if spare(0) >= 0:
        return 1.0
    return float(np.exp(brentq(spare, -740, 0, xtol=1e-3)))


def reweight(particles: Particles, powers: Array) -> tuple[Array, Array]:
    """The next target's powers, and the log weights (groups, ·) that lead to it."""
    at_level = np.arange(len(powers)) == particles.level
    bridging = powers[~at_level].any()
    goal = at_level * (powers.sum() if bridging else 1.0)
    change = goal - powers
    increments = (particles.misfits[:, change != 0] @ change[change != 0]).reshape(GROUPS, -1)
    share = _share(increments)
    return goal if share == 1 else powers + share * change, -share * increments


def resample(log_weights: Array, rng: np.random.Generator) -> Indices:
    """Within each group (row). Returns each new particle's parent."""
    count, weights = log_weights.shape[1], softmax(log_weights, axis=1)
    parents = [systematic(group, count, 1 - rng.random()) for group in weights]
    return np.concatenate([group * count + rows for group, rows in enumerate(parents)])


def _progress(powers: Array) -> float:
    """Tempering counts by its decades, and each bridge as much as all the tempering."""
    tempered = np.clip(1 + np.log10(powers.sum()) / 7, 0, 1)
    return float((tempered + powers @ np.arange(len(powers)) / powers.sum()) / len(powers))


def _realise(problem: PosedProblem, points: Array) -> tuple[Array, Array]:
    m = problem.prior.mean + problem.prior.colour(points)
    return m, problem.predict(m)
