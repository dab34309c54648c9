"""Data that are linear in ξ: y = Bξ + ε in whitened units, so that y ~ N(0, I + BBᵀ)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.sampling.problem.gaussian import Noise
from rml_darcy.sampling.problem.posed import PosedProblem


@dataclass(frozen=True)
class Precision:
    """P = (I + BBᵀ)⁻¹ = U μ Uᵀ + (I − UUᵀ). With few parameters, nothing is N_d × N_d."""

    vectors: Array
    """U, (N_d, r)."""
    values: Array
    """μ, (r,)."""

    @property
    def rest(self) -> float:
        """The eigenvalue outside the span of U; 0 if that is everything, so nothing cancels."""
        return float(len(self.values) < len(self.vectors))

    def times(self, rows: Array) -> Array:
        return self.rest * rows + (rows @ self.vectors * (self.values - self.rest)) @ self.vectors.T

    def trace(self, power: int) -> float:
        return float(np.sum(self.values**power)) + len(self.vectors) - len(self.values)

    def blocks(self, noise: Noise, group: Indices) -> Iterator[tuple[Indices, Array, Array]]:
        """The diagonal blocks of L⁻ᵀ P L⁻¹ in units of each datum's σ, for groups of each size n.

        Yields their data (groups, n), eigenvalues (groups, n) and eigenvectors (groups, n, n).
        """
        sigma = noise.sigma
        scaled = (noise.whiten_transposed(self.vectors.T) * sigma).T
        dense = noise.precision(np.diag(sigma)) * sigma if noise.root.ndim == 2 else None
        for data in by_size(group):
            own = np.eye(data.shape[1]) if dense is None else dense[data[..., None], data[:, None]]
            seen = (scaled[data] * (self.values - self.rest)) @ scaled[data].swapaxes(1, 2)
            values, vectors = np.linalg.eigh(self.rest * own + seen)
            # No block can have a smaller eigenvalue, except by rounding.
            yield data, values.clip(min=self.values.min(initial=1) / len(group)), vectors


def precision(problem: PosedProblem, jacobian: Array | None, noise: Noise) -> Precision:
    """For B = L⁻¹ G S, where a missing G is zero."""
    if jacobian is None:
        return Precision(np.empty((len(problem.data), 0)), np.empty(0))
    vectors, singular = problem.whitened(jacobian, noise).singular
    return Precision(vectors, 1 / (1 + singular**2))


def jacobian_at(problem: PosedProblem, x: Array) -> Array:
    """G. Raises `SolveError` where the model fails."""
    problem.model.tally(forward=1, derivatives=len(problem.data))
    return problem.model.linearise(x).jacobian()


def by_size(group: Indices) -> Iterator[Indices]:
    """The data of all groups with n data as (groups, n), for each n."""
    order = np.argsort(group, kind="stable")
    sizes = np.bincount(group)[group[order]]
    return (order[sizes == n].reshape(-1, n) for n in np.unique(sizes))
