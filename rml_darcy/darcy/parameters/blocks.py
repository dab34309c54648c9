"""The two kinds of block in p: an unknown's values, and a region's m. All take vectors or bundles.

A block's `fill` writes its entries of p, and returns its derivative there as a `Slope`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.rows import SparseRows, scaled
from rml_darcy.darcy.matern import Root
from rml_darcy.darcy.parameters.fields import FixedField, Stretchable, StretchedField
from rml_darcy.darcy.parameters.layout import Affine
from rml_darcy.darcy.quantities import Uncertain


@dataclass(frozen=True)
class Slope:
    push: Callable[[Array, Array], None]
    """(δx, δp) fills the block's entries of δp, given those of the blocks before it."""
    pull: Callable[[Array, Array], None]
    """(gradient in p, gradient in x) passes the block's entries on to x and to earlier blocks."""


@dataclass(frozen=True)
class UnknownBlock:
    """θ = value(z), where z is one coordinate, or a Matérn field of unit variance."""

    stated: Uncertain
    entries: slice
    coordinates: slice
    root: Root | None

    def fill(self, x: Array, p: Array) -> Slope:
        root, distribution = self.root, self.stated.unknown.distribution
        z = root.times(x[self.coordinates]) if root else x[self.coordinates]
        value, slope = distribution.value(z), np.asarray(distribution.slope(z), float)
        if self.stated.inverted:
            value, slope = 1 / value, -slope / value**2
        p[self.entries] = value

        def push(dx: Array, dp: Array) -> None:
            dz = root.times(dx[self.coordinates]) if root else dx[self.coordinates]
            dp[self.entries] = scaled(slope, dz)

        def pull(in_p: Array, in_x: Array) -> None:
            in_z = scaled(slope, in_p[self.entries])
            in_x[self.coordinates] = root.transposed_times(in_z) if root else in_z

        return Slope(push, pull)


@dataclass(frozen=True)
class MeanBlock:
    """m = mean, where the prior's std is 0."""

    entries: slice
    mean: Affine

    def fill(self, x: Array, p: Array) -> Slope:
        p[self.entries] = self.mean(p)

        def push(dx: Array, dp: Array) -> None:
            dp[self.entries] = self.mean.matrix.times(dp)

        def pull(in_p: Array, in_x: Array) -> None:
            self.mean.matrix.transposed_times(in_p[self.entries], in_p)

        return Slope(push, pull)


@dataclass(frozen=True)
class FieldBlock:
    """Adds std × w to a region's mean."""

    entries: slice
    coordinates: slice
    field: Root | Stretchable
    nodes: SparseRows | None
    """Picks the region's nodes out of the field's, where those are more."""
    std: Affine
    stretch: Affine | None
    """The range over its prior median, where that is unknown."""

    def fill(self, x: Array, p: Array) -> Slope:
        field: FixedField | StretchedField
        stretch = self.stretch(p) if self.stretch else np.ones(1)
        if isinstance(self.field, Root):
            field = FixedField(self.field, x[self.coordinates])
        else:
            field = StretchedField(self.field, x[self.coordinates], np.log(stretch[0]))
        std, w = self.std(p), self._picked(field.value)
        p[self.entries] += std * w

        def push(dx: Array, dp: Array) -> None:
            along = self.stretch.matrix.times(dp)[0] / stretch[0] if self.stretch else None
            dw = self._picked(field.push(dx[self.coordinates], along))
            dp[self.entries] += scaled(std, dw) + scaled(w, self.std.matrix.times(dp))

        def pull(in_p: Array, in_x: Array) -> None:
            in_w = scaled(std, in_p[self.entries])
            in_w = self.nodes.transposed_times(in_w) if self.nodes else in_w
            in_x[self.coordinates], along = field.pull(in_w)
            if self.std.varies:
                self.std.matrix.transposed_times(scaled(w, in_p[self.entries]), in_p)
            if self.stretch:
                self.stretch.matrix.transposed_times(np.array([along / stretch[0]]), in_p)

        return Slope(push, pull)

    def _picked(self, field: Array) -> Array:
        return self.nodes.times(field) if self.nodes else field


Block = UnknownBlock | MeanBlock | FieldBlock
