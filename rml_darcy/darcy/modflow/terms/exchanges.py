"""Every inflow that depends on one cell's head: WEL, RCH, RIV, DRN, GHB and EVT.

All of them are  multiplier × ramp(h) × (rate + conductance × (stage − clip(h, low, high))).
The ramp is 1, except for a drain with a depth and for a well whose rate is reduced.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.linalg.lanes import compiled
from rml_darcy.darcy.modflow.terms.term import NOW, OUTSIDE, saturation


@dataclass(frozen=True, eq=False)
class Exchanges:
    cell: Indices
    block: Indices
    """That of each entry's multiplier, which also tells its package."""
    name: Array
    """Its boundname, or "" if it has none."""
    entry: Indices
    """Its number in MODFLOW's budget, from 0."""
    values: Array
    """(m, 10), in the order of the keyword arguments of `of`."""

    @classmethod
    def of(
        cls,
        cell: Indices,
        block: int,
        name: ArrayLike = "",
        entry: Indices | None = None,
        *,
        rate: ArrayLike = 0.0,
        conductance: ArrayLike = 0.0,
        stage: ArrayLike = 0.0,
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        ramp_levels: tuple[ArrayLike, ArrayLike] = (0.0, 0.0),
        ramp_shape: tuple[float, float, float] = (1.0, 0.0, 0.0),
    ) -> "Exchanges":
        """The ramp rises from 0 to 1 between two levels, as c₁s + c₂s² + c₃s³."""
        columns = np.broadcast_arrays(
            cell, rate, conductance, stage, low, high, *ramp_levels, *ramp_shape
        )
        names = np.broadcast_to(np.array(name, object), cell.shape)
        values = np.column_stack(columns[1:]).astype(float)
        entry = np.arange(len(cell)) if entry is None else entry
        return cls(cell.astype(np.int64), np.full(len(cell), block), names, entry, values)

    @classmethod
    def joined(cls, parts: Sequence["Exchanges"]) -> "Exchanges":
        parts = [cls.of(np.empty(0, int), 0), *parts]
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    @classmethod
    def mean(cls, parts: Sequence["Exchanges"], weights: Array) -> "Exchanges":
        """The entries whose inflow at any head is the weighted sum of the parts' inflows."""
        every = cls.joined(parts)
        amounts = every.values[:, :2] * np.repeat(weights, [len(x.cell) for x in parts])[:, None]
        names = np.unique(every.name.astype(str), return_inverse=True)[1]
        keys = np.column_stack([every.cell, every.block, names, every.values[:, 2:]])
        _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        merged = every[first]
        merged.values[:, :2] = np.column_stack([np.bincount(which.ravel(), x) for x in amounts.T])
        return merged

    def __getitem__(self, rows: Mask | Indices) -> "Exchanges":
        return Exchanges(*(column[rows] for column in vars(self).values()))

    @property
    def rate(self) -> Array:
        return self.values[:, 0]

    @property
    def stage(self) -> Array:
        return self.values[:, 2]

    @property
    def ends(self) -> tuple[Indices, Indices]:
        return np.full(len(self.cell), OUTSIDE), self.cell

    @property
    def inputs(self) -> list[tuple[Indices | int, Indices]]:
        return [(NOW, self.cell), (self.block, self.cell)]

    def evaluate(self, columns: Indices, z: Array, flows: Array, slopes: Array) -> None:
        _flows(self.values, columns, z, flows, slopes)


@compiled
def _flows(values: Array, columns: Indices, z: Array, flows: Array, slopes: Array) -> None:
    for k in range(len(columns)):
        rate, conductance, stage = values[k, 0], values[k, 1], values[k, 2]
        low, high, ramp_bottom, ramp_top = values[k, 3], values[k, 4], values[k, 5], values[k, 6]
        for lane in range(z.shape[1]):
            head, multiplier = z[columns[k, 0], lane], z[columns[k, 1], lane]
            flow = rate + conductance * (stage - min(max(head, low), high))
            slope = -conductance if low < head < high else 0.0
            if ramp_top > ramp_bottom:
                c1, c2, c3 = values[k, 7], values[k, 8], values[k, 9]
                s, rise = saturation(head, ramp_top, ramp_bottom, 0.0)
                ramp = s * (c1 + s * (c2 + s * c3))
                slope = ramp * slope + flow * rise * (c1 + s * (2 * c2 + 3 * s * c3))
                flow *= ramp
            flows[k, lane] = slopes[k, 1, lane] = multiplier * flow
            slopes[k, 0, lane] = multiplier * slope
