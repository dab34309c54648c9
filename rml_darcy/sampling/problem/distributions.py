"""The priors of scalar unknowns, each as a map from a standard normal z to a value."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

_FARTHEST = 8.0


@dataclass(frozen=True)
class Gaussian:
    mean: float
    std: float

    def value(self, z: Any) -> Any:
        return self.mean + self.std * z

    def slope(self, z: Any) -> Any:
        return np.full(np.shape(z), self.std)

    def standardise(self, value: Any) -> Any:
        return (value - self.mean) / self.std


@dataclass(frozen=True)
class Lognormal:
    """median × factorᶻ. The median may be negative."""

    median: float
    factor: float

    def value(self, z: Any) -> Any:
        return self.median * np.exp(np.log(self.factor) * z)

    def slope(self, z: Any) -> Any:
        return self.value(z) * np.log(self.factor)

    def standardise(self, value: Any) -> Any:
        return np.log(value / self.median) / np.log(self.factor)


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def value(self, z: Any) -> Any:
        return self.low + (self.high - self.low) * ndtr(z)

    def slope(self, z: Any) -> Any:
        return (self.high - self.low) * np.exp(-np.square(z) / 2) / np.sqrt(2 * np.pi)

    def standardise(self, value: Any) -> Any:
        return ndtri((value - self.low) / (self.high - self.low)).clip(-_FARTHEST, _FARTHEST)


class Tabulated:
    """Any continuous distribution of SciPy's, by a cubic through its quantiles and their slopes.

    It ends where the chance of a farther value is below 1e-15.
    """

    def __init__(self, frozen: Any) -> None:
        from scipy.interpolate import CubicHermiteSpline

        self._z = z = np.linspace(-_FARTHEST, _FARTHEST, 3201)
        with np.errstate(all="ignore"):
            self._values = np.where(z < 0, frozen.ppf(ndtr(z)), frozen.isf(ndtr(-z)))
            slopes = np.exp(-(z**2) / 2 - frozen.logpdf(self._values)) / np.sqrt(2 * np.pi)
        slopes = np.where(np.isfinite(slopes), slopes, np.gradient(self._values, z))
        self._cubic = CubicHermiteSpline(z, self._values, slopes)

    def value(self, z: Any) -> Any:
        return self._cubic(np.clip(z, -_FARTHEST, _FARTHEST)).clip(*self._values[[0, -1]])

    def slope(self, z: Any) -> Any:
        return self._cubic(np.clip(z, -_FARTHEST, _FARTHEST), 1) * (np.abs(z) < _FARTHEST)

    def standardise(self, value: Any) -> Any:
        return np.interp(value, self._values, self._z)


Distribution = Gaussian | Lognormal | Uniform | Tabulated


@dataclass(frozen=True)
class Unknown:
    name: str
    """Its dotted key in the config."""
    distribution: Distribution
