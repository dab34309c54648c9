"""A problem with one more coordinate for each unknown error level. The model never sees them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.sampling.problem.errors import Errors
from rml_darcy.sampling.problem.gaussian import Noise, Prior
from rml_darcy.sampling.problem.model import Linearisation, Model, Score
from rml_darcy.sampling.problem.posed import PosedProblem


def with_errors(problem: PosedProblem, errors: Errors) -> PosedProblem:
    """The problem with these errors. Its `noise` becomes theirs at the median levels."""
    count = len(errors.unknowns)
    noise = errors.gaussian(np.zeros(count))
    levels = [replace(a, problem=with_errors(a.problem, errors)) for a in problem.approximations]
    if not count:
        kept = errors if errors.tails or errors.persistence or not errors.is_generative else None
        return replace(problem, noise=noise, errors=kept, approximations=tuple(levels))

    def widened(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return partial(_on_leading, function, count)

    return replace(
        problem,
        model=_Model(problem.model, errors),
        prior=_Prior(problem.prior, count),
        noise=noise,
        errors=errors,
        approximations=tuple(
            replace(a, restrict=widened(a.restrict), lift=widened(a.lift)) for a in levels
        ),
    )


def _on_leading(function: Callable[[Array], Array], count: int, rows: Array) -> Array:
    """Applies the function to all but the last `count` columns, which pass through."""
    return np.concatenate([function(rows[..., :-count]), rows[..., -count:]], axis=-1)


def _padded(rows: Array, count: int) -> Array:
    return np.concatenate([rows, np.zeros((len(rows), count))], axis=1)


@dataclass(frozen=True)
class _Prior:
    inner: Prior
    count: int

    @property
    def mean(self) -> Array:
        return np.append(self.inner.mean, np.zeros(self.count))

    @property
    def dimension(self) -> int:
        return self.inner.dimension + self.count

    def colour(self, whitened: Array) -> Array:
        return _on_leading(self.inner.colour, self.count, whitened)

    def colour_transposed(self, gradients: Array) -> Array:
        return _on_leading(self.inner.colour_transposed, self.count, gradients)


class _Model(Model):
    def __init__(self, inner: Model, errors: Errors) -> None:
        self.inner, self._errors, self._count = inner, errors, len(errors.unknowns)
        self.scales = tuple(place - self._count for place in inner.scales)
        self.size, self.differenced = len(errors.stated), inner.differenced
        self.unknowns = (*inner.unknowns, *errors.unknowns)

    @property
    def usual_jacobian(self) -> Array | None:
        inner = self.inner.usual_jacobian
        return None if inner is None else _padded(inner, self._count)

    def linearise(self, x: Array) -> Linearisation:
        return _AugmentedLinearisation(self.inner.linearise(x[: -self._count]), self._count)

    def conditional(self) -> Model:
        return _Model(self.inner.conditional(), self._errors)

    def centred(self, x: Array, undo: bool = False) -> tuple[Array, Array]:
        leading, log_volume = self.inner.centred(x[:, : -self._count], undo)
        return np.hstack([leading, x[:, -self._count :]]), log_volume

    def evaluate(self, x: Array, score: Score | None = None) -> tuple[Array, Array]:
        predicted, gradients = self.inner.evaluate(x[:, : -self._count], score)
        return predicted, _padded(gradients, self._count)

    def describe(self, x: Array) -> dict[str, Array]:
        found = self.inner.describe(x[:, : -self._count])
        pairs = zip(self._errors.unknowns, x.T[-self._count :], strict=True)
        levels = [unknown.distribution.value(z) for unknown, z in pairs]
        others = found.get("unknowns", np.empty((len(x), 0)))
        return found | {"unknowns": np.column_stack([others, *levels])}

    def forecast(self, x: Array) -> Array:
        return self.inner.forecast(x[:, : -self._count])

    def maps(self, x: Array) -> dict[str, Array]:
        return self.inner.maps(x[:, : -self._count])

    def tally(self, forward: int = 0, derivatives: int = 0) -> None:
        self.inner.tally(forward, derivatives)


@dataclass(frozen=True)
class _AugmentedLinearisation:
    inner: Linearisation
    count: int

    @property
    def predicted(self) -> Array:
        return self.inner.predicted

    def jvp(self, directions: Array) -> Array:
        return self.inner.jvp(directions[:, : -self.count])

    def vjp(self, residuals: Array) -> Array:
        return _padded(self.inner.vjp(residuals), self.count)

    def jacobian(self) -> Array:
        return _padded(self.inner.jacobian(), self.count)

    def hessian(self, residual: Array, noise: Noise) -> Callable[[Array], Array]:
        action = self.inner.hessian(residual, noise)
        return lambda directions: _padded(action(directions[:, : -self.count]), self.count)
