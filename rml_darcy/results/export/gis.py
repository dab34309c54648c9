"""Maps for a GIS, in the site's CRS: a GeoTIFF for each field, or one GeoPackage of layers."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import h5py
import numpy as np

from rml_darcy.core import progress
from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.atomic import replacing
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.inputs.gis.extra import Geometry, pyogrio, rasterio, rasterio_features, shapely
from rml_darcy.inputs.gis.overlay import footprint
from rml_darcy.results.ensembles import Ensemble, mesh_of_maps, texts
from rml_darcy.results.export.fields import stems
from rml_darcy.results.layers import cross_section
from rml_darcy.results.paths import CHANCES, stored_paths
from rml_darcy.results.residuals import residuals

_PIXELS = 400
"""At least this many across the site, and at least two across a typical cell."""
_MOST_PIXELS = 2_000
_MOST_COLUMNS = 1_990
"""Of one layer. SQLite allows 2,000, and a layer has some of its own."""

Layer = tuple[Geometry, dict[str, Any]]
"""The features, and a column for each attribute."""


def write_geotiffs(file: h5py.File, fields: dict[str, Array], folder: Path) -> list[Path]:
    """Each pixel holds the value at its centre, and NaN outside the site."""
    mesh = _plan(file)
    transform, inside, nodes, weights = _pixels(mesh)
    written, maps = [], _with_kappa(fields)
    for name, values in progress.each(maps.items(), "Writing", len(maps), "maps"):
        image = np.full(inside.shape, np.nan, dtype=np.float32)
        with np.errstate(over="ignore"):
            image[inside] = np.sum(values[nodes] * weights, axis=1)
        written.append(_geotiff(image, transform, _crs(file), folder / f"{name}.tif"))
    for zone in (paths for paths in stored_paths(file) if paths.is_zone):
        x, y, step = zone.group["x"][0], zone.group["y"][-1], zone.group.attrs["step"]
        transform = rasterio.Affine(step, 0, x - step / 2, 0, -step, y + step / 2)
        path = folder / f"capture_{stems(file)['predictions'][zone.name]}.tif"
        written.append(_geotiff(zone.group["probability"][:][::-1], transform, _crs(file), path))
    return written


def _geotiff(image: Array, transform: Any, crs: str | None, path: Path) -> Path:
    layout = dict(driver="GTiff", height=len(image), width=image.shape[1], count=1)
    layout |= dict(dtype="float32", nodata=np.nan, compress="deflate", predictor=3)
    with rasterio.MemoryFile() as memory:
        with memory.open(crs=crs, transform=transform, **layout) as raster:
            raster.write(image.astype(np.float32), 1)
            raster.set_band_description(1, path.stem)
        return _saved(memory.read(), path)


def write_geopackage(
    file: h5py.File, answer: Ensemble, fields: dict[str, Array], path: Path
) -> list[Path]:
    with TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        draft = Path(scratch, path.name)
        for name, (shapes, columns) in _layers(file, answer, _with_kappa(fields)):
            if len(shapes):
                arrays = [np.asarray(column) for column in columns.values()]
                pyogrio.raw.write(
                    draft,
                    shapely.to_wkb(shapes),
                    [
                        array.astype(object) if array.dtype.kind == "U" else array
                        for array in arrays
                    ],
                    list(columns),
                    layer=name,
                    driver="GPKG",
                    geometry_type=shapes[0].geom_type,
                    crs=_crs(file),
                    dataset_options={"VERSION": "1.2"},  # older programs warn of a later one
                )
        return [_saved(draft.read_bytes(), path)]


def _layers(
    file: h5py.File, answer: Ensemble, fields: dict[str, Array]
) -> Iterator[tuple[str, Layer]]:
    mesh = _plan(file)
    triangles = shapely.polygons(mesh.points[mesh.cells])
    names = list(fields)
    for number, first in enumerate(range(0, len(names), _MOST_COLUMNS), 1):
        some = {name: fields[name] for name in names[first : first + _MOST_COLUMNS]}
        in_cells = {name: x[mesh.cells].mean(axis=1) for name, x in some.items()}
        ending = f"_{number}" if number > 1 else ""
        yield f"nodes{ending}", (shapely.points(mesh.points), some)
        yield f"cells{ending}", (triangles, in_cells)
    yield "outline", ([_multiple(footprint(mesh))], {})
    for name in (name for name in fields if name.startswith("head_mean")):
        if name == "head_mean" or "layers" in file:
            yield name.replace("mean", "contours", 1), _contours(mesh, fields[name])
    if "layers" in file:
        yield "section", ([shapely.linestrings(cross_section(file, mesh).points)], {})

    named = {name: facets[:] for name, facets in file.get("mesh/boundaries", {}).items()}
    lines = [shapely.multilinestrings(mesh.points[facets]) for facets in named.values()]
    yield "boundaries", ([_multiple(shapely.line_merge(x)) for x in lines], {"name": list(named)})
    triangles = shapely.polygons(mesh.points[file["mesh/cells"][:]])  # the old nodes come first
    for kind in ("areas", "zones"):
        named = {name: cells[:] for name, cells in file.get(f"mesh/{kind}", {}).items()}
        shapes = [_multiple(shapely.union_all(triangles[cells])) for cells in named.values()]
        yield kind, (shapes, {"name": list(named)})
    for name, group in (("wells", "wells"), ("extra_wells", "scenarios/wells")):
        if wells := file.get(group):
            names = texts(file, f"{group}/names") or [""] * len(wells["rates"])
            yield (
                name,
                (shapely.points(wells["points"][:]), {"name": names, "rate": wells["rates"]}),
            )

    yield from _paths(file)
    placed = np.isfinite(points := file["observations/points"][:]).all(axis=1)
    columns = {name: np.asarray(x)[placed] for name, x in residuals(file, answer).items()}
    yield "observations", (shapely.points(points[placed]), columns)


def _paths(file: h5py.File) -> Iterator[tuple[str, Layer]]:
    lines = [(paths.name, line) for paths in stored_paths(file) for line in paths.lines]
    shapes = [shapely.linestrings(line) for _, line in lines]
    yield "paths", (shapes, {"name": [name for name, _ in lines]})
    zones = [
        (zone.name, chance, shapely.multipolygons([shapely.Polygon(x[0], x[1:]) for x in parts]))
        for zone in stored_paths(file)
        for chance in CHANCES
        if zone.is_zone and (parts := zone.outlines(chance))
    ]
    columns = {"name": [x[0] for x in zones], "chance": [x[1] for x in zones]}
    yield "capture_zones", ([x[2] for x in zones], columns)


def _contours(mesh: Mesh, head: Array) -> Layer:
    from matplotlib.figure import Figure

    cells, known = mesh.cells[np.isfinite(head[mesh.cells]).all(axis=1)], np.nan_to_num(head)
    drawn = Figure().subplots().tricontour(*mesh.points.T, cells, known, levels=20)
    levels = zip(drawn.levels, drawn.allsegs, strict=True)
    lines = [(level, line) for level, parts in levels for line in parts if len(line) > 1]
    return [shapely.linestrings(line) for _, line in lines], {"head": [h for h, _ in lines]}


def _pixels(mesh: Mesh) -> tuple[Any, Array, Indices, Array]:
    """The grid's transform, the pixels on the site, and the nodes and weights that give each."""
    corners, width = mesh.points[mesh.cells], np.ptp(mesh.extent, axis=1).max()
    wanted = np.clip(np.median(np.ptp(corners, axis=1)) / 2, width / _MOST_PIXELS, width / _PIXELS)
    round_steps = 10 ** np.floor(np.log10(wanted)) * np.array([1, 2, 5])
    step = round_steps[round_steps <= wanted * (1 + 1e-9)][-1]
    (left, bottom), (right, top) = (
        np.floor(mesh.extent[:, 0] / step),
        np.ceil(mesh.extent[:, 1] / step),
    )
    transform = rasterio.Affine(step, 0, left * step, 0, -step, top * step)
    numbered = zip(shapely.polygons(corners), range(len(corners)), strict=True)
    shape = int(top - bottom), int(right - left)
    cell = rasterio_features.rasterize(numbered, shape, -1, transform=transform, dtype="int32")
    rows, columns = np.nonzero(cell >= 0)
    centres = step * np.column_stack([left + columns + 0.5, top - rows - 0.5])
    own = cell[rows, columns]
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    local = np.einsum("nd,nde->ne", centres - corners[own, 0], inverses[own])
    return transform, cell >= 0, mesh.cells[own], np.column_stack([1 - local.sum(axis=1), local])


def _plan(file: h5py.File) -> Mesh:
    mesh = mesh_of_maps(file)
    if mesh.dimension != 2:
        raise InputError("a map needs a 2-D site. Export a 3-D one to vtu or xdmf")
    return mesh


def _crs(file: h5py.File) -> str | None:
    return file["mesh/crs"].asstr()[()] if "mesh/crs" in file else None


def _with_kappa(fields: dict[str, Array]) -> dict[str, Array]:
    """A map is read in the user's own units, and quantiles carry over from the logarithm."""
    logs = tuple(f"log_kappa_{level}" for level in ("q05", "q50", "q95"))
    return fields | {name[4:]: np.exp(x) for name, x in fields.items() if name.startswith(logs)}


def _multiple(shape: Geometry) -> Geometry:
    """A layer has one type, and some of its features have several parts."""
    collect = shapely.multipolygons if shape.area else shapely.multilinestrings
    return collect(shapely.get_parts(shape))


def _saved(content: bytes, path: Path) -> Path:
    with replacing(path) as out:
        out.write(content)
    return path
