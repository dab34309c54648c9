"""A mesh of well-shaped triangles whose edges follow given lines, by constrained Delaunay."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.inputs import limits
from rml_darcy.inputs.meshes import nodes
from rml_darcy.inputs.meshes.sizing import Sizing

_LEAST_ANGLE = np.radians(20)
_SUPER = 3
"""The library's first vertices are those of a triangle round everything."""


@dataclass(frozen=True)
class Drawing:
    """Straight segments that meet only at their ends."""

    segments: Array
    """(n, 2 ends, 2)."""
    longest: Array
    """(n,), the longest edge on each."""
    is_outline: Mask
    """(n,). These form closed rings: round the site, and round its holes."""


def rectangle(extent: Array, size: float) -> Drawing:
    (left, right), (bottom, top) = extent
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    segments = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    return Drawing(segments, np.full(4, size), np.ones(4, dtype=bool))


def check_count(width: Array, sizing: Sizing) -> None:
    """Raises `InputError` for too many triangles, before any is made."""
    size = sizing.size
    if (count := 3 * np.prod(width / size + 1)) > limits.CELLS:
        raise InputError(
            f"mesh.size = {size:g} makes about {count:,.0f} triangles of a site {width[0]:g} by "
            f"{width[1]:g}, and the limit is {limits.CELLS:,}. Are both in one unit?"
        )
    if (graded := 2 * nodes.fewest_in_rings(sizing)) > limits.CELLS:
        raise InputError(
            f"grading the mesh towards {len(sizing.wells):,} wells makes over {graded:,} triangles,"
            f" and the limit is {limits.CELLS:,}. Raise mesh.well_size from {sizing.well_size:g}, "
            "or give the small wells as negative recharge"
        )


