"""Cells of any shape, split into triangles or tetrahedra that meet face to face."""

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.inputs.meshes.raw import Block

_FACES = {
    "pyramid": [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "wedge": [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    "hexahedron": [
        *([0, 1, 2, 3], [4, 5, 6, 7]),
        *([0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]),
    ],
}
_HALVES = [[0, 1, 2], [0, 2, 3]]


def split(block: Block, points: Array) -> tuple[Indices, Indices]:
    """The simplices, and the block's row that each is from.

    A solid's faces are cut from their lowest node, so that its neighbours and the groups of facets
    cut them alike. Each solid is then the cone from its own lowest node (Dompierre et al. 1999).
    """
    corners = block.corners
    if block.shape in _FACES:
        faces = np.hstack([_triangles(corners[:, face]) for face in _FACES[block.shape]])
        apex = np.broadcast_to(corners.min(axis=1)[:, None, None], (*faces.shape[:2], 1))
        parts = np.concatenate([apex, faces], axis=2)
    elif block.shape == "quad":
        parts = _triangles(corners) if points.shape[1] == 3 else _halves(corners, points)
    else:
        return corners, np.arange(len(corners))
    # This drops the faces at the apex, and what is left of a cell with a node repeated.
    distinct = np.diff(np.sort(parts), axis=2).all(axis=2)
    return parts[distinct], np.nonzero(distinct)[0]


def volumes(points: Array, cells: Indices) -> Array:
    """Signed, and times d!."""
    with np.errstate(all="ignore"):  # LAPACK's pivots may be denormal
        return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])


def first_of_each(rows: Array | Indices) -> Indices:
    """For each row, the first row that is equal to it."""
    order = np.lexsort(rows.T)
    is_new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    first = np.empty_like(order)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    return first


def _triangles(faces: Indices) -> Indices:
    if faces.shape[1] == 3:
        return faces[:, None]
    turned = (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4
    return np.take_along_axis(faces, turned, axis=1)[:, _HALVES]


def _halves(quads: Indices, points: Array) -> Indices:
    # The shorter diagonal gives the better triangles, unless it lies outside the quadrilateral.
    turned = np.roll(quads, 1, axis=1)
    turn = _diagonal(points, turned) < (1 - 1e-6) * _diagonal(points, quads)
    return np.where(turn[:, None], turned, quads)[:, _HALVES]


def _diagonal(points: Array, quads: Indices) -> Array:
    """The length from each first corner to the third, or infinity if that way leads outside."""
    sides = [np.sign(volumes(points, quads[:, half])) for half in _HALVES]
    lengths = np.linalg.norm(points[quads[:, 2]] - points[quads[:, 0]], axis=1)
    return np.where(sides[0] * sides[1] > 0, lengths, np.inf)
