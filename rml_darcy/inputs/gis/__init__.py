"""Vector files and rasters, in the site's coordinate reference system."""

from rml_darcy.inputs.gis.crs import from_degrees, project
from rml_darcy.inputs.gis.rasters import Raster, is_raster, read_raster
from rml_darcy.inputs.gis.vectors import PointLayer, is_vector, read_points

__all__ = [
    "PointLayer",
    "Raster",
    "from_degrees",
    "is_raster",
    "is_vector",
    "project",
    "read_points",
    "read_raster",
]
