"""A user's MODFLOW model, from `init` to the exported samples, with the real MODFLOW."""

import json
import shutil
import subprocess

import flopy
import numpy as np
import pytest
from random_models import RandomModel

import rml_darcy
from rml_darcy import InputError
from rml_darcy.cli import main

pytestmark = [
    pytest.mark.skipif(not shutil.which("mf6"), reason="MODFLOW 6 (mf6) is not on PATH"),
    pytest.mark.usefixtures("in_this_process"),
]
CHOICES = {"layers": 3, "water_table": True, "stream": True, "newton": True, "start": "steady"}
CHOICES |= {"reduce": None, "series": True, "disv": False, "rotation": 25.0}
FEW = {"samples": 4, "refine": "never", "methods": ["rml"]}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return RandomModel(tmp_path_factory.mktemp("site") / "model", 5, **CHOICES).write()


@pytest.fixture(scope="module")
def result(model, tmp_path_factory, in_this_process):
    folder, before = tmp_path_factory.mktemp("project"), contents(model.simulation.sim_path)
    well = {"name": "new", "at": model.centre(3, 2), "layer": 2, "rate": -100}
    more = {"scenario": "more", "change": True}
    config = model.project(
        folder,
        flow={"scenarios": {"more": {"rates": {"town": -400}, "extra_wells": [well]}}},
        predictions={
            "head": {"head_at": model.centre(2, 2), "layer": 2},
            "fall": {"drawdown_at": model.centre(2, 2), "layer": 2, "time": 60} | more,
            "depletion": {"flow_through": "river"} | more,
            "gauge": {"flow_through": "brook:6"},
            "leakage": {"flow_between": [1, 2]},
        },
        sampling=FEW,
    )
    found = rml_darcy.run(config, out=folder / "run", workers=1)
    assert contents(model.simulation.sim_path) == before
    return found


def test_modflow_checks_the_data_and_the_predictions_of_every_scenario(result):
    judged = result.summary["modflow"]
    assert judged["agrees"] and judged["checked"] and judged["approximated"] == []
    assert judged["largest_difference"] < 1e-4
    assert set(judged["prediction_errors"]) == {"head", "fall", "depletion", "gauge"}
    assert max(map(abs, judged["prediction_errors"].values())) < 1e-3
    assert result.summary["predictions"]["fall"]["mean"] > 0.01
    assert "MODFLOW itself gives the same" in (result.folder / "report.html").read_text("utf-8")


def test_an_exported_sample_gives_its_stored_head_in_modflow(result):
    assert main(["export", str(result.folder), "--to", "modflow", "--rows", "1"]) == 0
    folder = result.folder / "export/modflow/sample_1"
    subprocess.run(["mf6"], cwd=folder, check=True, capture_output=True)
    with flopy.utils.HeadFile(folder / "site.hds") as file:
        head = file.get_data(totim=91.0)[1, 2, 2]
    stored = result.to_xarray().predictions.sel(prediction="head").values
    assert head == pytest.approx(stored[1], abs=1e-5) and abs(stored[0] - head) > 1e-3


def test_questions_about_paths_need_only_the_run(result, model, tmp_path):
    (tmp_path / "zone.toml").write_text(
        'flow.porosity = 0.2\npredictions.zone = { capture_of = "town", within = 200 }\n'
        f'predictions.spill = {{ path_from = {model.centre(3, 4)}, layer = 3, to = "TOWN" }}'
    )
    answers = rml_darcy.predict(result.folder, tmp_path / "zone.toml", tmp_path / "out", workers=1)
    assert answers.summary["modflow"]["agrees"]
    assert 0 < answers.summary["predictions"]["zone"]["mean"] < 250 * 200 / (0.2 * 16)
    assert main(["export", str(answers.folder), "--to", "geotiff"]) == 0
    assert (answers.folder / "export/capture_zone.tif").exists()


def test_an_approximation_that_matters_fails_the_verdict(tmp_path):
    choices = {"npf": {"xt3doptions": True}, "disv": True, "newton": True, "layers": 1}
    config = RandomModel(tmp_path / "model", 1, **choices).write().project(tmp_path, sampling=FEW)
    table = tmp_path / "data.csv"
    table.write_text(table.read_text().replace(",0.3", ",0.01"))
    judged = rml_darcy.run(config, tmp_path / "run", workers=1, report=False).summary["modflow"]
    assert judged["agrees"] is False and "XT3D is the likely cause" in judged["reason"]


def test_without_modflow_the_result_says_that_it_was_not_checked(model, tmp_path, monkeypatch):
    monkeypatch.setattr("rml_darcy.inputs.prepare.modflow.find_executable", lambda _: None)
    config = model.project(tmp_path, sampling=FEW | {"samples": 2})
    judged = rml_darcy.run(config, out=tmp_path / "run", workers=1).summary["modflow"]
    assert (judged["agrees"], judged["checked"]) == (None, 0) and "not checked" in judged["reason"]


def test_init_writes_a_project_that_passes_check(model, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", str(tmp_path), "--modflow", str(model.simulation.sim_path)]) == 0
    assert main(["check", str(tmp_path / "config.toml")]) == 0
    assert "our heads differ from MODFLOW's by at most" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("model/site.nam", "site.npf", "lost.npf", "needs lost.npf, which is not in"),
        ("model/sim.ims", "OUTER_MAXIMUM  500", "OUTER_MAXIMUM 1", "MODFLOW itself cannot"),
        ("data.csv", "well0,", "a,{0},{1},2,1,head,,25,1\nwell0,", "in layer 2 is in no active"),
        ("data.csv", ",91,head", ",191,head", "the model runs from 0 to 91"),
        ("data.csv", "brook:5,900", "brook:5,-900", "cannot be negative"),
        ("data.csv", "flow,weir", "flow,wier", "weir"),
        ("config.toml", "unknowns.ditch", "unknowns.drain", "no property or package"),
        ("config.toml", "unknowns.ditch", "unknowns.shore", "a fixed head has no rate"),
        ("config.toml", "[modflow]", "mesh.cells = [2, 2]\n[modflow]", "no place beside"),
    ],
)
def test_a_fault_is_named(model, tmp_path, capsys, file, old, new, cause):
    config, source = model.project(tmp_path), str(model.simulation.sim_path)
    shutil.copytree(source, tmp_path / "model")
    config.write_text(config.read_text().replace(json.dumps(source), '"model"'))
    text = (tmp_path / file).read_text()
    assert old in text
    (tmp_path / file).write_text(text.replace(old, new.format(*model.centre(4, 1))))
    assert main(["check", str(config)]) == 2
    assert cause in " ".join(capsys.readouterr().err.split())


def test_a_run_is_not_resumed_with_a_changed_model(tmp_path):
    random = RandomModel(tmp_path / "model", 3, layers=1, start="no storage").write()
    config = random.project(tmp_path, sampling=FEW)
    first, second = (
        rml_darcy.run(config, out=tmp_path / "run", samples=count, workers=1, report=False)
        for count in (2, 3)
    )
    np.testing.assert_array_equal(second.m[:2], first.m)
    random.model.npf.k = 3.0
    random.write()
    with pytest.raises(InputError, match=r"modflow\.folder"):
        rml_darcy.run(config, out=tmp_path / "run", workers=1)
