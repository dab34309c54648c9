"""Simplifying one line, and joining it to others. A line is an array of points (n, 2)."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array
from rml_darcy.inputs.gis.extra import Geometry, shapely
from rml_darcy.inputs.meshes.sizing import ON_LINES, TOLERANCE, Sizing

Reach = Callable[[Array], Array]
"""How far a line may move at each of some points."""

_UNSEEN = 0.05
"""A bend of this share of the reach is left out even where it spans many cells."""


def simplified(line: Array, sizing: Sizing, reach: Reach, inside: Array | None = None) -> Array:
    """Douglas and Peucker's method, which here cuts only the bends that are finer than the mesh."""
    allowed, sizes = reach(line), sizing.at(line)

    def cut(first: int, last: int) -> int | None:
        """Where a chord must be split, if it cannot stand."""
        if last - first < 2:
            return None
        start, end, between = line[first], line[last], slice(first + 1, last)
        gaps = _gaps(line[between], start, end)
        if (gaps > allowed[between]).any():
            return first + 1 + int(gaps.argmax())
        is_long = np.linalg.norm(end - start) > ON_LINES * sizes[between].min()
        shows = is_long and (gaps > _UNSEEN * allowed[between]).any()
        if shows or (inside is not None and (_gaps(inside, start, end) < gaps.max()).any()):
            # Of many small teeth, as on a line traced from a raster, one near the middle.
            middling = np.sin(np.linspace(0, np.pi, last - first + 1)[1:-1])
            return first + 1 + int(np.argmax(gaps * (1 + middling)))
        return None

    kept, chords = [0], [(0, len(line) - 1)]
    while chords:
        first, last = chords.pop()
        if middle := cut(first, last):
            chords += [(middle, last), (first, middle)]
            continue
        while len(kept) > 1 and not cut(kept[-2], last):
            kept.pop()
        kept.append(last)
    return line[kept]


def _gaps(points: Array, start: Array, end: Array) -> Array:
    """The distances from a segment."""
    step = end - start
    shares = np.clip((points - start) @ step / (step @ step or 1), 0, 1)
    return np.linalg.norm(points - start - shares[:, None] * step, axis=1)


def joined(line: Array, network: Geometry, reach: Reach, sizing: Sizing) -> Array:
    """The line, moved onto those of the network within reach. The earliest of them wins."""
    path, grid = shapely.linestrings(line), sizing.precision
    nearby = network[shapely.dwithin(network, path, 3 * TOLERANCE * sizing.size)]
    if not len(nearby):
        return line
    line = through(line, shapely.get_coordinates(shapely.intersection(path, nearby)), grid)
    corners, allowed = np.unique(shapely.get_coordinates(nearby), axis=0), reach(line)
    within = shapely.distance(nearby[:, None], shapely.points(line)) <= allowed
    hosts = np.where(within.any(axis=0), within.argmax(axis=0), -1)

    points: list[Array] = []
    for k, host in enumerate(hosts):
        follows = k and host >= 0 and host == hosts[k - 1]
        if host >= 0:
            # A corner, or the point before, saves a short edge.
            stops = corners[shapely.dwithin(nearby[host], shapely.points(corners), 2 * grid)]
            stops = np.vstack([stops, points[-1]]) if follows else stops
            foot = shapely.get_coordinates(
                shapely.shortest_line(nearby[host], shapely.points(line[k]))
            )[0]
            gaps = np.linalg.norm(stops - foot, axis=1)
            line[k] = stops[gaps.argmin()] if gaps.min() <= 2 * allowed[k] else sizing.rounded(foot)
        if follows and (way := _way(nearby[host], points[-1], line[k], 3 * allowed[k])) is not None:
            points += list(way)
        elif k:
            points += list(through(line[k - 1 : k + 1], corners, reach(corners))[1:-1])
        points.append(line[k])
    return np.array(points)


def _way(host: Geometry, start: Array, end: Array, reach: float) -> Array | None:
    """The host's corners between two points on it, unless they stray from the straight way."""
    corners = shapely.get_coordinates(host)
    along = np.cumsum([0, *np.linalg.norm(np.diff(corners, axis=0), axis=1)])
    first, last = shapely.line_locate_point(host, shapely.points([start, end]))
    ahead, span = along - first, last - first
    if host.is_closed:  # the shorter way round
        ahead, span = ((x + along[-1] / 2) % along[-1] - along[-1] / 2 for x in (ahead, span))
    between = np.flatnonzero((ahead * span > 0) & (np.abs(ahead) < abs(span)))
    way = corners[between[np.argsort(np.abs(ahead[between]))]]
    return way if (_gaps(way, start, end) <= reach).all() else None


def through(line: Array, points: Array, reach: float | Array) -> Array:
    """The line, led through those of the points that it passes within reach."""
    path, places = shapely.linestrings(line), shapely.points(points)
    near = shapely.distance(path, places) <= reach
    own = np.cumsum([0, *np.linalg.norm(np.diff(line, axis=0), axis=1)])
    along = shapely.line_locate_point(path, places[near])
    new = cKDTree(own[:, None]).query(along[:, None])[0] > 1e-12 * own[-1]
    return np.vstack([line, points[near][new]])[np.argsort([*own, *along[new]], kind="stable")]
