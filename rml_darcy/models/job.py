"""A problem that is ready to sample, with all that is stored beside its results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri, softmax

from rml_darcy.core.arrays import Array
from rml_darcy.sampling.problem.distributions import Distribution, Gaussian, Lognormal, Unknown
from rml_darcy.sampling.problem.posed import PosedProblem
from rml_darcy.sampling.settings import Settings

PRIOR_GRID = np.linspace(-3, 3, 61)
"""The standard normal values at which a prior's own are stored, so that it can be drawn."""


@dataclass(frozen=True)
class Prediction:
    name: str
    threshold: float | None = None
    levels: tuple[float, ...] = ()
    """Those of any quantiles that are wanted beside the usual five."""


@dataclass(frozen=True)
class Job:
    problem: PosedProblem
    settings: Settings
    engine: str
    config: str = ""
    """The resolved config, as TOML."""
    inputs: dict[str, str] = field(default_factory=dict)
    """A digest of each input file's contents, by the dotted config key that names the file."""
    arrays: dict[str, Array] = field(default_factory=dict)
    """What to store as it is, by path in ensemble.h5: `mesh/points`, `truth/m` and so on."""
    predictions: tuple[Prediction, ...] = ()
    warnings: tuple[str, ...] = ()
    reserved: int = 0
    """The part of `settings.budget` that checks of the model have taken, or may take."""
    engine_reason: str = ""
    """How the engine came to be chosen, as words to follow its name."""
    notes: str = ""
    """The user's own text for the report."""


def stated_predictions(predictions: Sequence[Prediction]) -> dict[str, Array]:
    """The arrays that say what is predicted, by their paths in ensemble.h5."""
    if not predictions:
        return {}
    arrays = {
        "predictions/names": np.array([each.name for each in predictions]),
        "predictions/thresholds": np.array([each.threshold for each in predictions], float),
    }
    if most := max(len(each.levels) for each in predictions):
        padded = [each.levels + (math.nan,) * (most - len(each.levels)) for each in predictions]
        arrays["predictions/levels"] = np.array(padded)
    return arrays


def stated_priors(unknowns: Sequence[Unknown]) -> dict[str, Array]:
    """The part of `Job.arrays` that says what was known of each unknown before the data."""
    if not unknowns:
        return {}
    priors = [unknown.distribution for unknown in unknowns]
    levels = ndtri([0.05, 0.25, 0.5, 0.75, 0.95])
    means, stds = np.transpose([_moments(prior) for prior in priors])
    curves = {}
    if not all(isinstance(prior, Gaussian | Lognormal) for prior in priors):
        curves["unknowns/prior_values"] = np.array([prior.value(PRIOR_GRID) for prior in priors])
    return curves | {
        "unknowns/names": np.array([unknown.name for unknown in unknowns]),
        "unknowns/prior_quantiles": np.sort([prior.value(levels) for prior in priors], axis=1),
        "unknowns/prior_mean": means,
        "unknowns/prior_std": stds,
    }


def _moments(prior: Distribution) -> tuple[float, float]:
    if isinstance(prior, Gaussian):
        return prior.mean, prior.std
    if not isinstance(prior, Lognormal):
        z = np.linspace(-8, 8, 1601)
        values, weights = prior.value(z), softmax(-(z**2) / 2)
        return weights @ values, np.sqrt(weights @ (values - weights @ values) ** 2)
    variance = math.log(prior.factor) ** 2
    mean = prior.median * math.exp(variance / 2)
    return mean, abs(mean) * math.sqrt(math.expm1(variance))
