"""A layered site as its user meets it: a run, later questions, the report and the exports."""

import json
from unittest import mock

import h5py
import meshio
import numpy as np
import pytest

import rml_darcy
from rml_darcy.cli import main

pytestmark = pytest.mark.usefixtures("in_this_process")
SITE = """
mesh = { cells = [4, 4], extent = [[0, 1000], [0, 1000]], unit = "m" }
prior = { mean = 2, std = 0.2, range = 900, layers.clay = { mean = -4, std = 0 } }
truth = { grid = [2, 2] }
observations = { sigma = 0.3 }
sampling = { samples = 16, methods = ["rml"], refine = "never" }
run = { engine = "portable" }
[flow]
degree = 1
time_unit = "d"
recharge = { median = 4e-4, factor = 1.1, range = 900 }
boundary.right = { stage = 18, conductance = 2 }
wells = [{ name = "supply", at = [420, 510], rate = -100, layer = "sand" }]
layers.gravel = { thickness = 10 }
layers.clay = { thickness = 3, within = "clay.geojson" }
layers.sand = { thickness = 15 }
[predictions]
leak = { flow_between = ["clay", "sand"] }
"""
QUESTIONS = """
[flow.layers]
gravel.porosity = 0.3
clay.porosity = 0.1
sand.porosity = 0.2
[flow.scenarios.more]
extra_wells = [{ name = "new", at = [700, 300], rate = -50, screen = [-2, -20] }]
[predictions]
zone = { capture_of = "supply", within = [365] }
spill = { path_from = [380, 500], layer = "sand", to = "supply", threshold = 1e6 }
never = { path_from = [990, 900], layer = "gravel", to = "supply", threshold = 1e6 }
cone = { drawdown_map = true, scenario = "more", threshold = 0.1 }
deep = { drawdown_map = true, scenario = "more", threshold = 0.1, layer = "sand" }
"""


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    pytest.importorskip("shapely")
    folder = tmp_path_factory.mktemp("layers")
    ring = [[0, 0], [750, 0], [750, 1000], [0, 1000], [0, 0]]
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (folder / "clay.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    (folder / "site.toml").write_text(SITE)
    (folder / "questions.toml").write_text(QUESTIONS)
    rml_darcy.run(folder / "site.toml", folder / "run", workers=1)
    with mock.patch("rml_darcy.running.questions.answers._PRIOR_DRAWS", 8):
        return rml_darcy.predict(
            folder / "run", folder / "questions.toml", folder / "asked", workers=1
        )


def test_the_summary_has_arrivals_areas_and_budgets(answers):
    zone, spill, never = answers.summary["predictions"].values()
    assert spill["arrival_probability"] == spill["probability_below"] == 1
    assert (
        never["arrival_probability"] == never["probability_below"] == never["missing_weight"] == 0
    )
    assert never["mean"] is None and "cannot be computed" not in answers.reason
    with h5py.File(answers.folder / "ensemble.h5") as file:
        stored = file["maps/paths/0"]
        mapped = np.nansum(stored["probability"]) * stored.attrs["step"] ** 2
    assert mapped == pytest.approx(zone["mean"], rel=0.03)
    assert zone["mean"] == pytest.approx(100 * 365 / (0.2 * 15), rel=0.1)
    assert answers.fit["best_places"]["zone@365"][0]["layer"] in ("gravel", "clay", "sand")
    for layer in answers.summary["layers"].values():
        assert sum(row["mean"] for row in layer["budget"]) == pytest.approx(0, abs=1e-2)


def test_the_report_and_the_exports_show_each_layer_and_the_zone(answers):
    import pyogrio
    import rasterio
    import shapely

    folder = answers.folder
    assert main(["report", str(folder)]) == 0
    page = (folder / "report.html").read_text()
    assert all(
        x in page for x in ("The layers", "Flows into clay", "chance of lying in", "arrives")
    )
    for kind in ("geopackage", "vtu", "geotiff"):
        assert main(["export", str(folder), "--to", kind, "--rows", "0"]) == 0

    area = answers.summary["predictions"]["zone@365"]["mean"]
    _, _, shapes, (_, chances) = pyogrio.raw.read(
        folder / "export/maps.gpkg", layer="capture_zones"
    )
    assert chances.tolist() == [0.05, 0.5, 0.95]
    assert shapely.from_wkb(shapes[1]).area == pytest.approx(area, rel=0.05)
    with rasterio.open(folder / "export/capture_zone_365.tif") as raster:
        assert next(raster.sample([(420, 510)])) == 1
    with rasterio.open(folder / "export/head_mean_clay.tif") as raster:
        assert np.isnan(np.ravel([*raster.sample([(300, 500), (950, 500)])])).tolist() == [
            False,
            True,
        ]
    prisms = meshio.read(folder / "export/fields.vtu")
    assert prisms.points[:, 2].min() == pytest.approx(-28) and prisms.cells[0].type == "wedge"
