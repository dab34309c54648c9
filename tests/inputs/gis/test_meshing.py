import subprocess
import sys
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import shapely
from shapely import LineString, Point, box

from rml_darcy.core.errors import InputError
from rml_darcy.inputs.config.mesh import Layer, MeshSection
from rml_darcy.inputs.meshes.conformity import check_conformity
from rml_darcy.inputs.meshes.sizing import Sizing
from rml_darcy.inputs.meshes.triangulation import rectangle, triangulate
from rml_darcy.inputs.prepare.boundaries import among, facets_named, top_facets
from rml_darcy.inputs.prepare.mesh import build_mesh, frame_of

ORIGIN = np.array([400_000.0, 5_800_000.0])
STREAM, LAKE, ZONE = "flow.boundary.a.along", "flow.boundary.b.within", "prior.zones.c.within"


def placed(shape):
    return shapely.transform(shape, lambda points: points + ORIGIN)


def meshed(along=None, within=None, wells=(), inside=(), **keys):
    section = MeshSection.model_validate(keys)
    layers = [{key: Layer(file=f) for key, f in (d or {}).items()} for d in (along, within)]
    places = {"wells": np.array(wells, float), "inside": np.array(inside, float)}
    return build_mesh(section, frame_of(section), along=layers[0], within=layers[1], **places)


def areas(mesh):
    return shapely.area(shapely.polygons(mesh.points[mesh.cells]))


def lengths(mesh, edges):
    return shapely.length(shapely.linestrings(mesh.points[edges]))


def angles(mesh):
    sides = (mesh.points[mesh.cells] - mesh.points[np.roll(mesh.cells, 1, axis=1)]) @ [1, 1j]
    return np.degrees(np.abs(np.angle(-sides / np.roll(sides, 1, axis=1))))


def blob(rng, centre, radius, count=300):
    turn, waves = np.linspace(0, 2 * np.pi, count, endpoint=False), np.arange(2, 30)[:, None]
    ripples = np.sin(waves * turn + rng.uniform(0, 7, waves.shape)) / waves**1.5
    radii = radius * (1 + 0.4 * ripples.sum(axis=0))
    return shapely.Polygon(centre + radii[:, None] * np.column_stack([np.cos(turn), np.sin(turn)]))


def random_site(seed):
    rng = np.random.default_rng(seed)
    site = blob(rng, ORIGIN, 1000).difference(blob(rng, ORIGIN + 400, 90))
    x = np.linspace(-1500, 1500, 400)
    stream = LineString(ORIGIN + np.column_stack([x, rng.normal(0, 2, 400).cumsum() + x / 4]))
    lake = blob(rng, ORIGIN + rng.uniform(-500, 500, 2), 250)
    zone = site.intersection(placed(box(-2000, -2000, rng.uniform(-300, 300), 2000))) - lake
    wells = ORIGIN + rng.uniform(-600, 600, (3, 2))
    return site, stream, lake, zone, wells[shapely.contains_xy(site, *wells.T)]


@pytest.mark.parametrize("seed", range(6))
def test_a_mesh_keeps_its_site_streams_lakes_zones_and_wells(save, seed):
    site, stream, lake, zone, wells = random_site(seed)
    within = {LAKE: save("lake.gpkg", lake), ZONE: save("zone.geojson", zone)}
    along = {STREAM: save("stream.shp", stream)}
    source = meshed(along, within, wells, outline=save("site.shp", site), size=150)
    mesh, facets = source.mesh, source.selected[STREAM]

    assert check_conformity(mesh) == [] and not source.warnings
    assert lengths(mesh, mesh.cells[:, [[0, 1], [1, 2], [2, 0]]]).max() <= 150.001
    assert np.mean(angles(mesh).min(axis=1) < 19) < 0.01 and len(mesh.points) < 1500
    assert all((mesh.points == well).all(axis=1).any() for well in wells)
    assert areas(mesh).sum() == pytest.approx(site.area, rel=0.01)
    for key, shape in ((LAKE, lake & site), (ZONE, zone)):
        assert areas(mesh)[source.selected[key]].sum() == pytest.approx(shape.area, rel=0.05)
    assert lengths(mesh, facets).sum() == pytest.approx((stream & site).length, rel=0.06)
    assert lengths(mesh, facets).max() <= 75.001 and not among(facets, mesh.boundary).any()
    assert shapely.distance(shapely.points(mesh.points[facets]), stream).max() < 45
    shore = lengths(mesh, facets_named("holes", source)).sum()
    assert shore == pytest.approx(site.interiors[0].length, rel=0.1)


