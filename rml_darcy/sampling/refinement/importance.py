"""Adaptive multiple importance sampling, from a mixture that holds every mode that RML reached.

It needs no derivative. Each round draws from a mixture fitted to the rounds before, and every
point is weighted against all rounds' mixtures together, so that no run of the model is wasted.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling import accuracy, diagnostics, planning
from rml_darcy.sampling.counting import Meter
from rml_darcy.sampling.problem import PosedProblem
from rml_darcy.sampling.refinement import failures, mixture, modes
from rml_darcy.sampling.refinement.ensemble import (
    FAILING,
    MOST_KEPT_VALUES,
    Refined,
    joined,
    realise_all,
)
from rml_darcy.sampling.refinement.mixture import Mixture, blend
from rml_darcy.sampling.refinement.modes import MOST_DIRECTIONS, Minimisers, Proposal
from rml_darcy.sampling.resampling import systematic
from rml_darcy.sampling.settings import Settings
from rml_darcy.sampling.streams import Stream, generator

_SMALLEST_ROUND, _GROWTH = 256, 0.5
_FITTED, _KEPT, _PRIOR = 0.85, 0.1, 0.05
"""The shares of a round that go to the new fit, to RML's mixture and to the prior."""
_MOST_FITTED_POINTS, _MOST_FITS = 1_500, 12
_TRIAL_RUNS, _LEAST_EFFICIENCY, _MOST_RUNS = 4_000, 0.03, 1_000_000
_PATIENCE = 30
"""Times the samples that equal weights would need."""
_FEWEST_EFFECTIVE = 200
_LARGEST_SHARE = 0.05
"""No sample, and no minimiser if it were one, may have more of the weight."""


@dataclass(frozen=True)
class _Sample:
    whitened: Array
    rows: dict[str, Array]
    sources: Mixture
    """All the rounds' mixtures, each in proportion to its points."""
    log_weight: Array


def suits(problem: PosedProblem) -> bool:
    """Whether so few directions are informed that it is worth a trial."""
    size = problem.prior.dimension
    few_data = len(problem.data) <= MOST_DIRECTIONS and size * _TRIAL_RUNS <= MOST_KEPT_VALUES
    return size <= MOST_DIRECTIONS or (few_data and not problem.approximations)


