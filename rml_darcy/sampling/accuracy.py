"""How far the numbers that a user will quote can be from the posterior's.

Errors are those of a mean and of a standard deviation, both in posterior standard deviations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.sampling import diagnostics
from rml_darcy.sampling.diagnostics import RowSource
from rml_darcy.sampling.problem import PosedProblem, identity

CONFIDENCE = 0.95
FEW_PARAMETERS = 50
"""Up to this many, each is held to the accuracy. Beyond, their rms is, and each to twice it."""
_FEW_GROUPS = 30

Columns = Mapping[str, RowSource]
"""Rows as they are stored: "m", and perhaps "unknowns", "fields" and "predictions"."""


@dataclass(frozen=True)
class Estimate:
    """Of several numbers. Those that do not vary have a `std` of NaN."""

    mean: Array
    std: Array
    errors: Array
    """The standard errors of both, (2, ·)."""
    bias: Array | float = 0.0
    """The size of what is known to be left in both."""


@dataclass(frozen=True)
class Estimates:
    parts: dict[str, Estimate]
    freedom: float
    """The degrees of freedom of the standard errors."""

    @property
    def ess(self) -> float:
        """How many independent samples would give the means of the field as accurately."""
        return max(_rms(self.parts["field"].errors[0]), 1e-9) ** -2


@dataclass(frozen=True, order=True)
class Bound:
    """An upper confidence bound on the error of every quoted number."""

    size: float
    where: str
    """The number that sets it, in words."""
    doubled: bool = False
    """Whether that number may be twice as far off as others. `size` is then half its own bound."""

    def __str__(self) -> str:
        return f"{self.size:.2g} posterior standard deviations"

    @property
    def doubt(self) -> str:
        own = Bound(self.size * (1 + self.doubled), self.where)
        return f"{self.where} may be {own} off" + " (it is allowed twice the limit)" * self.doubled


def estimate(
    problem: PosedProblem, rows: Columns, weights: Array, groups: Indices | None = None
) -> Estimates:
    """Rows of one group are adjacent and may be dependent; different groups are independent."""
    parts = {"parameter": _estimate(rows["m"], weights, groups)}
    parts["field"] = _estimate(rows["m"], weights, groups, problem.quantity)
    if "fields" in rows:
        others = rows["fields"][:].reshape(len(weights), -1)
        parts["other fields"] = _estimate(others, weights, groups)
    if "unknowns" in rows:
        parts["unknown"] = _estimate(standardised(problem, rows["unknowns"][:]), weights, groups)
    if "predictions" in rows:
        values = rows["predictions"][:]
        known = np.isfinite(values)
        usual = weights @ np.where(known, values, 0) / (weights @ known).clip(min=1e-300)
        values = np.where(known, values, usual)
        part = parts["prediction"] = _estimate(values, weights, groups)
        # A heavy tail's variance rests on values not yet drawn, which no standard error shows.
        part.errors[1] += (weights[:, None] * ((values - part.mean) / part.std) ** 2).max(0) / 3
    shares = weights if groups is None else np.bincount(groups, weights)
    return Estimates(parts, 1 / float(shares @ shares) - 1)


def standardised(problem: PosedProblem, unknowns: Array) -> Array:
    """Each on its prior's own scale. A lognormal's variance can rest on values never drawn."""
    priors = (unknown.distribution for unknown in problem.model.unknowns)
    return np.stack([prior.standardise(unknowns[..., k]) for k, prior in enumerate(priors)], -1)


def bound(
    problem: PosedProblem, exact: Estimates, other: Estimates | None = None, stretch: float = 1.0
) -> Bound:
    """On the errors of an exact sample, or of another ensemble that is compared with it.

    `stretch` scales their difference, for an exact sample that still leans towards the other.
    """
    if not exact.freedom >= 1:
        return Bound(np.inf, "every number")
    numbers = sum(len(part.mean) for name, part in exact.parts.items() if "field" not in name)
    alone, jointly = (_margin(exact.freedom, count) for count in (1, 2 * numbers))
    bounds = []
    for name, part in exact.parts.items():
        apart = np.zeros_like(part.errors)
        if other is not None:
            found = other.parts[name]
            apart = stretch * np.abs([found.mean - part.mean, found.std - part.std]) / part.std
        if "field" in name:
            for moment, gap, error in zip(("mean", "spread"), apart, part.errors, strict=True):
                bounds.append(Bound(_rms(gap) + alone * _rms(error), f"the {moment} of the {name}"))
            continue
        sizes = np.nan_to_num(apart + part.bias + jointly * part.errors)
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        doubled = name == "parameter" and len(part.mean) > FEW_PARAMETERS
        label = _label(name, int(column), [unknown.name for unknown in problem.model.unknowns])
        where = f"the {('mean', 'spread')[row]} of {label}"
        bounds.append(Bound(sizes.max() / (1 + doubled), where, doubled))
    return max(bounds)


def _margin(freedom: float, count: int) -> float:
    """How many standard errors cover `count` numbers at once, by Bonferroni's inequality.

    From few groups the standard errors scatter, and taking the largest makes that allowance.
    """
    tail = (1 - CONFIDENCE) / 2
    student = float(stdtrit(freedom, 1 - tail))
    return student if freedom < _FEW_GROUPS else max(student, -float(ndtri(tail / count)))


def _estimate(
    rows: RowSource,
    weights: Array,
    groups: Indices | None,
    quantity: diagnostics.Quantity = identity,
) -> Estimate:
    first = diagnostics.moments(rows, weights, groups, quantity)
    second = diagnostics.moments(rows, weights, groups, lambda x: (quantity(x) - first.mean) ** 2)
    std = np.where(diagnostics.varies(first.mean, first.std), first.std, np.nan)
    errors = np.array([first.standard_error / std, second.standard_error / (2 * std**2)])
    return Estimate(first.mean, std, errors)


def _label(name: str, column: int, unknowns: Sequence[str]) -> str:
    if name == "unknown":
        return unknowns[column]
    return f"m[{column}]" if name == "parameter" else f"prediction {column + 1}"


def _rms(errors: Array) -> float:
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else 0.0
