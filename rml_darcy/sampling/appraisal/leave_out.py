"""Cross-validation: each group of data is predicted from all the others, with no new sampling.

At a posterior sample s the model is linearised, and p_s(d_w | the other groups) is then Gaussian in
closed form. Weights 1 / p_s take the group out of what the samples differ in: the error levels,
the prior's own unknowns and the point of linearisation. That is exact wherever the model is
linear given those.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, softmax

from rml_darcy.core import progress
from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.appraisal.linear import jacobian_at, precision
from rml_darcy.sampling.appraisal.predictive import Predictive
from rml_darcy.sampling.appraisal.samples import Samples, error_scales, tails_of
from rml_darcy.sampling.problem.gaussian import Noise
from rml_darcy.sampling.problem.posed import Map, PosedProblem
from rml_darcy.sampling.streams import Stream, generator

_SCALES_A_FIELD = re.compile(r"\.(std|range)(\[\d+\])?$")
_PER_TASK = 8


@dataclass(frozen=True)
class LeftOut:
    """The prediction of each datum, error included, without its group."""

    mean: Array
    quantiles: Array
    """(5, N_d)."""
    log_density: Array
    rank: Array
    """The predicted chance of a lower datum."""
    p_value: Array
    """The predicted chance that the datum's group lies as far out as it does."""


@dataclass(frozen=True)
class _Conditional:
    """Left-out predictions given one sample. Each entry is (N_d,); the last two are its group's."""

    mean: Array
    variance: Array
    """With Student's t, of g alone."""
    log_joint: Array
    p_joint: Array


def leave_out(
    problem: PosedProblem, samples: Samples, group: Indices, seed: int, run_tasks: Map
) -> LeftOut:
    """By the Jacobian at each sample. Raises `SolveError` if there is none."""
    count = len(samples.x)
    parts = (slice(first, first + _PER_TASK) for first in range(0, count, _PER_TASK))
    tasks = ((samples.x[part], samples.predicted[part], group, seed, part.start) for part in parts)
    results = (each for some in run_tasks(_linearised, tasks) for each in some)
    found = list(progress.each(results, "Cross-validating", count, "samples"))
    if not (used := [row for row in range(count) if found[row] is not None]):
        raise SolveError("the model could not be linearised at any sample")
    kept = Samples(samples.x[used], samples.predicted[used], samples.weights[used])
    return _mixed(problem, kept, group, [found[row] for row in used])


def leave_out_by_ensemble(
    problem: PosedProblem, samples: Samples, group: Indices, seed: int, jacobian: Array | None
) -> LeftOut:
    """With one G for all samples, and no run of the model. With none, it is importance sampling."""
    pairs = enumerate(zip(samples.x, samples.predicted, strict=True))
    found = [_conditional(problem, x, g, jacobian, group, (seed, row)) for row, (x, g) in pairs]
    return _mixed(problem, samples, group, found)


def regression(samples: Samples) -> Array:
    """The G that best explains the samples' g by their x."""
    root = np.sqrt(samples.weights)[:, None]
    x, g = (root * (table - samples.weights @ table) for table in (samples.x, samples.predicted))
    spread = np.linalg.norm(x, axis=0)
    spread[spread <= 1e-12 * np.abs(samples.x).max(axis=0)] = np.inf
    return np.linalg.lstsq(x / spread, g, rcond=1e-8)[0].T / spread


def held(problem: PosedProblem) -> list[int]:
    """The coordinates, counted from the end, that are weighed and not linearised.

    The derivative by a field's std is the sampled field itself, which was fitted to the group that
    is left out. A linear model that may scale it would know that group's datum.
    """
    unknowns = problem.model.unknowns
    levels = problem.errors.unknowns if problem.errors else ()
    return [
        place - len(unknowns)
        for place, unknown in enumerate(unknowns)
        if unknown in levels or _SCALES_A_FIELD.search(unknown.name)
    ]


