"""The folders in cbd574a/ were written by that commit. Never make them again."""

import json
import runpy
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import rml_darcy
from rml_darcy.cli import main
from rml_darcy.results.journal import Journal

STORED = Path(__file__).with_name("cbd574a")
SITES = ("unknowns", "gis", "pumping_test")
STATES = ("finished", "killed_drawing", "killed_refining")


@pytest.fixture(params=[*SITES, "program"])
def project(request, tmp_path):
    if request.param == "program" and not shutil.which("awk"):
        pytest.skip("the program is awk")
    return shutil.copytree(STORED / request.param, tmp_path / request.param)


def run(project, out):
    if project.name in SITES:
        return rml_darcy.run(project / "site.toml", project / out, workers=1, report=False)
    problem = runpy.run_path(str(project / "model.py"))["problem"]
    return rml_darcy.sample(problem, samples=8, budget=300, workers=1, out=project / out)


def draws(folder):
    with h5py.File(folder / "ensemble.h5") as file:
        return file["rml/m"][:]


def test_a_run_today_stores_every_released_key_and_makes_the_released_draws(
    project, stored_keys, monkeypatch
):
    # The release counted a stream's length in the mesh, which has since been corrected.
    monkeypatch.setattr("rml_darcy.inputs.gis.layers.Layers._counts_as_drawn", False)
    today = run(project, "today").folder
    assert stored_keys(project / "finished") <= stored_keys(today)
    np.testing.assert_allclose(draws(today), draws(project / "finished"), atol=1e-3)


def test_a_finished_folder_is_left_as_it_is_and_is_reported_and_exported(project):
    folder = project / "finished"
    summary = json.loads((folder / "summary.json").read_text())
    assert run(project, "finished").summary == summary
    assert main(["report", str(folder)]) == 0
    maps = ["vtu", "xdmf", "geotiff", "geopackage"] if project.name in SITES else []
    for to in ("csv", "arviz", *maps):
        assert main(["export", str(folder), "--to", to]) == 0
    original = STORED / project.name / "finished/ensemble.h5"
    assert (folder / "ensemble.h5").read_bytes() == original.read_bytes()


@pytest.mark.parametrize("state", STATES[1:])
def test_a_killed_run_opens_and_resumes_to_the_released_answer(project, state):
    before, finished = rml_darcy.load(project / state), rml_darcy.load(project / "finished")
    saved = before.summary["methods"]["rml"]["draws"]
    assert not before.summary["complete"] and main(["export", str(before.folder), "--to=csv"]) == 0

    resumed = run(project, state)
    assert resumed.summary["complete"] and resumed.method == "refined"
    np.testing.assert_array_equal(draws(resumed.folder)[:saved], draws(finished.folder)[:saved])
    errors = np.hypot(resumed.standard_error(), finished.standard_error())
    assert (np.abs(resumed.mean() - finished.mean()) < 4 * errors).all()


@pytest.mark.parametrize("project", SITES, indirect=True)
def test_the_saved_part_of_a_refinement_is_used(project, monkeypatch):
    saved, loaded, load = Journal(project / "killed_refining/journal").names("*"), [], Journal.load
    monkeypatch.setattr(Journal, "load", lambda self, name: loaded.append(name) or load(self, name))
    run(project, "killed_refining")
    assert saved and set(saved) <= set(loaded)


@pytest.mark.parametrize("project", ["program"], indirect=True)
@pytest.mark.parametrize("state", STATES[1:])
def test_no_saved_run_of_a_program_is_lost_or_repeated(project, state):
    def ledger(state):
        return (project / state / "model-runs.jsonl").read_text()

    saved = ledger(state)
    run(project, state)
    assert ledger(state).startswith(saved)
    assert ledger(state).count('"sampling"') == ledger("finished").count('"sampling"') > 200


@pytest.mark.parametrize("project", SITES, indirect=True)
def test_a_released_folder_answers_questions_while_its_files_are_there(project, monkeypatch):
    (project / "questions.toml").write_text('report.title = "Again"')
    monkeypatch.chdir(project)
    with h5py.File("finished/ensemble.h5", "r+") as file:  # as if it had been made in this folder
        file.attrs["config"] = file.attrs["config"].replace('"/project/', f'"{project}/')
    again = rml_darcy.predict("finished", "questions.toml", workers=1, report=False).summary
    released = rml_darcy.load("finished").summary
    assert again["predictions"].keys() == released["predictions"].keys() and again["mesh"]["reason"]
    for name, prediction in released["predictions"].items():
        assert again["predictions"][name]["mean"] == pytest.approx(prediction["mean"], rel=1e-6)
