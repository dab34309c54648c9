"""How much of a stream, as it is drawn, each edge of the mesh stands for."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array

_MARKS = 16
"""So many points on each edge find the edges that a place may lie on."""


@dataclass(frozen=True, eq=False)
class Sinuosity:
    """A field along some edges. It goes by place, so it also serves any refinement of them."""

    ends: Array
    """(edges, 2 ends, 2)."""
    drawn: Array
    """The length of stream that belongs to each edge."""

    def __call__(self, points: Array) -> Array:
        """The length as drawn over the length in the mesh, at points on the edges."""
        starts, steps = self.ends[:, 0], self.ends[:, 1] - self.ends[:, 0]
        shares = (np.arange(_MARKS)[:, None] + 0.5) / _MARKS
        marks = (starts[:, None] + shares * steps[:, None]).reshape(-1, 2)
        near = cKDTree(marks).query(points, _MARKS)[1] // _MARKS

        lengths, offsets = np.linalg.norm(steps, axis=1), points[:, None] - starts[near]
        along = np.sum(offsets * steps[near], axis=2) / lengths[near] ** 2
        gaps = np.linalg.norm(offsets - along.clip(0, 1)[..., None] * steps[near], axis=2)
        own = near[np.arange(len(points)), gaps.argmin(axis=1)]
        return np.asarray(self.drawn[own] / lengths[own])
