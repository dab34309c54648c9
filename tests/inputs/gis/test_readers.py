import json
import pickle
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from rml_darcy.core.errors import InputError
from rml_darcy.inputs.gis import is_raster, is_vector, read_points, read_raster

UTM = "EPSG:32633"
WELLS = shapely.points([[500_000, 0], [500_100, 50], [500_200, 80]])
GRID = """NCOLS 3
NROWS 2
XLLCORNER 100
YLLCORNER 200
CELLSIZE 10
NODATA_VALUE -1
1.5 2.5 -1
4.5 5.5 6.123456789
"""
CENTRES = np.array([[105, 215], [115, 215], [105, 205], [125, 205]], dtype=float)


@pytest.mark.parametrize("name", ["wells.shp", "wells.gpkg", "wells.geojson"])
def test_points_in_degrees_are_projected_and_chosen_by_attribute(save, name):
    """The 15th meridian is the zone's middle, and there the equator's scale is 0.9996."""
    points = shapely.points([[15, 0], [15.001, 0], [16, 1]])
    path = Path(save(name, points, "EPSG:4326", Name=["Süd", "b", "c"], use=[1, 1, 2]))
    found = read_points(path, UTM, where={"USE": 1})
    step = 0.9996 * 6378137 * np.radians(0.001)
    np.testing.assert_allclose(found.points, [[500_000, 0], [500_000 + step, 0]], atol=1e-4)
    assert found.attributes == {"Name": ["Süd", "b"], "use": ["1", "1"]}
    assert is_vector(path) and not is_raster(path)
    with pytest.raises(InputError, match=r"Set mesh\.crs"):
        read_points(Path(save("other.shp", points, "EPSG:4326")), None)
    with pytest.raises(InputError, match=r"no feature whose name is 'Sud'\. Did you mean Süd"):
        read_points(path, UTM, where={"name": ["b", "Sud"]})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_on_a_local_grid_is_taken_as_it_is(tmp_path, encoding):
    shapes = [{"type": "MultiPoint", "coordinates": [[900, 5, 7]]}, None]
    features = [{"type": "Feature", "properties": {"ü": 1.0}, "geometry": g} for g in shapes]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    (tmp_path / "wells.json").write_bytes(text.encode(encoding))
    found = read_points(tmp_path / "wells.json", UTM)
    assert (found.points.tolist(), found.z.tolist()) == ([[900, 5]], [7])
    assert found.attributes == {"ü": ["1"]} and "states no CRS" in found.notes[0]
    assert "no geometry are skipped: 2" in found.warnings[0]


def test_a_layer_is_chosen_by_its_kind_or_must_be_named(save):
    save("site.gpkg", shapely.box(0, 0, 1, 1), layer="outline")
    path = Path(save("site.gpkg", WELLS, layer="wells"))
    assert len(read_points(path, UTM).points) == 3
    save("site.gpkg", WELLS[:1], layer="springs")
    with pytest.raises(InputError, match="has the layers wells, springs"):
        read_points(path, UTM)
    assert len(read_points(path, UTM, layer="Springs").points) == 1


@pytest.mark.parametrize(
    ("ending", "content", "cause"),
    [
        (".shx", None, r"lacks wells\.shx"),
        (".dbf", None, r"lacks wells\.dbf"),
        (".prj", b"UTM 33", "does not hold a CRS"),
        (".shp", slice(-9), "cut short"),
        (".dbf", slice(-90), r"wells\.dbf is cut short"),
    ],
)
def test_a_shapefile_with_a_part_lost_is_refused(save, ending, content, cause):
    path = Path(save("wells.shp", WELLS, name=["a", "b", "c"]))
    part = path.with_suffix(ending)
    if content is None:
        part.unlink()
    else:
        part.write_bytes(part.read_bytes()[content] if isinstance(content, slice) else content)
    with pytest.raises(InputError, match=cause):
        read_points(path, UTM)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        GRID,
        GRID.lower().replace("\n", "\r\n").replace(".", ",").replace(" ", "\t"),
        GRID.replace("CORNER 100", "CENTER 105").replace("CORNER 200", "CENTER 205"),
    ],
)
def test_an_esri_grid_has_its_values_at_the_cells_centres(tmp_path, text, encoding):
    (path := tmp_path / "grid.txt").write_bytes(text.encode(encoding))
    raster = read_raster(path, None, CENTRES)
    assert is_raster(path) and raster(CENTRES).tolist() == [1.5, 2.5, 4.5, 6.123456789]
    assert raster(np.array([[110.0, 210.0], [0, 0]])).tolist() == [3.5, 4.5]
    assert raster(np.array([[125.0, 215.0]]))[0] in (2.5, 6.123456789)
    assert read_raster(path, None, CENTRES, "nearest")(np.array([[111.0, 211.0]])) == 2.5


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("5.5", "n/a", "'n/a' where a number belongs"),
        (" 5.5", "", "has 5 values, and its header says 2 rows of 3"),
        ("CELLSIZE 10\n", "", "needs ncols"),
        ("XLLCORNER 100", "XLLCORNER 9000", "misses the site: it spans x 9000 to 9030"),
        (GRID[GRID.index("1.5") :], "-1 " * 6, "no data"),
    ],
)
def test_a_broken_esri_grid_is_refused(tmp_path, old, new, cause):
    (tmp_path / "grid.asc").write_text(GRID.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_raster(tmp_path / "grid.asc", None, CENTRES)


def test_gaps_on_the_site_and_codes_that_are_not_declared_draw_warnings(tmp_path):
    (tmp_path / "grid.asc").write_text(GRID.replace("4.5", "-9999"))
    raster = read_raster(tmp_path / "grid.asc", None, np.vstack([CENTRES, [300, 210]]))
    assert raster.values.min() == 1.5
    assert "-9999 is taken" in raster.warnings[0] and "1 of 5 nodes" in raster.warnings[1]


def test_a_packed_geotiff_in_degrees_is_read_in_the_right_place(tmp_path):
    rows, columns = np.mgrid[:50, :80]
    transform = rasterio.Affine(0.001, 0, 14, 0, -0.002, 52.1)
    layout = dict(width=80, height=50, count=1, dtype="int16", crs="EPSG:4326", nodata=-5)
    with rasterio.open(tmp_path / "dem.tif", "w", transform=transform, **layout) as file:
        file.write(np.where(rows == 21, -5, 3 * columns + 7 * rows), 1)
        file.scales, file.offsets = [0.1], [100]
    lon, lat = np.array([[14.0312, 14.0507], [52.0633, 52.0411]])
    points = np.column_stack(pyproj.Transformer.from_crs(4326, 32633).transform(lat, lon))
    raster = pickle.loads(pickle.dumps(read_raster(tmp_path / "dem.tif", UTM, points)))
    exact = 100 + 0.3 * ((lon - 14) / 0.001 - 0.5) + 0.7 * ((52.1 - lat) / 0.002 - 0.5)
    np.testing.assert_allclose(raster(points), exact, atol=1e-6)
    assert raster.values.size < 500 and raster.values.min() > 110

    (tmp_path / "cut.tif").write_bytes((tmp_path / "dem.tif").read_bytes()[:600])
    with pytest.raises(InputError, match="cannot be read as a GeoTIFF"):
        read_raster(tmp_path / "cut.tif", UTM, points)
