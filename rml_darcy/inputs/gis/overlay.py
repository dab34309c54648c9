"""The facets of a mesh that lie along lines, and its cells that lie within polygons."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.inputs.gis.extra import Geometry, shapely
from rml_darcy.inputs.gis.linework import lies_on, segments_of

_PIECES = 50
"""A line is shared out between edges in pieces, of which a typical edge has so many."""


def footprint(mesh: Mesh) -> Geometry:
    """The mesh in plan. In 3-D, its convex hull will do."""
    if mesh.dimension == 3:
        return shapely.convex_hull(shapely.multipoints(mesh.points[np.unique(mesh.boundary), :2]))
    return shapely.build_area(shapely.union_all(shapely.linestrings(mesh.points[mesh.boundary])))


def cells_within(polygons: Geometry, mesh: Mesh) -> Indices:
    """Those whose centre is in a polygon, seen from above."""
    centres = mesh.points[mesh.cells, :2].mean(axis=1)
    return np.flatnonzero(shapely.intersects_xy(shapely.union_all(polygons), *centres.T))


def facets_on(lines: Geometry, mesh: Mesh, reach: float) -> Indices:
    """The edges that lie on the lines."""
    shapely.prepare(lines)
    near = shapely.dwithin(lines, shapely.points(mesh.points), reach)
    edges = _edges(mesh.cells[near[mesh.cells].sum(axis=1) > 1])
    return edges[lies_on(mesh.points[edges], lines, reach)]


def facets_near(lines: Geometry, mesh: Mesh, site: Geometry) -> Indices:
    """Chains of edges that follow the lines, in a mesh that may have been made without them."""
    edges = _edges(mesh.cells)
    lengths = lengths_of(edges, mesh)
    typical = float(np.median(lengths))
    exact = facets_on(lines, mesh, 1e-3 * typical)
    if lengths_of(exact, mesh).sum() > 0.999 * shapely.intersection(lines, site).length > 0:
        return exact

    # An edge costs the area between it and the lines, so the cheapest way keeps close to them.
    ends, middles = mesh.points, mesh.points[edges].mean(axis=1)
    at_ends, at_middles = (shapely.distance(shapely.points(at), lines) for at in (ends, middles))
    away = (at_ends[edges].mean(axis=1) + at_middles) / 2
    costs = lengths * (away + 0.5 * lengths)
    graph = sparse.csr_matrix((costs, edges.T), shape=(len(mesh.points),) * 2)
    nodes, found = cKDTree(mesh.points), set()
    stretches = shapely.line_merge(shapely.intersection(lines, shapely.buffer(site, typical / 10)))
    for stretch in shapely.get_parts(stretches):
        shares = np.linspace(
            0, 1, max(4 if stretch.is_closed else 2, int(stretch.length / typical / 4))
        )
        stops = shapely.line_interpolate_point(stretch, shares, normalized=True)
        chain: set[tuple[int, ...]] = set()
        for start, end in pairwise(nodes.query(shapely.get_coordinates(stops))[1]):
            chain ^= _cheapest_way(graph, start, end)  # there and back again is a spur
        found |= chain
    return np.array(sorted(found), dtype=int).reshape(-1, 2)


def are_grazes(facets: Indices, mesh: Mesh, length: float) -> Mask:
    """The short stretches of a stream that have fallen on the outline, where it comes near."""
    outer, count = np.flatnonzero(_on_outline(facets, mesh)), len(mesh.points)
    graph = sparse.coo_matrix((np.ones(len(outer)), facets[outer].T), shape=(count, count))
    run = sparse.csgraph.connected_components(graph, directed=False)[1][facets[outer, 0]]
    is_short = np.bincount(run, lengths_of(facets[outer], mesh))[run] < length
    goes_on = np.isin(facets[outer], np.delete(facets, outer, axis=0)).any(axis=1)
    return np.isin(np.arange(len(facets)), outer[is_short & np.isin(run, run[goes_on])])


def are_drawn_inside(facets: Indices, mesh: Mesh, lines: Geometry, site: Geometry) -> Mask:
    """Whether the part of the lines that each edge stands for is within the site."""
    middles = shapely.points(mesh.points[facets].mean(axis=1))
    nearest = shapely.get_point(shapely.shortest_line(lines, middles), 0)
    return np.asarray(shapely.contains(site, nearest))


def lengths_as_drawn(
    edges: Indices, mesh: Mesh, lines: Geometry, site: Geometry, margin: float
) -> tuple[Array, Array]:
    """How much of the lines is nearest to each edge, and how far from it that strays at most.

    A piece outside the site counts if it runs beside an edge of the outline, within the margin.
    """
    reached = shapely.buffer(site, margin)
    parts = [shapely.intersection(lines, site), shapely.difference(lines & reached, site)]
    step = np.median(lengths_of(edges, mesh)) / _PIECES
    inner, outer = (segments_of(shapely.segmentize(part, step)) for part in parts)
    pieces = np.concatenate([inner, outer])
    tree = shapely.STRtree(shapely.linestrings(mesh.points[edges]))
    (_, own), gaps = tree.query_nearest(
        shapely.points(pieces.mean(axis=1)), return_distance=True, all_matches=False
    )

    start, end = np.moveaxis(mesh.points[edges[own]], 1, 0)
    along = np.sum((pieces.mean(axis=1) - start) * (end - start), axis=1)
    is_alongside = (along > 0) & (along < np.sum((end - start) ** 2, axis=1))
    is_inner = np.bincount(edges.ravel())[edges[own, 1 * (along > 0)]] > 1
    counts = _on_outline(edges, mesh)[own] & (is_alongside | is_inner)
    counts[: len(inner)] = True

    lengths, strays = np.linalg.norm(pieces[:, 1] - pieces[:, 0], axis=1), np.zeros(len(edges))
    np.maximum.at(strays, own[counts], gaps[counts])
    return np.bincount(own, lengths * counts, len(edges)).astype(float), strays


def _on_outline(edges: Indices, mesh: Mesh) -> Mask:
    code = np.array([len(mesh.points), 1])
    return np.isin(edges @ code, mesh.boundary @ code)


def lengths_of(edges: Indices, mesh: Mesh) -> Array:
    return np.linalg.norm(mesh.points[edges[:, 0]] - mesh.points[edges[:, 1]], axis=1)


def _edges(cells: Indices) -> Indices:
    return np.unique(np.sort(cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0)


def _cheapest_way(graph: sparse.csr_matrix, start: int, end: int) -> set[tuple[int, ...]]:
    before = sparse.csgraph.dijkstra(graph, False, start, return_predecessors=True)[1]
    way = set()
    while before[end] >= 0:
        way.add(tuple(sorted((end, before[end]))))
        end = before[end]
    return way
