"""Flat views of a mesh: plans, and sections through layers or tetrahedra."""

from dataclasses import dataclass, replace
from functools import cached_property

import h5py
import numpy as np
from matplotlib.tri import Triangulation
from scipy import sparse
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.grids.space import nodal
from rml_darcy.report.style import plain
from rml_darcy.results import layers

FEWEST_TRIANGLES = 1500
"""Colours are blended across a triangle, which on a large one leaves the colour scale."""

# A triangle's four quarters, each corner as the midpoint of two of the parent's corners.
_QUARTERS = np.eye(3)[
    [[0, 0, 0, 0, 1, 1, 0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 1, 2, 2, 2, 2, 1, 2, 2]]
].mean(axis=0)
# By the number of a tetrahedron's corners below the plane: the triangles, as edges that it cuts.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True)
class View:
    joined: Triangulation
    """Neighbours share their corners, as contours need."""
    from_mesh: sparse.csr_matrix
    """From values at the mesh's nodes to values at those corners."""
    axes: tuple[int, int]
    """The coordinates that run across and up."""
    place: str
    """Where a section lies, as "z = 0.5"; or the name of a layer."""
    screens: Array | None = None
    """In a section through layers, the wells that it meets, as lines (n, 2, 2)."""

    @property
    def is_plan(self) -> bool:
        return self.axes == (0, 1)

    @cached_property
    def points(self) -> Array:
        return np.column_stack([self.joined.x, self.joined.y])

    @cached_property
    def outline(self) -> Array:
        """The edges that belong to one triangle only, (edges, 2, 2)."""
        triangle, side = np.nonzero(self.joined.neighbors < 0)
        return self.points[self.joined.triangles[triangle[:, None], (side[:, None] + [0, 1]) % 3]]

    @cached_property
    def triangles(self) -> Triangulation:
        """Small ones with corners of their own, for blended colours."""
        x, y = (self._finer @ self.points).T
        return Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))

    @cached_property
    def corners(self) -> sparse.csr_matrix:
        """From values at the mesh's nodes to values at the corners of `triangles`."""
        return self._finer @ self.from_mesh

    @cached_property
    def _finer(self) -> sparse.csr_matrix:
        corners = sparse.identity(len(self.points), format="csr")[self.joined.triangles.ravel()]
        while (count := corners.shape[0] // 3) < FEWEST_TRIANGLES:
            corners = sparse.kron(sparse.identity(count), _QUARTERS, format="csr") @ corners
        return corners


def views(mesh: Mesh) -> list[View]:
    """The plan. In 3-D that is of the middle of the aquifer, and a section near it follows."""
    if mesh.dimension == 2:
        nodes = sparse.identity(len(mesh.points), format="csr")
        return [_view(mesh, nodes, mesh.cells, (0, 1), "")]
    return [_middle(mesh), _section(mesh, 1, (0, 2))]


def layer_views(file: h5py.File, mesh: Mesh, window: Array | None) -> list[View]:
    """The plan of each layer, and then a section through the wells."""
    names, size, found = layers.layer_names(file), len(mesh.points), []
    for number, is_present in enumerate(layers.present_cells(file, mesh)):
        picked = sparse.eye(size, len(names) * size, number * size, format="csr")
        plan = _joined(mesh.points, mesh.cells[is_present])
        found.append(View(plan, picked, (0, 1), plain(names[number])))

    section = layers.cross_section(file, mesh, window)
    count, along = len(section.points), section.points[:, section.axis]
    heights = np.repeat(section.surfaces, 2, axis=0)[1:-1]
    corners = np.arange(heights.size).reshape(len(names), 2, count)
    left, right = corners[..., :-1], corners[..., 1:]
    halves = [(left[:, 0], left[:, 1], right[:, 1]), (left[:, 0], right[:, 1], right[:, 0])]
    triangles = np.stack([np.stack(half, axis=-1) for half in halves])
    thickness = -np.diff(section.surfaces, axis=0)
    is_drawn = np.stack([thickness[:, :-1], thickness[:, 1:]]) > 1e-9
    is_drawn &= np.diff(along) < 3 * np.median(np.diff(along))  # the line may leave the mesh
    points = np.column_stack([np.tile(along, len(heights)), heights.ravel()])
    sides = sparse.kron(sparse.identity(len(names)), sparse.vstack([section.from_nodes] * 2), "csr")
    at = section.visited[:, [section.axis] * 2]
    screens = np.stack([at, section.visited[:, 2:]], axis=2)
    joined = _joined(points, triangles[is_drawn])
    return [*found, View(joined, sides, (section.axis, 2), "through the wells", screens)]


def _middle(mesh: Mesh) -> View:
    """The whole outline in plan, with the values halfway between the top and the base."""
    corners = mesh.points[mesh.boundary]
    areas = np.abs(np.linalg.det(corners[:, 1:, :2] - corners[:, :1, :2]))
    faces = mesh.boundary[areas > 1e-6 * areas.max()]
    middles, step = mesh.points[faces].mean(axis=1), [0, 0, 1e-4 * np.ptp(mesh.points[:, 2])]
    is_top = replace(mesh, slack=1e-12).locate(middles + step)[0] < 0
    nodes, cells = np.unique(faces[is_top], return_inverse=True)
    base, top = np.unique(faces[~is_top]), mesh.points[nodes]
    below = base[cKDTree(mesh.points[base, :2]).query(top[:, :2])[1]]
    halfway = np.column_stack([top[:, :2], (top[:, 2] + mesh.points[below, 2]) / 2])
    halfway = np.where(mesh.locate(halfway)[0][:, None] < 0, top, halfway)
    plan = _joined(top[:, :2], cells.reshape(-1, 3))
    return View(plan, nodal(mesh).probe(halfway), (0, 1), "halfway down")


def _section(mesh: Mesh, normal: int, axes: tuple[int, int]) -> View:
    height = mesh.points[:, normal]
    # Through a cell's centre, so that the plane cannot miss the mesh.
    centres = height[mesh.cells].mean(axis=1)
    level = centres[np.abs(centres - mesh.extent[normal].mean()).argmin()]

    cells = np.take_along_axis(mesh.cells, height[mesh.cells].argsort(axis=1), axis=1)
    below = (height[cells] < level).sum(axis=1)
    edges = np.vstack([cells[below == n][:, cut].reshape(-1, 2) for n, cut in _CUTS.items()])
    # An edge that ends in the plane is cut at that node, whichever node it comes from.
    ends_in_plane = height[edges[:, 1]] == level
    names = np.where(ends_in_plane[:, None], edges[:, 1:], edges)
    _, first, corner = np.unique(names, axis=0, return_index=True, return_inverse=True)
    low, high = edges[first].T
    triangles = corner.reshape(-1, 3)
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    share = (level - height[low]) / (height[high] - height[low])
    nodes = sparse.identity(len(height), format="csr")
    corners = sparse.diags(1 - share) @ nodes[low] + sparse.diags(share) @ nodes[high]
    digits = max(0, 2 - int(np.floor(np.log10(np.ptp(height)))))
    return _view(mesh, corners, triangles, axes, f"{'xyz'[normal]} = {level:.{digits}f}")


def _view(
    mesh: Mesh, corners: sparse.csr_matrix, triangles: Indices, axes: tuple[int, int], place: str
) -> View:
    return View(_joined(corners @ mesh.points[:, axes], triangles), corners, axes, place)


def _joined(points: Array, triangles: Indices) -> Triangulation:
    x, y = points.T
    across, up = (np.diff(values[triangles]) for values in (x, y))
    clockwise = across[:, 0] * up[:, 1] < across[:, 1] * up[:, 0]
    triangles = np.where(clockwise[:, None], triangles[:, ::-1], triangles)
    return Triangulation(x, y, triangles)
