"""The folders in format1/ were written by commit 9474df9. Never make them again."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import rml_darcy
from rml_darcy.cli import main

FORMAT1 = Path(__file__).with_name("format1")


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(FORMAT1, tmp_path / "project")


def run(project, out, **options):
    return rml_darcy.run(project / "site.toml", project / out, workers=1, report=False, **options)


def draws(folder):
    with h5py.File(folder / "ensemble.h5") as file:
        return file["rml/m"][:], file["rml/log_weight"][:]


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """The same run made now, and with more draws."""
    project = shutil.copytree(FORMAT1, tmp_path_factory.mktemp("today") / "project")
    return run(project, "now", samples=16)


def test_a_run_today_stores_every_released_key(today, stored_keys):
    assert stored_keys(FORMAT1 / "finished") <= stored_keys(today.folder)


def test_a_run_today_makes_the_released_draws(today):
    for then, now in zip(draws(FORMAT1 / "finished"), draws(today.folder), strict=True):
        np.testing.assert_allclose(now[:12], then, atol=1e-3)  # the minimiser's tolerance is 1e-4


@pytest.mark.parametrize(
    ("name", "saved"), [("finished", 12), ("killed_drawing", 3), ("killed_refining", 12)]
)
def test_a_folder_opens_resumes_and_extends(project, today, name, saved):
    before = rml_darcy.load(project / name)
    assert before.summary["methods"]["rml"]["draws"] == saved
    assert before.summary["complete"] == (name == "finished")
    assert main(["report", str(project / name)]) == 0
    assert main(["export", str(project / name), "--to", "csv"]) == 0

    resumed = run(project, name)
    assert resumed.summary["complete"] and resumed.method == "refined"
    if name == "finished":
        np.testing.assert_array_equal(resumed.m, before.m)

    assert run(project, name, samples=16).summary["methods"]["rml"]["converged"] == 16
    m = draws(project / name)[0]
    np.testing.assert_array_equal(m[:saved], draws(FORMAT1 / "finished")[0][:saved])
    np.testing.assert_allclose(m, draws(today.folder)[0], atol=1e-3)


def test_a_refinement_that_ran_out_of_stages_loads():
    result = rml_darcy.load(FORMAT1 / "out_of_stages")
    assert result.summary["format_version"] == 1
    assert result.method == "refined" and result.m.shape == (64, 9)
    assert not result.reliable and "max_stages" in result.reason
    assert result.summary["methods"]["rml"]["converged"] == 6
    assert result.summary["predictions"]["middle"]["mean"] == pytest.approx(0.315011, abs=1e-6)
    np.testing.assert_allclose(result.mean(), result.weights @ result.m)


def test_it_is_reported_and_exported(project):
    folder = project / "out_of_stages"
    assert main(["report", str(folder)]) == main(["export", str(folder), "--to", "csv"]) == 0
    assert "middle" in (folder / "report.html").read_text(encoding="utf-8")
    assert "0.31501" in (folder / "export/predictions.csv").read_text()