def test_a_file_in_degrees_gives_the_mesh_of_its_projected_twin(save):
    site, stream, lake, _, wells = random_site(7)
    to_degrees = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform
    meshes = []
    for crs, move in (("EPSG:32633", lambda x, y: (x, y)), ("EPSG:4326", to_degrees)):
        files = [
            save(f"{k}.gpkg", shapely.transform(shape, move, interleaved=False), crs)
            for k, shape in enumerate([site, stream, lake])
        ]
        keys = dict(outline=files[0], size=200, crs=32633)
        meshes.append(meshed({STREAM: files[1]}, {LAKE: files[2]}, wells, **keys))
    assert "projected from WGS 84" in meshes[1].notes[0]
    assert meshes[0].digests == meshes[1].digests and len(meshes[0].digests) == 4


def test_detail_finer_than_the_mesh_costs_no_nodes_and_cuts_off_no_gauge(save):
    x = np.arange(0, 1001.0)
    teeth = np.column_stack([x, 2 * (x % 2)])
    outline = save("site.shp", placed(shapely.Polygon([*teeth, (1000, 600), (0, 600)])))
    plain = meshed(extent=[[0, 1000], [0, 600]], size=100).mesh
    assert len(meshed(outline=outline, size=100).mesh.points) < 1.5 * len(plain.points)
    gauges = ORIGIN + [[k, 0.5] for k in (130, 572)]
    assert (meshed(outline=outline, size=100, inside=gauges).mesh.locate(gauges)[0] >= 0).all()


def test_lines_that_nearly_meet_are_joined(save):
    """A shore drawn a little off the outline, and a brook that stops short of its river."""
    shore = placed(LineString([(-0.3, 100), (0.4, 250), (-0.2, 500)]))
    rivers = placed(
        np.array([LineString([(500, -50), (520, 650)]), LineString([(200, 300), (509.9, 300)])])
    )
    along = {"flow.boundary.sea.along": save("sea.shp", shore), STREAM: save("r.shp", rivers)}
    source = meshed(along, outline=save("site.shp", placed(box(0, 0, 1000, 600))), size=100)
    mesh, sea = source.mesh, source.selected["flow.boundary.sea.along"]
    assert among(sea, mesh.boundary).all() and lengths(mesh, sea).sum() == pytest.approx(400)
    assert np.bincount(source.selected[STREAM].ravel()).max() == 3
    assert areas(mesh).min() > 100 and areas(mesh).sum() == pytest.approx(6e5)


def test_wells_on_the_outline_and_on_one_another_are_nodes():
    wells = [[0, 130], [400, 300], [400, 300], [400.7, 300], [1000, 600], [5000, 0]]
    source = meshed(extent=[[0, 1000], [0, 600]], size=200, wells=wells)
    mesh = source.mesh
    assert [(mesh.points == well).all(axis=1).sum() for well in wells] == [1] * 5 + [0]
    assert check_conformity(mesh) == [] and angles(mesh).min() > 15
    assert lengths(mesh, facets_named("left", source)).sum() == pytest.approx(600)


def test_a_vast_extent_is_graded_to_a_well_with_few_nodes():
    mesh = meshed(extent=[[-1e5, 1e5]] * 2, size=5e4, wells=[[0, 0]]).mesh
    assert len(mesh.points) < 320 and np.sort(np.hypot(*mesh.points.T))[1] == pytest.approx(0.5)


