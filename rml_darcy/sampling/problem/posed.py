"""What the samplers need to know of an inverse problem.

They work in whitened coordinates ξ, where m = m̄ + Sξ and S Sᵀ = C_M, so the prior is N(0, I).
Stacks of vectors have one vector a row.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.sampling.minimise.spectrum import Eigensolver, double_pass
from rml_darcy.sampling.problem.errors import Errors
from rml_darcy.sampling.problem.factorised import Factorised, whitened_jacobian
from rml_darcy.sampling.problem.gaussian import Noise, Prior
from rml_darcy.sampling.problem.labels import Labels
from rml_darcy.sampling.problem.model import ClosedForm, Model

Map = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterable[Any]]
"""`run_tasks(function, tasks)` yields `function(problem, *task)` for each task, in order."""


@dataclass(frozen=True)
class Approximation:
    """A cheaper problem whose likelihood is close to ours. It sees only z = Qᵀξ, with QᵀQ = I."""

    problem: PosedProblem
    restrict: Callable[[Array], Array]
    """ξ ↦ Qᵀξ, on stacks."""
    lift: Callable[[Array], Array]
    """z ↦ Qz, on stacks."""
    cost: float = 1.0
    """Roughly that of a gradient, as a share of the problem's own."""


def identity(x: Array) -> Array:
    return x


@dataclass(frozen=True)
class PosedProblem:
    """d = g(x) + ε with a Gaussian prior on x. It pickles, to reach the workers."""

    model: Model
    prior: Prior
    data: Array
    noise: Noise
    """Of ε. With `errors`, a Gaussian that stands in for them."""
    minimiser: Callable[..., Any] | None = None
    """An engine's `newton.Minimiser`, to take the place of `newton_cg`."""
    eigensolver: Eigensolver = double_pass
    approximations: tuple[Approximation, ...] = ()
    """Cheapest first. They change the cost of an answer, never its target."""
    closed_form: ClosedForm | None = None
    quantity: Callable[[Array], Array] = identity
    """The function of m, entry by entry, on which accuracy is judged."""
    has_kinks: bool = False
    """Whether the slopes of g jump in places, so that a gradient need not vanish at a minimiser."""
    errors: Errors | None = None
    """Set by `with_errors`. The last coordinates of ξ and of x are then their z."""
    labels: Labels = Labels()  # noqa: RUF009
    rounding: float = 0.0
    """The length of g's rounding error, in σ, where it is too large for minimisers to ignore."""

    def conditional(self) -> PosedProblem:
        """For minimisers: its derivatives take the model's `scales` as known.

        Minimised over, a std runs to about 2.5 prior deviations, where the posterior has no mass.
        """
        if not self.model.scales:
            return self
        levels = tuple(replace(a, problem=a.problem.conditional()) for a in self.approximations)
        return replace(self, model=self.model.conditional(), approximations=levels)

    def coordinates(self, whitened: Array) -> Array:
        """x for each row ξ."""
        return self.prior.mean + self.prior.colour(whitened)

    def error_levels(self, x: Array) -> Array:
        """z, from a stack of x or of ξ."""
        return x[:, x.shape[1] - (len(self.errors.unknowns) if self.errors else 0) :]

    def noise_at(self, x: Array) -> Noise:
        """The Gaussian noise that belongs to one x or ξ."""
        return self.errors.gaussian(self.error_levels(x[None])[0]) if self.errors else self.noise

    def whitened(self, jacobian: Array, noise: Noise) -> Factorised:
        """B for this G. It is kept for the model's usual G with the problem's own noise."""
        if noise is self.noise and jacobian is self.model.usual_jacobian:
            return self._usual
        return whitened_jacobian(jacobian, self.prior, noise)

    @cached_property
    def _usual(self) -> Factorised:
        assert self.model.usual_jacobian is not None
        return whitened_jacobian(self.model.usual_jacobian, self.prior, self.noise)

    def predict(self, x: Array) -> Array:
        """g for a stack. A failed row is NaN."""
        self.model.tally(forward=len(x))
        return self.model.evaluate(x)[0]

    def misfit(self, x: Array, predicted: Array) -> Array:
        """Φ = −log p(d | x) for a stack, given its g. Infinite where the model failed."""
        if self.errors is None:
            squares = np.sum(self.noise.whiten(predicted - self.data) ** 2, axis=1)
            misfit = squares / 2 - self.noise.log_normaliser
        else:
            misfit = self.errors.misfit(predicted - self.data, self.error_levels(x))
        return np.where(np.isnan(misfit), np.inf, misfit)

    def misfit_and_gradient(self, x: Array) -> tuple[Array, Array]:
        """Φ and ∂Φ/∂x for a stack."""
        z = self.error_levels(x)

        def score(predicted: Array, place: slice) -> Array:
            if self.errors is None:
                return self.noise.precision(predicted - self.data)
            rows = np.arange(place.start, place.start + len(predicted)).clip(max=len(x) - 1)
            return self.errors.score(predicted - self.data, z[rows])

        self.model.tally(forward=len(x), derivatives=len(x))
        predicted, gradients = self.model.evaluate(x, score)
        if self.errors and z.size:
            gradients[:, -z.shape[1] :] = self.errors.slopes(predicted - self.data, z)
        return self.misfit(x, predicted), gradients
