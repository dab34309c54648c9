"""Maps from the Gaussian field m to log κ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rml_darcy.sampling.arrays import Array, Indices


@dataclass(frozen=True)
class Lognormal:
    """log κ = m."""

    def __call__(self, m: Array) -> Array:
        return m

    def derivatives(self, m: Array, order: int) -> list[Array]:
        """log κ and its derivatives up to `order`, which is at most 2."""
        return [m, *(np.broadcast_to(value, m.shape) for value in (1.0, 0.0)[:order])]


@dataclass(frozen=True)
class Facies:
    """log κ passes from one level to the next, as a tanh, where m crosses a threshold."""

    levels: Sequence[float]
    thresholds: Sequence[float]
    """Rising, and one fewer than the levels."""
    sharpness: float = 4.0

    def __call__(self, m: Array) -> Array:
        return self.derivatives(m, 0)[0]

    def derivatives(self, m: Array, order: int) -> list[Array]:
        """log κ and its derivatives up to `order`, which is at most 2."""
        middle = (self.levels[0] + self.levels[-1]) / 2
        terms = [np.full(np.shape(m), value) for value in (middle, 0.0, 0.0)[: order + 1]]
        for rise, threshold in zip(np.diff(self.levels) / 2, self.thresholds, strict=True):
            step = np.tanh(self.sharpness * (m - threshold))
            terms[0] += rise * step
            if order > 0:
                slope = rise * self.sharpness * (1 - step * step)
                terms[1] += slope
            if order > 1:
                terms[2] -= 2 * self.sharpness * step * slope
        return terms

    def facies(self, m: Array) -> Indices:
        """The number of the level that each value of m belongs to."""
        return np.searchsorted(self.thresholds, m)


Transform = Lognormal | Facies

TRANSFORMS: dict[str, Transform] = {
    "lognormal": Lognormal(),
    "monotonic": Facies(levels=(-2.0, 0.0, 2.0), thresholds=(-0.5, 0.5)),
    "channels": Facies(levels=(-2.0, 2.0, 0.0), thresholds=(-0.5, 0.5)),
}
