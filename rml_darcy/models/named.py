"""Parameters with names and priors of their own, and predictions with names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.models.functions import Functions
from rml_darcy.sampling.problem.distributions import Tabulated, Unknown
from rml_darcy.sampling.problem.model import Linearisation, Model, Score


def as_unknowns(prior: Any) -> tuple[Unknown, ...]:
    example = '{"rate": scipy.stats.uniform(0, 2)}'
    if not isinstance(prior, Mapping) or not prior or not all(isinstance(x, str) for x in prior):
        raise InputError(f"prior must give a distribution for each name, as in {example}")
    for name, given in prior.items():
        if not all(hasattr(given, method) for method in ("ppf", "isf", "logpdf")):
            raise InputError(
                f"prior[{name!r}] must be a continuous distribution of one number, as in {example}."
                " For a count, sample a continuous one and round it afterwards"
            )
        try:
            median = given.ppf(0.5)
        except TypeError:
            median = np.nan
        if np.ndim(median) or not np.isfinite(median):
            raise InputError(f"prior[{name!r}] needs one valid number for each of its parameters")
    return tuple(Unknown(name, Tabulated(given)) for name, given in prior.items())


def values_of(unknowns: tuple[Unknown, ...], z: Array) -> Array:
    """The parameters in their own units, for one z or a stack."""
    return np.stack([x.distribution.value(z[..., k]) for k, x in enumerate(unknowns)], axis=-1)


def in_coordinates(functions: Functions, unknowns: tuple[Unknown, ...]) -> Functions:
    own = InOwnUnits(unknowns, functions)
    jacobian = None if functions.jacobian is None else own.jacobian
    gradient = None if functions.gradient is None else own.gradient
    return Functions(own.forward, jacobian, gradient, functions.takes_stacks)


@dataclass(frozen=True)
class InOwnUnits:
    """A user's functions of the parameters, as functions of their standard normal coordinates."""

    unknowns: tuple[Unknown, ...]
    functions: Functions

    def forward(self, z: Array) -> Any:
        return self.functions.forward(values_of(self.unknowns, z))

    def jacobian(self, z: Array) -> Array:
        assert self.functions.jacobian is not None
        given = self.functions.jacobian(values_of(self.unknowns, z))
        given = given.toarray() if sparse.issparse(given) else np.asarray(given)
        return np.asarray(given.reshape(-1, len(z)) * self._slopes(z))

    def gradient(self, z: Array, residual: Array) -> Array:
        assert self.functions.gradient is not None
        given = self.functions.gradient(values_of(self.unknowns, z), residual)
        return np.asarray(np.reshape(given, z.shape) * self._slopes(z))

    def _slopes(self, z: Array) -> Array:
        pairs = zip(self.unknowns, z.T, strict=True)
        return np.transpose([unknown.distribution.slope(own) for unknown, own in pairs])


def check_predictions(predictions: Any, m: Array) -> None:
    if not isinstance(predictions, Mapping) or not all(isinstance(x, str) for x in predictions):
        raise InputError('predictions must give a function for each name, as in {"sum": np.sum}')
    for name, function in predictions.items():
        try:
            value = np.asarray(function(m.copy()), float)
        except Exception as error:
            raise InputError(
                f"predictions[{name!r}] fails at the prior's median: {error!r}"
            ) from error
        if value.size != 1:
            raise InputError(
                f"predictions[{name!r}] gives {value.size} numbers. Give each a name of its own"
            )


class NamedModel(Model):
    """A model whose samples are stored in their own units, and with their predictions."""

    def __init__(
        self, inner: Model, unknowns: tuple[Unknown, ...], predictions: list[Callable[[Array], Any]]
    ) -> None:
        self.inner, self.unknowns, self._predictions = inner, unknowns, predictions
        self.size, self.differenced = inner.size, inner.differenced

    @property
    def usual_jacobian(self) -> Array | None:
        return self.inner.usual_jacobian

    def linearise(self, x: Array) -> Linearisation:
        return self.inner.linearise(x)

    def evaluate(self, x: Array, score: Score | None = None) -> tuple[Array, Array]:
        return self.inner.evaluate(x, score)

    def tally(self, forward: int = 0, derivatives: int = 0) -> None:
        self.inner.tally(forward, derivatives)

    def describe(self, x: Array) -> dict[str, Array]:
        if not self.unknowns:
            return {"m": x}
        return dict.fromkeys(["m", "unknowns"], values_of(self.unknowns, x))

    def forecast(self, x: Array) -> Array:
        found = np.full((len(x), len(self._predictions)), np.nan)
        for row, m in enumerate(self.describe(x)["m"] if self._predictions else ()):
            for column, function in enumerate(self._predictions):
                try:
                    found[row, column] = np.asarray(function(m.copy())).item()
                except Exception:  # it stays NaN, which the verdict counts as a failure
                    continue
        return np.where(np.isfinite(found), found, np.nan)
