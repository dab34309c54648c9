"""True fields and noise, for synthetic data."""

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.sampling.problem import PosedProblem
from rml_darcy.sampling.streams import Stream, generator

PUBLISHED_POINTS = np.array([[0.1, 0.5], [0.5, 0.1], [0.9, 0.9]])
PUBLISHED_VALUES = np.array([1.7, 0.04, -1.17])

_GAMMA, _ALPHA = 0.12, 1.12
_MODES = 64


def paper_field(points: Array, seed: int) -> Array:
    """A draw of the default prior on the unit square, conditioned on the paper's three values.

    It is a cosine series in the continuous prior's eigenfunctions, and so belongs to no mesh.
    """
    waves = np.pi * np.arange(_MODES)
    deviations = 1 / (_GAMMA * (waves[:, None] ** 2 + waves**2) + _ALPHA)

    def cosines(x: Array) -> Array:
        return np.cos(x[:, None] * waves) * np.where(waves > 0, np.sqrt(2), 1)

    x, y = (cosines(axis) for axis in PUBLISHED_POINTS.T)
    published = (x[:, :, None] * y[:, None] * deviations).reshape(len(x), -1)
    normals = generator(seed, Stream.TRUTH).standard_normal(_MODES**2)
    normals += np.linalg.pinv(published) @ (PUBLISHED_VALUES - published @ normals)
    coefficients = deviations * normals.reshape(_MODES, _MODES)
    return np.sum(cosines(points[:, 0]) @ coefficients * cosines(points[:, 1]), axis=1)


def prior_field(problem: PosedProblem, seed: int) -> Array:
    normals = generator(seed, Stream.TRUTH).standard_normal((1, problem.prior.dimension))
    return problem.prior.mean + problem.prior.colour(normals)[0]


def noisy(values: Array, sigma: Array | float, seed: int) -> Array:
    return values + sigma * generator(seed, Stream.NOISE).standard_normal(len(values))
