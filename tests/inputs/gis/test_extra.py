import subprocess
import sys
from importlib.util import find_spec

import pytest

AFTER_FENICS = """
import dolfin
from rml_darcy.inputs.gis.extra import pyogrio, pyproj, rasterio
pyogrio.read_info, pyproj.CRS, rasterio.open
import h5py
assert h5py.version.hdf5_version_tuple == h5py.version.hdf5_built_version_tuple
"""


@pytest.mark.skipif(not find_spec("dolfin"), reason="FEniCS is not installed")
def test_the_wheels_libraries_do_not_replace_the_systems():
    subprocess.run([sys.executable, "-c", AFTER_FENICS], check=True)
