"""The water that each cell releases from storage in a time step: the STO package."""

from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.linalg.lanes import compiled, inlined
from rml_darcy.darcy.modflow.terms.term import BEFORE, NOW, OUTSIDE, SS, SY, saturation


@dataclass(frozen=True, eq=False)
class Storage:
    elastic: Array
    """The volume that a saturated cell releases for a unit fall of its head."""
    drainable: Array
    """The volume that it releases as it drains."""
    levels: Array
    """(cells, 2): each cell's top and bottom."""
    is_convertible: Mask
    is_confined_only: bool
    """Whether a cell with a water table has no elastic storage."""
    duration: float = 1.0

    @property
    def ends(self) -> tuple[Indices, Indices]:
        return np.full(len(self.elastic), OUTSIDE), np.arange(len(self.elastic))

    @property
    def inputs(self) -> list[tuple[Indices | int, Indices]]:
        return [(block, np.arange(len(self.elastic))) for block in (NOW, BEFORE, SS, SY)]

    def evaluate(self, columns: Indices, z: Array, flows: Array, slopes: Array) -> None:
        own = self.elastic, self.drainable, self.levels, self.is_convertible
        _flows(*own, self.is_confined_only, 1 / self.duration, columns, z, flows, slopes)


@inlined
def _contents(
    head: float, top: float, bottom: float, is_convertible: bool, is_confined_only: bool
) -> tuple[float, float, float, float]:
    """The mean pressure head over a cell and its slope, then its saturation and that's slope."""
    if not is_convertible:
        return head, 1.0, 1.0, 0.0
    wet, rise = saturation(head, top, bottom, 0.0)
    if is_confined_only:
        return max(head - top, 0.0), 1.0 * (head >= top), wet, rise
    return wet * (head - bottom - wet * (top - bottom) / 2), wet, wet, rise


@compiled
def _flows(
    elastic: Array,
    drainable: Array,
    levels: Array,
    is_convertible: Mask,
    is_confined_only: bool,
    per_time: float,
    columns: Indices,
    z: Array,
    flows: Array,
    slopes: Array,
) -> None:
    for k in range(len(columns)):
        cell = levels[k, 0], levels[k, 1], is_convertible[k], is_confined_only
        for lane in range(z.shape[1]):
            pressure, by_head, wet, rise = _contents(z[columns[k, 0], lane], *cell)
            old_pressure, by_old_head, old_wet, old_rise = _contents(z[columns[k, 1], lane], *cell)
            of_ss = per_time * elastic[k] * z[columns[k, 2], lane]
            of_sy = per_time * drainable[k] * z[columns[k, 3], lane]
            from_ss, from_sy = of_ss * (old_pressure - pressure), of_sy * (old_wet - wet)
            flows[k, lane] = from_ss + from_sy
            slopes[k, 0, lane] = -of_ss * by_head - of_sy * rise
            slopes[k, 1, lane] = of_ss * by_old_head + of_sy * old_rise
            slopes[k, 2, lane], slopes[k, 3, lane] = from_ss, from_sy
