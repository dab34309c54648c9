"""How far rounding moves a model's output, as it does in single precision."""

import math

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.models.functions import FunctionModel
from rml_darcy.sampling.problem.gaussian import Noise, Prior

TOO_COARSE = 0.1
"""In σ. Beyond this, rounding and not the data would decide where a minimisation ends."""

_POINTS, _SPACING = 9, 3e-4
"""They lie on a line, so many prior standard deviations apart."""
_ORDER = 4
_TRIES = 3
_SMOOTH = 1e-9
"""Rounding harms no minimiser below this share of σ, or of g's change in a prior deviation."""
_LEAST = 1e-3
"""In σ. The rounding is measured far from the posterior, where it may be smaller than there."""


def measured_rounding(model: FunctionModel, prior: Prior, noise: Noise, data: Array) -> float:
    """The length, in σ, of the rounding error of a g that is as large as the data.

    It is 0 for a smooth model in double precision. Of a smooth function, fourth differences over
    short steps leave nothing but the rounding.
    """
    random = np.random.default_rng(0)
    for _ in range(_TRIES):
        offset, direction = prior.colour(random.standard_normal((2, prior.dimension)))
        line = prior.mean + offset / 2 + _SPACING * np.arange(_POINTS)[:, None] * direction
        predicted = model.evaluate(line)[0] / noise.sigma
        if np.isfinite(predicted).all():
            break
    else:
        return 0.0
    differences = np.diff(predicted, _ORDER, axis=0) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
    error = np.sqrt(np.mean(differences**2, axis=0).sum())
    slope = np.linalg.norm(predicted[-1] - predicted[0]) / (_SPACING * (_POINTS - 1))
    if error <= _SMOOTH * max(float(slope), 1.0):
        return 0.0
    share = error / np.linalg.norm(predicted, axis=1).max()
    return max(float(share * np.linalg.norm(data / noise.sigma)), _LEAST)


def complaint(rounding: float) -> str:
    return (
        f"Rounding moves the model's output by about {rounding:.2g} σ, which is too much for data"
        " as precise as these. Compute in double precision. In JAX, call"
        ' jax.config.update("jax_enable_x64", True) before making any array. In PyTorch, call'
        " torch.set_default_dtype(torch.float64), or .double() on a network."
    )
