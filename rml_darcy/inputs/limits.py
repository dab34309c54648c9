"""The largest inputs that are accepted. Beyond them a slip is likelier than a real problem."""

from pathlib import Path

from rml_darcy.core.errors import InputError

CELLS = 5_000_000
"""Triangles or tetrahedra."""
RASTER_CELLS = 1_000_000_000
"""Of a GeoTIFF, on the site."""
RASTER_CELLS_HELD = 10_000_000
"""Of a GeoTIFF with more on the site, only the cells that the mesh uses are read."""
READ_IN_PART = " in part"
"""Ends the digest of such a file."""
TEXT_RASTER_CELLS = 25_000_000
"""Of an ESRI ASCII grid, which can only be read whole."""
ROWS = 200_000
COLUMNS = 1_000
DENSE_ENTRIES = 2_000_000_000
"""N_d × (N_d + N_m): the numbers in G and V together."""

CONFIG_BYTES = 2_000_000
TABLE_BYTES = 50_000_000
MESH_BYTES = 500_000_000

LARGEST_NUMBER = 1e100
"""Its square is still finite."""


def check_size(path: Path, limit: int) -> None:
    if (size := path.stat().st_size) > limit:
        raise InputError(
            f"{path} is too large: {size / 1e6:,.1f} MB, and the limit is {limit / 1e6:,.0f} MB"
        )