def sample(
    problem: PosedProblem, settings: Settings, known: Minimisers, map: Meter, runs: float = math.inf
) -> Refined | None:
    """Runs the model until the answer is accurate, but at most `runs` times.

    None where sequential Monte Carlo would do better. Raises `SolveError` if no run succeeds.
    """
    frugal, runs = planning.is_frugal(problem, settings), runs + map.forward
    affordable = min((runs - map.forward) / 2 / planning.jacobian_runs(problem), 1e6)
    first = modes.proposal(problem, known, map, int(affordable))
    if first is None and not frugal:
        return None
    first = first or Proposal(np.eye(1, problem.prior.dimension), modes.prior_mixture(1))
    prior = modes.prior_mixture(len(first.basis))
    most = min(_MOST_RUNS, MOST_KEPT_VALUES // problem.prior.dimension)
    # Going further than the verdict asks guards against stopping at a lucky standard error.
    aim = settings.accuracy * (0.7 if frugal else 0.5)
    fewest = max(_FEWEST_EFFECTIVE, settings.particles or (0 if frugal else settings.samples))

    found, source, size = None, blend((0.8, first.mixture), (0.2, prior)), _SMALLEST_ROUND
    for stage in range(1, settings.max_stages + 1):
        rng = generator(settings.seed, Stream.IMPORTANCE, stage)
        points = _draw(first.basis, source, size, rng)[: int(min(size, runs - map.forward))]
        if not len(points):
            raise SolveError("sampling.budget leaves no run for it")
        found = _extended(problem, first.basis, found, source, points, map)
        count, ess = len(found.whitened), diagnostics.ess(found.log_weight)
        spent = map.forward >= runs or count >= most or stage == settings.max_stages
        if not ess and frugal and not spent:
            continue
        if not ess and frugal:
            raise SolveError("the model failed at every point")
        if not ess or (count >= _TRIAL_RUNS and ess < _LEAST_EFFICIENCY * count and not frugal):
            return None

        at_known = _log_weights(
            problem, first.basis, found.sources, known.whitened, known.predicted
        )
        at_known = np.where(known.material, at_known, -np.inf)
        largest = np.exp(np.append(at_known, found.log_weight).max() - logsumexp(found.log_weight))
        refined = _refined(problem, settings, found, stage)
        shortfall = max((refined.bound.size / aim) ** 2, fewest / ess, largest / _LARGEST_SHARE)
        if spent or shortfall <= 1:
            break
        if not frugal and count > _PATIENCE * max(fewest, aim**-2 * 10):
            return None
        size = max(_SMALLEST_ROUND, math.ceil(count * min(_GROWTH, 1.1 * (shortfall - 1))))
        if stage <= _MOST_FITS or largest > _LARGEST_SHARE:
            places = np.vstack([found.whitened, known.whitened]) @ first.basis.T
            neglected = at_known > found.log_weight.max()
            logs = np.append(found.log_weight, np.where(neglected, at_known, -np.inf))
            fitted = _adapted(found.sources, places, logs, rng)
            source = blend((_FITTED, fitted), (_KEPT, first.mixture), (_PRIOR, prior))

    assert found is not None  # there is at least one stage
    fault = _fault(problem, settings, refined, largest, len(known.whitened))
    if failures.cut_the_posterior(found.whitened, first.basis, found.log_weight):
        fault = FAILING
    return replace(refined, fault=fault, finished=shortfall <= 1 or count >= most)


def _draw(basis: Array, source: Mixture, count: int, rng: np.random.Generator) -> Array:
    informed, free = source.draw(count, rng), rng.standard_normal((count, basis.shape[1]))
    return free + (informed - free @ basis.T) @ basis


def _extended(
    problem: PosedProblem,
    basis: Array,
    old: _Sample | None,
    source: Mixture,
    points: Array,
    map: Meter,
) -> _Sample:
    rows = realise_all(points, map)
    if old is not None:
        source = blend((len(old.whitened), old.sources), (len(points), source))
        points, rows = np.vstack([old.whitened, points]), joined([old.rows, rows])
    log_weight = _log_weights(problem, basis, source, points, rows["predicted"])
    return _Sample(points, rows, source, log_weight)


def _log_weights(
    problem: PosedProblem, basis: Array, source: Mixture, whitened: Array, predicted: Array
) -> Array:
    """log (prior × likelihood / source). Its mean estimates p(d)."""
    informed = whitened @ basis.T
    log_prior = -np.sum(informed**2 + np.log(2 * np.pi), axis=1) / 2
    with np.errstate(all="ignore"):
        return log_prior - problem.misfit(whitened, predicted) - source.log_density(informed)


def _adapted(
    sources: Mixture, points: Array, log_weight: Array, rng: np.random.Generator
) -> Mixture:
    """New components are fitted to half of the points, and all are given shares by the rest."""
    size = points.shape[1]
    weights = diagnostics.tempered(log_weight, 8 * size + 24)
    rows, copies = np.unique(systematic(weights, _MOST_FITTED_POINTS), return_counts=True)
    if len(rows) < 2 * size + 4:
        return sources
    one, other = np.array_split(rng.permutation(len(rows)), 2)
    components = list(sources.components)
    effective = copies.sum() ** 2 / (copies @ copies) / 2
    for count in (1, 3, 8, 20):
        if count == 1 or effective > count * (size + 1) * (size + 2) / 2:
            components += mixture.fit(points[rows[one]], 1.0 * copies[one], count, rng)
    return mixture.stack(components, points[rows[other]], 1.0 * copies[other])


def _refined(problem: PosedProblem, settings: Settings, found: _Sample, stages: int) -> Refined:
    count, weights = len(found.log_weight), diagnostics.normalise(found.log_weight)
    kept = weights > 1e-6 / count
    rows = {name: column[kept] for name, column in found.rows.items()}
    estimates = accuracy.estimate(problem, rows, weights[kept] / weights[kept].sum())
    return Refined(
        rows,
        found.log_weight[kept],
        np.arange(kept.sum()),
        estimates,
        accuracy.bound(problem, estimates),
        log_evidence=float(logsumexp(found.log_weight) - np.log(count)),
        log_evidence_error=float(np.sqrt(count) * weights.std()),
        stages=stages,
        particles=settings.particles or count,
        origin=f"Importance sampling with {count:,} runs of the model",
    )


def _fault(
    problem: PosedProblem, settings: Settings, refined: Refined, largest: float, starts: int
) -> str:
    if refined.stages == settings.max_stages:
        advice = " Raise sampling.max_stages."
    elif planning.is_frugal(problem, settings):
        advice = f" Raise sampling.budget.{planning.size_warning(problem)}"
        if starts < planning.FEWEST_STARTS:
            return f"Only {starts} minimisations looked for modes, so one may be missing.{advice}"
    else:
        advice = " Raise sampling.accuracy."
    if refined.bound.size > settings.accuracy or refined.estimates.freedom < _FEWEST_EFFECTIVE:
        return (
            f"{refined.origin} gave {refined.estimates.freedom + 1:,.0f} effective samples, too few"
            f" to show an error below {settings.accuracy:g}: {refined.bound.where} may be"
            f" {refined.bound} off.{advice}"
        )
    if largest > _LARGEST_SHARE:
        return f"{refined.origin} has too few samples in a mode that is known to matter.{advice}"
    return ""
