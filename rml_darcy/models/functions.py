"""A forward model made of a user's functions, which may fail, and may keep state between calls."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.minimise.preconditioner import MOST_ROWS
from rml_darcy.sampling.problem.counting import count
from rml_darcy.sampling.problem.gaussian import Noise, Prior
from rml_darcy.sampling.problem.model import Model, Score

STEP = 1e-5
"""Of the central differences for second derivatives, in prior standard deviations."""
ROUGH_STEP = 3e-3
"""The same for a model with few good digits."""
_MANY_DATA = 100
_SMALLEST_STACK = 8
_LINEAR = 1e-8
"""Where a tangent misses g by less than this share, which is rounding, it gives the derivatives."""


def typical_size(prior: Prior) -> Array:
    """Roughly each parameter's prior standard deviation, (N_m,), and 1 where that is 0."""
    draws = prior.colour(np.random.default_rng(0).standard_normal((16, prior.dimension)))
    return np.where(draws.any(axis=0), np.linalg.norm(draws, axis=0) / 4, 1.0)


@dataclass(frozen=True)
class Functions:
    """A forward model and its derivatives, as `Problem` takes them."""

    forward: Callable[[Array], Any]
    jacobian: Callable[[Array], Any] | None = None
    gradient: Callable[[Array, Array], Any] | None = None
    takes_stacks: bool = False
    """Whether `forward` and `gradient` also take many rows at once."""


@dataclass(frozen=True)
class Tangent:
    """The linear model that touches g at one point."""

    m: Array
    predicted: Array
    jacobian: Array
    sigma: Array
    """The data's errors, by which its misses are measured."""

    def miss(self, m: Array, predicted: Array) -> float:
        """Its error at m, as a share of the change in g."""
        change = (predicted - self.predicted) / self.sigma
        error = change - self.jacobian @ (m - self.m) / self.sigma
        return float(np.linalg.norm(error) / (np.linalg.norm(change) + 1e-300))


@dataclass(eq=False)
class FunctionModel(Model):
    forward: Callable[[Array], Any]
    jacobian: Callable[[Array], Any] | None
    gradient: Callable[[Array, Array], Any] | None
    size: int
    scale: Array
    """From `typical_size`."""
    curvature: Callable[[Array, Array, Array], Any] | None = None
    """(m, r, v) ↦ Σᵢ rᵢ ∇²gᵢ v, where something better than differences is known."""
    latest: Array | None = None
    """The very array that `forward` last saw a copy of."""
    tangent: Tangent | None = None
    """Of a nearly linear model whose Jacobian takes many adjoint solves. All draws share it."""
    takes_stacks: bool = False
    step: float = STEP

    @property
    def has_costly_jacobian(self) -> bool:
        return self.jacobian is None and self.size > _MANY_DATA

    @property
    def usual_jacobian(self) -> Array | None:
        return self.tangent.jacobian if self.tangent else None

    def linearise(self, m: Array) -> "FunctionLinearisation":
        m = np.array(m, dtype=float)
        predicted = self.predict(m)
        if self.tangent and self.tangent.miss(m, predicted) < _LINEAR:
            return FunctionLinearisation(self, m, predicted, self.tangent.jacobian, is_linear=True)
        return FunctionLinearisation(self, m, predicted)

    def predict(self, m: Array) -> Array:
        self.latest = None
        predicted = self._call("forward", (self.size,), m)
        self.latest = m
        return predicted

    def derive(self, name: str, shape: tuple[int, ...], m: Array, *vectors: Array) -> Array:
        """Call a derivative at m, after `forward` at m."""
        if self.latest is not m:
            self.predict(m)
        return self._call(name, shape, m, *vectors)

    def evaluate(self, m: Array, score: Score | None = None) -> tuple[Array, Array]:
        # Refinement comes here millions of times, so whatever can is done once for the stack.
        self.latest = None
        with np.errstate(all="ignore"):
            predicted, gradients = self._at_once(m, score) or self._row_by_row(m, score)
        failed = ~np.isfinite(predicted).all(axis=1)
        if score is not None:
            failed |= ~np.isfinite(gradients).all(axis=1)
        predicted[failed], gradients[failed] = np.nan, np.nan
        return predicted, gradients

    def tally(self, forward: int = 0, derivatives: int = 0) -> None:
        """The calls themselves are counted, since second derivatives need more of them."""

    def _at_once(self, m: Array, score: Score | None) -> tuple[Array, Array] | None:
        """None if the rows must go one by one, as they must to tell which of them raises."""
        if not self.takes_stacks or len(m) < _SMALLEST_STACK:
            return None
        assert self.gradient is not None
        try:
            predicted = np.reshape(self.forward(m), (len(m), self.size))
            gradients = np.full(m.shape, np.nan)
            if score is not None:
                gradients = self.gradient(m, score(predicted, slice(0, len(m))))
        except Exception:
            return None
        count(forward=len(m), derivatives=0 if score is None else len(m))
        return predicted, gradients

    def _row_by_row(self, m: Array, score: Score | None) -> tuple[Array, Array]:
        predicted, gradients = np.full((len(m), self.size), np.nan), np.full(m.shape, np.nan)
        for row, point in enumerate(m):
            try:
                count(forward=1)
                predicted[row] = np.asarray(self.forward(point.copy())).reshape(self.size)
                if score is None:
                    continue
                r = score(predicted[row : row + 1], slice(row, row + 1))[0]
                if math.isfinite(r.dot(r)):
                    count(derivatives=1)
                    gradients[row] = self._vjp(point.copy(), r)
            except Exception:  # the row stays NaN, which is how a stack reports failure
                continue
        return predicted, gradients

    def _vjp(self, m: Array, r: Array) -> Array:
        if self.gradient is not None:
            return np.asarray(self.gradient(m, r)).reshape(m.shape)
        assert self.jacobian is not None
        return r.dot(_dense(self.jacobian(m)).reshape(len(r), len(m)))

    def _call(self, name: str, shape: tuple[int, ...], *arguments: Array) -> Array:
        count(forward=name == "forward", derivatives=name != "forward")
        # Copies both ways: a function may write into its arguments, or reuse its result's memory.
        try:
            with np.errstate(all="ignore"):
                value = getattr(self, name)(*(argument.copy() for argument in arguments))
        except Exception as error:
            raise SolveError(f"{name} raised {type(error).__name__}: {error}") from error
        try:
            result = _dense(value).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise SolveError(f"{name} returned {type(value).__name__}, not real numbers") from None
        if result.shape != shape and result.squeeze().shape != tuple(n for n in shape if n != 1):
            raise SolveError(f"{name} returned shape {result.shape}; expected {shape}")
        if not np.isfinite(result).all():
            raise SolveError(f"{name} returned NaN or infinity")
        return result.reshape(shape)


