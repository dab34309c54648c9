"""The flow between neighbouring cells: the NPF package, with the barriers of HFB."""

from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.linalg.lanes import compiled
from rml_darcy.darcy.modflow.terms.term import K33, NOW, K, saturation

CONSTANT, UPSTREAM, HARMONIC, VARIABLE_CV, DEWATERED = range(5)
"""How a conductance follows the saturation of its two cells."""
_DAMP = 1e-9
"""The saturation of a dry cell. It passes no water to speak of, but its head stays defined."""


@dataclass(frozen=True, eq=False)
class Connections:
    pairs: Indices
    """(m, 2). Of two cells in a column, the upper one is first."""
    is_vertical: Mask
    resistances: Array
    """(m, 3): of each half and of any barrier between them, when the cells are saturated."""
    rule: Indices
    is_perched: Mask
    """Whether the flow stops growing once the lower cell's head falls below its top."""
    levels: Array
    """(cells, 2): each cell's top and bottom."""
    is_convertible: Mask

    @property
    def ends(self) -> tuple[Indices, Indices]:
        return self.pairs[:, 0], self.pairs[:, 1]

    @property
    def inputs(self) -> list[tuple[Indices | int, Indices]]:
        (a, b), block = self.ends, np.where(self.is_vertical, K33, K)
        return [(NOW, a), (NOW, b), (block, a), (block, b)]

    def evaluate(self, columns: Indices, z: Array, flows: Array, slopes: Array) -> None:
        own = self.resistances, self.rule, self.is_perched, self.levels, self.is_convertible
        _flows(*own, columns, z, flows, slopes)


@compiled
def _flows(
    resistances: Array,
    rules: Indices,
    is_perched: Mask,
    levels: Array,
    is_convertible: Mask,
    columns: Indices,
    z: Array,
    flows: Array,
    slopes: Array,
) -> None:
    for k in range(len(columns)):
        a, b, rule = columns[k, 0], columns[k, 1], rules[k]
        top_a, bottom_a, top_b, bottom_b = levels[a, 0], levels[a, 1], levels[b, 0], levels[b, 1]
        for lane in range(z.shape[1]):
            head_a, head_b = z[a, lane], z[b, lane]
            half_a = resistances[k, 0] / z[columns[k, 2], lane]
            half_b = resistances[k, 1] / z[columns[k, 3], lane]
            barrier = resistances[k, 2]
            wet_a, rise_a, wet_b, rise_b = 1.0, 0.0, 1.0, 0.0
            if rule != CONSTANT and is_convertible[a]:
                wet_a, rise_a = saturation(head_a, top_a, bottom_a, _DAMP)
            if rule != CONSTANT and is_convertible[b]:
                wet_b, rise_b = saturation(head_b, top_b, bottom_b, _DAMP)

            # `by_a` and `by_b` are the slopes of the whole resistance in the two heads.
            by_a = by_b = 0.0
            if rule == UPSTREAM:
                stretch = 1 / (wet_a if head_a > head_b else wet_b)
                half_a, half_b, barrier = half_a * stretch, half_b * stretch, barrier * stretch
                by_upstream = -(half_a + half_b + barrier) * stretch
                if head_a > head_b:
                    by_a = by_upstream * rise_a
                else:
                    by_b = by_upstream * rise_b
            elif rule == HARMONIC:
                thick_a, thick_b = top_a - bottom_a, top_b - bottom_b
                height = wet_a * thick_a + wet_b * thick_b
                half_a, half_b = half_a / wet_a, half_b / wet_b
                barrier *= (thick_a + thick_b) / height
                by_a = -(half_a / wet_a + barrier * thick_a / height) * rise_a
                by_b = -(half_b / wet_b + barrier * thick_b / height) * rise_b
            elif rule != CONSTANT:
                half_a, by_a = half_a * wet_a, half_a * rise_a
                if rule == DEWATERED:
                    half_b, by_b = half_b * wet_b, half_b * rise_b

            conductance = 1 / (half_a + half_b + barrier)
            falls_freely = is_perched[k] and head_b < top_b
            flow = conductance * (head_a - (bottom_a if falls_freely else head_b))
            flows[k, lane] = flow
            slopes[k, 0, lane] = conductance * (1 - flow * by_a)
            slopes[k, 1, lane] = conductance * ((0 if falls_freely else -1) - flow * by_b)
            slopes[k, 2, lane] = conductance * flow * half_a
            slopes[k, 3, lane] = conductance * flow * half_b
