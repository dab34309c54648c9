"""Errors in the data that are not one known Gaussian: unknown levels, heavy tails, persistence.

Each unknown level has a standard normal coordinate z. The methods take stacks: residuals
g − d (k, N_d), with one z (k, K) for each.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaln

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.core.errors import InputError
from rml_darcy.sampling.problem.distributions import Distribution, Unknown
from rml_darcy.sampling.problem.gaussian import Noise

Level = float | Distribution

_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Persistence:
    """The model's error within one series has the correlation exp(−|Δclock| / scale)."""

    name: str
    """The scale's key."""
    scale: Level
    series: Indices
    """(N_d,), a label that the readings of one series share."""
    clock: Array
    """(N_d,): the time, or its logarithm."""

    @cached_property
    def order(self) -> Indices:
        return np.lexsort((self.clock, self.series))

    @cached_property
    def gaps(self) -> Array:
        """From each reading to the next in `order`; infinite at the end of a series."""
        follows = np.diff(self.series[self.order]) == 0
        return np.append(np.where(follows, np.diff(self.clock[self.order]), np.inf), np.inf)


@dataclass(frozen=True, eq=False)
class Errors:
    """A datum errs by its own `sigma` and by the `model_error`, which add in quadrature."""

    stated: Array
    """(N_d,): each datum's own sigma, or NaN where it takes `sigma`."""
    sigma: Level = np.nan
    model_error: Level = 0.0
    modelled: Mask | bool = True
    """(N_d,): the data that have the model's error."""
    tails: float | None = None
    """Student's t with this many degrees of freedom and that scale, in place of a Gaussian."""
    persistence: Persistence | None = None
    prefix: str = "observations."
    """Of the unknowns' names."""
    guess: tuple[Array, Array] | None = field(default=None, repr=False)
    """A Gaussian near the posterior of z, as its mean and a root of its covariance."""
    inflation: Array | float = field(default=1.0, repr=False)
    """The factors on each sigma that make a Gaussian act like Student's t, near the posterior."""

    is_generative: ClassVar[bool] = True
    """Whether data can be drawn with these errors, as the checks of the fit need."""

    def __post_init__(self) -> None:
        if self.tails and self.persistence:
            raise InputError(f"{self.prefix}tails cannot be combined with {self.persistence.name}")
        for unknown in self.unknowns:
            if unknown.distribution.value(-3.0) <= 0:
                raise InputError(
                    f"{unknown.name} cannot be negative: give it as {{ median = …, factor = … }}"
                    " with a positive median"
                )

    @cached_property
    def _stated_levels(self) -> dict[str, Level]:
        levels = {f"{self.prefix}sigma": self.sigma, f"{self.prefix}model_error": self.model_error}
        kept = self.persistence
        return levels | ({kept.name: kept.scale} if kept else {"": np.nan})

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        levels = self._stated_levels.items()
        return tuple(Unknown(name, x) for name, x in levels if isinstance(x, Distribution))

    def scales(self, z: Array) -> Array:
        """Each datum's standard deviation, or the scale of its Student's t: (k, N_d)."""
        own, shared, _ = self._levels(z)
        return np.hypot(own, shared)

    def gaussian(self, z: Array) -> Noise:
        """For one z (K,): these errors, or the Gaussian that stands in for their Student's t."""
        if self.persistence is None:
            return Noise(self.scales(z[None])[0] * self.inflation)
        (own,), (shared,), (scale,) = self._levels(z[None])
        series, clock = self.persistence.series, self.persistence.clock
        apart = np.where(series[:, None] == series, np.abs(clock[:, None] - clock), np.inf)
        covariance = np.diag(own**2) + np.outer(shared, shared) * np.exp(-apart / scale)
        return Noise(np.linalg.cholesky(covariance))

    def misfit(self, residuals: Array, z: Array) -> Array:
        """Φ = −log p(d | g, z), with the normalising constant, (k,)."""
        if self.persistence is not None:
            score, log_determinant = self._persistent(residuals, z)
            twice = np.sum(score * residuals + np.log(2 * np.pi), axis=1) + log_determinant
            return twice / 2
        scales = self.scales(z)
        squares = (residuals / scales) ** 2
        if (nu := self.tails) is None:
            terms = (squares + np.log(2 * np.pi)) / 2
        else:
            constant = gammaln(nu / 2) - gammaln((nu + 1) / 2) + np.log(nu * np.pi) / 2
            terms = (nu + 1) / 2 * np.log1p(squares / nu) + constant
        return np.sum(terms + np.log(scales), axis=1)

    def score(self, residuals: Array, z: Array) -> Array:
        """∂Φ/∂g."""
        if self.persistence is not None:
            return self._persistent(residuals, z)[0]
        variances = self.scales(z) ** 2
        if (nu := self.tails) is None:
            return residuals / variances
        return (nu + 1) * residuals / (nu * variances + residuals**2)

    def slopes(self, residuals: Array, z: Array) -> Array:
        """∂Φ/∂z by central differences, which cost no run of the model."""
        slopes = np.empty(z.shape)
        for column, step in enumerate(_STEP * np.eye(z.shape[1])):
            rise = self.misfit(residuals, z + step) - self.misfit(residuals, z - step)
            slopes[:, column] = rise / (2 * _STEP)
        return slopes

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        """One vector of errors, for one z (K,)."""
        if self.tails is None:
            return self.gaussian(z).colour(rng.standard_normal(len(self.stated)))
        return self.scales(z[None])[0] * rng.standard_t(self.tails, len(self.stated))

    def _levels(self, z: Array) -> tuple[Array, Array, Array]:
        """Each datum's own sigma and its model error (k, N_d), and the persistence (k, 1)."""
        columns = iter(z.T[:, :, None])
        sigma, shared, scale = (
            abs(x.value(next(columns))) if isinstance(x, Distribution) else np.full((len(z), 1), x)
            for x in self._stated_levels.values()
        )
        own = np.where(np.isnan(self.stated), sigma, self.stated)
        return own, np.broadcast_to(shared * self.modelled, own.shape), scale

    def _persistent(self, residuals: Array, z: Array) -> tuple[Array, Array]:
        """C⁻¹ r and log |C| for C = D + S R S, by Woodbury's formula.

        T = R⁻¹ is tridiagonal, so one tridiagonal solve serves the whole stack.
        """
        assert self.persistence is not None
        own, shared, scale = self._levels(z.clip(-30, 30))
        order = self.persistence.order
        r, variances, shared = residuals[:, order], own[:, order] ** 2, shared[:, order]
        decay = (self.persistence.gaps / scale).clip(min=1e-9)
        rho, innovation = np.exp(-decay), -np.expm1(-2 * decay)
        diagonal = rho**2 / innovation + np.roll(1 / innovation, 1, axis=1) + shared**2 / variances
        # A row that failed must not spoil the others.
        load = np.nan_to_num(shared * r / variances, posinf=0, neginf=0).clip(-1e150, 1e150)
        pivots, _, latent, _ = lapack.dptsv(
            np.nan_to_num(diagonal, nan=1.0).ravel(),
            np.nan_to_num(-rho / innovation).ravel()[:-1],
            load.ravel(),
        )
        score = np.empty(r.shape)
        score[:, order] = (r - shared * latent.reshape(r.shape)) / variances
        return score, np.log(pivots.reshape(r.shape) * innovation * variances).sum(axis=1)
