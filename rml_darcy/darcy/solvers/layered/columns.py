"""The properties of every layer under some points, as functions of the unknowns."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.linalg.tape import Traced, pointwise, times
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.solvers.medium import conductivity
from rml_darcy.darcy.terms.smooth import positive_part


class Columns:
    def __init__(self, flow: Flow, layout: Layout, points: Array) -> None:
        assert flow.layers is not None
        self._transform, members = flow.transform, flow.layers.members
        self._to_m = [SparseRows.of(m) for m in layout.m_in_layers(points)]
        self._surfaces = flow.layers.surfaces(points, layout.affine)
        self.typical_surfaces = flow.layers.typical_surfaces(points)
        self._stated = {
            (key, number): layout.affine(quantity, points)
            for number, layer in enumerate(members)
            for key in ("anisotropy", "specific_storage", "specific_yield", "porosity")
            if (quantity := getattr(layer, key)) is not None
        }

    def kappa(self, p: Traced) -> list[Traced]:
        return [conductivity(self._transform, times(to_m, p)) for to_m in self._to_m]

    def thicknesses(self, p: Traced) -> list[Traced]:
        """A layer pinches out wherever its unknown surfaces cross."""
        levels = [surface.traced(p) for surface in self._surfaces]
        falls = (top - bottom for top, bottom in pairwise(levels))
        return [pointwise(x.value.clip(min=0), (x, 1.0 * (x.value > 0))) for x in falls]

    def stated(self, key: str, layer: int, p: Traced) -> Traced | None:
        affine = self._stated.get((key, layer))
        return None if affine is None else affine.traced(p)

    def water_table(self, p: Traced, thin: Array | float, film: float = 0.0) -> "WaterTable":
        is_present = self.typical_surfaces[0] > self.typical_surfaces[1]
        return WaterTable(self._surfaces[1].traced(p), 1.0 * is_present[:, None], thin, film)


@dataclass(frozen=True)
class WaterTable:
    """Gives the saturated thickness of the first layer from the head at its top."""

    base: Traced
    present: Array
    thin: Array | float
    film: float

    def __call__(self, head: Traced) -> Traced:
        wet = positive_part(head - self.base, self.thin) + self.film
        return wet if np.all(self.present) else wet * self.present
