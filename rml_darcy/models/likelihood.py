"""A user's own log-likelihood of the predicted data, and a Gaussian that stands in for it.

RML minimises with the Gaussian. Its weights and the exact samplers use the likelihood itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.sampling.problem.counting import count_failure
from rml_darcy.sampling.problem.errors import Errors
from rml_darcy.sampling.problem.gaussian import Prior

_DRAWS = 24
_STEP = 1e-3
"""Of the differences of the likelihood, as a share of the stand-in's sigma."""
_VAGUEST = 10
"""The largest sigma of the stand-in, in prior standard deviations of that datum."""


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnLikelihood(Errors):
    """`stated` holds the sigmas of the stand-in, and `centre` its data."""

    function: Callable[[Array], Any]
    centre: Array

    is_generative = False

    def misfit(self, residuals: Array, z: Array) -> Array:
        return np.array([_misfit(self.function, g) for g in residuals + self.centre], float)

    def score(self, residuals: Array, z: Array) -> Array:
        rows = [_slopes(self.function, g, self.stated)[0] for g in residuals + self.centre]
        return np.reshape(rows, residuals.shape)


def stand_in(
    function: Any, forward: Callable[[Array], Any], gradient: Any, prior: Prior
) -> OwnLikelihood:
    """It has the likelihood's slope at the posterior's mode, and roughly its curvature."""
    if not callable(function):
        raise InputError(f"log_likelihood must be a function, not {type(function).__name__}")
    starts = np.random.default_rng(0).standard_normal((_DRAWS, prior.dimension))
    tried = _tried(function, forward, prior.mean + prior.colour(starts))
    spread = np.std(list(tried.values()), axis=0)
    spread = np.where(spread > 0, spread, 1.0)

    def predicted(x: Array) -> Array:
        try:
            return np.asarray(forward(prior.mean + prior.colour(x)), float).reshape(len(spread))
        except Exception:  # the draws report where the model fails
            return np.full(len(spread), np.nan)

    def cost(x: Array) -> float:
        return min(float(x @ x / 2 + _misfit(function, predicted(x))), 1e100)

    def slope(x: Array) -> Array:
        score = _slopes(function, predicted(x), spread)[0]
        try:
            pulled = gradient(prior.mean + prior.colour(x), np.nan_to_num(score))
            return np.asarray(x + prior.colour_transposed(np.reshape(pulled, prior.mean.shape)))
        except Exception:  # the checks of the derivatives report it, or else the draws
            return x

    with np.errstate(all="ignore"):
        best = min((starts[row] for row in tried), key=cost)
        found = minimize(
            cost, best, jac=gradient and slope, method="L-BFGS-B", options={"maxiter": 50}
        )
        g, sigma = predicted(min(found.x, best, key=cost)), spread
        for _ in range(2):  # the second time with steps that suit the likelihood
            score, curvature = np.nan_to_num(_slopes(function, g, sigma), posinf=0, neginf=0)
            curvature = np.where(curvature > 1e-3 * score**2, curvature, score**2)
            sigma = np.maximum(curvature, (_VAGUEST * spread) ** -2) ** -0.5
    return OwnLikelihood(sigma, function=function, centre=g - score * sigma**2, prefix="")


def _tried(function: Any, forward: Callable[[Array], Any], points: Array) -> dict[int, Array]:
    """The predicted data at those points where the likelihood is finite."""
    found, fault = {}, "it is never finite"
    for row, m in enumerate(points):
        try:
            with np.errstate(all="ignore"):
                g = np.array(forward(m.copy()), float).reshape(-1)
                value = np.asarray(function(g.copy()), float)
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
            continue
        if value.size != 1:
            raise InputError(f"log_likelihood gives {value.size} numbers. Return their sum")
        if np.isfinite(value) and np.isfinite(g).all():
            found[row] = g
    if not found:
        raise InputError(
            f"log_likelihood(forward(m)) failed at all of {len(points)} prior draws: {fault}"
        )
    return found


def _misfit(function: Callable[[Array], Any], predicted: Array) -> float:
    """Infinite where the data are impossible, and where the model or the function fails.

    The samplers take that for a failure of the model, which the verdict weighs.
    """
    if not np.isfinite(predicted).all():
        return np.inf
    try:
        with np.errstate(all="ignore"):
            value = float(np.asarray(function(predicted.copy())).item())
    except Exception as error:
        count_failure(f"log_likelihood raised {type(error).__name__}: {error}")
        return np.inf
    if value < np.inf:
        return -value
    count_failure(f"log_likelihood returned {value}")
    return np.inf


def _slopes(function: Callable[[Array], Any], g: Array, sigma: Array) -> Array:
    """The misfit's first and second derivatives by each datum. No step crosses zero."""
    steps = _STEP * np.abs(g).clip(_STEP * sigma, sigma)
    ahead, behind = (
        np.array([_misfit(function, g + x) for x in np.diag(h)]) for h in (steps, -steps)
    )
    with np.errstate(invalid="ignore"):
        bends = (ahead + behind - 2 * _misfit(function, g)) / steps**2
        return np.array([(ahead - behind) / (2 * steps), bends])
