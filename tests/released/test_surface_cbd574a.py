"""What commit cbd574a added to the names, arguments, flags and config keys of 9474df9.

They may only be added to.
"""

import shutil
from pathlib import Path

import pytest

import rml_darcy
from rml_darcy.cli import main
from rml_darcy.cli.arguments import parser

STORED = Path(__file__).with_name("cbd574a")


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
        tails=None,
    ): ...
    def Program(command, folder=None, *, write, read, timeout=None): ...


@pytest.mark.parametrize("name", ["Problem", "Program"])
def test_a_released_call_still_fits(name, assert_call_fits):
    assert_call_fits(getattr(Released, name), name)


def test_a_problem_takes_an_unknown_sigma_and_a_result_gives_it():
    problem = rml_darcy.Problem(
        lambda m: m,
        lambda m: 1.0,
        prior_mean=0,
        prior_covariance=1,
        data=0.5,
        sigma={"median": 1.0, "factor": 1.2},
        tails=4,
    )
    result = rml_darcy.sample(problem, samples=8, accuracy=0.1, budget=400, workers=1)
    assert list(result.unknowns) == ["sigma"] and 0 < result.evaluations <= 400


def test_a_result_keeps_its_attributes():
    result = rml_darcy.load(STORED / "unknowns/finished")
    assert result.fit.keys() >= {"adequate", "reason", "rms", "left_out"}
    assert result.evaluations == 4526
    assert result.unknowns["flow.recharge"].shape == result.weights.shape


@pytest.mark.parametrize(
    "line",
    ["export folder --to geotiff", "export folder --to geopackage", "init folder --pumping-test"],
)
def test_a_released_command_line_still_parses(line):
    assert parser().parse_args(line.split()).command.__name__ == line.split()[0]


FILES = {
    "wells.csv": "name,x,y,rate\na,450700,5800400,-50\nfar,0,0,-1\n",
    "places.csv": "well,x,y\nW1,450400,5800100\nW2,450500,5800600\n",
    "levels.csv": "well,date,head,use,note\n"
    + "".join(f"W{1 + k % 2},0{2 + k // 2}/01/2020,{130 + k / 9:.2f},yes,-\n" for k in range(8)),
    "one_well.csv": "time,depth to water\n1,2.1\n2,2.2\n",
    "kappa.csv": "x,y,value\n450000,5800000,100\n451000,5800000,200\n450500,5800800,150\n",
}
VALLEY = Path(__file__).parents[2] / "examples/river/valley.msh"
CONFIGS = {
    "unconfined and transient": """
        [mesh]
        outline = { file = "outline.geojson" }
        size = 400
        well_size = 100
        grading = 0.8
        crs = "EPSG:32632"
        [flow]
        time_unit = "d"
        start = 2020-01-01
        bottom = 10
        specific_yield = { median = 0.1, factor = 1.2 }
        recharge = { median = [[0, 1e-4], [2020-01-03, 2e-4]], factor = 1.5 }
        wells = { file = "wells.csv", outside = "skip" }
        leakage = { stage = 40, resistance = 1e4, within = "clay.geojson" }
        boundary.stream = { along = "stream.geojson", stage = 40, conductance = 2, bed = 39 }
        boundary.pond = { within = "clay.geojson", flux = { mean = 0, std = 1e-5, range = 900 } }
        scenarios.more.rates.a = [[1, -80]]
        [prior]
        mean = { mean = 2, std = 0.3 }
        std = { median = 0.5, factor = 1.2 }
        range = { median = [900, 600], factor = 1.2 }
        zones.clay = { within = "clay.geojson", mean = 1, std = 0.2, range = 500, direction = 9 }
        [observations]
        file = "levels.csv"
        places = "places.csv"
        sigma = { median = 0.1, factor = 2 }
        model_error = 0.1
        correlation_time = 3
        outside = "refuse"
        crs = 32632
        units = { value = "ft" }
        missing = [-999]
        dates = "day-first"
        ignore = ["note"]
        where = { use = "yes" }
        without = { well = "W2" }
        repeats = "keep"
        between = [0, 9]
        thin = 10
        [predictions]
        a = { drawdown_at = [450500, 5800400], scenario = "more", change = true, time = [2, 3] }
        b = { flow_through = "leakage", time = 2020-01-03 }
        c.head_at = [450500, 5800400]
        c.time = { first = 1, last = 3, count = 2, spacing = "log" }
        [sampling]
        accuracy = 0.1
        budget = 5000
    """,
    "one well's record": """
        mesh = { extent = [[-900, 900], [-900, 900]], size = 900, well_size = 50, unit = "m" }
        prior = { mean = 5, std = 0 }
        [flow]
        time_unit = "d"
        storage = 1e-3
        wells = [{ at = [0, 0], rate = [[0, -100]], radius = 0.1, skin = { mean = 0, std = 1 } }]
        boundary.outline.head = 8
        [observations]
        file = "one_well.csv"
        at = [200, 0]
        ground = 10
        sigma = 0.1
        model_error = { median = 0.1, factor = 2 }
        correlation_decades = 1
    """,
    "synthetic drawdowns": """
        mesh = { cells = [3, 3], extent = [[450000, 451000], [5800000, 5800800]] }
        prior = { mean = { file = "kappa.csv", logarithm = true }, std = 0.5, range = 900 }
        observations.tails = 4
        truth = { grid = [2, 2], times = [1, 2], kind = "drawdown" }
        [flow]
        storage = 1e-3
        wells = [{ at = [450500, 5800400], rate = [[0, -100]] }]
        boundary.left.head = 0
    """,
    "groups of a mesh file": f"""
        mesh = {{ file = '{VALLEY}', seams = "join" }}
        prior = {{ std = 1, range = 2000, zones.all = {{ group = "aquifer", mean = 5 }} }}
        [flow]
        boundary.lake.head = 800
        boundary.rain = {{ group = "aquifer", flux = 1e-4 }}
        leakage = {{ stage = 800, resistance = 1e5, group = "aquifer" }}
    """,
}


@pytest.mark.parametrize("name", CONFIGS)
def test_every_released_config_key_is_accepted(name, tmp_path):
    for path in (STORED / "gis").glob("*.geojson"):
        shutil.copy(path, tmp_path)
    for file, text in (FILES | {"site.toml": CONFIGS[name]}).items():
        (tmp_path / file).write_text(text)
    check = ["check", str(tmp_path / "site.toml"), "--set=run.engine=portable"]
    assert main([*check, "--out", str(tmp_path / "site.png")]) == 0
