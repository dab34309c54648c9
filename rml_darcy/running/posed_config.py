"""Any config as an object, for those who want its forward model, derivatives and prior."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError, RunError, SolveError
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare
from rml_darcy.sampling.problem.gaussian import Prior
from rml_darcy.sampling.problem.model import Linearisation


class PosedConfig:
    """What `rml_darcy.pose` returns.

    m is the field at the nodes. If the config has other unknowns, zones or layers, it is instead
    the vector of standard normal coordinates that a run stores as `coordinates`.

    Attributes:
        data: The measured or synthetic values, (N_d,).
        sigma: Their errors, with any unknown level at its prior median.
        points: The nodes of the mesh, or None for a toy problem.
        cells: Each cell's nodes, likewise.
        prior_mean: That of m.
        prior_root: A `LinearOperator` S, whose S Sᵀ is the prior covariance of m.
    """

    def __init__(self, source: str, overrides: Sequence[str]) -> None:
        self._source, self._overrides = source, list(overrides)
        job = prepare(load_config(source, overrides))
        self._problem = problem = job.problem
        self.data, self.sigma = problem.data.copy(), problem.noise.sigma.copy()
        self.points, self.cells = (job.arrays.get(f"mesh/{x}") for x in ("points", "cells"))
        self.prior_mean = problem.prior.mean.copy()
        self.prior_root = _as_operator(problem.prior)

    def forward(self, m: ArrayLike) -> Array:
        """g(m), (N_d,). It raises `RunError` where the flow has no solution, as do G and Gᵀr."""
        return np.array(self._at(m).predicted)

    def jacobian(self, m: ArrayLike) -> Array:
        """G, (N_d, N_m)."""
        return np.array(self._at(m).jacobian())

    def gradient(self, m: ArrayLike, r: ArrayLike) -> Array:
        """Gᵀr, from one adjoint solve."""
        return np.array(self._at(m).vjp(_vector("r", r, len(self.data))[None])[0])

    def heads(self, m: ArrayLike) -> Array:
        """At the nodes, under the usual pumping. Layers follow one another, from the top."""
        if self.points is None:
            raise InputError(f"{self._source} is a toy problem, which has no heads")
        return self._problem.model.maps(_vector("m", m, len(self.prior_mean))[None])["head"][0, 0]

    def draw_prior(self, count: int, seed: int | None = None) -> Array:
        """(count, N_m)."""
        shape = count, self._problem.prior.dimension
        return self._problem.coordinates(np.random.default_rng(seed).standard_normal(shape))

    def __repr__(self) -> str:
        return f"<{self._source}: {len(self.prior_mean):,} parameters and {len(self.data):,} data>"

    def _at(self, m: ArrayLike) -> Linearisation:
        try:
            return self._problem.model.linearise(_vector("m", m, len(self.prior_mean)))
        except SolveError as error:
            raise RunError(str(error)) from None


def _as_operator(prior: Prior) -> LinearOperator:
    def times(columns: Array) -> Array:
        return prior.colour(_as_rows(columns)).T

    def transposed_times(columns: Array) -> Array:
        return prior.colour_transposed(_as_rows(columns)).T

    shape = len(prior.mean), prior.dimension
    return LinearOperator(shape, times, transposed_times, times, float, transposed_times)


def _as_rows(columns: Array) -> Array:
    return np.array(np.reshape(columns, (len(columns), -1)).T, float, order="C")


def _vector(name: str, given: ArrayLike, size: int) -> Array:
    """The compiled solvers check no bounds."""
    if (vector := np.array(given, float)).shape != (size,):
        raise InputError(f"{name} has shape {vector.shape}, and must be one vector of {size:,}")
    return vector
