"""Where the nodes of a generated mesh go: along its lines, in rings round wells, on a lattice."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.inputs.meshes.sizing import Sizing

_HEIGHT = np.sqrt(3) / 2
"""Of an equilateral triangle."""
_LATTICE = 0.86
"""Its spacing, as a share of the size. Up to √3/2, a node added to it makes no edge too long."""
CLEARANCE = 0.55
"""The share of the local size that a free node keeps clear of others."""


def divided(start: Array, end: Array, longest: float, sizing: Sizing) -> Array:
    """The nodes on a segment, with its ends."""
    length = np.linalg.norm(end - start)
    shares = np.array([0.0, 1.0])
    while True:
        sizes = np.minimum(longest, sizing.at(start + shares[:, None] * (end - start)))
        # The number of edges that each stretch needs, which is known well once it is small.
        needs = length * np.diff(shares) * (1 / sizes[1:] + 1 / sizes[:-1]) / 2
        if not (rough := needs > 0.5).any():
            break
        shares = np.sort([*shares, *(shares[1:] + shares[:-1])[rough] / 2])
    counts = np.cumsum([0, *needs])
    steps = np.linspace(0, counts[-1], 1 + max(1, int(np.ceil(counts[-1] - 1e-9))))
    inner = start + np.interp(steps[1:-1], counts, shares)[:, None] * (end - start)
    return np.vstack([start, inner, end])


def rings(sizing: Sizing) -> Array:
    """Round each well, the nodes that are nearer to it than to another. Inner rings come first."""
    wells, kept = sizing.rounded(sizing.wells), [np.empty((0, 2))]
    tree = cKDTree(wells)
    for ring in _rings(sizing):
        for offset in ring:
            points = offset + wells
            kept.append(points[tree.query(points)[1] == np.arange(len(wells))])
    return np.vstack(kept)


def fewest_in_rings(sizing: Sizing) -> int:
    """A lower bound on their number: the rings that reach at most halfway to the next well."""
    if not len(sizing.wells):
        return 0
    room = cKDTree(sizing.wells).query(sizing.wells, 2)[0][:, 1] / 2
    return sum(len(ring) * int(np.sum(room >= np.hypot(*ring[0]))) for ring in _rings(sizing))


def _rings(sizing: Sizing) -> Iterator[Array]:
    radius, turn = sizing.well_size, 0.0
    while (edge := max(sizing.well_size, sizing.grading * radius)) < _LATTICE * sizing.size:
        count = max(6, round(2 * np.pi * radius / edge))
        angles = 2 * np.pi * (np.arange(count) + turn) / count
        yield radius * np.column_stack([np.cos(angles), np.sin(angles)])
        radius = max(radius + _HEIGHT * edge, radius * np.exp(_HEIGHT * sizing.grading))
        turn = 0.5 - turn


def lattice(low: Array, high: Array, sizing: Sizing) -> Array:
    """Equilateral triangles have the fewest nodes for a given longest edge."""
    counts = np.ceil((high - low) / (_LATTICE * sizing.size * np.array([1, _HEIGHT])))
    column, row = np.meshgrid(np.arange(counts[0] + 1), np.arange(counts[1] + 1))
    places = np.column_stack([(column + row % 2 / 2).ravel(), row.ravel()])
    points = low + places * (high - low) / counts
    return points[sizing.at(points) >= _LATTICE * sizing.size]


def clear_of(taken: Array, points: Array, sizing: Sizing) -> Mask:
    return cKDTree(taken).query(points)[0] > CLEARANCE * sizing.at(points)


def thinned(points: Array, radii: Array) -> Array:
    """Each point that is kept removes the later ones within its radius."""
    kept = np.ones(len(points), dtype=bool)
    for row, near in enumerate(cKDTree(points).query_ball_point(points, radii)):
        if kept[row]:
            kept[near] = False
            kept[row] = True
    return points[kept]
