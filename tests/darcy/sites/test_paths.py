import numpy as np
import pytest

from rml_darcy.core.errors import InputError
from rml_darcy.darcy.coarse.effort import equation_of

READING = "x,y,head\n100,100,20"
UNIFORM_FLOW = """
mesh = { extent = [[-2e4, 2e4], [-2e4, 2e4]], size = 1e4 }
prior = { std = 0, mean = 5.991464547108 }    # ln 400
[flow]
porosity = 0.25
thickness = 20
wells = [{ name = "supply", at = [0, 0], rate = -500 }]
boundary = { left.head = 60, right.head = -20 }
[predictions]
zone = { capture_of = "supply", within = [365, 3650] }
"""
FED_BY_RAIN = """
mesh = { cells = [12, 12], extent = [[0, 1000], [0, 1000]] }
prior = { mean = 4, std = 2.2, range = 300 }
[flow]
porosity = 0.2
recharge = 1e-3
wells = [{ name = "supply", at = [430, 520], rate = -150 }]
boundary.right = { stage = 20, bed = 20, conductance = 5 }
%s
[predictions]
zone = { capture_of = "supply", within = 1e9 }
"""


def test_travel_times_are_bear_and_jacobs_s_and_areas_hold_what_is_pumped(posed, at_median):
    starts = np.array([(-300, 0), (-200, 120), (-600, -150), (0, 90), (50, 10), (-30, -5)], float)
    asked = (
        f'p{k} = {{ path_from = [{x}, {y}], to = "supply" }}' for k, (x, y) in enumerate(starts)
    )
    beyond = 'missed = { path_from = [-300, 400], to = "supply" }'
    edge = 'edge = { path_from = [1e4, 1e4], to = "right" }'
    job = posed(UNIFORM_FLOW + "\n".join([*asked, beyond, edge]), READING)
    year, decade, *times, missed, to_edge = at_median(job, "forecast")[0]

    flux, rate, pores = 400 * 80 / 4e4, 500, 0.25 * 20
    x, y = 2 * np.pi * flux / rate * (starts * [-1, 1]).T
    scaled = x - np.log(np.cos(y) + x * np.sinc(y / np.pi))
    assert times == pytest.approx(scaled * rate * pores / (2 * np.pi * flux**2), rel=0.01)
    assert [year, decade] == pytest.approx(rate * np.array([365, 3650]) / pores, rel=0.01)
    beyond_the_well = flux - rate / 2 / 4e4
    assert missed == np.inf and to_edge == pytest.approx(1e4 * pores / beyond_the_well, rel=0.01)


@pytest.mark.parametrize("aquifer", ["thickness = 10", "bottom = 10"])
def test_a_whole_zone_catches_the_rate_as_recharge(posed, aquifer):
    problem = posed(FED_BY_RAIN % aquifer, READING).problem
    m = problem.coordinates(np.random.default_rng(1).standard_normal((2, problem.prior.dimension)))
    assert np.ptp(m, axis=1).min() > np.log(1000)
    assert 1e-3 * problem.model.forecast(m)[:, 0] == pytest.approx([150, 150], rel=1e-3)

    # Paths forwards, from every place, must find the same area.
    points = np.random.default_rng(2).uniform(0, 1000, (40_000, 2))
    shares = equation_of(problem.model).tracker.captured(m, 0, points).astype(float).mean(axis=1)
    assert shares == pytest.approx([0.15, 0.15], abs=4 * np.sqrt(0.15 * 0.85 / len(points)))


def test_a_transient_site_follows_the_steady_flow_of_its_mean_stresses(posed, at_median):
    steady = FED_BY_RAIN % "thickness = 10" + 'spill = { path_from = [380, 500], to = "supply" }'
    seasons = "flow.wells.supply.rate=[[0, -100], [10, -200]]", "flow.storage=1e-3"
    transient = posed(steady, "x,y,time,head\n100,100,5,20", *seasons)
    expected = at_median(posed(steady, READING), "forecast")
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(at_median(transient, "forecast"), expected, rtol=1e-6)


@pytest.mark.parametrize(("porosity", "is_right"), [(0.2, True), (0.1, False)])
def test_chances_of_capture_come_true(porosity, is_right):
    """The small twin of benchmarks/paths.py, with no data. A wrong porosity must fail it."""
    import paths
    import sites

    problem = sites.site(paths.ZONE).problem
    wrong = sites.site(paths.ZONE | {"flow.porosity": porosity}).problem
    m = problem.coordinates(np.random.default_rng(0).standard_normal((32, problem.prior.dimension)))
    points = np.random.default_rng(1).uniform([100, 200], [750, 900], (500, 2))
    stated = wrong.model.tracker.captured(m[:16], 0, points).astype(float).mean(axis=1)
    true = problem.model.tracker.captured(m[16:], 0, points).astype(float).mean(axis=1)
    error = np.sqrt((stated.var(ddof=1) + true.var(ddof=1)) / 16)
    assert (abs(stated.mean() - true.mean()) < 4 * error) == is_right


def test_starts_come_from_a_file(posed, tmp_path):
    (tmp_path / "spills.csv").write_text("name,x,y\ntank,-300,0\nyard,-200,120")
    job = posed(UNIFORM_FLOW + 'spill = { path_from = "spills.csv", to = "supply" }', READING)
    assert [x.name for x in job.predictions][2:] == ["spill@tank", "spill@yard"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("porosity = 0.25", "", "Paths need flow.porosity"),
        ("porosity = 0.25", "porosity = 25", "For 20%, write 0.2"),
        ("thickness = 20", "", "Paths need flow.thickness"),
        (
            'of = "supply"',
            'of = "suply"',
            "'suply' is no well of its scenario. Did you mean supply",
        ),
        ("rate = -500", "rate = 500", "never extracts"),
        ("zone =", 'a = { path_from = [3e4, 0], to = "left" }\nzone =', "is outside the mesh"),
        ("zone =", 'a = { path_from = [0, 9], to = "sea" }\nzone =', "no well or boundary"),
        ("zone =", "a = { path_from = [0, 9] }\nzone =", "to is needed beside path_from"),
    ],
)
def test_faults_name_their_cause(posed, old, new, message):
    with pytest.raises(InputError, match=message):
        posed(UNIFORM_FLOW.replace(old, new), READING)
