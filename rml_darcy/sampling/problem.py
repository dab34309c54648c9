"""What the samplers need to know of an inverse problem.

They work in whitened coordinates ξ, where m = m̄ + Sξ and S Sᵀ = C_M, so the prior is N(0, I).
Stacks of vectors have one vector a row.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.gaussian import Noise, Prior
from rml_darcy.sampling.spectrum import Eigensolver, double_pass

Map = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterable[Any]]
"""`map(function, tasks)` yields `function(problem, *task)` for each task, in order."""


class Linearisation(Protocol):
    """The forward model g at one m. It is never changed by evaluations elsewhere."""

    @property
    def predicted(self) -> Array:
        """g(m), (N_d,)."""

    def push(self, directions: Array) -> Array:
        """G v for each row v: (k, N_m) → (k, N_d)."""

    def pull(self, residuals: Array) -> Array:
        """Gᵀ r for each row r: (k, N_d) → (k, N_m)."""

    def jacobian(self) -> Array:
        """G, (N_d, N_m)."""

    def hessian(self, residual: Array, noise: Noise) -> Callable[[Array], Array]:
        """v ↦ (Gᵀ C_D⁻¹ G + Σᵢ rᵢ ∇²gᵢ) v on stacks (k, N_m), for r = C_D⁻¹ (g − δ)."""


class Model:
    """A forward model. Subclasses give `linearise`, and may do whole stacks faster."""

    particles_per_draw: ClassVar[int] = 1
    """Refinement's default size. A model that is quick on stacks can afford more."""

    def linearise(self, m: Array) -> Linearisation:
        """Raises `SolveError` where g has no finite value."""
        raise NotImplementedError

    def evaluate(
        self, m: Array, data: Array, noise: Noise, *, gradient: bool
    ) -> tuple[Array, Array]:
        """g(m) and, if asked for, Gᵀ C_D⁻¹ (g(m) − d), for a stack. A failed row is NaN."""
        predicted, gradients = np.full((len(m), len(data)), np.nan), np.full(m.shape, np.nan)
        for row, point in enumerate(m):
            try:
                here = self.linearise(point)
                if gradient:
                    gradients[row] = here.pull(noise.precision(here.predicted - data)[None])[0]
                predicted[row] = here.predicted
            except SolveError:
                continue
        return predicted, gradients


class ClosedForm(Protocol):
    """A problem so small that whole stacks of draws are solved at once."""

    def critical_points(self, m_prime: Array, delta: Array) -> tuple[Indices, Array]:
        """Every critical point of every draw's cost: the draw that each belongs to, and m."""

    def derivatives(self, m: Array) -> tuple[Array, Array, Array]:
        """g (k, N_d), G (k, N_d, N_m) and ∇²g (k, N_d, N_m, N_m)."""


@dataclass(frozen=True)
class Approximation:
    """A cheaper problem whose likelihood is close to ours. It sees only z = Qᵀξ, with QᵀQ = I."""

    problem: PosedProblem
    restrict: Callable[[Array], Array]
    """ξ ↦ Qᵀξ, on stacks."""
    lift: Callable[[Array], Array]
    """z ↦ Qz, on stacks."""


def identity(x: Array) -> Array:
    return x


@dataclass(frozen=True)
class PosedProblem:
    """d = g(m) + ε with a Gaussian prior and Gaussian noise. It pickles, to reach the workers."""

    model: Model
    prior: Prior
    data: Array
    noise: Noise
    minimiser: Callable[..., Any] | None = None
    """An engine's `newton.Minimiser`, to take the place of `newton_cg`."""
    eigensolver: Eigensolver = double_pass
    approximations: tuple[Approximation, ...] = ()
    """Cheapest first. They change the cost of an answer, never its target."""
    closed_form: ClosedForm | None = None
    quantity: Callable[[Array], Array] = identity
    """The function of m, entry by entry, on which accuracy is judged: log κ for Darcy flow."""

    def predict(self, m: Array) -> Array:
        """g for a stack of parameters. A failed row is NaN."""
        return self.model.evaluate(m, self.data, self.noise, gradient=False)[0]
