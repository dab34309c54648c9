"""Full disks, read-only folders, damaged files, readers and rivals."""

import os
import shutil
import subprocess

import h5py
import psutil
import pytest

import rml_darcy
from rml_darcy.cli import main

TOY = ["run", "bimodal", "--no-report", "--workers", "1", "--set", "sampling.refine=never"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folders of 2,800 and of 3,000 draws."""
    folders = {count: tmp_path_factory.mktemp("finished") for count in (2800, 3000)}
    for count, folder in folders.items():
        assert main([*TOY, "--samples", str(count), "--out", str(folder)]) == 0
    return folders


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished[2800], tmp_path / "out")


def extend(out):
    return main([*TOY, "--samples", "3000", "--out", str(out)])


@pytest.mark.parametrize(("limit", "victim"), [(2_000, "journal"), (400_000, "ensemble.h5")])
def test_no_room_to_write(commands, out, finished, assert_same, limit, victim):
    resource = pytest.importorskip("resource")
    failed = commands.run(
        *(*TOY, "--samples", 3000, "--out", out),
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert f"cannot write {out / victim}" in failed.stderr
    assert not list(out.rglob("*.partial"))
    assert_same(out, finished[2800])
    assert rml_darcy.load(out).summary["complete"]

    assert extend(out) == 0
    assert_same(out, finished[3000])


def test_a_run_too_large_for_the_disk_is_refused_at_once(tmp_path, monkeypatch, capsys):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert main([*TOY, "--samples", "10000000", "--out", str(tmp_path / "new")]) == 2
    assert "1.0 MB are free" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


@pytest.mark.skipif(os.name == "nt", reason="needs file modes")
def test_read_only_folder(commands, out, finished, assert_same):
    # Root ignores file modes, unless it gives up that right.
    launcher = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    if launcher and subprocess.run(" ".join([*launcher, "true"]), shell=True).returncode:
        pytest.skip("cannot make a folder read-only for root")
    for path in (*out.iterdir(), out):
        path.chmod(0o555)
    again = commands.run(*TOY, "--samples", 2800, "--out", out, launcher=launcher)
    more = commands.run(*TOY, "--samples", 2900, "--out", out, launcher=launcher, status=2)
    out.chmod(0o755)
    assert "WeRML" in again.stdout
    assert "read-only" in more.stderr
    assert_same(out, finished[2800])


def test_truncated_ensemble_is_named_and_left_alone(out, capsys, fingerprint):
    os.truncate(out / "ensemble.h5", (out / "ensemble.h5").stat().st_size // 2)
    before = fingerprint(out)
    assert extend(out) == main(["report", str(out)]) == 2
    assert capsys.readouterr().err.count("ensemble.h5 is truncated or damaged") == 2
    assert fingerprint(out) == before


def test_truncated_summary_is_restored(out, finished):
    os.truncate(out / "summary.json", 10)
    assert main([*TOY, "--samples", "2800", "--out", str(out)]) == 0
    assert (out / "summary.json").read_text() == (finished[2800] / "summary.json").read_text()


def test_truncated_journal_costs_only_its_own_draws(out, finished, capsys, assert_same):
    (out / "journal").mkdir()
    (out / "journal/rml-000002800.npz").write_bytes(b"PK\x03\x04 and no more")
    assert extend(out) == 0
    assert "rml-000002800.npz was truncated" in capsys.readouterr().err
    assert_same(out, finished[3000])


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot replace an open file")
@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_reader_does_not_stop_the_run(out, finished, assert_same, mode):
    with h5py.File(out / "ensemble.h5", mode) as held:
        assert extend(out) == 0
        assert held["rml/draw"][-1] == 2799
    assert_same(out, finished[3000])


def test_a_live_run_keeps_its_folder_and_a_dead_one_does_not(commands, tmp_path, capsys):
    command = [*TOY, "--samples", "30000", "--out", str(tmp_path)]
    first = commands.start(*command)
    commands.wait_for_draws(".", first)
    driver = psutil.Process(first.pid)
    driver.suspend()
    workers = driver.children()
    assert main(command) == main([*command, "--overwrite"]) == 2
    assert capsys.readouterr().err.count("another run is using") == 2

    first.kill()
    commands.assert_gone(workers)
    assert main(["report", str(tmp_path)]) == 0
    assert "unfinished" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert main(command) == 0
