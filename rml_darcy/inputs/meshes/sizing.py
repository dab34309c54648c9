"""How long the edges of a generated mesh should be, from place to place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array

ON_LINES = 0.5
"""Edges along streams and shores are at most this share of the size."""
TOLERANCE = 0.1
"""A line may move by this share of the local size, or of the width of what it encloses."""


@dataclass(frozen=True)
class Sizing:
    """Round a well the head is a logarithm of distance, so there edges grow with the distance."""

    size: float
    wells: Array
    """(k, 2)."""
    well_size: float
    grading: float
    """An edge's length over its distance from the nearest well."""

    def at(self, points: Array) -> Array:
        graded = np.maximum(self.well_size, self.grading * self._wells.query(points)[0])
        return np.minimum(self.size, graded)

    @property
    def precision(self) -> float:
        """Coordinates are rounded to this, so that a projection's noise cannot break a tie."""
        return 10.0 ** np.floor(np.log10(min(1e-5 * self.size, 2e-3 * self.well_size)))

    def rounded(self, points: Array) -> Array:
        return np.round(points / self.precision) * self.precision

    @cached_property
    def _wells(self) -> cKDTree:
        return cKDTree(self.rounded(self.wells))
