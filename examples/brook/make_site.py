"""Makes up the files of this site. truth.json holds what its heads are measured from."""

import json
import re
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pyproj
import shapely

import rml_darcy

HERE = Path(__file__).parent
CRS = "EPSG:25832"
CORNER = np.array([450_000, 5_800_000])


def oval(centre, radii, count):
    turn = np.linspace(0, 2 * np.pi, count, endpoint=False)
    rays = np.column_stack([np.cos(turn), np.sin(turn)]) * (1 + 0.08 * np.sin(3 * turn))[:, None]
    return shapely.Polygon((CORNER + centre + rays * radii).round())


def write_features(name, shapes, **members):
    features = [
        {"type": "Feature", "properties": {"name": label}, "geometry": shape.__geo_interface__}
        for label, shape in shapes.items()
    ]
    collection = {"type": "FeatureCollection", **members, "features": features}
    (HERE / name).write_text(json.dumps(collection) + "\n")


def write_grid(name, formula):
    x, y = np.meshgrid(np.arange(250, 4500, 500), np.arange(3250, 0, -500))
    header = f"ncols 9\nnrows 7\nxllcorner {CORNER[0]}\nyllcorner {CORNER[1]}\ncellsize 500"
    np.savetxt(HERE / name, formula(x, y), "%.4g", header=header, comments="")


def write_maps():
    aquifer = oval([2200, 1700], [2000, 1450], 60) - oval([3200, 2200], [250, 200], 12)
    shapes = {"aquifer": aquifer, "mere": oval([1000, 2000], [350, 260], 24)}
    shapes["clay"] = shapely.box(*(CORNER + np.array([[2200, 0], [4500, 800]])).ravel())
    write_features("site.geojson", shapes, crs={"type": "name", "properties": {"name": CRS}})

    x = np.arange(1000, 4700, 100)
    course = CORNER + np.column_stack([x, 1150 + 130 * np.sin(x / 400)])
    to_degrees = pyproj.Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)
    brook = shapely.LineString(np.round(to_degrees.transform(*course.T), 7).T)
    write_features("brook.geojson", {"brook": brook})

    write_grid("water_level.asc", lambda x, y: 44 - x / 1000)
    write_grid("recharge.asc", lambda x, y: 4e-4 + 5e-8 * y)
    (HERE / "wells.csv").write_text("name,x,y,extraction (m3/d)\nvillage,452600,5802500,400\n")
    return aquifer


def write_heads(aquifer):
    """Without its observations file, the config measures a truth drawn from its own prior."""
    places = (CORNER + np.random.default_rng(0).uniform(0, [4400, 3400], (60, 2))).round()
    wells = places[shapely.contains_xy(aquifer.buffer(-80), *places.T)]
    text = (HERE / "config.toml").read_text("utf-8").replace('file = "heads.csv"', "")
    text = re.sub(r'"(\w+\.(geojson|asc|csv))"', rf'"{HERE.as_posix()}/\1"', text)
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "config.toml")).write_text(text, "utf-8")
        changes = {"truth.points": wells.tolist(), "sampling.refine": "never"}
        rml_darcy.run(config, Path(folder, "run"), samples=1, overrides=changes, report=False)
        with h5py.File(Path(folder, "run/ensemble.h5")) as file:
            heads, truth = file["observations/values"][:], {}
            for kind in ("predictions", "unknowns"):
                truth |= zip(file[f"{kind}/names"].asstr(), file[f"truth/{kind}"], strict=True)
    rows = [f"P{k + 1},{x:.0f},{y:.0f},{heads[k]:.2f}\n" for k, (x, y) in enumerate(wells)]
    rows.append("next valley,456000,5801000,35.20\n")
    (HERE / "heads.csv").write_text("Well,Easting,Northing,Head (m)\n" + "".join(rows))
    rounded = {name: float(f"{value:.4g}") for name, value in truth.items()}
    (HERE / "truth.json").write_text(json.dumps(rounded, indent=2) + "\n")


if __name__ == "__main__":
    write_heads(write_maps())
