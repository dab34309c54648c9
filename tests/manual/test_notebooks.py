"""The notebooks run in a real kernel, on small meshes."""

from pathlib import Path

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
FOLDER = Path(__file__).parents[2] / "examples/notebooks"


def outputs(name, folder, cells, samples):
    """What each cell of code shows. The first one holds the sizes."""
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert code[0].source.startswith("CELLS, SAMPLES, WORKERS = ")
    code[0].source = f"CELLS, SAMPLES, WORKERS = {cells}, {samples}, 1"
    nbclient.execute(notebook, cwd=folder)
    return [output for cell in code for output in cell.outputs if output.get("name") != "stderr"]


def test_case_1_shows_a_summary_figures_and_the_misfits(tmp_path):
    summary, means, deviations, *printed, section = outputs("case1", tmp_path, 4, 40)
    assert "effective samples" in summary.data["text/html"]
    assert all("image/png" in figure.data for figure in (means, deviations, section))
    lines = "".join(x.text for x in printed).splitlines()
    misfits = {name: float(value) for name, value in (line.split(":") for line in lines)}
    assert misfits["expected"] == 0.0025 and 0 < misfits["werml"] < misfits["sn"]


def test_the_weights_are_made_again_and_other_formulas_are_scored(tmp_path):
    summary, *printed = outputs("new_weights", tmp_path, 2, 40)
    rows = [line.rsplit(maxsplit=3) for line in "".join(x.text for x in printed).splitlines()[1:]]
    ess = {name: int(size) for name, size, *_ in rows}
    assert "Refined" in summary.data["text/html"]
    assert ess["none"] == 40 >= ess["their square root"] >= ess["the paper's"]
    spread_errors = {name: float(spread) for name, *_, spread in rows}
    assert 0 < spread_errors["the paper's"] < spread_errors["none"]