def triangulate(drawing: Drawing, sizing: Sizing, earlier: Mesh | None = None) -> Mesh:
    """No edge is longer than the size, and each well inside the outline is a node.

    The mesh of an `earlier` run is returned instead, if it follows the same drawing.
    """
    if earlier and _follows(earlier, drawing, 3 * sizing.precision):
        return earlier
    points, edges, is_outline = _on_lines(drawing, sizing)
    points = np.vstack([points, _free(points, sizing)])
    while True:
        points, cells, edges, is_outline = _delaunay(points, edges, is_outline, sizing)
        sides = np.unique(np.sort(cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0)
        lengths = np.linalg.norm(points[sides[:, 0]] - points[sides[:, 1]], axis=1)
        long = np.flatnonzero(lengths > sizing.size * (1 + 1e-6))
        if not len(long):
            break
        middles = points[sides[long[np.argsort(-lengths[long], kind="stable")]]].mean(axis=1)
        radii = np.full(len(long), nodes.CLEARANCE * sizing.size)
        points = np.vstack([points, nodes.thinned(middles, radii)])

    used = np.unique(cells)
    points, cells = points[used], np.sort(np.searchsorted(used, cells))
    gaps, nearest = cKDTree(points).query(sizing.wells)
    points[nearest[gaps < 2 * sizing.precision]] = sizing.wells[gaps < 2 * sizing.precision]
    return Mesh(points, cells[np.lexsort(cells.T)])


def _follows(mesh: Mesh, drawing: Drawing, tolerance: float) -> bool:
    """Whether the mesh has a node at each corner of the drawing, and as long an outline."""
    gaps = cKDTree(mesh.points).query(drawing.segments.reshape(-1, 2))[0]
    outlines = mesh.points[mesh.boundary], drawing.segments[drawing.is_outline]
    meshed, drawn = (np.linalg.norm(np.diff(x, axis=1), axis=2).sum() for x in outlines)
    return bool(gaps.max() <= tolerance and abs(meshed - drawn) <= tolerance)


def _on_lines(drawing: Drawing, sizing: Sizing) -> tuple[Array, Indices, Mask]:
    """The nodes and the edges on the drawing's segments, and which of those are the outline."""
    pieces, marks, wells = [], [], sizing.rounded(sizing.wells)
    for (start, end), longest, mark in zip(
        drawing.segments, drawing.longest, drawing.is_outline, strict=True
    ):
        stops = [start, *_passed(start, end, wells, 1.5 * sizing.precision), end]
        for first, last in pairwise(stops):
            line = nodes.divided(first, last, longest, sizing)
            pieces.append(np.stack([line[:-1], line[1:]], axis=1))
            marks += [mark] * len(pieces[-1])
    points, ends = np.unique(np.vstack(pieces).reshape(-1, 2), axis=0, return_inverse=True)
    return points, ends.reshape(-1, 2), np.array(marks)


def _passed(start: Array, end: Array, wells: Array, reach: float) -> Array:
    """The wells on a segment and clear of its ends, in their order along it."""
    length = np.linalg.norm(end - start)
    east, north = (end - start) / length
    along, across = np.array([[east, north], [-north, east]]) @ (wells - start).T
    passed = (np.abs(across) <= reach) & (reach < along) & (along < length - reach)
    return wells[passed][np.unique(along[passed], return_index=True)[1]]


def _free(taken: Array, sizing: Sizing) -> Array:
    """The nodes that are on no line."""
    wells = np.unique(sizing.rounded(sizing.wells), axis=0)
    wells = wells[cKDTree(taken).query(wells)[0] > 2 * sizing.precision]
    rings = nodes.rings(sizing)
    rings = rings[nodes.clear_of(np.vstack([taken, wells]), rings, sizing)]
    rings = nodes.thinned(rings, nodes.CLEARANCE * sizing.at(rings))
    lattice = nodes.lattice(taken.min(axis=0), taken.max(axis=0), sizing)
    lattice = lattice[nodes.clear_of(np.vstack([taken, wells, rings]), lattice, sizing)]
    return np.vstack([wells, rings, lattice])


def _delaunay(
    points: Array, edges: Indices, is_outline: Mask, sizing: Sizing
) -> tuple[Array, Indices, Indices, Mask]:
    """All points, with those added to mend small angles; the cells inside; the edges as split."""
    import pythoncdt as cdt

    origin = sizing.rounded(points.min(axis=0))  # map coordinates would waste digits
    mesher: Any = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, 0.0
    )
    mesher.insert_vertices(np.ascontiguousarray(points - origin))
    mesher.insert_edges(edges[is_outline].astype(np.uintc))
    mesher.insert_edges(edges[~is_outline].astype(np.uintc))
    outline = set(map(tuple, (np.sort(edges[is_outline]) + _SUPER).tolist()))
    outside = set(np.flatnonzero(~_inside(mesher, outline)).tolist())
    shortest = max(10 * sizing.precision, min(sizing.well_size / 10, sizing.size / 50))
    criterion = cdt.RefinementCriterion.SMALLEST_ANGLE
    mesher.refine_triangles(20 * len(points), criterion, _LEAST_ANGLE, outside, shortest)

    added = mesher.vertices_array()[_SUPER + len(points) :]
    points = np.vstack([points, np.column_stack([added["x"], added["y"]]) + origin])
    cells = np.delete(mesher.triangles_array()["vertices"], list(outside), axis=0)
    pieces, is_outline = _pieces(mesher, outline)
    return points, cells.astype(int) - _SUPER, pieces - _SUPER, is_outline


def _pieces(mesher: Any, outline: set[tuple[int, ...]]) -> tuple[Indices, Mask]:
    """The edges that lie on lines, and which of them are parts of the outline."""
    wholes, pieces = mesher.piece_to_originals, sorted(mesher.fixed_edges)
    marks = [any((e.v1, e.v2) in outline for e in wholes.get(p, [p])) for p in pieces]
    return np.array([(piece.v1, piece.v2) for piece in pieces]), np.array(marks)


def _inside(mesher: Any, outline: set[tuple[int, ...]]) -> Mask:
    """The triangles that are reached from afar by crossing the outline an odd number of times.

    The library's own count would take a stream for a part of the outline.
    """
    triangles = mesher.triangles_array()
    corners, count = triangles["vertices"].astype(int), len(triangles)
    pieces, is_outline = _pieces(mesher, outline)
    sides = np.sort(np.stack([corners, np.roll(corners, -1, axis=1)], axis=2))
    code = np.array([mesher.vertices_count(), 1])
    crosses = np.isin(sides @ code, pieces[is_outline] @ code)
    here, side = np.nonzero(triangles["neighbors"] < count)
    there = triangles["neighbors"][here, side] + count * crosses[here, side]
    # Each triangle is here twice, for an even and for an odd count. A crossing changes over.
    links = np.hstack([[here, there], [here + count, (there + count) % (2 * count)]])
    graph = sparse.coo_matrix((np.ones(links.shape[1]), links), shape=(2 * count, 2 * count))
    labels = sparse.csgraph.connected_components(graph, directed=False)[1]
    return labels[:count] != labels[corners.min(axis=1).argmin()]
