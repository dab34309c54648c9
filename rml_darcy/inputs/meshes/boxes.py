"""Which of many boxes meet which of some others, by a tree of bounding boxes."""

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array, Indices


class Boxes:
    def __init__(self, low: Array, high: Array) -> None:
        """Each box's least and greatest corner, (n, d)."""
        # In a k-d tree's order neighbours are near, so they are joined in pairs, level by level.
        centres = (low + high) / np.median(high - low, axis=0)
        self._order = cKDTree(centres, leafsize=4, compact_nodes=False).indices
        level = np.hstack([low, -high])[self._order]
        self._levels: list[Array] = []
        while len(level) > 1 or not self._levels:
            level = np.pad(level, ((0, len(level) % 2), (0, 0)), constant_values=np.inf)
            self._levels.append(level)
            level = np.minimum(level[::2], level[1::2])

    def meeting(self, low: Array, high: Array) -> tuple[Indices, Indices]:
        """The pairs that meet: a row of these boxes, and one of the tree's."""
        bounds = np.hstack([high, -low])
        rows, nodes = np.arange(len(low)), np.zeros(len(low), dtype=int)
        for level in reversed(self._levels):
            rows, nodes = np.repeat(rows, 2), (2 * nodes[:, None] + [0, 1]).ravel()
            meets = np.all(level[nodes] <= bounds[rows], axis=1)
            rows, nodes = rows[meets], nodes[meets]
        return rows, self._order[nodes]
