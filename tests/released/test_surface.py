"""The names, arguments, flags and config keys of commit 9474df9. They may only be added to."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import rml_darcy
from rml_darcy.cli import main
from rml_darcy.cli.arguments import parser

FORMAT1 = Path(__file__).with_name("format1")


class Released:
    def Problem(
        forward,
        jacobian=None,
        gradient=None,
        *,
        prior_mean,
        prior_covariance=None,
        prior_root=None,
        data,
        sigma=None,
        data_covariance=None,
    ): ...
    def from_hippylib(model): ...
    def load(folder): ...
    def Result(folder, *, kept=True): ...
    def run(
        config,
        out=None,
        *,
        samples=None,
        seed=None,
        overrides=(),
        workers=None,
        scheduler=None,
        overwrite=False,
        report=True,
        verbose=False,
    ): ...
    def sample(
        problem,
        *,
        out=None,
        workers=None,
        scheduler=None,
        overwrite=False,
        verbose=False,
        **settings,
    ): ...


@pytest.mark.parametrize("name", [name for name in vars(Released) if not name.startswith("_")])
def test_a_released_call_still_fits(name, assert_call_fits):
    assert_call_fits(getattr(Released, name), name)


def test_the_errors_keep_their_kinds():
    assert {"InputError", "RunError"} <= set(rml_darcy.__all__)
    assert issubclass(rml_darcy.InputError, ValueError)
    assert issubclass(rml_darcy.RunError, RuntimeError)


def test_a_result_keeps_its_attributes():
    result = rml_darcy.load(FORMAT1 / "finished")
    for name in ("method", "ess", "reliable", "reason", "log_evidence"):
        assert getattr(result, name) == result.summary["posterior"][name]
    assert result.folder == FORMAT1 / "finished"
    np.testing.assert_allclose(result.mean(), result.weights @ result.m)
    assert result.std().shape == result.standard_error().shape == (12,)


def test_a_pickled_result_still_loads():
    result = pickle.loads((FORMAT1 / "result.pickle").read_bytes())
    assert isinstance(result, rml_darcy.Result) and "refined" in repr(result)
    np.testing.assert_array_equal(result.m, rml_darcy.load(FORMAT1 / "out_of_stages").m)


RUNNING = "--set a=1 --out o --samples 2 --seed 1 --workers 1 --scheduler s --overwrite --no-report"


@pytest.mark.parametrize(
    "line",
    [
        f"run case1 {RUNNING}",
        f"batch cases {RUNNING}",
        "check case1 --set a=1 --out o.png",
        "report folder",
        *(f"export folder --to {to} --rows 1 2" for to in ("arviz", "vtu", "xdmf", "csv")),
        "reproduce --out o --quick --workers 1",
        "init folder",
    ],
)
def test_a_released_command_line_still_parses(line):
    assert parser().parse_args(line.split()).command.__name__ == line.split()[0]


TABLE = 'file = "stage.csv", columns = { x = 1, y = "y" }, decimal = ".", encoding = "utf-8"'
CONFIGS = {
    "box": f"""
        mesh = {{ cells = [3, 2], extent = [[0, 300], [0, 200]], unit = "m" }}
        prior = {{ mean = 1, std = 0.7, range = [150, 90], direction = 30 }}
        run.engine = "portable"
        [flow]
        transform = {{ levels = [1, 3], thresholds = [0], sharpness = 2 }}
        recharge = 1e-4
        degree = 1
        wells = [{{ name = "a", at = [200, 90], rate = -1 }}]
        scenarios.more = {{ rates = {{ a = -2 }}, extra_wells = [{{ at = [9, 9], rate = 1 }}] }}
        boundary.left = {{ head = {{ {TABLE}, interpolation = "nearest" }} }}
        boundary.right = {{ stage = 10, conductance = 0.5 }}
        boundary.inlet = {{ flux = 0.01, box = [[0, 100], [200, 200]] }}
        [observations]
        file = "heads.xlsx"
        sheet = "heads"
        sigma = 0.1
        columns = {{ x = 1, y = 2, value = 3, sigma = 4, name = 5, kind = 6, test = 7 }}
        [predictions]
        a = {{ head_at = [150, 100], scenario = "more", threshold = 10.3 }}
        b = {{ flow_through = "right" }}
        [sampling]
        methods = ["rml", "sn"]
        samples = 5
        seed = 2
        weights = "low-rank"
        points = "minimiser"
        start = "random"
        refine = "always"
        inflation = 2.0
        rank = 3
        tempering = 1
        warm_start = false
        tolerance = 1e-3
        max_iterations = 50
        particles = 64
        moves = 2
        max_stages = 9
    """,
    "mesh file": f"""
        mesh.file = '{Path(__file__).parents[2] / "examples/river/valley.msh"}'
        flow = {{ transform = "channels", boundary.lake.head = 800 }}
        prior = {{ gamma = 100, alpha = 0.001 }}
        truth = {{ field = "prior", seed = 3, points = [[502250, 4102700]] }}
        run.engine = "portable"
    """,
    "synthetic": """
        mesh.cells = [2, 2, 2]
        flow = { transform = "monotonic", boundary.top.head = 0, boundary.bottom.flux = 1 }
        truth = { field = "paper", grid = [2, 2, 2] }
        run.engine = "portable"
    """,
    "toy": 'toy = "banana"',
}


@pytest.mark.parametrize("name", CONFIGS)
def test_every_released_config_key_is_accepted(name, tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active.title = "heads"
    for row in (list("abcdefg"), [80, 60, 11.1, 0.1, "W1", "head", "more"]):
        book.active.append(row)
    book.save(tmp_path / "heads.xlsx")
    shutil.copy(FORMAT1 / "stage.csv", tmp_path)
    (tmp_path / "site.toml").write_text(CONFIGS[name])
    assert main(["check", str(tmp_path / "site.toml"), "--out", str(tmp_path / "site.png")]) == 0
