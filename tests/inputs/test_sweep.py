import pytest

from rml_darcy import InputError
from rml_darcy.inputs.sweep import read_sweep


def sweep(folder, text):
    (folder / "sweep.toml").write_text(text)
    return read_sweep(str(folder / "sweep.toml"))


def test_each_listed_run_meets_each_grid_point_and_paths_start_at_the_sweep(tmp_path):
    variants = sweep(
        tmp_path,
        """
        base = "site.toml"
        set.sampling.samples = 10
        grid."mesh.cells" = [[4, 4], [8, 8]]
        runs = [{ name = "../wet", observations.file = "wet.csv" }, { base = "case2" }]
        """,
    )
    assert [variant.name for variant in variants] == [
        "_wet_cells-4x4",
        "_wet_cells-8x8",
        "case2_cells-4x4",
        "case2_cells-8x8",
    ]
    assert [variant.base for variant in variants[1:3]] == [str(tmp_path / "site.toml"), "case2"]
    assert variants[1].overrides == {
        "sampling.samples": 10,
        "observations.file": str(tmp_path / "wet.csv"),
        "mesh.cells": [8, 8],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "case1"\ngird.a = [1]', "Did you mean grid"),
        ('base = "case1"', r"needs a \[grid\]"),
        ("grid.sampling.seed = [1]", "needs a base"),
        ('base = "case1"\ngrid.sampling.seed = 1', "must be a list"),
        ('base = "case1"\nruns = [1]', "list of tables"),
        ('base = "case1"\ngrid.sampling.seed = [1, 1]', "share the folder seed-1"),
        (f'base = "case1"\ngrid = {{ a = {[*range(200)]}, b = {[*range(200)]} }}', "40,000 runs"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sweep(tmp_path, text)
