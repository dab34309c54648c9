"""From meshio's blocks of any cells to one mesh of simplices."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.inputs import limits

_CORNERS = {"line": 2, "triangle": 3, "quad": 4, "tetra": 4}


@dataclass(frozen=True)
class MeshFile:
    mesh: Mesh
    numbers: dict[str, str] = field(default_factory=dict)
    """The name of each group that has one, by its number. Other groups go by their numbers."""
    notes: tuple[str, ...] = ()
    """What was changed on the way."""
    warnings: tuple[str, ...] = ()
    regions: dict[str, Indices] = field(default_factory=dict)
    """The cells of each of the file's surfaces (volumes in 3-D), by name and by number."""
    selected: dict[str, Indices] = field(default_factory=dict)
    """By dotted key: the facets along a layer's lines, or the cells within its polygons."""
    crs: str | None = None
    digests: dict[str, str] = field(default_factory=dict)


def read_mesh(path: Path) -> MeshFile:
    """Nodes and cells keep the file's order. A group's nodes that no cell has are −1."""
    from rml_darcy.inputs.meshes.formats import parse

    raw = parse(path)
    dimension = max((block.dim for block in raw.cells if len(block.data)), default=0)
    if dimension < 2:
        raise InputError(
            f"{path} has no triangles or tetrahedra. "
            "Gmsh saves only physical groups, so give the surface or volume one too"
        )
    blocks = [block for block in raw.cells if block.dim == dimension]
    if others := sorted({block.type for block in blocks if _shape(block) not in _CORNERS}):
        raise InputError(
            f"{path} has {' and '.join(others)} cells. "
            "Only triangles, quadrilaterals and tetrahedra can be used"
        )
    if any(((block.data < 0) | (block.data >= len(raw.points))).any() for block in blocks):
        raise InputError(f"{path} has a cell with a node that the file does not define")

    points = _in_plane(np.asarray(raw.points, dtype=float), blocks, dimension, path)
    cells = np.vstack([_simplices(block, points) for block in blocks])
    if len(cells) > limits.CELLS:
        raise InputError(f"{path} has {len(cells):,} cells, and the limit is {limits.CELLS:,}")
    # Gmsh repeats a cell for each physical group that it is in.
    cells = cells[np.sort(np.unique(np.sort(cells), axis=0, return_index=True)[1])]
    used = np.unique(cells)
    renumbered = np.full(len(points), -1)
    renumbered[used] = np.arange(len(used))
    groups, numbers = _groups(raw, dimension, renumbered)
    mesh = Mesh(points[used], renumbered[cells], groups)
    _check_shapes(mesh, path)

    changes = {
        "quadrilaterals split": any(_shape(block) == "quad" for block in blocks),
        "higher-order cells reduced": any(block.type != _shape(block) for block in blocks),
        f"{len(points) - len(used):,} unused nodes dropped": len(used) < len(points),
    }
    twins = len(used) - len(np.unique(mesh.points, axis=0))
    empty = [name for name in numbers.values() if name not in groups]
    doubts = {
        f"{path}: {twins:,} nodes lie on other nodes. No water crosses between their cells": twins,
        f"{path}: no facet is in {', '.join(empty)}. Mesh.SaveAll empties Gmsh 2.2 groups": empty,
    }
    return MeshFile(
        mesh, numbers, tuple(filter(changes.get, changes)), tuple(filter(doubts.get, doubts))
    )


def _shape(block: Any) -> str:
    """triangle6 is a triangle. In every order, the corners come first."""
    return re.sub(r"\d+$", "", block.type)


def _in_plane(points: Array, blocks: list[Any], dimension: int, path: Path) -> Array:
    """Files give three coordinates even for a flat mesh. The constant one is dropped."""
    used = points[np.concatenate([block.data.ravel() for block in blocks]).astype(int)]
    if not (np.abs(used) < limits.LARGEST_NUMBER).all():
        raise InputError(f"{path} has a node whose coordinates are not finite numbers")
    if points.shape[1] == dimension:
        return points
    widths = np.ptp(used, axis=0)
    flat = np.flatnonzero(widths <= 1e-9 * widths.max())
    if points.shape[1] < dimension or not len(flat):
        raise InputError(
            f"{path} is a surface that is not flat. For 2-D flow, give its nodes one z. "
            "For 3-D flow, mesh the volume, and in Gmsh give it a physical group"
        )
    return np.delete(points, flat[-1], axis=1)


def _simplices(block: Any, points: Array) -> Indices:
    corners = np.asarray(block.data[:, : _CORNERS[_shape(block)]], dtype=int)
    if _shape(block) != "quad":
        return corners
    # The shorter diagonal gives the better triangles, unless it lies outside the quadrilateral.
    turned = np.roll(corners, 1, axis=1)
    turn = _diagonal(points, turned) < (1 - 1e-6) * _diagonal(points, corners)
    corners = np.where(turn[:, None], turned, corners)
    return corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)


def _diagonal(points: Array, quads: Indices) -> Array:
    """The length from each first corner to the third, or infinity if that way leads outside."""
    sides = [np.sign(_volumes(points, quads[:, half])) for half in ([0, 1, 2], [0, 2, 3])]
    lengths = np.linalg.norm(points[quads[:, 2]] - points[quads[:, 0]], axis=1)
    return np.where(sides[0] * sides[1] > 0, lengths, np.inf)


def _volumes(points: Array, cells: Indices) -> Array:
    """Signed, and times d!."""
    return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])


def _check_shapes(mesh: Mesh, path: Path) -> None:
    corners = mesh.points[mesh.cells]
    size = np.ptp(corners, axis=1).max(axis=1)
    flat = np.abs(_volumes(mesh.points, mesh.cells)) <= 1e-13 * size**mesh.dimension
    if flat.any():
        place = ", ".join(f"{x:.10g}" for x in corners[flat.argmax()].mean(axis=0))
        measure = "area" if mesh.dimension == 2 else "volume"
        raise InputError(
            f"{path} has cells with no {measure}: {flat.sum()}, the first at ({place})"
        )


def _groups(
    raw: Any, dimension: int, renumbered: Indices
) -> tuple[dict[str, Indices], dict[str, str]]:
    numbers = {
        str(int(entry[0])): name
        for name, entry in raw.field_data.items()
        if np.shape(entry) == (2,) and entry[1] == dimension - 1
    }
    marks = [
        name
        for name, arrays in raw.cell_data.items()
        if name != "gmsh:geometrical" and np.issubdtype(np.asarray(arrays[0]).dtype, np.integer)
    ]
    mark = "gmsh:physical" if "gmsh:physical" in marks else next(iter(marks), None)
    parts: dict[str, list[Indices]] = defaultdict(list)
    for place, block in enumerate(raw.cells):
        if block.dim != dimension - 1 or _shape(block) not in ("line", "triangle"):
            continue
        nodes = block.data[:, :dimension].astype(int)
        facets = np.where(
            (nodes >= 0) & (nodes < len(renumbered)), renumbered.take(nodes, mode="clip"), -1
        )
        tags = np.ravel(raw.cell_data[mark][place]) if mark else np.zeros(len(facets), dtype=int)
        for tag in np.unique(tags[tags > 0]):
            parts[numbers.get(str(tag), str(tag))].append(facets[tags == tag])
    groups = {name: np.unique(np.sort(np.vstack(found)), axis=0) for name, found in parts.items()}
    return groups, numbers
