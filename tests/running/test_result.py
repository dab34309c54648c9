"""What a `Result` gives a notebook: labelled data, each method's samples, figures, a summary."""

import pickle
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import rml_darcy
from rml_darcy import InputError

pytestmark = pytest.mark.usefixtures("in_this_process")
RELEASED = Path(__file__).parents[1] / "released"
SMALL = {"mesh.cells": [4, 4], "run.engine": "portable"}


@pytest.fixture(scope="module")
def posed():
    return rml_darcy.pose("case2", SMALL)


@pytest.fixture(scope="module")
def result(posed, tmp_path_factory, in_this_process):
    return rml_darcy.sample(posed, samples=8, workers=1, out=tmp_path_factory.mktemp("run"))


def test_the_dataset_has_the_samples_at_their_places(posed, result):
    x = result.to_xarray()
    np.testing.assert_array_equal(np.column_stack([x.x, x.y]), posed.points)
    np.testing.assert_allclose(x.m.weighted(x.weight).mean("sample"), result.mean())
    np.testing.assert_allclose(x.log_kappa, np.tanh(4 * x.m + 2) + np.tanh(4 * x.m - 2), atol=1e-12)
    np.testing.assert_allclose(x.predicted[0], posed.forward(x.m[0]))
    np.testing.assert_array_equal(x["data"], posed.data)
    assert (x.head_mean.isel(node=x.y == 0) == 0).all() and x.attrs["reason"] == result.reason
    # A head at a node of the mesh is both an observation and a point of the map.
    well = x.isel(observation=12, node=12, scenario=0)
    assert (well.observation_x, well.observation_y) == (well.x, well.y) == (0.5, 0.5)
    assert posed.heads(result.m[0])[12] == pytest.approx(float(well.predicted[0]))


def test_each_method_has_its_own_samples_and_weights(result):
    methods = result.methods
    with h5py.File(result.folder / "ensemble.h5") as file:
        np.testing.assert_array_equal(methods["sn"].m, file["sn/m"])
        np.testing.assert_array_equal(methods["rml"].predicted, file["rml/predicted"])
    assert set(methods) == {"sn", "rml", "werml"}
    np.testing.assert_allclose(methods["rml"].mean(), result.m.mean(axis=0))
    np.testing.assert_allclose(methods["werml"].std(), result.std())
    np.testing.assert_array_equal(methods["sn"].to_xarray().m, methods["sn"].m)


@pytest.mark.parametrize("small_bytes", [0, 10**9])
def test_a_result_outlives_its_folder_and_a_pickle(result, tmp_path, monkeypatch, small_bytes):
    monkeypatch.setattr("rml_darcy.results.snapshot._SMALL_BYTES", small_bytes)
    loaded = rml_darcy.load(shutil.copytree(result.folder, tmp_path / "copy"))
    shutil.rmtree(tmp_path / "copy")
    for copy in pickle.loads(pickle.dumps(loaded)), loaded:
        assert copy.to_xarray().identical(result.to_xarray())
        np.testing.assert_array_equal(copy.methods["sn"].m, result.methods["sn"].m)


def test_names_label_the_dataset_the_figures_and_the_summary():
    problem = rml_darcy.Problem(
        lambda m: m,
        lambda m: [[1.0]],
        prior={"rate": stats.gamma(2)},
        log_likelihood=lambda g: 3 * np.log(g[0]) - g[0],
        predictions={"<twice>": lambda m: 2 * m[0]},
    )
    result = rml_darcy.sample(problem, samples=8, refine="never", workers=1)
    x, figures = result.to_xarray(), result.plot()
    twice, rate = x.predictions.sel(prediction="<twice>"), x.unknowns.sel(unknown="rate")
    np.testing.assert_allclose(twice, 2 * rate)
    assert "data" not in x and "fit" not in figures
    assert isinstance(figures["unknowns"], Figure)
    assert "&lt;twice&gt;" in result._repr_html_() and "not reliable" in result._repr_html_()


@pytest.mark.parametrize("name", ["format1", "cbd574a/unknowns", "cbd574a/pumping_test"])
def test_a_released_folder_gives_a_dataset(name, tmp_path):
    result = rml_darcy.load(shutil.copytree(RELEASED / name / "finished", tmp_path / "run"))
    x = result.to_xarray()
    np.testing.assert_allclose(x.m.weighted(x.weight).mean("sample"), result.mean())
    assert result.method in result.methods


def test_what_is_missing_is_named(result, monkeypatch):
    old = pickle.loads((RELEASED / "format1/result.pickle").read_bytes())
    with pytest.raises(InputError, match=r"Open its folder with rml_darcy\.load"):
        old.plot()
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match=r'pip install "\.\[notebook\]"'):
        result.to_xarray()
