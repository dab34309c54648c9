"""Leaves out the branches and braids of a stream that are too fine for a mesh to follow.

No water is lost by that, because their lengths are counted at the nearest edges that remain.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.inputs.gis.extra import Geometry, shapely
from rml_darcy.inputs.meshes.sizing import TOLERANCE, Sizing

_NEAR = 0.25
"""Every part of a stream stays within this share of the local size of a branch that is kept."""
_SPACING = 0.05
"""That is tested at points which are this share of the size apart."""


def main_branches(stream: Geometry, site: Geometry, sizing: Sizing) -> Geometry:
    """The stream is never cut in two, or parted from the outline."""
    inside = shapely.intersection(shapely.set_precision(stream, 0), site)
    points = shapely.get_coordinates(shapely.segmentize(inside, _SPACING * sizing.size))
    while True:
        before = stream
        for is_minor in (_is_braid, _is_side_branch):
            stream = _without(is_minor, stream, points, site, sizing)
        if stream is before:
            return stream


def _without(
    is_minor: Callable[[Indices, Indices], bool],
    stream: Geometry,
    points: Array,
    site: Geometry,
    sizing: Sizing,
) -> Geometry:
    """Drops the minor lines that none of the points depends on, the shortest first."""
    lines = shapely.get_parts(shapely.line_merge(stream))
    if len(lines) < 2:
        return stream
    lines = np.array(sorted(shapely.normalize(lines), key=lambda x: (x.length, x.bounds)))
    tree = shapely.STRtree(shapely.intersection(shapely.set_precision(lines, 0), site))
    pairs = tree.query(shapely.points(points), "dwithin", _NEAR * sizing.at(points))
    serves = sparse.csr_matrix((np.ones(pairs.shape[1]), pairs[::-1]), (len(lines), len(points)))
    servers = np.bincount(pairs[0], minlength=len(points))

    tips = shapely.get_coordinates(shapely.get_point(lines[:, None], [0, -1]))
    ends = np.unique(tips, axis=0, return_inverse=True)[1].reshape(-1, 2)
    depth = shapely.distance(shapely.points(tips), site.boundary)
    is_out = (depth <= TOLERANCE * sizing.at(tips)) | ~shapely.contains_xy(site, *tips.T)
    is_mouth = is_out.reshape(-1, 2) & (np.bincount(ends.ravel())[ends] == 1)

    kept = np.ones(len(lines), bool)
    for line in np.flatnonzero(~is_mouth.any(axis=1)):
        served = serves[line].indices
        if len(served) and (servers[served] > 1).all():
            others = kept & (np.arange(len(lines)) != line)
            if is_minor(ends[line], ends[others]):
                kept = others
                servers[served] -= 1
    return stream if kept.all() else shapely.multilinestrings(lines[kept])


def _is_braid(ends: Indices, others: Indices) -> bool:
    """Whether the other lines also lead from one of its ends to the other."""
    count = max(ends.max(), others.max()) + 1
    graph = sparse.coo_matrix((np.ones(len(others)), others.T), shape=(count, count))
    first, second = sparse.csgraph.connected_components(graph, directed=False)[1][ends]
    return bool(first == second)


def _is_side_branch(ends: Indices, others: Indices) -> bool:
    """Whether it has a loose end, and is not the last stretch of a longer line."""
    fewer, more = sorted(np.count_nonzero(others == end) for end in ends)
    return fewer == 0 and more != 1
