"""From lines as people draw them to a drawing that a mesh can follow.

Each line is simplified to the size of the mesh, and then joined to the lines before it wherever it
comes near them. Otherwise a gap of a centimetre would be filled with cells of a centimetre.
"""

from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.inputs.gis.branches import main_branches
from rml_darcy.inputs.gis.extra import Geometry, shapely
from rml_darcy.inputs.gis.polylines import Reach, joined, simplified, through
from rml_darcy.inputs.meshes.sizing import ON_LINES, TOLERANCE, Sizing
from rml_darcy.inputs.meshes.triangulation import Drawing


@dataclass(frozen=True)
class Linework:
    """An outline, and what the mesh must follow inside it."""

    outline: Geometry
    shapes: dict[str, Geometry]
    """Arrays of lines or of polygons, by key. Earlier ones move less."""
    fine: frozenset[str]
    """The keys of streams and shores, along which edges are shorter."""
    prunes: bool = True
    """Whether a stream's branches that are far finer than the mesh are left out."""


def draw(given: Linework, sizing: Sizing, inside: Array) -> tuple[Drawing, dict[str, Geometry]]:
    """The drawing, and each key's lines as they are in it. The points `inside` stay so."""
    site = _simplified_outline(given.outline, sizing, inside)
    surroundings = shapely.buffer(site, sizing.size, join_style="mitre")
    network, owners = list(shapely.get_rings(shapely.get_parts(site))), []
    rings = len(network)
    for key, shapes in given.shapes.items():
        whole = shapely.union_all(shapes, grid_size=sizing.precision)
        if given.prunes and shapely.get_dimensions(whole) == 1:
            whole = main_branches(whole, site, sizing)
        for line, reach in _lines(whole, surroundings, sizing, _width(site)):
            points = joined(simplified(line, sizing, reach), np.array(network), reach, sizing)
            if len(np.unique(points, axis=0)) > 1:
                network.append(shapely.linestrings(points))
                owners.append(key)

    corners, grid = np.unique(shapely.get_coordinates(network), axis=0), sizing.precision
    tree, lines = shapely.STRtree(shapely.points(corners)), []
    for line in network:
        near = corners[np.sort(tree.query(line, "dwithin", 2 * grid))]
        lines.append(shapely.linestrings(through(shapely.get_coordinates(line), near, 2 * grid)))
    segments = segments_of(shapely.union_all(lines, grid_size=grid))

    is_outline = lies_on(segments, shapely.multilinestrings(lines[:rings]), 3 * grid)
    kept = is_outline | shapely.contains_xy(site, *segments.mean(axis=1).T)
    drawn = {
        key: shapely.MultiLineString(
            [line for line, owner in zip(lines[rings:], owners, strict=True) if owner == key]
        )
        for key in given.shapes
    }
    longest = np.full(len(segments), sizing.size)
    for key in given.fine:
        longest[lies_on(segments, drawn[key], 3 * grid)] = ON_LINES * sizing.size
    return Drawing(segments[kept], longest[kept], is_outline[kept]), drawn


def lies_on(segments: Array, lines: Geometry, reach: float | Array) -> Mask:
    shapely.prepare(lines)
    probes = shapely.points([segments[:, 0], segments.mean(axis=1), segments[:, 1]])
    return shapely.dwithin(lines, probes, reach).all(axis=0)


def segments_of(lines: Geometry) -> Array:
    """(n, 2 ends, 2)."""
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]


def _simplified_outline(outline: Geometry, sizing: Sizing, inside: Array) -> Geometry:
    """As simple as it can be made with no ring crossing itself or another."""
    exact = shapely.set_precision(outline, sizing.precision)
    polygons = [shapely.get_rings(part) for part in shapely.get_parts(shapely.normalize(exact))]
    for share in 0.5 ** np.arange(6):
        simple = []
        for rings in polygons:
            lines = [
                simplified(
                    shapely.get_coordinates(r), sizing, _reach(r, sizing, share=share), inside
                )
                for r in rings
            ]
            simple.append(shapely.Polygon(lines[0], lines[1:]))
        if shapely.is_valid(site := shapely.multipolygons(simple)):
            return site
    return shapely.set_precision(exact, 0)


def _lines(
    whole: Geometry, surroundings: Geometry, sizing: Sizing, width: float
) -> list[tuple[Array, Reach]]:
    """The stretches near the site, in an order that does not depend on the file's. Specks go."""
    if shapely.get_dimensions(whole) == 2:
        lines = shapely.get_rings(shapely.get_parts(whole))
        areas = shapely.area(shapely.polygons(lines))
        lines = lines[areas >= min(0.01 * areas.max(), (TOLERANCE * sizing.size) ** 2)]
    else:
        lines = shapely.get_parts(shapely.line_merge(whole))
    found = [
        (shapely.normalize(stretch), _reach(line, sizing, width))
        for line in shapely.set_precision(lines, 0)
        for stretch in shapely.get_parts(shapely.intersection(line, surroundings))
        if stretch.length
    ]
    found.sort(key=lambda entry: (-entry[0].length, entry[0].bounds))
    return [(sizing.rounded(shapely.get_coordinates(line)), reach) for line, reach in found]


def _reach(line: Geometry, sizing: Sizing, width: float = np.inf, share: float = 1.0) -> Reach:
    """A pond or a narrow channel keeps its shape, however large the cells around it."""
    if line.is_ring:
        width = min(width, _width(shapely.Polygon(line.coords)))
    return lambda points: share * TOLERANCE * np.minimum(sizing.at(points), width)


def _width(polygon: Geometry) -> float:
    """Of a strip. For a disc, its radius."""
    return 2 * polygon.area / polygon.length
