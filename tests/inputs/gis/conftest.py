import numpy as np
import pyogrio
import pytest
import shapely


@pytest.fixture
def save(tmp_path):
    """Writes geometries with GDAL, in the format of the name's ending."""

    def save(name, shapes, /, crs="EPSG:32633", layer=None, **columns):
        shapes = np.atleast_1d(shapes)
        kinds = {shape.geom_type for shape in shapes if shape}
        pyogrio.raw.write(
            tmp_path / name,
            shapely.to_wkb(shapes),
            [
                np.array(x, dtype=object if isinstance(x[0], str) else None)
                for x in columns.values()
            ],
            list(columns),
            layer=layer,
            geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
            crs=crs,
        )
        return str(tmp_path / name)

    return save
