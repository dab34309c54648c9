"""Where particles start: at given points in plan, and at a random depth within a given range."""

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.layers import FAR, Depth
from rml_darcy.darcy.site import Site

_INSIDE = 1e-6
"""A start on an edge or at a node is moved this far towards the middle of its cell."""


class Starts:
    def __init__(self, site: Site, points: Array, depth: Depth) -> None:
        self._cells, place = site.mesh.place(points)
        self._place = place + _INSIDE * (1 / 3 - place)
        self._layers, self._points = site.flow.layers, points
        self._depths = np.tile(depth, (len(points), 1)).astype(float)
        self._follows_table = bool(self._layers and self._layers.table_moves and depth.top < FAR)
        self._ranges = self._in_sheets(self._depths)

    def __call__(self, rng: np.random.Generator, table: Array) -> Array:
        """The `starts` that `track` takes. `table` is the head of the first sheet in each cell."""
        chances, middles, spans = self._ranges
        if self._follows_table:
            chances, middles, spans = self._in_sheets(self._stretched(table[self._cells]))
        in_sheets, in_depth, least, choice = rng.random((4, len(self._cells)))
        sheet = np.sum(chances[:, :-1] < in_sheets[:, None], axis=1)
        own = np.arange(len(sheet)), sheet
        depth = (middles[own] + (in_depth - 0.5) * spans[own]).clip(0, 1)
        return np.column_stack([sheet, self._cells, self._place, depth, least, choice])

    def _in_sheets(self, depths: Array) -> tuple[Array, Array, Array]:
        """For each sheet: the chance of it or one above, and the range's middle and span in it."""
        if not (layers := self._layers):
            whole = np.ones((len(depths), 1))
            return whole, whole / 2, whole
        owners, tops, bottoms = layers.sheets
        lengths, middles, spans = layers.overlaps(self._points, depths)
        absent = ~lengths.any(axis=1)
        lengths[absent] = owners == depths[absent, :1].clip(min=0)
        chances = np.cumsum(lengths, axis=1) / lengths.sum(axis=1, keepdims=True)
        return (
            chances,
            (middles - tops) / (bottoms - tops),
            spans * (depths[:, [1]] > depths[:, [2]]),
        )

    def _stretched(self, table: Array) -> Array:
        """The first layer's sheets share its saturated part. A start above that sinks to it."""
        assert self._layers is not None
        top, base = self._layers.typical_surfaces(self._points)[:2, :, None]
        levels = self._depths[:, 1:]
        shares = ((levels - base) / (table[:, None] - base).clip(min=1e-12)).clip(max=1)
        levels = np.where(levels > base, base + shares * (top - base), levels)
        return np.column_stack([self._depths[:, 0], levels])
