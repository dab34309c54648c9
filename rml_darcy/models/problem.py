"""The public statement of an inverse problem."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.models.checks import check_functions
from rml_darcy.models.covariance import as_noise, as_prior, as_vector
from rml_darcy.models.functions import FunctionModel, typical_size
from rml_darcy.sampling.problem import PosedProblem


class Problem:
    """d = g(m) + ε, with m ~ N(m̄, C_M) and ε ~ N(0, C_D), for `rml_darcy.sample`.

    `jacobian` and `gradient` are only ever called at the m that `forward` was last given, so they
    may reuse its factorisation. A function that raises or returns NaN fails that draw only.

    Args:
        forward: g, from m (N_m,) to (N_d,).
        jacobian: G, from m to a dense or sparse (N_d, N_m) matrix.
        gradient: (m, r) ↦ Gᵀr, as from one adjoint solve. Give this, `jacobian` or both.
        prior_mean: m̄, (N_m,) or one number for all.
        prior_covariance: C_M, as one variance, N_m variances, a dense or sparse matrix, a
            `LinearOperator`, or a function v ↦ C_M v.
        prior_root: instead of `prior_covariance`, a matrix or `LinearOperator` S, (N_m, any),
            with S Sᵀ = C_M. It is never factorised or made dense, so it suits large priors.
        data: d, (N_d,).
        sigma: the standard deviation of independent errors, (N_d,) or one number for all.
        data_covariance: instead of `sigma`, C_D in any of the forms of `prior_covariance`.

    Raises:
        InputError: for shapes that do not fit, or a covariance that is not positive definite.
    """

    def __init__(
        self,
        forward: Callable[[Array], ArrayLike],
        jacobian: Callable[[Array], Any] | None = None,
        gradient: Callable[[Array, Array], ArrayLike] | None = None,
        *,
        prior_mean: ArrayLike,
        prior_covariance: Any = None,
        prior_root: Any = None,
        data: ArrayLike,
        sigma: ArrayLike | None = None,
        data_covariance: Any = None,
    ) -> None:
        if jacobian is None and gradient is None:
            raise InputError("give jacobian, gradient or both: the sampler needs derivatives")
        functions = {"forward": forward, "jacobian": jacobian, "gradient": gradient}
        for name, function in functions.items():
            if not callable(function) and (function is not None or name == "forward"):
                raise InputError(f"{name} must be a function, not {type(function).__name__}")

        self._data = as_vector("data", data)
        self._noise = as_noise(sigma, data_covariance, len(self._data))
        self._prior = as_prior(as_vector("prior_mean", prior_mean), prior_covariance, prior_root)
        self._model = FunctionModel(
            forward, jacobian, gradient, len(self._data), typical_size(self._prior)
        )

    def __repr__(self) -> str:
        return f"<Problem with {len(self._prior.mean)} parameters and {len(self._data)} data>"

    def _pose(self) -> PosedProblem:
        """What the samplers take, once the functions have passed their checks."""
        check_functions(self._model, self._prior, self._noise)
        return PosedProblem(self._model, self._prior, self._data, self._noise)
