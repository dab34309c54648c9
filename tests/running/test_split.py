"""The answer does not depend on how the work was split."""

import json
import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import rml_darcy

DRAWS = 150
CHANGES = [
    "mesh.cells=[4,4]",
    "run.engine=portable",
    "predictions.middle={head_at=[0.5,0.5],threshold=0.5}",
    f"sampling.samples={DRAWS}",
]
CASE = ["run", "case1", "--no-report", *(word for text in CHANGES for word in ("--set", text))]
DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def one_worker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    rml_darcy.run("case1", folder, overrides=CHANGES, workers=1, report=False)
    return folder


def test_three_workers_of_which_one_is_killed(commands, tmp_path, one_worker, assert_same):
    run = commands.start(*CASE, "--out", "three", "--workers", 3)
    commands.wait_for_draws("three", run)
    workers = psutil.Process(run.pid).children()
    assert len(workers) == 3
    workers[0].kill()
    commands.finish(run)
    assert_same(tmp_path / "three", one_worker)


def test_dask_with_a_worker_killed_midway(commands, tmp_path, one_worker, assert_same):
    pytest.importorskip("distributed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    note = tmp_path / "scheduler.json"
    scheduler = commands.spawn(
        *DASK, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", note, **quiet
    )
    commands.wait_until(lambda: note.exists() and note.read_text().endswith("}"), scheduler)
    address = json.loads(note.read_text())["address"]
    options = [*LOOPBACK, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path]
    workers = [commands.spawn(*DASK, "worker", address, *options, **quiet) for _ in range(2)]
    victim, survivor = (psutil.Process(worker.pid) for worker in workers)

    run = commands.start(*CASE, "--out", "dask", "--scheduler", address)
    commands.wait_for_draws("dask", run)
    commands.wait_until(victim.children, run)
    orphans = victim.children()
    victim.kill()
    assert not (tmp_path / "dask/summary.json").exists()
    commands.finish(run)

    assert_same(tmp_path / "dask", one_worker)
    commands.assert_gone(orphans + survivor.children())


@pytest.mark.skipif(not shutil.which("mpirun"), reason="there is no mpirun")
def test_mpirun_with_the_default_engine(commands, tmp_path, assert_same):
    """The engine is hippylib where FEniCS imports, and that import is collective."""
    pytest.importorskip("mpi4py")
    case = ["run", "case1", "--no-report", "--set", "mesh.cells=[4,4]", "--samples", 12]
    shared = commands.finish(
        commands.mpirun(3, sys.executable, "-m", "rml_darcy", *case, "--out", "mpi")
    )
    commands.run(*case, "--out", "alone", "--workers", 1)
    assert shared.stdout.count("Posterior") == 1
    assert_same(tmp_path / "mpi", tmp_path / "alone")


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
def test_signals_stop_the_run_and_it_resumes(commands, tmp_path, assert_same):
    toy = ["run", "banana", "--no-report", "--samples", 30_000, "--set", "sampling.refine=never"]
    toy += ["--set", "sampling.points=all", "--workers", 1]
    commands.run(*toy, "--out", "unbroken")
    saved = 0
    # A terminal sends Ctrl-C to the whole group; `kill` reaches the driver alone.
    for send, number in ((os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)):
        run = commands.start(*toy, "--out", "broken", start_new_session=True)
        commands.wait_for_draws("broken", run)
        workers = psutil.Process(run.pid).children()
        send(run.pid, number)
        assert "run the same command again" in commands.finish(run, status=130).stderr
        assert workers and not any(worker.is_running() for worker in workers)

        so_far = rml_darcy.load(tmp_path / "broken")
        assert not so_far.reliable and "unfinished" in so_far.reason
        assert so_far.summary["methods"]["rml"]["draws"] > saved
        saved = so_far.summary["methods"]["rml"]["draws"]
    assert f"from {saved:,} saved" in commands.run(*toy, "--out", "broken").stderr
    assert_same(tmp_path / "broken", tmp_path / "unbroken")


def test_a_rank_that_mpi_finds_alone_runs_alone(commands, tmp_path):
    pytest.importorskip("mpi4py")
    stray = os.environ | {"PMI_SIZE": "2", "PMI_RANK": "0"}
    toy = ["run", "bimodal", "--no-report", "--samples", 20, "--set", "sampling.refine=never"]
    assert "runs alone" in commands.run(*toy, "--workers", 1, env=stray).stderr
    assert rml_darcy.load(tmp_path / "runs/bimodal").summary["complete"]
