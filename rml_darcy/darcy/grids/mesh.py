"""Meshes of triangles or tetrahedra, with named groups of facets."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, permutations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import InputError

ROUNDING = 1e-5
"""A point this far outside, as a share of the mesh's diameter, still counts as inside."""

_SIDES = {
    2: [("left", "right"), ("bottom", "top")],
    3: [("left", "right"), ("front", "back"), ("bottom", "top")],
}


@dataclass(frozen=True, eq=False)
class Mesh:
    points: Array
    """(nodes, d), with d = 2 or 3. Every node belongs to a cell."""
    cells: Indices
    """(cells, d + 1)."""
    groups: dict[str, Indices] = field(default_factory=dict)
    """Named sets of facets, each (facets, d) node numbers. They may lie inside the domain."""
    divisions: tuple[int, ...] | None = None
    """The cells along each axis, if `box` made the mesh."""
    slack: float = ROUNDING
    """How far outside a point may lie, as a share of the diameter. It counts as on the outline."""
    parents: Indices | None = None
    """If it was made by bisection, the cell of the original mesh in which each cell lies."""

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def extent(self) -> Array:
        """The bounding box, (d, 2)."""
        return np.column_stack([self.points.min(axis=0), self.points.max(axis=0)])

    @cached_property
    def boundary(self) -> Indices:
        """The facets that belong to one cell only, (facets, d)."""
        sides = list(combinations(range(self.dimension + 1), self.dimension))
        facets = np.sort(self.cells, axis=1)[:, sides].reshape(-1, self.dimension)
        facets = facets[np.lexsort(facets.T)]
        repeats = np.all(facets[1:] == facets[:-1], axis=1)
        return facets[~(np.append(repeats, False) | np.append(False, repeats))]

    def sorted(self) -> "Mesh":
        """The same mesh with each cell's nodes in rising order, as the engines need them."""
        return replace(self, cells=np.sort(self.cells, axis=1))

    def parts(self) -> Indices:
        """For each node, the number of the connected part that it lies in."""
        links = np.repeat(self.cells[:, 0], self.dimension), self.cells[:, 1:].ravel()
        graph = sparse.coo_matrix((np.ones(len(links[0])), links), shape=(len(self.points),) * 2)
        return connected_components(graph, directed=False)[1]

    def inside_corners(self) -> Array:
        """Points just inside each corner of each cell, for what jumps from cell to cell."""
        corners = self.points[self.cells]
        return np.asarray(corners + 1e-3 * (corners.mean(axis=1, keepdims=True) - corners))

    def numbers(self, cells: Indices) -> Indices:
        """The numbers of cells that are given by their nodes, in any order."""
        both = np.sort(np.vstack([self.cells, cells]), axis=1)
        _, first, which = np.unique(both, axis=0, return_index=True, return_inverse=True)
        return first[which.ravel()[len(self.cells) :]]

    def place(self, points: Array) -> tuple[Indices, Array]:
        """`locate`, but a point outside raises `InputError`."""
        cells, place = self.locate(points)
        if (cells < 0).any():
            outside = np.reshape(points, (len(cells), -1))[cells < 0][0]
            where = ", ".join(f"{x:g}" for x in outside)
            raise InputError(f"the point ({where}) lies outside the mesh")
        return cells, place

    def locate(self, points: Array) -> tuple[Indices, Array]:
        """Each point's cell (−1 if outside) and its barycentric coordinates there, (n, d + 1)."""
        points = np.asarray(points, dtype=float).reshape(-1, self.dimension)
        corners = self.points[self.cells]
        slack = self.slack * np.linalg.norm(np.ptp(self.points, axis=0))
        found = np.full(len(points), -1)
        weights = np.zeros((len(points), self.dimension + 1))
        if not len(points):
            return found, weights

        count = min(4**self.dimension // 2, len(corners))
        near = cKDTree(corners.mean(axis=1)).query(points, count)[1].reshape(len(points), count)
        best, inside, gap = _closest(points, corners[near])
        found, weights = near[np.arange(len(points)), best], inside

        # The nearest centroids can all miss a long, thin cell, so ask every cell that might fit.
        low, high = corners.min(axis=1) - slack, corners.max(axis=1) + slack
        in_box = np.all((points >= low.min(axis=0)) & (points <= high.max(axis=0)), axis=1)
        for row in np.flatnonzero(in_box & (gap > 1e-6 * slack)):
            others = np.flatnonzero(np.all((low <= points[row]) & (points[row] <= high), axis=1))
            if len(others):
                best, inside, distance = _closest(points[[row]], corners[None, others])
                found[row], weights[row], gap[row] = others[best[0]], inside[0], distance[0]
        return np.where(gap <= slack, found, -1), weights


def _closest(points: Array, corners: Array) -> tuple[Indices, Array, Array]:
    """Among each point's candidate cells (n, k, d + 1, d): the best, the place in it, the gap."""
    edges = np.swapaxes(corners[:, :, 1:] - corners[:, :, :1], 2, 3)
    offset = points[:, None] - corners[:, :, 0]
    local = np.linalg.solve(edges, offset[..., None])[..., 0]
    weights = np.concatenate([1 - local.sum(axis=2, keepdims=True), local], axis=2).clip(min=0)
    weights /= weights.sum(axis=2, keepdims=True)
    gaps = np.linalg.norm(np.einsum("nkde,nke->nkd", edges, weights[..., 1:]) - offset, axis=2)
    best, rows = gaps.argmin(axis=1), np.arange(len(points))
    return best, weights[rows, best], gaps[rows, best]


def box(divisions: tuple[int, ...], extent: ArrayLike | None = None) -> Mesh:
    """A rectangle or box, each square or cube cut along its rising diagonal. x runs fastest.

    Its groups are left and right, front and back (in 3-D), and bottom and top (the last axis).
    """
    d = len(divisions)
    limits = np.array([[0.0, 1.0]] * d) if extent is None else np.asarray(extent, dtype=float)
    shape = tuple(n + 1 for n in divisions)
    place = np.column_stack(np.unravel_index(np.arange(np.prod(shape)), shape, order="F"))
    ticks = [np.linspace(low, high, n) for (low, high), n in zip(limits, shape, strict=True)]
    points = np.column_stack([ticks[k][place[:, k]] for k in range(d)])

    strides = np.cumprod((1, *shape[:-1]))
    paths = np.array([np.cumsum((0, *order)) for order in permutations(strides)])
    origins = np.flatnonzero(np.all(place < divisions, axis=1))
    mesh = Mesh(points, (origins[:, None, None] + paths).reshape(-1, d + 1), {}, tuple(divisions))

    for axis, names in enumerate(_SIDES[d]):
        for name, end in zip(names, (0, divisions[axis]), strict=True):
            mesh.groups[name] = mesh.boundary[np.all(place[mesh.boundary, axis] == end, axis=1)]
    return mesh
