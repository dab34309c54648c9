"""The libraries of the `gis` extra, each imported when it is first used."""

import os
import sys
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from rml_darcy.core.errors import InputError


def keep_libraries_apart() -> None:
    """Importing FEniCS makes every later extension share its symbols with the whole process.

    These wheels each carry a GDAL, PROJ or HDF5 of their own, and crash on each other's.
    """
    if hasattr(sys, "setdlopenflags"):
        sys.setdlopenflags(sys.getdlopenflags() & ~os.RTLD_GLOBAL)


@dataclass(frozen=True)
class _Library:
    _name: str

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        keep_libraries_apart()
        try:
            return getattr(import_module(self._name), attribute)
        except ImportError as error:
            raise InputError(
                f"GIS files and projections need the gis extra ({error}). "
                'Install it with: pip install "rml-darcy[gis]"'
            ) from None


pyogrio, pyproj, rasterio, shapely = map(_Library, ["pyogrio", "pyproj", "rasterio", "shapely"])
rasterio_features = _Library("rasterio.features")
rasterio_errors = _Library("rasterio._err")
"""GDAL's own errors, some of which rasterio passes on as they are."""

Geometry = Any
"""One of shapely's geometries, or an array of them."""
