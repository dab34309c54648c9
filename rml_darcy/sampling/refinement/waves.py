"""How much sequential Monte Carlo is enough, and the ensemble that it leaves.

A small population goes first, in haste. Its particles' chains run on at the posterior while that
helps. If the answer is still not accurate, a larger wave takes its place, and a third adds to that.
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
from rml_darcy.sampling.refinement import adaptation, rivals, targets
from rml_darcy.sampling.refinement.ensemble import (
    FAILING,
    MOST_KEPT_VALUES,
    Refined,
    flattened,
    joined,
    realise_chains,
)
from rml_darcy.sampling.refinement.modes import Minimisers
from rml_darcy.sampling.refinement.particles import BUNDLE
from rml_darcy.sampling.refinement.smc import GROUPS, Population
from rml_darcy.sampling.settings import Settings
from rml_darcy.sampling.streams import Stream, generator

MOST_EVIDENCE_ERROR = 0.3
_FIRST_PARTICLES, _MOST_PARTICLES, _MOST_VALUES = 256, 100_000, 50_000_000
_MOST_WAVES = 3
_MOST_APART = 0.7
"""Chains have mixed if their means hold less than this share of each parameter's variance."""
_FIRST_MOVES, _MOST_MOVES, _MOST_ROWS = 8, 128, 20_000
_AIM, _ENOUGH = 0.7, 0.9
"""Shares of the accuracy: chains are cheap and run on to the first, and waves to the second."""
_WIDEST_WEIGHTS = 0.85
"""Groups' log evidences are shrunk to this spread, or one group would be all that is left."""


@dataclass(frozen=True)
class Wave:
    population: Population
    states: dict[str, Array]
    """The stored columns of its chains, each (particles, states, …)."""


def first_size(problem: PosedProblem, settings: Settings) -> int:
    return _whole(
        settings.particles or min(max(_FIRST_PARTICLES, settings.samples // 4), _room(problem))
    )


def next_size(
    problem: PosedProblem, settings: Settings, wave: int, found: Refined, guided: bool = False
) -> int:
    """The particles of the wave after this one, or 0 if none is needed or would help."""
    inaccuracy = found.bound.size / (_ENOUGH * settings.accuracy)
    shortfall = max(inaccuracy, found.log_evidence_error / MOST_EVIDENCE_ERROR)
    hopeless = found.fault == FAILING or not found.finished or wave + 1 == _MOST_WAVES
    if (shortfall <= 1 and not found.fault) or hopeless or settings.particles:
        return 0
    if wave:
        growth = np.clip(1.5 * shortfall**2 - 1, 0.5, 4)
    elif guided:  # by a reference, which mends the evidence by itself
        growth = np.clip(1.5 * inaccuracy**2, 2, 4)
    else:
        growth = np.clip(1.5 * shortfall**2, 2, 8)
    return _whole(min(growth * found.particles, _room(problem)))


def have_mixed(wave: Wave) -> bool:
    """Whether each chain has been where the others have, so that they show a single mode."""
    states = wave.states["m"]
    return bool(np.all(states.mean(axis=1).var(axis=0) <= _MOST_APART * states.var(axis=(0, 1))))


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
        # But the first wave's show whether they mix.
        uneven = last.wave and found.log_evidence_error > MOST_EVIDENCE_ERROR
        futile = bounds[-1] > 0.8 * bounds[-3] or (
            uneven and next_size(problem, settings, last.wave, found)
        )
        if futile or bounds[-1] <= _AIM * settings.accuracy:
            break
    return waves, found


def check_modes(
    problem: PosedProblem, waves: Sequence[Wave], found: Refined, known: Minimisers, map: Map
) -> Refined:
    """Fails an ensemble that is far from a minimiser that matters."""
    hopeless = found.fault == FAILING or not found.finished
    if hopeless or not len(lost := rivals.missing(problem, final_points(waves), known, map)):
        return found
    fault = (
        f"{len(lost):,} of RML's minimisers lie in a mode that matters and holds no particle, so"
        " part of the posterior is missing. Narrow the prior, or sample that mode on its own."
    )
    return replace(found, fault=fault)


def final_points(waves: Sequence[Wave]) -> Array:
    return np.vstack([wave.population.particles.points for wave in waves])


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
