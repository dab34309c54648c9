"""What carries on from a finished folder, and what is refused."""

import shutil

import h5py
import numpy as np
import pytest

import rml_darcy
from rml_darcy import InputError

CONFIG = """
mesh.cells = [3, 3]
flow.boundary = { bottom = { head = 0.0 }, top = { flux = 1.0 } }
observations = { file = "heads.csv", sigma = 0.1 }
predictions.middle = { head_at = [0.5, 0.5], threshold = 0.45 }
sampling = { samples = 30, refine = "never" }
run.engine = "portable"
"""
HEADS = "x,y,value\n0.5,0.5,0.4\n0.2,0.8,0.7\n"


def run(project, **options):
    return rml_darcy.run(project / "site.toml", project / "out", workers=1, report=False, **options)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "site.toml").write_text(CONFIG)
    (folder / "heads.csv").write_text(HEADS)
    run(folder)
    return folder


@pytest.fixture
def project(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved")


def test_a_finished_project_may_move_and_is_not_touched(project, fingerprint):
    before = fingerprint(project)
    assert run(project).summary["complete"]
    assert fingerprint(project) == before


@pytest.mark.parametrize(
    ("overrides", "heads", "message"),
    [
        ({"sampling.seed": 2}, HEADS, "sampling.seed: was 1, is now 2"),
        ({"mesh.cells": [4, 3]}, HEADS, r"mesh.cells: was \[3, 3\], is now \[4, 3\]"),
        ({"sampling.samples": 29}, HEADS, "sampling.samples = 30, and this run has 29"),
        ({}, HEADS.replace("0.4", "0.41"), "observations.file: the file's contents have changed"),
    ],
)
def test_a_change_is_named_and_nothing_is_touched(project, fingerprint, overrides, heads, message):
    (project / "heads.csv").write_text(heads)
    before = fingerprint(project)
    with pytest.raises(InputError, match=message):
        run(project, overrides=overrides)
    assert fingerprint(project) == before


def test_overwrite_clears_the_old_run_but_only_for_a_sound_config(project):
    for name in ("report.html", "notes.txt"):
        (project / "out" / name).write_text("old")
    with pytest.raises(InputError):
        run(project, overrides=["sampling.points=all"], overwrite=True)
    assert len(rml_darcy.load(project / "out").m) == 30

    assert len(run(project, samples=3, seed=2, overwrite=True).m) == 3
    assert not (project / "out/report.html").exists()
    assert (project / "out/notes.txt").exists()


def test_predictions_in_the_summary_are_those_of_the_weighted_rows(original):
    result = rml_darcy.load(original / "out")
    with h5py.File(original / "out/ensemble.h5") as file:
        heads, at_the_same_well = file["posterior/predictions"][:, 0], file["rml/predicted"][:, 0]
    np.testing.assert_allclose(heads, at_the_same_well, rtol=1e-8)

    stated, weights = result.summary["predictions"]["middle"], result.weights
    assert stated["mean"] == pytest.approx(weights @ heads)
    assert stated["std"] == pytest.approx(np.sqrt(weights @ (heads - weights @ heads) ** 2))
    assert 0 < stated["probability_above"] == pytest.approx(weights[heads > 0.45].sum())
    for level, value in stated["quantiles"].items():
        assert abs(weights[heads <= value].sum() - float(level)) <= weights.max()


def test_more_of_everything_equals_asking_for_it_at_once(tmp_path, assert_same):
    def banana(out, **settings):
        overrides = {f"sampling.{key}": value for key, value in settings.items()}
        return rml_darcy.run("banana", tmp_path / out, overrides=overrides, workers=1, report=False)

    whole = {"samples": 90, "methods": ["rml", "sn"], "refine": "always", "particles": 64}
    assert banana("steps", samples=50, methods=["rml"], refine="never").method == "werml"
    cut_short = banana("steps", **whole, max_stages=1)
    assert cut_short.method == "refined" and not cut_short.reliable
    assert banana("steps", **whole).summary["methods"]["refined"]["stages"] > 1
    banana("once", **whole)
    assert_same(tmp_path / "steps", tmp_path / "once")

    larger = banana("steps", **whole | {"particles": 128})
    assert larger.summary["methods"]["refined"]["particles"] == 128
    with pytest.raises(InputError, match="particles = 128, and this run has 64"):
        banana("steps", **whole)


def test_a_run_says_why_it_refines(tmp_path, capsys):
    few = {"sampling.refine": "auto", "sampling.particles": 64, "sampling.max_stages": 1}
    result = rml_darcy.run("banana", tmp_path, samples=9, overrides=few, report=False, verbose=True)
    reason = result.summary["methods"]["werml"]["reason"]
    assert (
        f"Refining, because weighted RML is not reliable here. {reason}" in capsys.readouterr().err
    )