def _linearised(
    problem: PosedProblem, x: Array, predicted: Array, group: Indices, seed: int, first: int
) -> list[_Conditional | None]:
    def each() -> Iterator[_Conditional | None]:
        for row, (point, g) in enumerate(zip(x, predicted, strict=True), first):
            try:
                yield _conditional(
                    problem, point, g, jacobian_at(problem, point), group, (seed, row)
                )
            except (SolveError, np.linalg.LinAlgError):
                yield None

    with np.errstate(all="ignore"):
        return list(each())


def _conditional(
    problem: PosedProblem,
    x: Array,
    predicted: Array,
    jacobian: Array | None,
    group: Indices,
    key: tuple[int, int],
) -> _Conditional:
    """With P the precision of y = d − g + G (x − x̄), a group errs by P_ww⁻¹ (Py)_w ± P_ww⁻¹."""
    y = problem.data - predicted
    noise = _gaussian_errors(problem, x, y, generator(key[0], Stream.APPRAISAL, key[1]))
    if jacobian is not None:
        if columns := held(problem):
            jacobian = np.array(jacobian)
            jacobian[:, columns] = 0
        y = y + jacobian @ (x - problem.prior.mean)
    p, sigma = precision(problem, jacobian, noise), noise.sigma
    pulled = noise.whiten_transposed(p.times(noise.whiten(y))) * sigma

    error, variance, log_joint, p_joint = np.empty((4, len(y)))
    for data, values, vectors in p.blocks(noise, group):
        along = np.einsum("wij,wi->wj", vectors, pulled[data]) / values
        error[data] = np.einsum("wij,wj->wi", vectors, along)
        variance[data] = np.einsum("wij,wj->wi", vectors**2, 1 / values)
        distance = np.sum(values * along**2, axis=1, keepdims=True)
        log_scale = np.log(values / sigma[data] ** 2 / (2 * np.pi)).sum(axis=1, keepdims=True)
        log_joint[data] = (log_scale - distance) / 2
        p_joint[data] = chdtrc(data.shape[1], distance)
    mean = problem.data - sigma * error
    if tails := tails_of(problem):
        # The group's own precisions were drawn to suit its data, so they are integrated out.
        gaussian = -(error**2 / variance + np.log(2 * np.pi * variance * sigma**2)) / 2
        variance = (variance - 1).clip(min=0)
        scales = error_scales(problem, x[None])
        student = Predictive(mean[None], variance[None] * sigma**2, scales, tails)
        log_joint += np.bincount(group, student.log_densities(problem.data)[0] - gaussian)[group]
    return _Conditional(mean, variance * sigma**2, log_joint, p_joint)


def _gaussian_errors(
    problem: PosedProblem, x: Array, residuals: Array, rng: np.random.Generator
) -> Noise:
    """Student's t is a Gaussian given each datum's precision, whose posterior is a gamma."""
    if not (tails := tails_of(problem)):
        return problem.noise_at(x)
    scales = error_scales(problem, x[None])[0]
    precisions = rng.gamma((tails + 1) / 2, 2 / (tails + (residuals / scales) ** 2))
    return Noise(scales / np.sqrt(precisions))


def _mixed(
    problem: PosedProblem, samples: Samples, group: Indices, found: list[_Conditional]
) -> LeftOut:
    mean, variance, log_joint, p_joint = np.stack([list(vars(c).values()) for c in found], axis=1)
    ratios = softmax(-log_joint, axis=0)
    # Truncated as by Ionides (2008), since the ratios' variance may be infinite.
    limit = np.sqrt(len(ratios)) * (samples.weights @ ratios) / samples.weights.sum()
    weights = samples.weights[:, None] * np.minimum(ratios, limit)
    weights /= weights.sum(axis=0)

    predictive = Predictive(mean, variance, error_scales(problem, samples.x), tails_of(problem))
    rank = predictive.below(problem.data, weights)
    alone = 2 * np.minimum(rank, predictive.above(problem.data, weights))
    return LeftOut(
        np.sum(weights * mean, axis=0),
        predictive.quantiles(weights),
        predictive.log_density(problem.data, weights),
        rank,
        np.where(np.bincount(group)[group] == 1, alone, np.sum(weights * p_joint, axis=0)),
    )
