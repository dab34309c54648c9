"""The tutorials' commands run as they are printed, with options added to make them small."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from random_models import RandomModel

import rml_darcy


def test_the_paper_tutorial(follow):
    follow("docs/tutorials/paper.md")
    fast, literal = (rml_darcy.load(f"runs/{name}") for name in ("small1", "letter"))
    np.testing.assert_allclose(literal.m, fast.m, atol=1e-3)
    np.testing.assert_allclose(literal.weights, fast.weights, rtol=1e-3)


def test_the_tutorial_on_ones_own_model(follow, capsys):
    follow("docs/tutorials/own-model.md")
    assert len(re.findall("^True ", capsys.readouterr().out, re.M)) == 2
    assert Path("runs/recession/report.html").exists()


def test_the_river_tutorial(follow, capsys):
    page, printed = follow("docs/tutorials/river.md"), capsys.readouterr().out
    (excerpt,) = re.findall(r"In part:\n\n```text\n(.*?)```", page, re.S)
    assert set(excerpt.splitlines()) <= set(printed.splitlines())
    assert Path("runs/river-check.png").exists() and Path("my-site/results/ensemble.h5").exists()

    predictions = json.loads(Path("runs/river/summary.json").read_text())["predictions"]
    stated = re.findall(r"^\| `(\w+)` \(.*?\) \| (\S+) \|", page, re.M)
    assert len(stated) == len(predictions)
    for name, mean in stated:
        gap = float(mean.replace("−", "-").replace(",", "")) - predictions[name]["mean"]
        assert abs(gap) < 4 * predictions[name]["standard_error"]


def test_the_wolfcamp_tutorial(follow, shared_data, capsys):
    shutil.copy(shared_data / "heads/wolfcamp.csv", ".")
    follow("docs/tutorials/wolfcamp.md", "--set=mesh.cells=[8,6]")
    assert re.search(r"cover \d+ of 85 wells", capsys.readouterr().out)


def test_the_lake_tutorial(follow, shared_data, capsys):
    shutil.copytree(shared_data / "pleasant_lake", "lake", copy_function=shutil.copyfile)
    Path("lake").chmod(0o755)
    shutil.copy("examples/pleasant_lake/config.toml", "lake")
    follow("docs/tutorials/lake.md", "--samples=4", "--set=mesh.size=1400")
    assert re.search(r"cover \d+ of 123 wells", capsys.readouterr().out)
    assert {".gpkg", ".tif"} <= {path.suffix for path in Path("lake/results/export").rglob("*")}


def test_the_lauswiesen_tutorial(follow, shared_data, capsys):
    for table in ("drawdown.csv", "wells.csv"):
        shutil.copy(shared_data / "pumping_tests/lauswiesen" / table, ".")
    follow("docs/tutorials/lauswiesen.md", "--samples=4", "--set=mesh.grading=1")
    assert len(re.findall(r"off by \d+\.\d mm rms", capsys.readouterr().out)) == 2


def test_the_wood_river_tutorial(follow, shared_data):
    shutil.copytree(shared_data / "wood_river", "wood", copy_function=shutil.copyfile)
    Path("wood").chmod(0o755)
    follow("docs/tutorials/wood-river.md", "--samples=12", "--set=flow.degree=1")
    before, moved = (rml_darcy.load(f"wood/{x}").summary["predictions"] for x in ("run", "moved"))
    assert 1.5 < moved["silver_loss"]["mean"] / before["silver_loss"]["mean"] < 3
    assert rml_darcy.load("wood/field").summary["optimum"]["total"] > 0
    area = rml_darcy.load("wood/capture").summary["predictions"]["zone"]["mean"]
    assert 0 < area < 10_000 * 3650 / (0.2 * 60)  # recharge and the site's edge cut Q t / (n b)


def test_the_tutorial_on_the_seasons(follow, shared_data, capsys):
    shutil.copytree(shared_data / "wood_river", "wood", copy_function=shutil.copyfile)
    Path("wood").chmod(0o755)
    follow("docs/tutorials/seasons.md", "--samples=4")
    calibrated, new = map(float, re.findall(r"off by (\S+) m rms", capsys.readouterr().out))
    assert 0 < calibrated < new


def test_the_modflow_tutorial_on_a_small_model(follow, capsys):
    """One draw of the real model takes many seconds, so a small one stands in its place."""
    if not shutil.which("mf6"):
        pytest.skip("MODFLOW 6 (mf6) is not on PATH")
    choices = {"layers": 3, "stream": True, "newton": True, "start": "steady", "rotation": 0.0}
    model = RandomModel(Path("pleasant/model"), 5, **choices).write()
    Path("pleasant/model/observed").mkdir()
    Path("pleasant/model/observed/wgnhs_head_targets.csv").write_text(
        "datetime,common_name,ScnBot_m,ScnTop_m,x,y,targ_val_m\n"
        + "2007-07-25,A,5,15,{},{},26\n".format(*model.centre(2, 3))
    )
    config = Path("examples/pleasant_lake/modflow.toml")
    config.write_text(config.read_text().replace("3000", "400"))
    follow("docs/tutorials/modflow.md", "--samples=5")
    assert "MODFLOW: agrees" in capsys.readouterr().out
    assert Path("pleasant/results/export/modflow/sample_4/mfsim.nam").exists()
