import os
import subprocess
import sys

import pytest

SELECT = """
import sys
from rml_darcy.darcy import engines
{break_it}
print(engines.select("auto").name)
engines.select("hippylib")
"""


@pytest.mark.parametrize(
    ("break_it", "cause"),
    [
        ("sys.modules['dolfin'] = None", "FEniCS is not installed"),
        ("sys.modules['pkg_resources'] = None", "setuptools<82"),
        ("import hippylib, os; os.environ['PATH'] = ''", "no C++ compiler"),
    ],
)
def test_auto_falls_back_and_asking_for_hippylib_names_the_cause(break_it, cause):
    pytest.importorskip("hippylib")
    if "pkg_resources" in break_it and "pkg_resources" not in sys.modules:
        pytest.skip("this FEniCS does not need pkg_resources")
    command = [sys.executable, "-c", SELECT.format(break_it=break_it)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "portable"
    assert cause in done.stderr.split("InputError")[-1]


@pytest.mark.parametrize(
    ("broken", "cause", "warns"),
    [("dolfin", "FEniCS is not installed", False), ("ufl", "importing hIPPYlib raised", True)],
)
def test_a_run_says_why_it_fell_back(tmp_path, broken, cause, warns):
    if warns:
        pytest.importorskip("hippylib")
    script = f"""
import sys, rml_darcy
sys.modules["{broken}"] = sys.modules["{broken}_legacy"] = None
small = {{"mesh.cells": [3, 3]}}
result = rml_darcy.run("case1", samples=2, overrides=small, workers=1, report=False, verbose=True)
print(result.summary["warnings"])
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert f"Engine: portable, because {cause}" in done.stderr
    assert (cause in done.stdout) == warns


def test_numba_without_its_compiler_is_refused_in_words(tmp_path):
    command = [sys.executable, "-m", "rml_darcy", "run", "case1"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment)
    assert done.returncode == 2 and done.stderr.startswith("error: NUMBA_DISABLE_JIT is set")
