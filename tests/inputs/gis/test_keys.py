"""The ways in which a config may name a layer or a raster."""

import numpy as np
import pytest
import shapely

from rml_darcy.core.errors import InputError
from rml_darcy.darcy.quantities import typical
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.earlier import NO_RUN, EarlierRun
from rml_darcy.inputs.prepare.survey import survey

SITE = """
mesh = { cells = [2, 2], extent = [[0, 20], [0, 20]], crs = "EPSG:32633" }
prior.std = 1
prior.range = 20
flow.boundary.left.head = 0
"""
GRID = "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 5\ncellsize 10\n"


@pytest.fixture
def surveyed(tmp_path):
    def surveyed(text):
        (tmp_path / "site.toml").write_text(SITE + text)
        return survey(load_config(tmp_path / "site.toml"))

    return surveyed


def test_a_layer_or_a_bare_name_stands_for_any_file(surveyed, save):
    points = shapely.points([[4, 4], [8, 9]])
    save("pumps.shp", points[0], rate=[-3.0])
    save("site.gpkg", points, layer="old", head=[1.0, 2.0], use=["yes", "no"])
    save("site.gpkg", points, layer="new", head=[3.0, 4.0], use=["no", "yes"])
    found = surveyed("""
        flow.wells = "pumps.shp"
        observations.file = { file = "site.gpkg", layer = "new", where = { use = "yes" } }
        observations.sigma = 1
    """)
    assert found.observations.values.tolist() == [4.0]
    assert [(well.at, well.rate) for well in found.site.flow.scenarios[0]] == [((4, 4), -3)]


@pytest.mark.parametrize("text", [GRID + "100 {}", "x,y,value\n5,10,100\n15,10,{}\n"])
def test_a_map_of_kappa_is_interpolated_in_its_logarithm(surveyed, tmp_path, text):
    key = 'prior.mean = { file = "kappa.txt", logarithm = true }'
    (tmp_path / "kappa.txt").write_text(text.format(10_000))
    mean = surveyed(key).site.prior.mean
    assert typical(mean, np.array([[10.0, 10.0]])) == pytest.approx(np.log(1000))
    (tmp_path / "kappa.txt").write_text(text.format(0))
    with pytest.raises(InputError, match=r"logarithm needs values above 0.* falls to 0"):
        surveyed(key)


@pytest.mark.parametrize("value", ["{ min = 1, max = 2 }", '{ file = "site.toml", factor = 2 }'])
def test_a_distribution_of_the_wrong_shape_is_shown_the_right_ones(surveyed, value):
    with pytest.raises(InputError, match=r"flow.recharge is neither .* median = …, factor"):
        surveyed(f"flow.recharge = {value}")


@pytest.fixture
def close_stream(tmp_path, save):
    """The length and the digests of a stream that runs for 70 m just inside the outline."""
    save("site.gpkg", shapely.box(0, 0, 1000, 1000))
    save("stream.gpkg", shapely.LineString([(500, 100), (4, 400), (4, 470), (500, 900)]))

    def length(more="", earlier=NO_RUN):
        (tmp_path / "site.toml").write_text(f"""
            mesh = {{ outline = "site.gpkg", size = 100 }}
            prior = {{ std = 1, range = 500 }}
            flow.boundary.stream = {{ along = "stream.gpkg", stage = 5, conductance = 1 }}
            {more}
        """)
        found = survey(load_config(tmp_path / "site.toml"), earlier)
        ends = found.site.mesh.points[found.site.flow.boundaries["stream"].simplices]
        return np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum(), found.inputs.digests

    return length


def test_a_reach_just_inside_the_outline_is_kept_unless_the_head_is_fixed_there(close_stream):
    drawn = np.hypot(496, 300) + 70 + np.hypot(496, 430)
    assert close_stream()[0] == pytest.approx(drawn, abs=10)
    assert close_stream("flow.boundary.outline.head = 5")[0] == pytest.approx(drawn - 70, abs=10)


def test_a_folder_that_was_made_without_that_reach_stays_as_it_is(close_stream):
    whole, digests = close_stream()
    released = {key: digest for key, digest in digests.items() if "grazes" not in key}
    assert close_stream(earlier=EarlierRun(digests=digests)) == (whole, digests)
    length, again = close_stream(earlier=EarlierRun(digests=released))
    assert again == released != digests and length == pytest.approx(whole - 70, abs=1)
