"""The layers of a site, the surfaces between them, and the sheets of heads that they hold."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.quantities import Field, Quantity, evaluate, typical

FAR = 1e30
"""An elevation beyond every layer."""


class Depth(NamedTuple):
    """Where a well or a reading is open: in a whole layer, or between two elevations."""

    layer: float = -1
    top: float = FAR
    bottom: float = -FAR


UNSTATED = Depth()


@dataclass(frozen=True)
class GroundLayer:
    name: str
    extent: Quantity
    """The elevation of its bottom, or else its thickness."""
    is_thickness: bool
    present: Field = 1.0
    """It is 1 where the layer exists, and 0 elsewhere."""
    anisotropy: Quantity = 1.0
    """Its vertical conductivity over its horizontal one."""
    specific_storage: Quantity | None = None
    specific_yield: Quantity | None = None
    porosity: Quantity | None = None
    faces: tuple[float, ...] = (0.0, 1.0)
    """Those of its sublayers, from the top down, as shares of its thickness."""


@dataclass(frozen=True)
class Layering:
    members: tuple[GroundLayer, ...]
    """From the top down."""
    top: Quantity
    has_water_table: bool = False
    held_table: Quantity | None = None
    """With this, the first layer is taken to be saturated up to this level, however it is pumped.

    Its water table then only stores water, as in Neuman's (1974) solution.
    """
    of_boundaries: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """The layers that a boundary names, if it names any."""

    def __len__(self) -> int:
        return len(self.members)

    @property
    def names(self) -> list[str]:
        return [layer.name for layer in self.members]

    @property
    def table_moves(self) -> bool:
        return self.has_water_table and self.held_table is None

    @property
    def stores_water(self) -> bool:
        stated = (x for one in self.members for x in (one.specific_storage, one.specific_yield))
        return any(x is not None for x in stated)

    @property
    def sheets(self) -> tuple[Indices, Array, Array]:
        """For each sublayer: its layer, and its top and its bottom as shares of that layer."""
        faces = [layer.faces for layer in self.members]
        owners = np.repeat(np.arange(len(faces)), [len(x) - 1 for x in faces])
        return owners, np.hstack([x[:-1] for x in faces]), np.hstack([x[1:] for x in faces])

    def surfaces(self, points: Array, affine: Callable[[Quantity, Array], Affine]) -> list[Affine]:
        """The top, and the bottom of each layer."""
        levels = [affine(self.top, points)]
        for layer in self.members:
            given, above = affine(layer.extent, points), levels[-1]
            fall = given.scaled(-1) if layer.is_thickness else given + above.scaled(-1)
            levels.append(above + fall.mapped(sparse.diags(evaluate(layer.present, points))))
        if self.held_table is not None:
            levels[0] = affine(self.held_table, points)
        return levels

    def typical_surfaces(self, points: Array) -> Array:
        """The same as (layers + 1, points), with any unknown at its prior median."""
        return np.array([x.constant for x in self.surfaces(points, _at_median)])

    def overlaps(self, points: Array, depths: Array) -> tuple[Array, Array, Array]:
        """What is open of each sublayer (points, sheets): its length, middle, and share."""
        owners, upper, lower = self.sheets
        levels = np.minimum.accumulate(self.typical_surfaces(points)).T
        thickness = -np.diff(levels)[:, owners]
        tops, bottoms = (levels[:, owners] - share * thickness for share in (upper, lower))
        layer, top, bottom = depths.T[:, :, None]
        slight = 1e-7 * (levels[:, :1] - levels[:, -1:]) * (top == bottom)
        high, low = np.minimum(tops, top + slight), np.maximum(bottoms, bottom - slight)
        lengths = (high - low).clip(min=0) * ((layer < 0) | (layer == owners))
        with np.errstate(divide="ignore", invalid="ignore"):
            middles = upper + (lower - upper) * (tops - (high + low) / 2) / (tops - bottoms)
            shares = np.where(slight > 0, lengths > 0, lengths / (tops - bottoms))
        return lengths, np.nan_to_num(middles), np.nan_to_num(shares)


@dataclass(frozen=True)
class Contact:
    """The surface between two layers, as a line of the budget. Its flow is into the `target`."""

    source: int
    target: int
    words: str


@dataclass(frozen=True, eq=False)
class InCells:
    """A field with one value in each cell of a mesh, such as 1 in some and 0 in the others."""

    mesh: Mesh
    values: Mask | Array

    def __call__(self, points: Array) -> Array:
        return 1.0 * self.values[self.mesh.locate(points)[0]]


def _at_median(quantity: Quantity, points: Array) -> Affine:
    return Affine.known(typical(quantity, points), 1)
