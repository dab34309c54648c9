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
