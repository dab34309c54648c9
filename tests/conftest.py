from pathlib import Path

import pytest

from rml_darcy.inputs.gis.extra import keep_libraries_apart

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_collectstart():
    keep_libraries_apart()  # one test file imports FEniCS, and the next rasterio


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference data are not in ../shared/data")
    return SHARED_DATA
