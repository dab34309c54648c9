"""Smooth stand-ins for the kinks of a water table, a river bed and a well that runs dry."""

from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.tape import Traced, pointwise

_FAR = 37
"""So many widths above 0, the rounding of the kink is below that of the arithmetic."""


@dataclass(frozen=True)
class Smoothing:
    """What a nonlinear term is given, to round off its kinks."""

    head_scale: float
    """A typical saturated thickness, or in confined flow a typical difference of heads."""
    linearised: bool = False
    """Whether the kinks are ignored, as they are for the first guess of Newton's method."""

    def positive_part(self, z: Traced, width: float) -> Traced:
        return z if self.linearised else positive_part(z, width)


def ramp(z: Array, width: Array | float) -> tuple[Array, Array]:
    """max(z, 0) and its slope. Beyond a few widths from 0 the error falls exponentially."""
    tail = np.exp(-np.abs(z) / width)
    return np.maximum(z, 0) + width * np.log1p(tail), np.where(z > 0, 1.0, tail) / (1 + tail)


def positive_part(z: Traced, width: Array | float) -> Traced:
    if z.value.min(initial=np.inf) > _FAR * np.max(width, initial=0):
        return z
    value, slope = ramp(z.value, width)
    return pointwise(value, (z, slope))


def throttle(rate: Array, thickness: Array, full: float) -> tuple[Array, Array]:
    """The share of a given rate that flows, and its slope with respect to the thickness.

    An extraction falls from all to nothing as the saturated thickness falls from `full` to 0.
    """
    x = np.where(rate < 0, np.clip(thickness / full, 0, 1), 1.0)
    return x**3 * (10 + x * (6 * x - 15)), 30 / full * (x * (1 - x)) ** 2
