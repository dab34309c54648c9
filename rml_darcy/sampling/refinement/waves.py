"""How much sequential Monte Carlo is enough, and the ensemble that it leaves.

A small population goes first. Its particles' chains run on at the posterior while that helps. If
the answer is still not accurate, a larger wave follows, and all the groups are pooled.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import logsumexp

from rml_darcy.core.arrays import Array
from rml_darcy.sampling import accuracy, diagnostics
from rml_darcy.sampling.problem import Map, PosedProblem
from rml_darcy.sampling.refinement import adaptation, hamiltonian, targets
from rml_darcy.sampling.refinement.ensemble import (
    FAILING,
    MOST_KEPT_VALUES,
    Refined,
    flattened,
    joined,
    realise_chains,
)
from rml_darcy.sampling.refinement.modes import Minimisers
from rml_darcy.sampling.refinement.particles import BUNDLE, gradients, thinned
from rml_darcy.sampling.refinement.smc import GROUPS, Population
from rml_darcy.sampling.settings import Settings
from rml_darcy.sampling.streams import Stream, generator

MOST_EVIDENCE_ERROR = 0.3
_FIRST_PARTICLES, _MOST_PARTICLES, _MOST_VALUES = 512, 100_000, 50_000_000
_MOST_WAVES, _MOST_GROWTH = 3, 4
_FIRST_MOVES, _MOST_MOVES, _MOST_ROWS = 8, 128, 20_000
_AIM, _ENOUGH = 0.7, 0.9
"""Shares of the accuracy: chains are cheap and run on to the first, and waves to the second."""
_WIDEST_WEIGHTS = 0.85
"""Groups' log evidences are shrunk to this spread, or one group would be all that is left."""
_FAR = 10.0
"""In the ensemble's standard deviations, beyond its last particle."""


@dataclass(frozen=True)
class Wave:
    population: Population
    states: dict[str, Array]
    """The stored columns of its chains, each (particles, states, …)."""


