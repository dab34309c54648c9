"""The randomly perturbed cost L(ξ) = ½|ξ − ξ′|² + ½|g(m) − δ|²_{C_D⁻¹}, and its derivatives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.problem.factorised import Factorised
from rml_darcy.sampling.problem.gaussian import Noise
from rml_darcy.sampling.problem.posed import PosedProblem


@dataclass(frozen=True)
class Cost:
    problem: PosedProblem
    centre: Array
    """ξ′, the whitened prior draw."""
    perturbed_data: Array
    """δ."""
    noise: Noise
    """The problem's noise, or an inflated one while the cost is tempered."""

    def at(self, whitened: Array) -> Iterate:
        """Raises `SolveError` where the cost is not finite."""
        return Iterate(self, whitened)


class Iterate:
    """The cost at one point. Each derivative is computed when first asked for.

    B = L⁻¹ G S is the Jacobian from whitened parameters to whitened data.
    """

    def __init__(self, cost: Cost, whitened: Array) -> None:
        self.cost = cost
        self.whitened = whitened
        self._prior, self._noise = cost.problem.prior, cost.noise
        self.m = self._prior.mean + self._prior.colour(whitened[None])[0]
        self._tally = cost.problem.model.tally
        self._tally(forward=1)
        self._model = cost.problem.model.linearise(self.m)
        self.predicted = self._model.predicted
        self._residual = self._noise.whiten(self.predicted - cost.perturbed_data)
        self._offset = whitened - cost.centre
        self.value = 0.5 * float(self._offset @ self._offset + self._residual @ self._residual)
        if not np.isfinite(self.value):
            raise SolveError("the cost is not finite")

    @cached_property
    def gradient(self) -> Array:
        gradient = self._offset + self.vjp(self._residual[None])[0]
        if not np.isfinite(gradient @ gradient):
            raise SolveError("the gradient is not finite")
        return gradient

    @cached_property
    def gradient_norm(self) -> float:
        """sqrt(∇Lᵀ C_M ∇L): about the distance to the minimiser, at most, in prior deviations."""
        return float(np.linalg.norm(self.gradient))

    @property
    def jacobian(self) -> Array:
        """B, (N_d, N)."""
        return self.factorised.matrix

    @cached_property
    def factorised(self) -> Factorised:
        self._tally(derivatives=len(self.predicted))
        return self.cost.problem.whitened(self._model.jacobian(), self._noise)

    def jvp(self, directions: Array) -> Array:
        """B v for each row."""
        self._tally(derivatives=len(directions))
        return self._noise.whiten(self._model.jvp(self._prior.colour(directions)))

    def vjp(self, residuals: Array) -> Array:
        """Bᵀ r for each row."""
        self._tally(derivatives=len(residuals))
        pulled = self._model.vjp(self._noise.whiten_transposed(residuals))
        return self._prior.colour_transposed(pulled)

    def gauss_newton(self, directions: Array) -> Array:
        """BᵀB v for each row."""
        return self.vjp(self.jvp(directions))

    def misfit_hessian(self, directions: Array) -> Array:
        """The full Hessian of the data term, times each row."""
        self._tally(derivatives=2 * len(directions))
        return self._prior.colour_transposed(self._hessian(self._prior.colour(directions)))

    @cached_property
    def _hessian(self) -> Callable[[Array], Array]:
        return self._model.hessian(self._noise.whiten_transposed(self._residual), self._noise)
