"""Someone else's GIS files must not make GDAL open another file or a host."""

import http.server
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pytest
import rasterio

from rml_darcy import InputError
from rml_darcy.inputs.gis import read_points, read_raster

POINTS = np.array([[0.5, 3.5], [3.5, 0.5]])
VRT = """<VRTDataset rasterXSize="4" rasterYSize="4">
<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>
<VRTRasterBand dataType="Byte" band="1"><SimpleSource><SourceFilename>URL</SourceFilename>
<SourceBand>1</SourceBand></SimpleSource></VRTRasterBand></VRTDataset>"""
OVERVIEWS = '<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">URL</MDI></Metadata>'


@pytest.fixture
def url(request):
    """Of a server on this machine, which the test must leave unasked."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"/vsicurl/http://127.0.0.1:{server.server_port}/file"
        server.shutdown()
    assert not asked


def geotiff(path):
    layout = dict(driver="GTiff", height=4, width=4, count=1, dtype="float32")
    with rasterio.open(path, "w", transform=rasterio.Affine(1, 0, 0, 0, -1, 4), **layout) as file:
        file.write(np.arange(16, dtype="float32").reshape(4, 4), 1)
    return path


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.tif.msk", VRT, "a.tif.msk would be read with a.tif"),
        ("A.TIF.MSK", VRT, "A.TIF.MSK would be read"),
        ("a.tif.ovr", VRT, "a.tif.ovr would be read"),
        ("a.aux", "EHFA_HEADER_TAG" + VRT, "a.aux would be read"),
        ("a.tif.aux.xml", f"<PAMDataset>{OVERVIEWS}</PAMDataset>", "as its overviews"),
    ],
)
def test_a_file_beside_a_geotiff_that_could_lead_on_is_refused(tmp_path, url, name, text, cause):
    path = geotiff(tmp_path / "a.tif")
    (tmp_path / name).write_text(text.replace("URL", url))
    with pytest.raises(InputError, match=cause):
        read_raster(path, None, POINTS)


def test_an_ordinary_mask_and_overviews_beside_it_still_count(tmp_path):
    path = geotiff(tmp_path / "a.tif")
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False, TIFF_USE_OVR=True),
        rasterio.open(path, "r+") as file,
    ):
        file.write_mask(np.arange(16).reshape(4, 4) % 4 < 3)
        file.build_overviews([2])
    assert {"a.tif.msk", "a.tif.ovr"} <= {part.name for part in tmp_path.iterdir()}
    assert read_raster(path, None, POINTS)(POINTS).tolist() == [0, 14]


def test_a_database_whose_table_stands_for_a_url_is_refused(tmp_path, url):
    with closing(sqlite3.connect(tmp_path / "a.sqlite")) as database, database:
        database.execute("CREATE TABLE t (a)")
        database.execute("PRAGMA writable_schema = 1")
        statement = f"CREATE VIRTUAL TABLE v USING VirtualOGR('{url}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, ?)", [statement])
    with pytest.raises(InputError, match="virtual table 'v'"):
        read_points(tmp_path / "a.sqlite", None)


def test_a_text_that_starts_like_a_shapefile_is_not_given_to_gdal(tmp_path, url):
    layer = f"<OGRVRTLayer name='a'><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer>"
    (tmp_path / "a.vrt").write_text(f"'\n<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    for ending in (".shx", ".dbf"):
        (tmp_path / "a").with_suffix(ending).write_bytes(bytes(100))
    with pytest.raises(InputError, match="is not a Shapefile"):
        read_points(tmp_path / "a.vrt", None)
