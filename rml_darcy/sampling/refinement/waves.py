"""The ensemble that waves of sequential Monte Carlo leave: chains from their particles, pooled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import logsumexp

from rml_darcy.core.arrays import Array
from rml_darcy.sampling import accuracy, diagnostics
from rml_darcy.sampling.problem import Map, PosedProblem
from rml_darcy.sampling.refinement import adaptation, lag, targets
from rml_darcy.sampling.refinement.ensemble import (
    FAILING,
    MOST_KEPT_VALUES,
    Refined,
    flattened,
    joined,
    realise_chains,
)
from rml_darcy.sampling.refinement.smc import GROUPS, Population, is_hasty
from rml_darcy.sampling.settings import Settings
from rml_darcy.sampling.streams import Stream, generator

MOST_EVIDENCE_ERROR = 0.3
_FIRST_MOVES, _MOST_MOVES, _MOST_ROWS = 4, 128, 20_000
ENOUGH, _AIM, _FEW_COORDINATES = 0.9, 0.7, 400
"""The share of the accuracy that will do. Chains of few coordinates are cheap, and aim lower."""
_MOST_LAG = 0.15
"""States that lag by more than this share of the accuracy are a burn-in."""
_MOST_APART = 0.7
"""Chains have mixed if their means hold less than this share of each parameter's variance."""
_WIDEST_WEIGHTS = 0.85
"""Groups' log evidences are shrunk to this spread, or one group would be all that is left."""


@dataclass(frozen=True)
class Wave:
    population: Population
    states: dict[str, Array]
    """The stored columns of its chains, each (particles, states, …)."""
    lags: lag.Lags = field(default_factory=dict)
    trailed: bool = False
    """Whether it was made in haste and began far off. Its evidence is then too low."""

    @cached_property
    def apart(self) -> float:
        """The largest share of a parameter's variance that lies between the chains' means."""
        m = self.states["m"]
        return float(np.max(m.mean(axis=1).var(axis=0) / m.var(axis=(0, 1)).clip(min=1e-300)))

    @property
    def mixed(self) -> bool:
        """Whether each chain has been where the others have, so that they show a single mode."""
        return self.apart <= _MOST_APART


def conclude(
    problem: PosedProblem,
    settings: Settings,
    earlier: Sequence[Wave],
    last: Population,
    has_modes: bool,
    map: Map,
) -> tuple[list[Wave], Refined]:
    """Runs the last population's chains on, and pools it with the waves before."""
    if not last.done:
        return _unfinished(problem, settings, last, map)
    particles, every, moves, bounds, apart = last.particles, 1, 0, [np.inf, np.inf], 1.0
    stretches: list[dict[str, Array]] = []
    starts, trailed = realise_chains(particles.points[:, None], map), False
    room = max(
        2, min(_MOST_ROWS, MOST_KEPT_VALUES // particles.points.shape[1]) // len(particles.points)
    )
    # The last wave is the largest, and gets the room.
    earlier = [
        replace(w, states=_thinned(w.states, math.ceil(w.states["m"].shape[1] / room)))
        for w in earlier
    ]
    aim = settings.accuracy * (_AIM if particles.points.shape[1] < _FEW_COORDINATES else ENOUGH)
    while moves < _MOST_MOVES:
        more = max(moves, _FIRST_MOVES)  # each stretch doubles the chains
        while (moves + more) // every > room and every < more:
            every, stretches = 2 * every, [_thinned(stretch, 2) for stretch in stretches]
        streams = partial(generator, settings.seed, Stream.MOVE, last.wave, last.stage + 1 + moves)
        particles, states = adaptation.chains(
            problem, particles, more // every, every, adaptation.ROAMING, streams, map
        )
        stretches, moves = [joined([*stretches, realise_chains(states, map)], axis=1)], moves + more
        lags = lag.measure(problem, starts, stretches[0])
        worst = max((part.max() for part in lags.values()), default=0)
        far = worst > settings.accuracy or lag.drift(problem, starts, stretches[0]) > lag.MOST_DRIFT
        trailed |= far and is_hasty(settings, last.wave)
        wave = Wave(replace(last, particles=particles), stretches[0], lags, trailed)
        found = _pooled(problem, settings, [*earlier, wave])
        bounds.append(found.bound.size)
        uneven = found.log_evidence_error > MOST_EVIDENCE_ERROR
        lagging = worst > _MOST_LAG * settings.accuracy
        flat = bounds[-1] > 0.9 * bounds[-2] if has_modes else bounds[-1] > 0.8 * bounds[-3]
        # Longer chains mend neither the evidence, nor groups that hold different modes.
        futile = uneven or trailed or (flat and not lagging)
        # But the first wave's show whether they mix.
        if futile and (last.wave or wave.mixed or not _may_yet_mix(apart, wave.apart, moves)):
            break
        if not futile and bounds[-1] <= aim and (moves > more or not lags):
            break
        apart = 1.0 if lagging else wave.apart
        if lagging:
            stretches = []
    return [*earlier, wave], found


def _may_yet_mix(before: float, apart: float, moves: int) -> bool:
    """Whether the chains would, if each doubling widened them as much as the last one did."""
    growth = min((1 - apart) / max(1 - before, 1e-9), 2)
    return bool((1 - apart) * growth ** np.log2(_MOST_MOVES / moves) >= 1 - _MOST_APART)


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
    by_wave = np.exp(group_weights - logsumexp(group_weights)).reshape(-1, GROUPS).sum(axis=1)
    for name in waves[-1].lags:
        bias = np.average([wave.lags[name] for wave in waves], axis=0, weights=by_wave)
        estimates.parts[name] = replace(estimates.parts[name], bias=lag.MARGIN * bias)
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
