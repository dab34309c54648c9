"""Finds the facets or cells of the mesh that a config selects by a name, a number or a box."""

from itertools import combinations

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.grids.mesh import ROUNDING, Mesh
from rml_darcy.inputs.config.boundaries import TermSection
from rml_darcy.inputs.config.layers import LayerSection
from rml_darcy.inputs.config.prior import ZoneSection
from rml_darcy.inputs.meshes import MeshFile

OUTLINE = "outline"


def named_groups(mesh: Mesh) -> dict[str, Indices]:
    """The mesh's groups and the whole outline. If none has a name, its bounding box's sides too."""
    groups = dict(mesh.groups)
    if all(name.isdigit() for name in groups):
        sides = [*[("left", "right"), ("front", "back")][: mesh.dimension - 1], ("bottom", "top")]
        for axis, names in enumerate(sides):
            for name, end in zip(names, mesh.extent[axis], strict=True):
                side = mesh.extent
                side[axis] = end
                if len(facets := _within(mesh, mesh.boundary, side)):
                    groups[name] = facets
    groups.setdefault(OUTLINE, mesh.boundary)
    return groups


def with_shores(mesh: Mesh) -> dict[str, Indices]:
    """The groups of a generated mesh. If it has holes, they and the exterior have names too."""
    edges, count = mesh.boundary, len(mesh.points)
    graph = sparse.coo_matrix((np.ones(len(edges)), edges.T), shape=(count, count))
    ring = sparse.csgraph.connected_components(graph, directed=False)[1][edges[:, 0]]
    # Taken anticlockwise round each cell, a hole's edges enclose a negative area.
    corners = mesh.points[mesh.cells] - mesh.points[0]
    anticlockwise = np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0
    cells = np.where(anticlockwise[:, None], mesh.cells, mesh.cells[:, ::-1])
    forwards = np.isin(edges @ [count, 1], cells * count + np.roll(cells, -1, axis=1))
    areas = np.linalg.det(mesh.points[edges] - mesh.points[0]) * np.where(forwards, 1, -1)
    in_hole = np.bincount(ring, areas)[ring] < 0
    shores = {"exterior": edges[~in_hole], "holes": edges[in_hole]}
    return named_groups(mesh) | shores if in_hole.any() else {}


def group_labels(source: MeshFile) -> list[str]:
    """Each name that a boundary may have, with its number."""
    numbers = {name: f" ({number})" for number, name in source.numbers.items()}
    return [name + numbers.get(name, "") for name in named_groups(source.mesh)]


def facets_named(name: str, source: MeshFile) -> Indices:
    groups = named_groups(source.mesh)
    facets = groups.get(name, groups.get(source.numbers.get(name, name)))
    if facets is None and name in (*source.numbers, *source.numbers.values()):
        raise InputError(
            "is named in the mesh file, but has no facets. Mesh.SaveAll empties the groups of a "
            "Gmsh 2.2 file: save it without that, or as Gmsh 4.1"
        )
    if facets is None:
        known = alternatives(name, group_labels(source))
        if all(group.isdigit() for group in source.mesh.groups):
            known = f"It names no groups, and so has only: {', '.join(group_labels(source))}"
        raise InputError(f"is not a boundary of the mesh. {known}. Or select facets with a box")
    inner = facets[~among(facets, source.mesh.boundary)]
    if len(inner) and not among(inner, _all_facets(source.mesh)).all():
        raise InputError("does not follow the sides of the cells. In Gmsh, embed it in the domain")
    return facets


def cells_named(group: str, source: MeshFile) -> Indices:
    if group not in source.regions:
        kind = "surface" if source.mesh.dimension == 2 else "volume"
        raise InputError(f"is not a {kind} of the mesh file. {alternatives(group, source.regions)}")
    return source.regions[group]


def cells_of(
    given: TermSection | ZoneSection | LayerSection, key: str, source: MeshFile
) -> Indices | None:
    """The numbers of the cells that `within` or `group` chooses, if either is given."""
    if given.within:
        return source.selected[f"{key}.within"]
    return None if given.group is None else cells_named(given.group, source)


def top_facets(cells: Indices, mesh: Mesh) -> Indices:
    """The outer facets of these tetrahedra that face the sky: where a lake lies on them."""
    corners = mesh.cells[cells]
    facets = corners[:, list(combinations(range(4), 3))].reshape(-1, 3)
    first, second, third = np.moveaxis(mesh.points[facets], 1, 0)
    normals = np.cross(second - first, third - first)
    outwards = first - np.repeat(mesh.points[corners].mean(axis=1), 4, axis=0)
    normals *= np.sign(np.sum(normals * outwards, axis=1, keepdims=True))
    facets = facets[normals[:, 2] > 0.1 * np.linalg.norm(normals, axis=1)]
    return np.sort(facets[among(facets, mesh.boundary)])


def facets_in_box(box: list[list[float]], mesh: Mesh) -> Indices:
    """The outline's facets in a box. If it has none there and the box is flat, the inner ones."""
    if len(box) != mesh.dimension:
        raise InputError(
            f"needs a box of {mesh.dimension} intervals, one for each axis of the mesh"
        )
    limits = np.array(box)
    facets = _within(mesh, mesh.boundary, limits)
    if not len(facets) and (limits[:, 0] == limits[:, 1]).any():
        facets = np.unique(_within(mesh, _all_facets(mesh), limits), axis=0)
    if not len(facets):
        extent = mesh.extent.tolist()
        raise InputError(
            f"has a box that holds no whole facet of the outline, which spans {extent}"
        )
    return facets


def among(facets: Indices, others: Indices) -> Mask:
    """Whether each facet is one of the others, whatever the order of its nodes."""
    if not len(others):
        return np.zeros(len(facets), dtype=bool)
    near = others[np.isin(others, facets).all(axis=1)]
    labels = np.unique(np.sort(np.vstack([facets, near])), axis=0, return_inverse=True)[1].ravel()
    return np.isin(labels[: len(facets)], labels[len(facets) :])


def _within(mesh: Mesh, facets: Indices, box: Array) -> Indices:
    # Each axis has its own slack, since an aquifer is far wider than it is thick.
    slack = 0.1 * ROUNDING * np.ptp(mesh.points, axis=0)
    inside = np.all((box[:, 0] - slack <= mesh.points) & (mesh.points <= box[:, 1] + slack), axis=1)
    return facets[inside[facets].all(axis=1)]


def _all_facets(mesh: Mesh) -> Indices:
    sides = list(combinations(range(mesh.dimension + 1), mesh.dimension))
    return np.sort(mesh.cells)[:, sides].reshape(-1, mesh.dimension)
