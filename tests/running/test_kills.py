"""SIGKILL at any moment loses nothing that was saved, and changes nothing in the answer."""

import os
import sys

import pytest

import rml_darcy

# Each attempt is a fork of this script, which spares the imports. It picks a random rename or
# deletion of a file named like `aim`, and kills itself just before it, in the middle of a save, or
# a random moment after. So the kills reach every part of the run, however fast the machine.
SCRIPT = """
import itertools, os, pathlib, random, signal, sys, threading, traceback
import numpy as np
import rml_darcy
from rml_darcy import Problem
from rml_darcy import sample
from rml_darcy.running.driver import checkpoints
from rml_darcy.running.driver import drawing
from rml_darcy.running.driver import replay

drawing.SAVE_SECONDS = drawing.TASK_SECONDS = 0.01
checkpoints.SAVE_SECONDS = 0
replay.SAVE_SECONDS = 0.01
problem = Problem(
    forward=lambda m: m + m**3 / 10, jacobian=lambda m: np.diag(1 + 0.3 * m**2),
    prior_mean=[0.0, 0.0], prior_covariance=np.eye(2), data=[1.0, -0.5], sigma=0.1,
)
SETTINGS = dict(samples=150, methods=["rml", "sn"], refine="always", particles=64, moves=1)

def die():
    os.kill(os.getpid(), signal.SIGKILL)

def attempt(out, aim, in_save):
    steps, delay, count = random.randint(1, 8), random.uniform(0, 0.1), itertools.count(1)
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    def watch(event, paths):
        if event in ("os.rename", "os.remove") and aim in str(paths) and next(count) == steps:
            if in_save:
                die()
            threading.Timer(delay, die).start()

    try:
        sys.addaudithook(watch)
        sample(problem, out=out, workers=1, **SETTINGS)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)

random.seed(0)
aims = 3 * [""] + 5 * ["rml-"] + 4 * [""] + 8 * ["refinement"]
kills = runs = 0
while kills < 20:
    while (status := attempt(f"broken{runs}", aims[kills], kills % 2)) == -signal.SIGKILL:
        kills += 1
        print(*pathlib.Path(f"broken{runs}").rglob("*"), flush=True)
        if kills == 20:
            sample(problem, out=f"broken{runs}", workers=1, **SETTINGS)
            break
    assert status in (0, -signal.SIGKILL)
    runs += 1
sample(problem, out="unbroken", workers=1, **SETTINGS)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
def test_twenty_kills(commands, tmp_path, assert_same):
    left = commands.finish(commands.spawn(sys.executable, "-c", SCRIPT)).stdout
    assert len(left.splitlines()) == 20
    # Some kills must have come in a save, some among the draws and some in refinement.
    assert all(sign in left for sign in (".partial", "rml-", "refinement"))
    broken = list(tmp_path.glob("broken*"))
    assert broken
    for folder in broken:
        assert_same(folder, tmp_path / "unbroken")
        assert rml_darcy.load(folder).method == "refined"
        assert not list(folder.rglob("*.partial"))
