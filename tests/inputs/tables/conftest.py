import openpyxl
import pytest

from rml_darcy.inputs.config.tables import ObservationsSection
from rml_darcy.inputs.observations import read_observations
from rml_darcy.inputs.tables.units import Conventions

CONVENTIONS = ("unit", "time_unit", "start", "transient")


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def write(content, name="heads.csv"):
        """Text, bytes, or a workbook's rows by sheet."""
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            for title, rows in content.items():
                page = book.create_sheet(title)
                for row in rows:
                    page.append(row)
            book.save(folder / name)
        else:
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(folder / name)

    return write


@pytest.fixture(scope="module")
def read(write):
    def read(content, mesh=None, tests=(), boundaries=(), pumping=(), site_crs=None, **keys):
        """The observations and their table. `keys` are those of the section or the conventions."""
        conventions = Conventions(
            crs=site_crs, **{k: keys.pop(k) for k in CONVENTIONS if k in keys}
        )
        section = ObservationsSection(file=write(content), **{"sigma": 0.5} | keys)
        data, tables = read_observations(section, mesh, conventions, tests, boundaries, pumping)
        return data, tables[0]

    return read
