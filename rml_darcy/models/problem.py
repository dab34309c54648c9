"""The public statement of an inverse problem."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.models import autodiff, rounding
from rml_darcy.models.checks import check_functions
from rml_darcy.models.covariance import as_noise, as_prior, as_vector, root_of_precision
from rml_darcy.models.differences import DifferencedModel, Runner, in_turn
from rml_darcy.models.errors import as_errors
from rml_darcy.models.functions import ROUGH_STEP, STEP, FunctionModel, Functions, typical_size
from rml_darcy.models.likelihood import stand_in
from rml_darcy.models.named import (
    NamedModel,
    as_unknowns,
    check_predictions,
    in_coordinates,
    values_of,
)
from rml_darcy.models.steps import plain_steps
from rml_darcy.sampling.problem.augmented import with_errors
from rml_darcy.sampling.problem.gaussian import Prior
from rml_darcy.sampling.problem.labels import Labels
from rml_darcy.sampling.problem.model import Model
from rml_darcy.sampling.problem.posed import PosedProblem

_TRIALS = 4
"""The prior draws at which a library may try to differentiate the model."""


class Problem:
    """d = g(m) + ε, with m ~ N(m̄, C_M) and ε ~ N(0, C_D), for `rml_darcy.sample`.

    `jacobian` and `gradient` are only ever called at the m that `forward` was last given, so they
    may reuse its factorisation. A function that raises or returns NaN fails that draw only.

    Args:
        forward: g, from m (N_m,) to (N_d,).
        jacobian: G, from m to a dense or sparse (N_d, N_m) matrix.
        gradient: (m, r) ↦ Gᵀr, as from one adjoint solve. With neither this nor `jacobian`,
            the sampler works from `forward` alone, which suits up to a few dozen parameters.
        prior_mean: m̄, (N_m,) or one number for all.
        prior_covariance: C_M, as one variance, N_m variances, a dense or sparse matrix, a
            `LinearOperator`, or a function v ↦ C_M v.
        prior_root: instead of `prior_covariance`, a matrix or `LinearOperator` S, (N_m, any),
            with S Sᵀ = C_M. It is never factorised or made dense, so it suits large priors.
        prior_precision: instead of `prior_covariance`, its inverse as a sparse matrix.
        prior: instead of all those, an independent SciPy distribution for each parameter, by
            name. The functions take the parameters in this order, in their own units.
        data: d, (N_d,).
        sigma: the standard deviation of independent errors, (N_d,) or one number for all; or
            `{"median": 0.1, "factor": 2}` for one unknown level with a lognormal prior.
        data_covariance: instead of `sigma`, C_D in any of the forms of `prior_covariance`.
        tails: for errors with outliers, the degrees of freedom of Student's t with scale `sigma`.
        log_likelihood: instead of `data` and their errors, any smooth function from g(m) to
            log p(d | m). Making the problem then runs the model, to find the posterior's mode.
        predictions: functions from m to one number, by name. The verdict covers them.
        derivatives: instead of `jacobian` and `gradient`, "jax" or "torch". `forward` then takes
            and returns that library's arrays, and making the problem tries it at a prior draw.

    Raises:
        InputError: for shapes that do not fit, or a covariance that is not positive definite.
    """

    def __init__(
        self,
        forward: Callable[[Array], ArrayLike],
        jacobian: Callable[[Array], Any] | None = None,
        gradient: Callable[[Array, Array], ArrayLike] | None = None,
        *,
        prior_mean: ArrayLike | None = None,
        prior_covariance: Any = None,
        prior_root: Any = None,
        prior_precision: Any = None,
        prior: Mapping[str, Any] | None = None,
        data: ArrayLike | None = None,
        sigma: ArrayLike | Mapping[str, float] | None = None,
        data_covariance: Any = None,
        tails: float | None = None,
        log_likelihood: Callable[[Array], float] | None = None,
        predictions: Mapping[str, Callable[[Array], float]] | None = None,
        derivatives: Literal["jax", "torch"] | None = None,
    ) -> None:
        given = {"forward": forward, "jacobian": jacobian, "gradient": gradient}
        for name, function in given.items():
            if not callable(function) and (function is not None or name == "forward"):
                raise InputError(f"{name} must be a function, not {type(function).__name__}")

        gaussian = {"prior_covariance": prior_covariance, "prior_root": prior_root}
        gaussian |= {"prior_precision": prior_precision, "prior_mean": prior_mean}
        self._unknowns = () if prior is None else as_unknowns(prior)
        if prior is None:
            self._prior = _gaussian(**gaussian)
        else:
            _refuse_beside("prior", gaussian)
            self._prior = as_prior(np.zeros(len(prior)), 1.0, None)

        functions, self._library = Functions(forward, jacobian, gradient), derivatives
        if derivatives is not None:
            draws = np.random.default_rng(0).standard_normal((_TRIALS, self._prior.dimension))
            points = self._own_units(self._prior.mean + self._prior.colour(draws) / 2)
            functions = autodiff.differentiate(functions, derivatives, points)
        if self._unknowns:
            functions = in_coordinates(functions, self._unknowns)
        forward, jacobian, gradient = functions.forward, functions.jacobian, functions.gradient

        if log_likelihood is None:
            if data is None:
                raise InputError("give either data or log_likelihood")
            self._data = as_vector("data", data)
            self._errors = as_errors(sigma, tails, len(self._data))
            typical = sigma["median"] if isinstance(sigma, Mapping) else sigma
            self._noise = as_noise(typical, data_covariance, len(self._data))
        else:
            stated = {"data": data, "sigma": sigma, "data_covariance": data_covariance}
            _refuse_beside("log_likelihood", stated | {"tails": tails})
            pulled = gradient or (jacobian and partial(_pulled, jacobian))
            self._errors = errors = stand_in(log_likelihood, forward, pulled, self._prior)
            self._data, self._noise = (
                errors.centre,
                as_noise(errors.stated, None, len(errors.centre)),
            )
        sizes = len(self._data), typical_size(self._prior)
        self._model = FunctionModel(
            forward, jacobian, gradient, *sizes, takes_stacks=functions.takes_stacks
        )
        self._predictions = {} if predictions is None else predictions
        check_predictions(self._predictions, self._own_units(self._prior.mean))

    def __repr__(self) -> str:
        return f"<Problem with {len(self._prior.mean)} parameters and {len(self._data)} data>"

    @property
    def _has_derivatives(self) -> bool:
        return self._model.jacobian is not None or self._model.gradient is not None

    def _own_units(self, x: Array) -> Array:
        return values_of(self._unknowns, x) if self._unknowns else x

    def _measure_rounding(self) -> float:
        """In σ. The model's own differences then allow for it."""
        size = rounding.measured_rounding(self._model, self._prior, self._noise, self._data)
        if self._library and size > rounding.TOO_COARSE:
            raise InputError(rounding.complaint(size))
        self._model.step = ROUGH_STEP if size else STEP
        return size

    def _pose(
        self, runner: Runner | None = None, steps: Callable[[], Array] | None = None
    ) -> PosedProblem:
        """What the samplers take, once any derivatives have passed their checks."""
        model: Model = self._model
        if self._has_derivatives:
            hint = f". {autodiff.advice(self._library)}" if self._library else ""
            check_functions(self._model, self._prior, self._noise, hint)
        else:
            runner = runner or partial(in_turn, self._model)
            steps = steps or partial(plain_steps, self._prior)
            model = DifferencedModel(runner, len(self._data), steps)
        if self._unknowns or self._predictions:
            model = NamedModel(model, self._unknowns, list(self._predictions.values()))
        labels = Labels(predictions=tuple(self._predictions), failure="its function fails")
        posed = PosedProblem(model, self._prior, self._data, self._noise, labels=labels)
        return posed if self._errors is None else with_errors(posed, self._errors)


def _gaussian(
    prior_mean: Any, prior_covariance: Any, prior_root: Any, prior_precision: Any
) -> Prior:
    if prior_mean is None:
        raise InputError("give either prior_mean or prior")
    if prior_precision is not None:
        others = {"prior_covariance": prior_covariance, "prior_root": prior_root}
        _refuse_beside("prior_precision", others)
        prior_root = root_of_precision(prior_precision)
    return as_prior(as_vector("prior_mean", prior_mean), prior_covariance, prior_root)


def _refuse_beside(name: str, others: dict[str, Any]) -> None:
    for other in (key for key, value in others.items() if value is not None):
        raise InputError(f"{name} takes the place of {other}. Give one of them")


def _pulled(jacobian: Callable[[Array], Any], m: Array, residual: Array) -> Array:
    matrix = jacobian(m)
    return np.asarray(
        (matrix if sparse.issparse(matrix) else np.reshape(matrix, (-1, len(m)))).T @ residual
    )