def first_size(problem: PosedProblem, settings: Settings) -> int:
    return _whole(
        settings.particles or min(max(_FIRST_PARTICLES, settings.samples // 2), _room(problem))
    )


def next_size(
    problem: PosedProblem, settings: Settings, waves: Sequence[Wave], found: Refined
) -> int:
    """The particles of one more wave, or 0 if none is needed or would help."""
    shortfall = max(
        found.bound.size / (_ENOUGH * settings.accuracy),
        found.log_evidence_error / MOST_EVIDENCE_ERROR,
    )
    blocked = found.fault == FAILING or not found.finished
    if shortfall <= 1 or blocked or settings.particles or len(waves) == _MOST_WAVES:
        return 0
    growth = np.clip(1.5 * shortfall**2 - 1, 1, _MOST_GROWTH if len(waves) == 1 else 2)
    return _whole(min(growth * found.particles, _room(problem)))


def conclude(
    problem: PosedProblem, settings: Settings, earlier: Sequence[Wave], last: Population, map: Map
) -> tuple[list[Wave], Refined]:
    """Runs the last population's chains on, and pools it with the waves before."""
    if not last.done:
        return _unfinished(problem, settings, last, map)
    particles, every, moves, bounds = last.particles, 1, 0, [np.inf, np.inf]
    stretches: list[dict[str, Array]] = []
    room = max(
        2, min(_MOST_ROWS, MOST_KEPT_VALUES // particles.points.shape[1]) // len(particles.points)
    )
    # The last wave is the largest, and gets the room.
    earlier = [
        Wave(w.population, _thinned(w.states, math.ceil(w.states["m"].shape[1] / room)))
        for w in earlier
    ]
    while moves < _MOST_MOVES:
        more = max(moves, _FIRST_MOVES)  # each stretch doubles the chains
        while (moves + more) // every > room and every < more:
            every, stretches = 2 * every, [_thinned(stretch, 2) for stretch in stretches]
        streams = partial(generator, settings.seed, Stream.MOVE, last.wave, last.stage + 1 + moves)
        particles, states = adaptation.chains(
            problem, particles, more // every, every, streams, map
        )
        stretches, moves = [joined([*stretches, realise_chains(states, map)], axis=1)], moves + more
        waves = [*earlier, Wave(replace(last, particles=particles), stretches[0])]
        found = _pooled(problem, settings, waves)
        bounds.append(found.bound.size)
        # Longer chains mend neither the evidence, nor groups that hold different modes.
        uneven = found.log_evidence_error > MOST_EVIDENCE_ERROR
        futile = bounds[-1] > 0.8 * bounds[-3] or (
            uneven and next_size(problem, settings, waves, found)
        )
        if futile or bounds[-1] <= _AIM * settings.accuracy:
            break
    return waves, found


def check_modes(
    problem: PosedProblem, waves: Sequence[Wave], found: Refined, known: Minimisers, map: Map
) -> Refined:
    """Fails an ensemble that is far from a minimiser with material weight."""
    if found.fault or not known.material.any():
        return found
    points = np.vstack([wave.population.particles.points for wave in waves])
    level, powers = len(problem.approximations), targets.posterior_powers(problem)
    informed = hamiltonian.metric(gradients(level, thinned(points, 256), powers, map)).vectors
    lost = np.zeros(known.material.sum(), dtype=bool)
    for view in (lambda x: x @ informed.T, problem.prior.colour):
        have, want = view(points), view(known.whitened[known.material])
        beyond = np.maximum(want - have.max(axis=0), have.min(axis=0) - want)
        lost |= (beyond > _FAR * have.std(axis=0) + 1e-12).any(axis=1)
    if not lost.any():
        return found
    fault = (
        f"{lost.sum():,} of RML's heavier minimisers lie in a mode that no particle reached, so"
        " part of the posterior is missing. Raise sampling.particles, or narrow the prior."
    )
    return replace(found, fault=fault)


def _pooled(problem: PosedProblem, settings: Settings, waves: Sequence[Wave]) -> Refined:
    """Each group counts by its particles and by its estimate of the evidence."""
    sizes = np.repeat([len(wave.population.particles.points) / GROUPS for wave in waves], GROUPS)
    evidences = np.concatenate([wave.population.log_evidence for wave in waves])
    shares = sizes / sizes.sum()
    deviations = evidences - shares @ evidences
    error = float(np.sqrt(shares**2 @ deviations**2 / (1 - shares @ shares)))
    spread = error / np.sqrt(shares @ shares)
    group_weights = np.log(shares) + deviations * _WIDEST_WEIGHTS / max(spread, _WIDEST_WEIGHTS)

    rows = joined([flattened([wave.states])[0] for wave in waves])
    counts = np.repeat([wave.states["m"][..., 0].size // GROUPS for wave in waves], GROUPS)
    group = np.repeat(np.arange(len(counts)), counts)
    log_weight = (group_weights - np.log(counts))[group]
    estimates = accuracy.estimate(problem, rows, diagnostics.normalise(log_weight), group)
    found = Refined(
        rows,
        log_weight,
        group,
        estimates,
        accuracy.bound(problem, estimates),
        log_evidence=float(logsumexp(evidences, b=shares)),
        log_evidence_error=error,
        stages=waves[-1].population.stage,
        particles=int(sizes.sum()),
        origin=f"Sequential Monte Carlo in {len(sizes)} independent groups",
    )
    return replace(found, fault=_fault(settings, found, waves[-1].population.particles.blocked))


def _fault(settings: Settings, found: Refined, blocked: float) -> str:
    more = f"Set sampling.particles above {found.particles:,}, or raise sampling.moves."
    if blocked > adaptation.MOST_BLOCKED:
        return FAILING
    if found.bound.size > settings.accuracy:
        return (
            f"{found.origin} does not show an error below {settings.accuracy:g}:"
            f" {found.bound.where} may be {found.bound} off. {more}"
        )
    if found.log_evidence_error > MOST_EVIDENCE_ERROR:
        return (
            "The groups of particles agree on the mean and spread but not on the evidence (its log"
            f" has the standard error {found.log_evidence_error:.2g}), so they may all have lost a"
            f" mode. {more}"
        )
    return ""


def _unfinished(
    problem: PosedProblem, settings: Settings, last: Population, map: Map
) -> tuple[list[Wave], Refined]:
    rng = generator(settings.seed, Stream.PARTICLES, last.wave, last.stage)
    particles, finest = last.particles, len(problem.approximations)
    points = targets.promote(problem, particles.points, particles.level, finest, rng)
    waves = [Wave(last, realise_chains(points[:, None], map))]
    fault = (
        f"Refinement spent its budget of {last.stage} stages before it reached the posterior"
        f" (the data count with the power {last.powers.sum():.2g} of 1)."
        " Raise sampling.max_stages."
    )
    found = replace(_pooled(problem, settings, waves), fault=fault, finished=False)
    return waves, replace(found, log_evidence=np.nan, log_evidence_error=np.nan)


def _thinned(states: dict[str, Array], every: int) -> dict[str, Array]:
    return {name: column[:, every - 1 :: every] for name, column in states.items()}


def _room(problem: PosedProblem) -> int:
    return min(_MOST_PARTICLES, _MOST_VALUES // problem.prior.dimension)


def _whole(particles: float) -> int:
    """Each group holds a whole number of bundles."""
    return BUNDLE * GROUPS * math.ceil(particles / (BUNDLE * GROUPS))
