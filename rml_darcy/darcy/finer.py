"""A site on a finer mesh of heads. Its unknown fields stay on the mesh that they have."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.grids.bisection import Edges, bisected
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.sublayers import halved
from rml_darcy.darcy.terms.well import Well

_NEW_WELL_GRADING, _CHECK_GRADING = 0.5, 0.8
"""The longest edge of a cell, over its distance from the nearest well."""
_NEW_WELL_SHARE = 1 / 16
"""The cell at a new well is at most this share of the cell in which it was placed."""
_SMALL, _START_SHARE = 1e-4, 1 / 4
"""For paths: a cell that is small enough at a well, as a share of the site, and the share of its
cell that is left at a start."""
_RADII = 5
"""The cell at a well whose bore is read is at most this many radii long."""
_MOST_CUT = 0.1
"""The share of the edges that may be cut for a cheap level."""
_MOST_DOFS = {2: 400_000, 3: 60_000}
"""By dimension. Beyond this the mesh for the check only doubles the nodes, to save memory."""


def with_new_wells(site: Site, known: Sequence[Well]) -> Site:
    """Grades the mesh towards each well that stands where none of the `known` ones does."""
    places = {well.at for well in known}
    wells = [well for well in site.flow.wells if well.at not in places]
    if not wells:
        return site
    sizes = np.minimum(_needed_sizes(site, wells), _NEW_WELL_SHARE * cell_sizes(site.mesh, wells))
    return _on(site, _graded(_with_boundaries(site), wells, sizes, _NEW_WELL_GRADING))


def for_comparison(site: Site) -> tuple[Site, float]:
    """A site with cells and sublayers halved, and the factor from a difference to an error.

    The mesh is first graded towards any well that is too near a reading for its cell, since halving
    alone would not resolve that. The factor is Richardson's, for errors of the second order.
    """
    mesh, wells, dimension = _with_boundaries(site), site.flow.wells, site.mesh.dimension
    if wells:
        mesh = _graded(mesh, wells, _needed_sizes(site, wells), _CHECK_GRADING)
    edges, nodes = Edges(mesh), len(mesh.points)
    sheets = len(site.flow.layers.sheets[0]) if site.flow.layers else 1
    most_nodes = max(_MOST_DOFS[dimension] / site.flow.degree**dimension / sheets**2, 2 * nodes)
    finer = bisected(mesh, edges, np.arange(len(edges)) < most_nodes - nodes)
    left = (len(mesh.cells) / len(finer.cells)) ** (2 / dimension)
    if layers := site.flow.layers:
        layers = replace(layers, members=tuple(map(halved, layers.members)))
        site = replace(site, flow=replace(site.flow, layers=layers))
    return _on(replace(site, path_grading=site.path_grading / 2), finer), 1 / (1 - left)


def for_paths(site: Site, wells: Sequence[Well], starts: Sequence[Well]) -> Site:
    """Grades the mesh towards the wells at which paths end, and towards where they start.

    A velocity is least accurate within a single cell, and its errors cancel along a path.
    """
    if not wells:
        return site
    cells, width = cell_sizes(site.mesh, wells), np.ptp(site.mesh.extent, axis=1).max()
    sizes = np.maximum(_NEW_WELL_SHARE * cells, np.minimum(cells, _SMALL * width))
    mesh = _graded(_with_boundaries(site), wells, sizes, site.path_grading)
    if starts:
        mesh = _graded(mesh, starts, _START_SHARE * cell_sizes(mesh, starts), _NEW_WELL_GRADING)
    return _on(site, mesh)


def with_longest_edges_cut(site: Site) -> Site:
    """Linear heads on an uneven mesh err mostly in its few largest cells, which this halves."""
    mesh = _with_boundaries(site)
    edges = Edges(mesh)
    is_long = edges.lengths > 2 * np.median(edges.lengths)
    is_long[int(_MOST_CUT * len(edges)) :] = False
    return _on(site, bisected(mesh, edges, is_long)) if is_long.any() else site


def cell_sizes(mesh: Mesh, wells: Sequence[Well]) -> Array:
    """The longest edge of the cell that holds each well."""
    corners = mesh.points[mesh.cells[mesh.place(np.array([well.at for well in wells]))[0]]]
    return np.asarray(np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max((1, 2)))


def _needed_sizes(site: Site, wells: Sequence[Well]) -> Array:
    """For each well, half the distance to the nearest place at which a level is wanted."""
    wanted = Readings.of(site.predictions.values(), site.mesh.dimension)
    levels = [x.points[np.isin(x.kind, ["head", "drawdown"])] for x in (site.observations, wanted)]
    places, sizes = np.unique(np.vstack(levels), axis=0), []
    for well, cell in zip(wells, cell_sizes(site.mesh, wells), strict=True):
        distances = np.linalg.norm(places - well.at, axis=1)
        in_bore = distances <= max(well.radius * (1 + 1e-6), 1e-6 * cell)
        size = distances[~in_bore].min(initial=np.inf) / 2
        sizes.append(min(size, _RADII * well.radius) if well.radius and in_bore.any() else size)
    return np.array(sizes)


def _graded(mesh: Mesh, wells: Sequence[Well], sizes: Array, grading: float) -> Mesh:
    tree = cKDTree([well.at for well in wells])
    while True:
        edges = Edges(mesh)
        distances, nearest = tree.query(mesh.points[mesh.cells].mean(axis=1), min(len(wells), 4))
        allowed = np.maximum(sizes[nearest], grading * distances).reshape(len(mesh.cells), -1)
        too_long = edges.longest[edges.lengths[edges.longest] > allowed.min(axis=1)]
        if not len(too_long):
            return mesh
        mesh = bisected(mesh, edges, np.isin(np.arange(len(edges)), too_long))


def _with_boundaries(site: Site) -> Mesh:
    """The mesh, with the site's boundaries as its groups, so that they are refined with it."""
    groups = {name: boundary.simplices for name, boundary in site.flow.boundaries.items()}
    return replace(site.mesh, groups=groups)


def _on(site: Site, mesh: Mesh) -> Site:
    boundaries = {
        name: replace(boundary, simplices=mesh.groups[name])
        for name, boundary in site.flow.boundaries.items()
    }
    flow = replace(site.flow, boundaries=boundaries)
    return replace(site, mesh=mesh, flow=flow, field_mesh=site.field_mesh or site.mesh)
