"""The config's `[mesh]` table as a mesh, with the facets and cells that GIS layers select."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults
from rml_darcy.darcy.grids.mesh import Mesh, box
from rml_darcy.inputs.config.mesh import Layer, MeshSection
from rml_darcy.inputs.earlier import NO_RUN, EarlierRun
from rml_darcy.inputs.gis import crs as systems
from rml_darcy.inputs.gis.layers import LENGTHS, Layers, outline_crs
from rml_darcy.inputs.meshes import MeshFile, read_mesh
from rml_darcy.inputs.meshes.sizing import Sizing
from rml_darcy.inputs.meshes.triangulation import check_count, rectangle, triangulate
from rml_darcy.inputs.prepare.boundaries import with_shores

_WELL_SIZE = 0.5
"""In metres. With `_GRADING`, it meets Thiem's solution from a metre outwards."""
_GRADING = 0.55
_GRADING_IN_TIME = 0.4
"""The front of a cone of drawdown is steeper than a logarithm."""
_NOWHERE = np.empty((0, 2))


@dataclass(frozen=True)
class Frame:
    """What the site's coordinates mean, as far as that is known."""

    crs: str | None = None
    """As WKT."""
    unit: str | None = None


def frame_of(section: MeshSection, stored: MeshFile | None = None) -> Frame:
    """A mesh that a run has `stored` knows its own, so then no file is opened."""
    key, crs = "mesh.crs" if section.crs else "mesh.outline", section.crs
    try:
        if not crs and section.outline:
            crs = stored.crs if stored else outline_crs(section.outline)
        if not crs:
            return Frame(None, section.unit)
        system = systems.parsed(crs)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if not (system.is_projected or system.is_engineering):
        raise InputError(
            f"{key}: {systems.name_of(crs)} is not a map projection, and flow needs lengths. "
            "Give one, such as the site's UTM zone. Files in degrees are projected to it"
        )
    unit = systems.unit_of(crs)
    if section.unit and section.unit != unit:
        raise InputError(
            f"mesh.unit is {section.unit}, but the unit of {systems.name_of(crs)} is the "
            f"{system.axis_info[0].unit_name}. Leave it out, or give another mesh.crs"
        )
    return Frame(system.to_wkt(), unit)


def build_mesh(
    section: MeshSection,
    frame: Frame,
    *,
    along: Mapping[str, Layer] | None = None,
    within: Mapping[str, Layer] | None = None,
    wells: Array = _NOWHERE,
    inside: Array = _NOWHERE,
    transient: bool = False,
    earlier: EarlierRun = NO_RUN,
) -> MeshFile:
    """Raises one `InputError` with the faults of all the files.

    `along` and `within` are by dotted key, and so is `MeshFile.selected`. With `section.size`, the
    mesh follows them, has a node at each of the `wells`, and keeps the points `inside`. The mesh of
    an `earlier` run is kept if it still follows them.
    """
    layers = Layers(frame.crs, dict(along or {}), dict(within or {}), earlier.digests)
    if section.size:
        wells, inside = np.reshape(wells, (-1, 2)), np.reshape(inside, (-1, 2))
        well_size = section.well_size or _well_size(section.size, frame, wells, inside)
        grading = section.grading or (_GRADING_IN_TIME if transient else _GRADING)
        sizing = Sizing(section.size, wells, well_size, grading)
        source = _generated(section, sizing, layers, inside, earlier.mesh)
    else:
        source = _given(section)
        source = replace(source, selected=layers.select(source.mesh))
    layers.check_projection(source.mesh)
    digests = {
        # The last digits of a length differ between processors.
        f"{key}.file": f"{chosen.sum():.3g}" if key.endswith(LENGTHS) else _digest(chosen)
        for key, chosen in source.selected.items()
    }
    if not section.cells:
        mesh = source.mesh
        names = np.array([*mesh.groups, *source.numbers, *source.numbers.values()])
        key = "mesh.outline.file" if section.outline else "mesh.file"
        digests[key] = _digest(mesh.points, mesh.cells, names, *mesh.groups.values())
    notes, warnings = (*source.notes, *layers.notes), (*source.warnings, *layers.warnings)
    return replace(source, crs=frame.crs, digests=digests, notes=notes, warnings=warnings)


def _given(section: MeshSection) -> MeshFile:
    if section.cells:
        return MeshFile(box(tuple(section.cells), section.extent))
    faults = Faults()
    with faults.gathering("mesh.file: "):
        source = read_mesh(Path(str(section.file)), section.seams)
    faults.raise_any()
    return source


def _well_size(size: float, frame: Frame, wells: Array, observed: Array) -> float:
    """Small enough for the nearest reading that is not in a pumped well."""
    usual = min(_WELL_SIZE / systems.METRES[frame.unit or "m"], size / 20)
    distances = cKDTree(wells).query(observed)[0]
    return float(max(1e-6 * size, (distances[distances > usual / 10] / 2).min(initial=usual)))


def _generated(
    section: MeshSection, sizing: Sizing, layers: Layers, inside: Array, earlier: Mesh | None
) -> MeshFile:
    extent = np.array(section.extent or [])
    if section.outline or layers.along or layers.within:
        mesh, selected = layers.mesh(section.outline or extent, sizing, inside, earlier)
        return MeshFile(replace(mesh, groups=with_shores(mesh)), selected=selected)
    check_count(np.ptp(extent, axis=1), sizing)
    return MeshFile(triangulate(rectangle(extent, sizing.size), sizing, earlier))


def _digest(*arrays: Array | Indices) -> str:
    """Of what was read, not of the bytes: an XDMF file's numbers are in another file."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()
