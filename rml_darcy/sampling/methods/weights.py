"""Importance weights of critical points, scaled so that their mean over draws estimates p(d).

In whitened form, with B = L⁻¹GS and the inflation c: V = cI + BBᵀ and η = Bξ − L⁻¹(g(m) − d).
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.minimise.cost import Iterate
from rml_darcy.sampling.minimise.spectrum import leading
from rml_darcy.sampling.problem.counting import counting
from rml_darcy.sampling.problem.posed import PosedProblem
from rml_darcy.sampling.settings import Settings
from rml_darcy.sampling.streams import Stream, generator


def log_weights(
    problem: PosedProblem,
    whitened: Array,
    predicted: Array,
    jacobians: Array,
    hessians: Array | None = None,
    inflation: float = 1.0,
) -> Array:
    """Gauss-Newton log weights of k points, or exact ones given the cost's Hessians (k, N, N).

    Gauss-Newton: −½ log|V| − ½ ηᵀV⁻¹η.  Exact: ½ log|V| − ½ ηᵀV⁻¹η − log|J|, J = det(Hessian).
    """
    eta = jacobians @ whitened[..., None]
    eta -= problem.noise.whiten(predicted - problem.data)[..., None]
    v = inflation * np.eye(len(problem.data)) + jacobians @ jacobians.swapaxes(1, 2)
    log_v = np.linalg.slogdet(v)[1]
    log_j = log_v if hessians is None else np.linalg.slogdet(hessians)[1]
    distance = np.sum(eta * np.linalg.solve(v, eta), axis=(1, 2))
    return problem.noise.log_normaliser + (log_v - distance) / 2 - log_j


def log_weight(point: Iterate, settings: Settings, index: int) -> float:
    """The log weight of the minimiser of draw `index`."""
    if settings.weights == "none":
        return 0.0
    problem = replace(point.cost.problem, noise=point.cost.noise)
    errors = _for_the_errors(problem, point)
    if settings.weights == "low-rank":
        rng = generator(settings.seed, Stream.SPECTRUM, index)
        return errors + _low_rank(problem, point, settings, rng)
    if settings.weights == "gauss-newton" and settings.inflation == 1 and _is_shared(point):
        return errors + _by_shared_factor(problem, point)
    hessians = None
    if settings.weights == "exact":
        unit = np.eye(len(point.whitened))
        hessians = (unit + point.misfit_hessian(unit))[None]
    stacks = point.whitened[None], point.predicted[None], point.jacobian[None]
    return errors + float(log_weights(problem, *stacks, hessians, settings.inflation)[0])


def _for_the_errors(problem: PosedProblem, point: Iterate) -> float:
    """Undoes the Gaussian that stood in for the errors, and the guess that gave their levels."""
    if problem.errors is None:
        return 0.0
    stacks = point.whitened[None], point.predicted[None]
    with counting() as calls:
        log_ratio = replace(problem, errors=None).misfit(*stacks) - problem.misfit(*stacks)
    if calls.failures:
        raise SolveError(calls.cause)
    if problem.errors.guess is not None:
        (z,), (mean, root) = problem.error_levels(stacks[0]), problem.errors.guess
        standard = np.linalg.solve(root, z - mean)
        log_ratio += (standard @ standard - z @ z) / 2 + np.linalg.slogdet(root)[1]
    return float(log_ratio[0])


def _is_shared(point: Iterate) -> bool:
    """Whether the model may be linear, so that all draws have the same Jacobian."""
    return point.cost.problem.model.usual_jacobian is not None


def _by_shared_factor(problem: PosedProblem, point: Iterate) -> float:
    """The Gauss-Newton weight, from a Cholesky factor of V that a linear model makes only once."""
    factor = point.factorised.data_factor
    eta = point.jacobian @ point.whitened - problem.noise.whiten(point.predicted - problem.data)
    distance = np.sum(solve_triangular(factor, eta, lower=True, check_finite=False) ** 2)
    return problem.noise.log_normaliser - float(np.log(np.diag(factor)).sum() + distance / 2)


def _low_rank(
    problem: PosedProblem, point: Iterate, settings: Settings, rng: np.random.Generator
) -> float:
    """|V| and, by Woodbury's formula, V⁻¹ from the leading eigenpairs of BᵀB."""
    c = settings.inflation
    shape = len(problem.data), len(point.whitened)
    spectrum = leading(point.gauss_newton, shape, rng, problem.eigensolver, rank=settings.rank)
    eta = point.jvp(point.whitened[None]) - problem.noise.whiten(point.predicted - problem.data)
    # ηᵀV⁻¹η is the least |x|² + |η − Bx|²/c. Unlike Woodbury's difference, this does not cancel.
    x = (point.vjp(eta) @ spectrum.vectors.T / (c + spectrum.values)) @ spectrum.vectors
    distance = np.sum(x**2) + np.sum((eta - point.jvp(x)) ** 2) / c
    log_v = shape[0] * np.log(c) + np.log1p(spectrum.values / c).sum()
    return problem.noise.log_normaliser - float(log_v + distance) / 2
