"""`Program`, with a real program that works, crashes, hangs or writes nothing, as it is told."""

import os
import pickle
import shutil
import sys
import tempfile
from contextlib import suppress

import cloudpickle
import numpy as np
import psutil
import pytest

from rml_darcy import InputError, Program, RunError

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the program needs signals")

SOLVER = """
import os, sys, time
x = float(open("in/m.txt").read())
print("solving at", x, *sys.argv[1:], flush=True)
if x == 1:
    sys.exit("the matrix is singular")
if x == 2:
    os.kill(os.getpid(), 11)
if x == 3:
    os.fork()
    print(os.getpid(), flush=True)
    time.sleep(600)
if x != 4:
    open("out.txt", "w").write("nan" if x == 5 else str(x * float(open("in/k.txt").read())))
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    folder, scratch = tmp_path / "my model", tmp_path / "scratch"
    (folder / "in").mkdir(parents=True)
    (folder / "in/k.txt").write_text("3")
    (folder / "solver").write_text(f"#!{sys.executable} -IS{SOLVER}")
    (folder / "solver").chmod(0o555)
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield folder
    assert not any(scratch.iterdir())


def program(folder, command=("solver",), **changes):
    given = {
        "write": lambda m, copy: np.savetxt(copy / "in/m.txt", m),
        "read": lambda copy: np.loadtxt(copy / "out.txt"),
    }
    return Program(command, folder, **given | changes)


def test_it_runs_in_a_copy_which_needs_no_shared_file_system(model):
    sent = cloudpickle.dumps(program(model))
    moved = model.rename(model.with_name("elsewhere"))
    assert pickle.loads(sent)([10.0]) == 30
    assert {path.name for path in moved.rglob("*")} == {"in", "k.txt", "solver"}


def test_no_shell_sees_the_arguments(model):
    words = ["$HOME", "*", "; exit 1"]
    printed = []
    program(
        model, ["./solver", *words], read=lambda c: printed.append((c / "program.log").read_text())
    )([0])
    assert printed == ["solving at 0.0 $HOME * ; exit 1\n"]


def test_a_run_cannot_write_through_a_link(model, tmp_path):
    (original := tmp_path / "original").write_text("kept")
    (model / "out.txt").symlink_to(original)
    assert program(model)([10]) == 30 and original.read_text() == "kept"


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (1, r"(?s)solver ended with exit status 1.*the matrix is singular"),
        (2, "solver crashed with signal 11"),
        (4, r"read raised \w+: out.txt not found"),
        (5, "NaN"),
    ],
)
def test_a_failure_is_named_and_keeps_its_log(model, x, message):
    with pytest.raises(RunError, match=message) as caught:
        program(model)([x])
    assert f"solving at {x}" in caught.value.log


def test_a_hung_program_is_killed_with_its_children(model):
    with pytest.raises(RunError, match=r"timed out after 1 s") as caught:
        program(model, timeout=1)([3])
    pids = [int(word) for word in caught.value.log.split()[3:]]
    assert len(pids) == 2
    for process in (p for p in psutil.process_iter(["status"]) if p.pid in pids):
        assert process.info["status"] == "zombie" or process.wait(10) is None


@pytest.mark.parametrize("launcher", ["timeout 600", "setsid", "env -i timeout 600"])
@pytest.mark.parametrize("ending", ["wait", "sleep 0.3; exit 1"])
def test_a_child_that_leaves_the_process_group_is_killed_too(model, launcher, ending):
    if not (shutil.which("timeout") and shutil.which("setsid")):
        pytest.skip("needs timeout and setsid")
    script = f"{launcher} sh -c 'echo $$; exec sleep 600' & {ending}"
    with pytest.raises(RunError, match=r"timed out|status 1") as caught:
        program(model, ["sh", "-c", script], timeout=1)([0])
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(int(caught.value.log))
        assert child.status() == "zombie" or child.wait(10) is None


def test_a_script_without_its_first_line_is_named(model):
    (model / "script").write_text("echo 3 > out.txt")
    (model / "script").chmod(0o755)
    with pytest.raises(InputError, match=r"script cannot be started.*#!/bin/sh"):
        program(model, ["script"])([0])


def test_the_output_of_an_earlier_run_does_not_pass_for_a_missing_one(model):
    (model / "out.txt").write_text("99")
    assert program(model)([10]) == 30
    with pytest.raises(RunError, match=r"this run did not write out\.txt"):
        program(model)([4])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"command": "mf6 -v"}, r"a list, such as \['mf6', '-v'\]"),
        ({"command": []}, "list of texts"),
        ({"command": ["mf6", 3]}, "list of texts"),
        ({"command": ["no-such-solver"]}, "no-such-solver cannot be started"),
        ({"command": ["in/k.txt"]}, "must be an executable"),
        ({"folder": "no-such-folder"}, "cannot be read.*no-such-folder"),
        ({"timeout": 0}, "positive number"),
        ({"read": "out.txt"}, "read must be a function"),
    ],
)
def test_bad_input_is_named(model, changes, message):
    with pytest.raises(InputError, match=message):
        program(**{"folder": model} | changes)([0])
