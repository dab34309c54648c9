"""The keys for time, areas and zones reach the solver, and no value of them gives a traceback."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rml_darcy.core.errors import InputError
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare
from rml_darcy.inputs.prepare.survey import survey

# Evenly filled and evenly drained, the aquifer is a tank: S u' = R + (5 − u) / resistance.
TANK = """
mesh.cells = [2, 2]
run.engine = "portable"
prior.std = 0
truth = { points = [[0.5, 0.5]], times = [2020-01-03, 1], kind = "drawdown" }
observations.sigma = 1e-9
[flow]
time_unit = "d"
start = 2020-01-01
storage = 0.1
leakage = { stage = 5, resistance = 20 }
recharge = { median = [[2020-01-01T12:00:00, 0.1], [0, 0]], factor = 2 }
[predictions]
rise = { head_at = [0.3, 0.3], time = { first = 1, last = 4, count = 3, spacing = "log" } }
"""
STRIP = """
mesh.cells = [4, 2]
run.engine = "portable"
prior.std = 0
flow.boundary = { left.head = 0, right.flux = 1 }
predictions.end.head_at = [1, 0.5]
"""


def written(folder, text):
    ring = [[0.5, -1], [2, -1], [2, 2], [0.5, 2], [0.5, -1]]
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    layer = {"type": "FeatureCollection", "features": [feature | {"properties": {}}]}
    (folder / "east.geojson").write_text(json.dumps(layer))
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def test_dates_steps_and_series_fill_a_tank(tmp_path):
    job = prepare(load_config(written(tmp_path, TANK)))
    (multiplier,) = job.arrays["truth/unknowns"]

    def rise(times):
        return 0.1 * multiplier * 20 * (1 - np.exp(-(np.array(times) - 0.5) / (0.1 * 20)))

    assert [prediction.name for prediction in job.predictions] == ["rise@1", "rise@2", "rise@4"]
    np.testing.assert_allclose(job.arrays["truth/predictions"] - 5, rise([1, 2, 4]), rtol=2e-3)
    np.testing.assert_allclose(job.problem.data, -rise([1, 2]), rtol=2e-3)
    assert job.arrays["flow/changes"].tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("key", "clock"), [("correlation_time", [1, 2]), ("correlation_decades", np.log10([1, 2]))]
)
def test_an_error_persists_along_one_well_alone(tmp_path, key, clock):
    changes = ["truth.points=[[0.2,0.2],[0.7,0.7]]", "observations.model_error=2"]
    job = prepare(load_config(written(tmp_path, TANK), [*changes, f"observations.{key}=3"]))
    root = job.problem.noise.colour(np.eye(4))
    rho = np.exp(-np.ptp(clock) / 3)
    np.testing.assert_allclose(root.T @ root, 4 * np.kron(np.eye(2), [[1, rho], [rho, 1]]))


def test_a_zone_has_its_own_mean(tmp_path):
    pytest.importorskip("pyogrio")
    zone = 'prior.zones.clay = { within = "east.geojson", mean = { mean = -2, std = 1 } }'
    job = prepare(load_config(written(tmp_path, STRIP + zone)))
    (mean,) = job.arrays["truth/unknowns"]
    np.testing.assert_allclose(job.arrays["truth/predictions"], [0.5 + 0.5 / np.exp(mean)])
    assert job.arrays["unknowns/names"].tolist() == ["prior.zones.clay.mean"]


@pytest.mark.parametrize("cells", [[4, 2], [4, 2, 2]])
def test_an_area_is_of_cells_or_of_their_top(tmp_path, cells):
    pytest.importorskip("pyogrio")
    pond = f"flow.boundary.right={{flux=3,within='{tmp_path}/east.geojson'}}"
    changes = [f"mesh.cells={cells}", pond, "predictions.end={flow_through='left'}"]
    job = prepare(load_config(written(tmp_path, STRIP), changes))
    np.testing.assert_allclose(job.arrays["truth/predictions"], [-3 / 2])


KEYS = [
    "flow.recharge",
    "flow.storage",
    "flow.bottom",
    "flow.leakage.stage",
    "flow.leakage.resistance",
    "flow.wells",
    "flow.boundary.top.head",
    "flow.boundary.left.flux",
    "prior.mean",
    "prior.std",
    "prior.range",
    "observations.sigma",
    "observations.model_error",
    "truth.times",
    "predictions.rise.time",
]
VALUES = [
    "0",
    "-1",
    "1e90",
    "2021-05-01",
    "[1,2]",
    "[[0,1],[2021-05-01,2]]",
    "{median=-1,factor=2}",
    "{mean=0,std=1}",
    "{median=1,factor=2,range=1e-30}",
    "{median=[[0,1]],factor=2}",
    "{median=[1,2,3],factor=2}",
    "[[1,{mean=1,std=1,range=1}]]",
    "[{at=[0,0],rate=[[0,{median=1,factor=9}]]}]",
    "{first=2,last=1}",
]


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.lists(st.tuples(st.sampled_from(KEYS), st.sampled_from(VALUES)), min_size=1, max_size=2))
def test_any_value_gives_a_site_or_is_refused_by_its_key(tmp_path_factory, changes):
    config = written(tmp_path_factory.getbasetemp(), TANK)
    try:
        survey(load_config(config, [f"{key}={value}" for key, value in changes]))
    except InputError as error:
        assert any(key.split(".")[0] in str(error) for key, _ in changes)