@dataclass(eq=False)
class FunctionLinearisation:
    """The `Linearisation` of a `FunctionModel`. The Jacobian is made only when it is needed."""

    model: FunctionModel
    m: Array
    predicted: Array
    _jacobian: Array | None = None
    is_linear: bool = False

    def jacobian(self) -> Array:
        if self._jacobian is None:
            rows = len(self.predicted)
            if self.model.jacobian is None:
                self._jacobian = self.vjp(np.eye(rows))
            else:
                self._jacobian = self.model.derive("jacobian", (rows, len(self.m)), self.m)
        return self._jacobian

    def jvp(self, directions: Array) -> Array:
        """With many data, two runs of the model for each direction cost less than the Jacobian."""
        if self._jacobian is not None or self.model.jacobian or self.model.size <= MOST_ROWS:
            return directions @ self.jacobian().T
        slopes = [self._difference(self.model.predict, v, self.model.size) for v in directions]
        return np.reshape(slopes, (-1, self.model.size))

    def vjp(self, residuals: Array) -> Array:
        if self.model.gradient is None or self._jacobian is not None:
            return residuals @ self.jacobian()
        rows = [self.model.derive("gradient", self.m.shape, self.m, r) for r in residuals]
        return np.reshape(rows, (-1, len(self.m)))

    def hessian(self, residual: Array, noise: Noise) -> Callable[[Array], Array]:
        def action(directions: Array) -> Array:
            gauss_newton = self.vjp(noise.precision(self.jvp(directions)))
            if self.is_linear:
                return gauss_newton
            second_order = [self._curvature(residual, v) for v in directions]
            return gauss_newton + np.reshape(second_order, directions.shape)

        return action

    def _curvature(self, residual: Array, direction: Array) -> Array:
        if self.model.curvature is not None:
            return self.model.derive("curvature", self.m.shape, self.m, residual, direction)

        def gradient(m: Array) -> Array:
            return np.asarray(self.model.linearise(m).vjp(residual[None])[0])

        return self._difference(gradient, direction, len(self.m))

    def _difference(self, function: Callable[[Array], Array], direction: Array, size: int) -> Array:
        """The central difference of a function of m, which gives `size` values."""
        if not direction.any():
            return np.zeros(size)
        step = self.model.step / np.abs(direction / self.model.scale).max()
        ahead, behind = (function(self.m + h * direction) for h in (step, -step))
        return np.asarray((ahead - behind) / (2 * step))


def _dense(value: Any) -> Array:
    if type(value) is np.ndarray:
        return value
    return value.toarray() if sparse.issparse(value) else np.asarray(value)
