"""From covariances as people write them to the square roots that the samplers use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.sampling.problem.gaussian import MatrixPrior, Noise, Prior

MAX_DENSE = 10_000
"""The largest sparse or operator covariance that is made dense, to be factorised: 800 MB."""


@dataclass(frozen=True)
class RootPrior:
    mean: Array
    root: LinearOperator

    @property
    def dimension(self) -> int:
        return self.root.shape[1]

    def colour(self, whitened: Array) -> Array:
        return _on_rows(self.root.matvec, whitened, len(self.mean))

    def colour_transposed(self, gradients: Array) -> Array:
        return _on_rows(self.root.rmatvec, gradients, self.dimension)


class SolvedRoot(LinearOperator):
    """S = A⁻¹ B."""

    def __init__(self, operator: sparse.csr_matrix, noise: sparse.csr_matrix) -> None:
        super().__init__(float, noise.shape)
        self.operator, self.noise = operator, noise

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.operator, self.noise)  # a factorisation does not pickle

    @cached_property
    def factor(self) -> Any:
        return splu(self.operator.tocsc())

    def _matvec(self, whitened: Array) -> Array:
        return self.factor.solve(self.noise @ whitened)

    def _rmatvec(self, vector: Array) -> Array:
        return self.noise.T @ self.factor.solve(vector, "T")


def as_prior(mean: Array, covariance: Any, root: Any) -> Prior:
    if (covariance is None) == (root is None):
        raise InputError("give either prior_covariance or prior_root")
    given = covariance if root is None else root
    if not callable(given) and not sparse.issparse(given):
        given = _numbers("prior_covariance" if root is None else "prior_root", given)
    shape: tuple[int, ...] = getattr(given, "shape", ())
    if len(mean) == 1 and shape:
        mean = np.full(shape[0], mean[0])
    if root is None:
        return MatrixPrior(mean, _square_root("prior_covariance", given, len(mean)))

    if len(shape) != 2 or shape[0] != len(mean):
        raise InputError(f"prior_root must be a matrix or LinearOperator with {len(mean)} rows")
    if isinstance(given, np.ndarray):
        return MatrixPrior(mean, given)
    prior = RootPrior(mean, aslinearoperator(given))
    _check_transpose(prior)
    return prior


def root_of_precision(precision: Any) -> LinearOperator:
    """S = Q⁻¹ B, where B Bᵀ = Q is a sparse Cholesky factorisation."""
    matrix = precision if sparse.issparse(precision) else _numbers("prior_precision", precision)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"prior_precision must be a square matrix, but has shape {matrix.shape}")
    matrix = sparse.csc_matrix(matrix, dtype=float)
    if not abs(matrix - matrix.T).max() <= 1e-9 * abs(matrix).max():
        raise InputError("prior_precision must be symmetric and finite")
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        pivots = factors.U.diagonal() if (factors.perm_r == factors.perm_c).all() else np.zeros(1)
    except RuntimeError:
        pivots = np.zeros(1)
    if pivots.min() <= 1e-14 * pivots.max():
        raise InputError(
            "prior_precision is not positive definite. If it is that of an intrinsic field, such"
            " as a random walk, add a little to its diagonal"
        )
    return SolvedRoot(matrix, (factors.L @ sparse.diags(np.sqrt(pivots))).tocsr()[factors.perm_r])


def as_noise(sigma: Any, covariance: Any, size: int) -> Noise:
    if (sigma is None) == (covariance is None):
        raise InputError("give either sigma or data_covariance")
    if sigma is None:
        return Noise(_square_root("data_covariance", covariance, size))
    sigma = _numbers("sigma", sigma)
    if sigma.shape not in ((), (1,), (size,)):
        hint = "; a matrix goes in data_covariance" if sigma.ndim == 2 else ""
        raise InputError(f"sigma has shape {sigma.shape}, but there are {size} data{hint}")
    return Noise(_positive("sigma must be positive, but", np.full(size, sigma)))


def as_vector(name: str, values: Any) -> Array:
    vector = np.atleast_1d(_numbers(name, values))
    if vector.ndim != 1 or not len(vector):
        raise InputError(f"{name} must be a vector of numbers, but has shape {vector.shape}")
    return vector


def _square_root(name: str, covariance: Any, size: int) -> Array:
    """Standard deviations (size,) where the entries are independent, else the Cholesky factor."""
    if not callable(covariance) and not sparse.issparse(covariance):
        covariance = _numbers(name, covariance)
    shape = getattr(covariance, "shape", (size, size))
    if shape not in ((), (size,), (size, size)):
        raise InputError(f"{name} has shape {shape}; expected ({size}, {size}) or ({size},)")

    matrix = _explicit(name, covariance, size)
    variances = np.diag(matrix) if matrix.ndim == 2 else np.full(size, matrix)
    std = np.sqrt(_positive(f"{name} is not positive definite: among its variances,", variances))
    if matrix.ndim < 2 or np.count_nonzero(matrix) == size:
        return std

    # Correlations make both tests independent of each entry's unit.
    correlation = matrix / std / std[:, None]
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise InputError(f"{name} is not symmetric, so not a positive definite covariance")
    try:
        return std[:, None] * linalg.cholesky(correlation, lower=True)
    except linalg.LinAlgError:
        lowest = linalg.eigvalsh(correlation, subset_by_index=(0, 0))[0]
        hint = " That is rounding: add a little to the diagonal." if lowest > -1e-8 else ""
        raise InputError(
            f"{name} is not positive definite: "
            f"its correlation matrix has the eigenvalue {lowest:.2g}.{hint}"
        ) from None


def _explicit(name: str, covariance: Any, size: int) -> Array:
    if isinstance(covariance, np.ndarray):
        return covariance
    if sparse.issparse(covariance):
        diagonal = covariance.diagonal()
        if covariance.count_nonzero() == np.count_nonzero(diagonal):
            return _numbers(name, diagonal)
    if size > MAX_DENSE:
        hint = "; give its square root as prior_root" if name == "prior_covariance" else ""
        raise InputError(f"{name} has {size:,} rows, and at most {MAX_DENSE:,} factorise{hint}")
    if sparse.issparse(covariance):
        return _numbers(name, covariance.toarray())
    try:
        columns = _on_rows(covariance, np.eye(size), size)
    except Exception as error:
        raise InputError(f"{name} must map a vector of {size} to another: {error!r}") from error
    return _numbers(name, columns)


def _check_transpose(prior: RootPrior) -> None:
    random = np.random.default_rng(0)
    whitened = random.standard_normal((3, prior.dimension))
    vectors = random.standard_normal((3, len(prior.mean)))
    try:
        coloured = prior.colour(whitened)
        # Without this, the parameters with the largest unit would hide a fault in the others.
        vectors /= np.where(coloured.any(axis=0), np.linalg.norm(coloured, axis=0), 1)
        one, other = vectors @ coloured.T, prior.colour_transposed(vectors) @ whitened.T
    except Exception as error:
        raise InputError(f"prior_root needs a working matvec and rmatvec: {error!r}") from error
    if not np.linalg.norm(one - other) <= 1e-5 * np.linalg.norm(one):
        raise InputError("prior_root's rmatvec is not the transpose of its matvec")


def _on_rows(function: Any, rows: Array, size: int) -> Array:
    """One vector at a time: SciPy's own loop would hand users' functions columns, (n, 1)."""
    results = [np.array(function(row), dtype=float) for row in np.atleast_2d(rows)]
    return np.reshape(results, (*rows.shape[:-1], size))


def _numbers(name: str, values: Any) -> Array:
    try:
        array = np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array


def _positive(complaint: str, values: Array) -> Array:
    if (values <= 0).any():
        worst = values.argmin()
        raise InputError(f"{complaint} entry {worst} is {values[worst]:g}")
    return values
