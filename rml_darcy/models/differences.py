"""A model without derivatives. Its Jacobian comes from one-sided differences."""

from collections.abc import Callable
from contextvars import Context
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.models.functions import FunctionModel, typical_size
from rml_darcy.sampling.counting import count
from rml_darcy.sampling.gaussian import Noise, Prior
from rml_darcy.sampling.model import Model, Score

STEP = 0.005
"""In prior standard deviations. An output with six good digits then gives slopes with two or
three, even if the prior moves it by only a few per cent; curvature costs about as much."""

Runner = Callable[[Array], list[Array | SolveError]]
"""g at each row of a stack, or why there is none. The rows may run at the same time."""


def in_turn(model: FunctionModel, stack: Array) -> list[Array | SolveError]:
    """The plainest `Runner`: here, one row after another. `DifferencedModel` has counted them."""

    def run(m: Array) -> Array | SolveError:
        try:
            return model.predict(m)
        except SolveError as error:
            return error

    return [Context().run(run, m) for m in stack]


class DifferencedModel(Model):
    differenced = True

    def __init__(self, runner: Runner, size: int, prior: Prior) -> None:
        self._runner, self.size, self._prior = runner, size, prior

    @cached_property
    def steps(self) -> Array:
        """One a row: along each parameter, or each direction of a prior that has fewer."""
        prior = self._prior
        if prior.dimension < len(prior.mean):
            return STEP * prior.colour(np.eye(prior.dimension))
        return STEP * np.diag(typical_size(prior))

    def run(self, m: Array) -> list[Array | SolveError]:
        count(forward=len(m))
        return self._runner(m)

    def linearise(self, x: Array) -> "Point":
        m = np.array(x, dtype=float)
        (predicted,) = self.run(m[None])
        if isinstance(predicted, SolveError):
            raise predicted
        return Point(self, m, predicted)

    def evaluate(self, x: Array, score: Score | None = None) -> tuple[Array, Array]:
        if score is not None:
            return super().evaluate(x, score)
        predicted = np.full((len(x), self.size), np.nan)
        for row, answer in enumerate(self.run(x)):
            if not isinstance(answer, SolveError):
                predicted[row] = answer
        return predicted, np.full(x.shape, np.nan)

    def tally(self, forward: int = 0, derivatives: int = 0) -> None:
        """`run` counts."""


@dataclass(eq=False)
class Point:
    """The `Linearisation` of a `DifferencedModel`. The Jacobian is made when it is first used."""

    model: DifferencedModel
    m: Array
    predicted: Array
    _jacobian: Array | None = None

    def jacobian(self) -> Array:
        if self._jacobian is None:
            self._jacobian = self._differences()
        return self._jacobian

    def push(self, directions: Array) -> Array:
        return directions @ self.jacobian().T

    def pull(self, residuals: Array) -> Array:
        return residuals @ self.jacobian()

    def hessian(self, residual: Array, noise: Noise) -> Callable[[Array], Array]:
        """The Gauss-Newton part alone: six digits say nothing of second derivatives."""
        return lambda directions: self.pull(noise.precision(self.push(directions)))

    def _differences(self) -> Array:
        steps = self.model.steps.copy()
        answers = self.model.run(self.m + steps)
        for row, answer in enumerate(answers):
            if isinstance(answer, SolveError):  # the model may end just ahead
                steps[row] *= -1
                answers[row] = self.model.linearise(self.m + steps[row]).predicted
        changes = np.array(answers) - self.predicted
        # Solving in each parameter's own scale keeps those with small units.
        scale = np.where(steps.any(axis=0), np.abs(steps).max(axis=0), 1.0)
        return np.linalg.lstsq(steps / scale, changes, rcond=None)[0].T / scale
