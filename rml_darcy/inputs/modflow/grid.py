"""The cells of a DIS or DISV package, and the faces between them."""

from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.modflow.cells import Cells
from rml_darcy.inputs.modflow.loading import FloPyObject, grid_array, options_of


@dataclass(frozen=True)
class Faces:
    """The sides that two places share, in the model's own coordinates."""

    places: Indices
    """(faces, 2)."""
    widths: Array
    distances: Array
    """(faces, 2), from each place's centre."""
    angles: Array
    """Of their normals from the x axis, in radians."""


@dataclass(frozen=True)
class ModelGrid:
    cells: Cells
    faces: Faces
    stacked: Indices
    """(n, 2): each cell with the one below it, through any cells that only pass water on."""
    wet_below: Indices
    """(layers, places): the cell that takes the recharge of each, or −1."""

    def numbers(self, cellids: Array, below: bool = False) -> Indices:
        """Of the cells that FloPy's tuples name, and −1 for any that is not active."""
        shape, table = self.cells.shape, self.wet_below if below else self.cells.number
        nowhere = (-1,) * len(shape)
        named = [x if isinstance(x, tuple) and len(x) == len(shape) else nowhere for x in cellids]
        indices = np.array(named, int).reshape(-1, len(shape))
        if (is_beyond := (indices >= shape).any(axis=1)).any():
            cell = ", ".join(map(str, indices[is_beyond][0] + 1))
            raise InputError(f"The cell ({cell}) lies beyond the grid, which is {shape}")
        return np.where((indices < 0).any(axis=1), -1, table.reshape(shape)[tuple(indices.T)])


def read_grid(dis: FloPyObject, dry_below: Array | None) -> ModelGrid:
    """A cell is left out if its bottom is not below `dry_below`, since MODFLOW takes it as dry."""
    plan_of = _rectangles if dis.package_type == "dis" else _polygons
    vertices, rings, centres, in_plan = plan_of(dis)
    shape = (int(dis.nlay.get_data()), *in_plan)
    bottom = grid_array(dis.botm).reshape(shape[0], -1)
    top = np.vstack([grid_array(dis.top), bottom[:-1]])
    domain = grid_array(dis.idomain, np.ones(bottom.size)).reshape(bottom.shape)
    is_dry = (domain > 0) & (False if dry_below is None else dry_below.reshape(top.shape) <= bottom)
    is_active = (domain > 0) & ~is_dry
    if not is_active.any():
        raise InputError("The model has no active cell whose starting head is above its bottom")
    number = np.where(is_active, np.cumsum(is_active).reshape(top.shape) - 1, -1)

    owner = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    sides = np.vstack([np.column_stack([ring, np.roll(ring, -1)]) for ring in rings])
    (x0, y0), (x1, y1) = (vertices[sides] - centres[owner, None]).transpose(1, 2, 0)
    halves = (x1 * y0 - x0 * y1) / 2  # the vertices run clockwise
    areas = np.abs(np.bincount(owner, halves))
    is_drawn = is_active.any(axis=0)[owner] & (np.abs(halves) > 1e-9 * areas[owner])
    triangles = np.column_stack([owner, len(centres) + sides])[is_drawn]
    used, triangles = np.unique(triangles, return_inverse=True)
    mesh = Mesh(_in_world(np.vstack([centres, vertices])[used], dis), triangles.reshape(-1, 3))
    levels = np.column_stack([top[is_active], bottom[is_active]])
    cells = Cells(shape, number, levels, areas, mesh, owner[is_drawn])
    if (cells.thickness <= 0).any():
        raise InputError(f"The cell {cells.label(int(cells.thickness.argmin()))} has no thickness")

    stacked, wet_below, beneath = [], number.copy(), np.full(number.shape[1], -1)
    for layer in reversed(range(shape[0])):
        stacked.append(np.column_stack([number[layer], beneath]))
        beneath = np.where(domain[layer] < 0, beneath, number[layer])
        if layer + 1 < shape[0]:
            wet_below[layer] = np.where(is_dry[layer], wet_below[layer + 1], number[layer])
    pairs = np.vstack(stacked[::-1])
    faces = _faces(vertices, sides, owner, centres)
    return ModelGrid(cells, faces, pairs[(pairs >= 0).all(axis=1)], wet_below)


def _rectangles(dis: FloPyObject) -> tuple[Array, list[Indices], Array, tuple[int, ...]]:
    """The vertices, each place's ring of them, the centres, and the shape of a layer."""
    x = np.append(0, np.cumsum(grid_array(dis.delr)))
    y = np.append(0, np.cumsum(grid_array(dis.delc)[::-1]))[::-1]
    vertices = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    first = np.arange(len(vertices)).reshape(len(y), len(x))[:-1, :-1].ravel()
    rings = first[:, None] + [0, 1, len(x) + 1, len(x)]
    return vertices, list(rings), vertices[rings].mean(axis=1), (len(y) - 1, len(x) - 1)


def _polygons(dis: FloPyObject) -> tuple[Array, list[Indices], Array, tuple[int, ...]]:
    listed, cell2d = dis.vertices.get_data(), dis.cell2d.get_data()
    vertices = np.zeros((len(listed), 2))
    vertices[listed["iv"]] = np.column_stack([listed["xv"], listed["yv"]])
    rings = [np.array([*dict.fromkeys(tuple(row)[4 : 4 + row[3]])], int) for row in cell2d]
    return vertices, rings, np.column_stack([cell2d["xc"], cell2d["yc"]]), (len(rings),)


def _in_world(points: Array, dis: FloPyObject) -> Array:
    x, y, degrees = (float(options_of(dis).get(x, 0)) for x in ("xorigin", "yorigin", "angrot"))
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.asarray(points @ [[cos, sin], [-sin, cos]] + [x, y])


def _faces(vertices: Array, sides: Indices, owner: Indices, centres: Array) -> Faces:
    keys = sides.min(axis=1) * len(vertices) + sides.max(axis=1)
    order = np.argsort(keys, kind="stable")
    twins = np.flatnonzero(np.diff(keys[order]) == 0)
    places = owner[order[np.column_stack([twins, twins + 1])]]
    start, end = vertices[sides[order[twins]]].transpose(1, 0, 2)
    widths = np.linalg.norm(end - start, axis=1)
    places, start, end, widths = (x[widths > 0] for x in (places, start, end, widths))
    normals = (end - start)[:, ::-1] * [1, -1] / widths[:, None]
    distances = np.abs(np.sum((centres[places] - start[:, None]) * normals[:, None], axis=2))
    return Faces(places, widths, distances, np.arctan2(normals[:, 1], normals[:, 0]))
