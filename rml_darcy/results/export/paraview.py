"""Fields on the mesh, as VTU or XDMF."""

from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import meshio
import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.results import layers
from rml_darcy.results.ensembles import mesh_of_maps


def write_fields(file: h5py.File, fields: dict[str, Array], path: Path) -> list[Path]:
    """XDMF keeps its numbers in a second file beside `path`."""
    mesh = mesh_of_maps(file)
    points, cells = mesh.points, mesh.cells
    kind = "triangle" if points.shape[1] == 2 else "tetra"
    if "layers" in file:
        kind, (points, cells, fields) = "wedge", _prisms(file, mesh, fields)
    in_space = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))  # VTK knows only 3-D points
    with TemporaryDirectory(dir=path.parent) as scratch:
        meshio.write(Path(scratch, path.name), meshio.Mesh(in_space, [(kind, cells)], fields))
        parts = sorted(Path(scratch).iterdir(), key=lambda part: part.name != path.name)
        return [part.replace(path.with_name(part.name)) for part in parts]


def _prisms(
    file: h5py.File, mesh: Mesh, fields: dict[str, Array]
) -> tuple[Array, Indices, dict[str, Array]]:
    """One for each cell of each layer that is present, with six corners of its own."""
    inside = mesh.inside_corners()
    surfaces = layers.surfaces_at(file, inside.reshape(-1, 2)).reshape(-1, *mesh.cells.shape)
    layer, cell = np.nonzero(layers.present_cells(file, mesh))
    nodes, of_corners = np.tile(mesh.cells[cell], 2).ravel(), np.repeat(layer, 6)
    heights = np.hstack([surfaces[layer + 1, cell], surfaces[layer, cell]]).ravel()
    entries = of_corners * len(mesh.points) + nodes
    values = {name: x[entries % len(x)] for name, x in fields.items()} | {"layer": of_corners + 1.0}
    return (
        np.column_stack([mesh.points[nodes], heights]),
        np.arange(len(nodes)).reshape(-1, 6),
        values,
    )
