"""A coarse mesh for any 2-D site, on a subset of its nodes."""

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.grids import quadrature
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.site import Site

_PACKING = 0.65
"""About this many nodes are left in a square whose side is their least distance."""
_SLIVER = 0.01
"""The least area of a cell, over the square of its longest side."""


def thinned(site: Site, nodes: int) -> Mesh:
    """About that many nodes, evenly spread. Its outline cuts corners, so it has slack to match."""
    fine = site.mesh
    spacing = np.sqrt(_PACKING * quadrature.measures(fine.points[fine.cells]).sum() / nodes)
    tree, covered, kept = cKDTree(fine.points), np.zeros(len(fine.points), bool), []
    for node in np.argsort(-_importance(site), kind="stable"):
        if not covered[node]:
            kept.append(node)
            covered[tree.query_ball_point(fine.points[node], spacing)] = True
    points = fine.points[kept]
    if np.linalg.matrix_rank(points - points[0], tol=_SLIVER * spacing) < 2:
        raise InputError("the mesh is too narrow to be thinned")

    cells = Delaunay(points - points.mean(axis=0)).simplices
    corners = points[cells]
    longest = np.square(corners - np.roll(corners, 1, axis=1)).sum(axis=2).max(axis=1)
    cells = cells[quadrature.measures(corners) > _SLIVER * longest]
    cells = cells[fine.locate(points[cells].mean(axis=1))[0] >= 0]
    if not len(cells):
        raise InputError("the mesh is too narrow to be thinned")
    used, cells = np.unique(cells, return_inverse=True)
    slack = 3 * spacing / np.linalg.norm(np.ptp(fine.points, axis=0))
    mesh = Mesh(points[used], np.sort(cells.reshape(-1, 3), axis=1), slack=slack)
    if mesh.parts().max() != fine.parts().max():
        raise InputError("thinning has cut the mesh apart, or joined its parts")
    return mesh


def _importance(site: Site) -> Array:
    """First the corners of the outline, then fixed heads, the outline, wells and other lines."""
    mesh = site.mesh
    importance = np.zeros(len(mesh.points))
    for condition in site.flow.boundaries.values():
        if condition.simplices.shape[1] == 2:
            importance[condition.simplices] = 1
    if wells := [well.at for wells in site.flow.scenarios for well in wells]:
        importance[cKDTree(mesh.points).query(wells)[1]] = 2
    importance[mesh.boundary] = 3
    for condition in site.flow.boundaries.values():
        if condition.fixes_head:
            importance[condition.simplices] = np.maximum(importance[condition.simplices], 2.5)
    along = np.diff(mesh.points[mesh.boundary], axis=1)[:, 0]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    turn = np.zeros_like(mesh.points)  # the two unit vectors from a node cancel on a straight side
    np.add.at(turn, mesh.boundary, np.stack([along, -along], axis=1))
    return importance + np.linalg.norm(turn, axis=1).round(1)
