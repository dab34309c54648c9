"""A field from a GeoTIFF or an ESRI ASCII grid."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.inputs.gis.crs import describe, project
from rml_darcy.inputs.gis.grids import Grid, esri_ascii, geotiff, in_cells
from rml_darcy.inputs.gis.vectors import misses
from rml_darcy.inputs.meshes.content import start_of

_TIFF = r"(II|MM)[*+]"
_ESRI = r"(?is)(?=.*^\W*ncols\W+\d)(?=.*^\W*nrows\W+\d)"
_MARGIN = 2
"""Cells read around the site, for interpolation."""
_CODES = (-9999, -99999, -999999, -32768, -32767, -999, -999.9, -9999.9, -999.99, -9999.99)
"""What stands for no data in rasters that do not say so. So does anything from 1e29 up."""


@dataclass(frozen=True)
class Raster:
    """A `Field`. Beyond its data it takes the nearest cell's value."""

    values: Array
    """(rows, columns), at the cells' centres."""
    transform: Array
    """(2, 3): from a cell corner's (column, row, 1) to x and y in the raster's own CRS."""
    own_crs: str | None
    site_crs: str | None
    method: str
    unit: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __call__(self, points: Array) -> Array:
        plan = project(np.asarray(points, dtype=float)[:, :2], self.site_crs, self.own_crs)
        place = in_cells(self.transform, plan).T - 0.5
        order = 1 if self.method == "linear" else 0
        return ndimage.map_coordinates(self.values, place, order=order, mode="nearest")


def is_raster(path: Path) -> bool:
    start = start_of(path)
    return bool(re.match(_TIFF, start) or re.match(_ESRI, start[:600].replace("\r", "\n"), re.M))


def read_raster(path: Path, crs: str | None, where: Array, method: str = "linear") -> Raster:
    """Only the part round the points `where` (n, d) is read, and it must cover some of them."""
    with (geotiff if re.match(_TIFF, start_of(path)) else esri_ascii)(path) as grid:
        notes = [describe(path, grid.crs, crs)]
        place = in_cells(grid.transform, project(where[:, :2], crs, grid.crs))
        on_grid = np.all((place > -0.5) & (place < np.add(grid.shape, 0.5)), axis=1)
        if not on_grid.any():
            raise misses(path, _bounds(_corners(grid, crs)), _bounds(where[:, :2]))
        low = np.maximum(place.min(axis=0) - _MARGIN, 0).astype(int)
        high = np.minimum(place.max(axis=0) + 1 + _MARGIN, grid.shape).astype(int)
        values = grid.read(slice(low[0], high[0]), slice(low[1], high[1]))

    with np.errstate(invalid="ignore", over="ignore"):
        coded = np.isin(values.round(2), _CODES) | (np.abs(values) >= 1e29)
    warnings = [
        f"{path}: {code:g} is taken to mean no data, though the file does not say so"
        for code in np.unique(values[coded])[:3]
    ]
    empty = coded | np.isnan(values)
    # A raster that was clipped to the outline lacks the cells that the outline cuts.
    reached = ndimage.binary_dilation(~empty, np.ones((3, 3)))
    cell = np.clip(place - low, 0, np.subtract(values.shape, 1)).astype(int)
    covered = on_grid & reached[tuple(cell.T)]
    if not covered.any():
        raise InputError(f"{path} misses the site: all of its cells there hold no data")
    if not covered.all():
        x, y = where[covered.argmin(), :2]
        warnings.append(
            f"{path} has no data at {np.sum(~covered):,} of {len(covered):,} nodes, such as "
            f"({x:.8g}, {y:.8g}). They take the nearest cell's value"
        )
    if empty.any():
        nearest = ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
        values = values[tuple(nearest)]
        notes.append(f"{empty.sum():,} cells with no data take the nearest cell's value")

    transform = np.column_stack([grid.transform[:, :2], grid.transform @ [low[1], low[0], 1]])
    raster = Raster(values, transform, grid.crs, crs, method, grid.unit)
    return replace(raster, notes=tuple(notes), warnings=tuple(warnings))


def _corners(grid: Grid, crs: str | None) -> Array:
    rows, columns = grid.shape
    corners = np.array([[column, row, 1] for column in (0, columns) for row in (0, rows)])
    return project(corners @ grid.transform.T, grid.crs, crs)


def _bounds(points: Array) -> Array:
    return np.concatenate([points.min(axis=0), points.max(axis=0)])
