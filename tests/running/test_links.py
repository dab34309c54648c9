"""A results folder from someone else must not lead to any file outside it."""

import os
import runpy
import shutil
from pathlib import Path

import h5py
import pytest

import rml_darcy
from rml_darcy.cli import main

pytestmark = pytest.mark.skipif(os.name == "nt", reason="links need special rights")

STORED = Path(__file__).parents[1] / "released/cbd574a"


@pytest.fixture
def outside(tmp_path, fingerprint):
    """Another folder, which the test must leave as it is."""
    (folder := tmp_path / "outside").mkdir()
    for name in ("thesis.txt", "head.png", "rml-000000000.npz", "run-000001.log"):
        (folder / name).write_bytes(bytes(range(256)) * 400)
    before = fingerprint(folder)
    yield folder
    assert fingerprint(folder) == before


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("export", "run site.toml --out finished --overwrite"),
        ("export", "export finished --to csv"),
        ("figures", "run site.toml --out finished --overwrite"),
        ("figures", "report finished"),
        ("journal", "run site.toml --out finished --samples 9"),
        ("journal", "export finished --to csv"),
    ],
)
def test_a_linked_folder_is_refused(tmp_path, outside, monkeypatch, capsys, name, command):
    monkeypatch.chdir(shutil.copytree(STORED / "unknowns", tmp_path / "project"))
    Path("finished", name).symlink_to(outside)
    assert main(command.split()) == 2
    assert f"{name} is a link to {outside}" in capsys.readouterr().err
    assert rml_darcy.load(STORED / "unknowns/finished").summary["complete"]
    assert Path("finished/summary.json").exists()


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("model-runs.jsonl", "thesis.txt"),
        ("failed-runs", "."),
        ("failed-runs/run-000002.log", "thesis.txt"),
        (".lock", "not yet there"),
    ],
)
def test_no_file_is_written_through_a_link(tmp_path, outside, name, target):
    project = shutil.copytree(STORED / "program", tmp_path / "project")
    link = project / "killed_drawing" / name
    link.parent.mkdir(exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(outside / target)
    problem = runpy.run_path(str(project / "model.py"))["problem"]
    with pytest.raises(rml_darcy.InputError, match="is a link to"):
        rml_darcy.sample(problem, samples=8, budget=300, workers=1, out=project / "killed_drawing")


@pytest.mark.parametrize("way", ["external storage", "external link", "virtual dataset"])
def test_an_ensemble_that_stands_for_another_file_is_refused(tmp_path, outside, capsys, way):
    folder = shutil.copytree(STORED / "unknowns/finished", tmp_path / "finished")
    other = str(STORED / "unknowns/finished/ensemble.h5")
    with h5py.File(folder / "ensemble.h5", "a") as file:
        path = "observations/values"
        del file[path]
        if way == "external storage":
            file.create_dataset(path, (3,), float, external=[(outside / "thesis.txt", 0, 24)])
        elif way == "external link":
            file[path] = h5py.ExternalLink(other, path)
        else:
            layout = h5py.VirtualLayout((3,), float)
            layout[:] = h5py.VirtualSource(other, path, (3,))
            file.create_virtual_dataset(path, layout)
    assert main(["export", str(folder), "--to", "csv"]) == main(["report", str(folder)]) == 2
    assert "/observations/values refers to another file" in capsys.readouterr().err
    assert not (folder / "export").exists()
