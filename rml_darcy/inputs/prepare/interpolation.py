"""A field everywhere, from its values at scattered points."""

from itertools import combinations

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, cKDTree

from rml_darcy.core.arrays import Array


def interpolate(known: Array, values: Array, method: str, points: Array) -> Array:
    """Values at `points` (n, d) from those at `known` (k, e ≤ d), along the first e axes.

    "linear" interpolates within the known points' hull, which may be a line or a plane, and
    continues the value on the hull outwards. It never leaves the range of the values.
    """
    centre = known.mean(axis=0)
    known, points = known - centre, np.asarray(points)[:, : known.shape[1]] - centre
    if method == "nearest" or len(known) == 1:
        return values[cKDTree(known).query(points)[1]]

    _, spread, axes = np.linalg.svd(known, full_matrices=False)
    spanned = axes[spread > 1e-6 * spread[0]]
    if len(spanned) < known.shape[1]:
        known, points = known @ spanned.T, points @ spanned.T
    if len(spanned) == 1:
        order = np.argsort(known[:, 0])
        return np.interp(points[:, 0], known[order, 0], values[order])

    triangulation = Delaunay(known)
    result = LinearNDInterpolator(triangulation, values)(points)
    beyond = np.flatnonzero(np.isnan(result))
    hull = triangulation.convex_hull
    for rows in np.array_split(beyond, 1 + len(beyond) * len(hull) // 200_000):
        result[rows] = _on_hull(known[hull], values[hull], points[rows])
    return result


def _on_hull(corners: Array, values: Array, points: Array) -> Array:
    """The value at the hull's nearest point, which is inside one of its facets, edges or nodes."""
    nearest, result = np.full(len(points), np.inf), np.zeros(len(points))
    count, rows = corners.shape[1], np.arange(len(points))
    for first, *rest in (c for size in range(count) for c in combinations(range(count), size + 1)):
        offsets = points[:, None] - corners[:, first]
        edges = corners[:, rest] - corners[:, [first]]
        shares = np.einsum("nfd,fde->nfe", offsets, np.linalg.pinv(edges))
        gaps = np.linalg.norm(offsets - np.einsum("nfe,fed->nfd", shares, edges), axis=2)
        gaps[(shares < 0).any(axis=2) | (shares.sum(axis=2) > 1)] = np.inf
        best = gaps.argmin(axis=1)
        rises = (values[:, rest] - values[:, [first]])[best]
        found = values[best, first] + (shares[rows, best] * rises).sum(axis=1)
        result = np.where(gaps[rows, best] < nearest, found, result)
        nearest = np.minimum(nearest, gaps[rows, best])
    return result
