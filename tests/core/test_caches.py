"""An install and a home that cannot be written. A file in a folder's place stops root too."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows always has a home")

KERNEL = """
from rml_darcy.darcy.linalg.lanes import compiled
import matplotlib

@compiled
def double(x):
    return 2 * x

matplotlib.get_cachedir()
print(double(21), len(double.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    chosen = ("XDG_", "NUMBA_", "MPL", "DIJITSO_")
    env = {name: value for name, value in os.environ.items() if not name.startswith(chosen)}
    env |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
    command = [sys.executable, tmp_path / "kernel.py"]
    return lambda: subprocess.check_output(command, env=env, text=True, stderr=subprocess.STDOUT)


def test_kernels_are_compiled_once_and_nothing_complains(run):
    assert [run(), run()] == ["42 0\n", "42 1\n"]


def test_a_cache_that_others_could_write_is_not_used(run, tmp_path):
    shared = tmp_path / "tmp" / f"rml-darcy-cache-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert run() == "42 0\n" and not any(shared.iterdir())
