"""Where particles start: at given points in plan, and at a random depth within a given range."""

from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.layers import Depth
from rml_darcy.darcy.site import Site

_INSIDE = 1e-6
"""A start on an edge or at a node is moved this far towards the middle of its cell."""


@dataclass(frozen=True)
class Starts:
    places: Array
    """Each one's cell and barycentric coordinates, (n, 4)."""
    chances: Array
    """Of starting in each sheet, summed from the top, (n, sheets)."""
    middles: Array
    spans: Array
    """The middle and the length of the range in each sheet, as shares of that sheet."""

    @classmethod
    def of(cls, site: Site, points: Array, depth: Depth) -> "Starts":
        cells, place = site.mesh.place(points)
        places, whole = (
            np.column_stack([cells, place + _INSIDE * (1 / 3 - place)]),
            np.ones((len(cells), 1)),
        )
        if not (layers := site.flow.layers):
            return cls(places, whole, whole / 2, whole)
        owners, tops, bottoms = layers.sheets
        lengths, middles, spans = layers.overlaps(points, whole * depth)
        lengths[~lengths.any(axis=1)] = owners == depth.layer
        chances = np.cumsum(lengths, axis=1) / lengths.sum(axis=1, keepdims=True)
        return cls(
            places, chances, (middles - tops) / (bottoms - tops), spans * (depth.top > depth.bottom)
        )

    def __call__(self, rng: np.random.Generator) -> Array:
        """The `starts` that `track` takes."""
        in_sheets, in_depth, least, choice = rng.random((4, len(self.places)))
        sheet = np.sum(self.chances[:, :-1] < in_sheets[:, None], axis=1)
        own = np.arange(len(sheet)), sheet
        depth = (self.middles[own] + (in_depth - 0.5) * self.spans[own]).clip(0, 1)
        return np.column_stack([sheet, self.places, depth, least, choice])
