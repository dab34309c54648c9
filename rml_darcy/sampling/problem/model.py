"""What the samplers need of a forward model. Stacks of vectors have one vector a row.

A model takes the prior's coordinates x. Those are m itself, unless the model has unknowns of its
own beside m: then `describe` says what x stands for.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.problem.counting import count
from rml_darcy.sampling.problem.distributions import Unknown
from rml_darcy.sampling.problem.gaussian import Noise

Score = Callable[[Array, slice], Array]
"""(g (k, N_d) at the rows of a stack that begin the slice, the slice) ↦ r = ∂Φ/∂g, (k, N_d).

Φ is the negative log likelihood. Rows that pad the end of the stack may be among them.
"""


class Linearisation(Protocol):
    """The forward model g at one x. It is never changed by evaluations elsewhere."""

    @property
    def predicted(self) -> Array:
        """g(x), (N_d,)."""

    def jvp(self, directions: Array) -> Array:
        """G v for each row v: (k, N_x) → (k, N_d)."""

    def vjp(self, residuals: Array) -> Array:
        """Gᵀ r for each row r: (k, N_d) → (k, N_x)."""

    def jacobian(self) -> Array:
        """G, (N_d, N_x)."""

    def hessian(self, residual: Array, noise: Noise) -> Callable[[Array], Array]:
        """v ↦ (Gᵀ C_D⁻¹ G + Σᵢ rᵢ ∇²gᵢ) v on stacks (k, N_x), for r = C_D⁻¹ (g − δ)."""


class Model:
    """Subclasses give `linearise` and `size`, and may do whole stacks faster."""

    size: int
    """N_d."""
    unknowns: tuple[Unknown, ...] = ()
    scales: tuple[int, ...] = ()
    """The coordinates of a field's unknown std and range, counted from the end of x."""
    differenced: bool = False
    """Whether derivatives cost forward runs. The samplers then ask only for a few Jacobians."""

    @property
    def usual_jacobian(self) -> Array | None:
        """A G that is known already, and is close to that at any x."""
        return None

    def linearise(self, x: Array) -> Linearisation:
        """Raises `SolveError` where g has no finite value."""
        raise NotImplementedError

    def conditional(self) -> "Model":
        """The same model, but `linearise` takes the `scales` as known."""
        return self

    def centred(self, x: Array, undo: bool = False) -> tuple[Array, Array]:
        """For a stack, the coordinates q in which the `scales` change no field, and log |∂q/∂x|.

        With `undo`, it takes q and gives x. The scalar unknowns are the same in both.
        """
        return x, np.zeros(len(x))

    def evaluate(self, x: Array, score: Score | None = None) -> tuple[Array, Array]:
        """g and, given a score, Gᵀ r, for a stack. A failed row is NaN."""
        predicted, gradients = np.full((len(x), self.size), np.nan), np.full(x.shape, np.nan)
        for row, point in enumerate(x):
            try:
                here = self.linearise(point)
                if score is not None:
                    gradients[row] = here.vjp(score(here.predicted[None], slice(row, row + 1)))[0]
                predicted[row] = here.predicted
            except SolveError:
                continue
        return predicted, gradients

    def describe(self, x: Array) -> dict[str, Array]:
        """What is stored of a stack: "m", and perhaps "unknowns" (k, K) and "fields" (k, F, ·).

        Where "m" is not the very array x, that is stored too.
        """
        return {"m": x}

    def forecast(self, x: Array) -> Array:
        """The predictions, (k, N_p)."""
        return np.empty((len(x), 0))

    def maps(self, x: Array) -> dict[str, Array]:
        """What is worth computing for a few hundred posterior samples only, by name."""
        return {}

    def tally(self, forward: int = 0, derivatives: int = 0) -> None:
        """Told of each solve that a sampler asks for. A model that counts its own ignores this."""
        count(forward, derivatives)


class ClosedForm(Protocol):
    """A problem so small that whole stacks of draws are solved at once."""

    def critical_points(self, m_prime: Array, delta: Array) -> tuple[Indices, Array]:
        """Every critical point of every draw's cost: the draw that each belongs to, and m."""

    def derivatives(self, m: Array) -> tuple[Array, Array, Array]:
        """g (k, N_d), G (k, N_d, N_m) and ∇²g (k, N_d, N_m, N_m)."""
