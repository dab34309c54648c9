"""Streams that are routed through rectangular reaches: the SFR package.

Each reach's inflow is one more unknown beside the heads, so that the matrix stays sparse. Its
depth is that at which Manning's formula carries the flow at its middle.
"""

from dataclasses import dataclass, replace

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.linalg.lanes import compiled, inlined
from rml_darcy.darcy.modflow.terms.term import NOW, OUTSIDE

LEAKAGE, OUTFLOW = 0, 1
"""The flows begin with these two for each reach. The surpluses and the links follow."""


@dataclass(frozen=True, eq=False)
class Streams:
    block: int
    first: int
    """The place of the first reach among the unknowns."""
    cell: Indices
    name: Array
    beds: Array
    """(reaches, 4): the bed's conductance, top and bottom, and the flow at a depth of 1."""
    inflow: Array
    lateral: Array
    """Rain and runoff, less evaporation."""
    links: Indices
    """(links, 2): a reach, and one into which it flows."""
    shares: Array
    """Of the outflow, for each link."""

    def apart_from(self, cells: Indices) -> "Streams":
        """The same streams, which exchange no water with these cells."""
        beds = self.beds.copy()
        beds[np.isin(self.cell, cells), 0] = 0
        return replace(self, beds=beds)

    def rows(self, kind: int) -> Indices:
        return kind * len(self.cell) + np.arange(len(self.cell))

    @property
    def ends(self) -> tuple[Indices, Indices]:
        reach = np.arange(len(self.cell))
        into = [self.cell, 0 * reach + OUTSIDE, self.first + reach, self.first + self.links[:, 1]]
        targets = np.concatenate(into)
        return np.full(len(targets), OUTSIDE), targets

    @property
    def inputs(self) -> list[tuple[Indices | int, Indices]]:
        reach = np.concatenate([*[np.arange(len(self.cell))] * 3, self.links[:, 0]])
        return [(NOW, self.first + reach), (NOW, self.cell[reach]), (self.block, self.cell[reach])]

    def evaluate(self, columns: Indices, z: Array, flows: Array, slopes: Array) -> None:
        own = self.beds, self.inflow, self.lateral, self.links, self.shares
        _flows(*own, columns, z, flows, slopes)


@inlined
def _depth(carried: float, conductance: float, conveyance: float) -> tuple[float, float]:
    """The d with conveyance × d^(5/3) + conductance × d / 2 = carried, and that side's slope."""
    depth, slope = (carried / conveyance) ** 0.6, 0.0
    for _ in range(50):  # the side is convex, so Newton's method falls straight to the root
        per_depth = conveyance * depth ** (2 / 3)
        slope = 5 / 3 * per_depth + conductance / 2
        change = (depth * (per_depth + conductance / 2) - carried) / slope
        depth -= change
        if not change > 1e-9 * depth:
            break
    return depth, slope


@compiled
def _flows(
    beds: Array,
    inflow: Array,
    lateral: Array,
    links: Indices,
    shares: Array,
    columns: Indices,
    z: Array,
    flows: Array,
    slopes: Array,
) -> None:
    reaches = len(beds)
    for k in range(reaches):
        top, bottom, conveyance = beds[k, 1], beds[k, 2], beds[k, 3]
        outflow, surplus = reaches + k, 2 * reaches + k
        for lane in range(z.shape[1]):
            entering, head = z[columns[k, 0], lane], z[columns[k, 1], lane]
            conductance = beds[k, 0] * z[columns[k, 2], lane]
            supply, is_supplied = max(entering + lateral[k], 0.0), entering + lateral[k] >= 0
            fall = top - max(head, bottom)
            carried = (entering + supply - conductance * fall) / 2

            # A reach cannot lose more than it has.
            leakage, by_inflow, by_head, by_multiplier = supply, 1.0 * is_supplied, 0.0, 0.0
            if carried > 0:
                depth, slope = _depth(carried, conductance, conveyance)
                if conductance * (fall + depth) < supply:
                    leakage = conductance * (fall + depth)
                    kept = 1 - conductance / (2 * slope)  # the rest is undone by the stage's fall
                    by_inflow = conductance / slope * (1 + is_supplied) / 2
                    by_head = -conductance * kept * (head > bottom)
                    by_multiplier = leakage * kept

            flows[k, lane], flows[outflow, lane] = leakage, supply - leakage
            slopes[k, 0, lane], slopes[outflow, 0, lane] = by_inflow, is_supplied - by_inflow
            slopes[k, 1, lane], slopes[outflow, 1, lane] = by_head, -by_head
            slopes[k, 2, lane], slopes[outflow, 2, lane] = by_multiplier, -by_multiplier
            flows[surplus, lane], slopes[surplus, 0, lane] = inflow[k] - entering, -1.0
            slopes[surplus, 1, lane] = slopes[surplus, 2, lane] = 0.0
    for k in range(len(links)):
        link, outflow = 3 * reaches + k, reaches + links[k, 0]
        for lane in range(z.shape[1]):
            flows[link, lane] = shares[k] * flows[outflow, lane]
            for column in range(3):
                slopes[link, column, lane] = shares[k] * slopes[outflow, column, lane]