def test_an_extent_is_meshed_without_the_gis_extra(save):
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["shapely", "pyproj", "pyogrio", "rasterio"]))
from rml_darcy.inputs.prepare.mesh import Frame, MeshSection, build_mesh, frame_of
print(build_mesh(MeshSection(extent=[[0, 3], [0, 2]], size=1), Frame()).mesh.extent.tolist())
frame_of(MeshSection(outline={save("site.shp", box(0, 0, 1, 1))!r}, size=1))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "[[0.0, 3.0], [0.0, 2.0]]\n"
    assert "InputError: mesh.outline: GIS files" in run.stderr and "rml-darcy[gis]" in run.stderr


def test_layers_choose_facets_and_cells_of_a_mesh_that_is_given(save):
    lines = {
        "flow.boundary.on.along": save("on.shp", LineString([(30, -5), (30, 20), (50, 40)])),
        STREAM: save("off.shp", LineString([(0, 43), (200, 43)])),
    }
    within = {LAKE: save("lake.shp", box(10, 10, 40, 30))}
    source = meshed(lines, within, cells=[10, 6], extent=[[0, 100], [0, 60]])
    mesh, chosen = source.mesh, source.selected
    assert lengths(mesh, chosen["flow.boundary.on.along"]).sum() == pytest.approx(20 + 20 * 2**0.5)
    assert len(chosen[STREAM]) == 10 and (mesh.points[chosen[STREAM], 1] == 40).all()
    assert areas(mesh)[chosen[LAKE]].sum() == pytest.approx(600)

    solid = meshed(None, within, cells=[10, 6, 2], extent=[[0, 100], [0, 60], [0, 5]])
    bed = solid.mesh.points[top_facets(solid.selected[LAKE], solid.mesh)]
    assert (bed[..., 2] == 5).all() and shapely.area(shapely.polygons(bed)).sum() == 600


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (box(0, 0, 50, 50), r"misses the site: it spans x 0 to 50 .* the site x 400000 to 401000"),
        (placed(shapely.Polygon([(0, 0), (90, 90), (90, 0), (0, 90)])), r"invalid .* \(400045"),
        (placed(Point(5, 5)), "has no polygons, only points"),
    ],
)
def test_a_layer_that_cannot_be_used_is_refused_with_its_key(save, shape, cause):
    outline = save("site.shp", placed(box(0, 0, 1000, 600)))
    with pytest.raises(InputError, match=f"^{LAKE}: .*{cause}"):
        meshed(None, {LAKE: save("lake.shp", shape)}, outline=outline, size=200)


@pytest.mark.parametrize(
    ("crs", "keys", "cause"),
    [
        ("EPSG:4326", {}, 'longitude and latitude.*crs = "EPSG:32733"'),
        ("EPSG:4326", {"crs": "EPSG:4326"}, "not a map projection"),
        ("EPSG:4326", {"crs": "UTM north"}, "not a known CRS"),
        ("EPSG:2263", {"unit": "m"}, "US survey foot"),
        ("EPSG:32633", {"size": 1e-5}, "the limit is"),
    ],
)
def test_a_frame_that_cannot_be_right_is_refused(save, crs, keys, cause):
    with pytest.raises(InputError, match=cause):
        meshed(**{"outline": save("site.shp", box(14, -21, 14.1, -20.9), crs), "size": 200} | keys)


def test_a_projection_that_stretches_the_site_draws_a_warning():
    north = 6378137 * np.log(np.tan(np.radians(45 + 60 / 2)))
    source = meshed(extent=[[0, 900], [north, north + 900]], size=500, crs="EPSG:3857")
    assert "are 2 times those on the ground" in source.warnings[0]


def test_an_earlier_mesh_is_kept_only_while_it_follows_the_drawing():
    sizing, extent = Sizing(300, np.array([[400.0, 500]]), 20, 0.5), np.array([[0.0, 1000]] * 2)
    earlier = triangulate(rectangle(extent, 300), replace(sizing, grading=0.9))
    assert triangulate(rectangle(extent, 300), sizing, earlier) is earlier
    for other in (extent * 1.01, np.array([[0, 1000], [0, 500.0]])):
        assert triangulate(rectangle(other, 300), sizing, earlier) is not earlier
