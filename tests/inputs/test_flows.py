"""Measured flows in a table of their own, and a boundary whose whole inflow is known."""

import numpy as np
import pytest

import rml_darcy
from rml_darcy.cli import main
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare

SITE = """
mesh = { cells = [4, 4], extent = [[0, 1000], [0, 400]], unit = "m" }
prior = { mean = 5.0, std = 0.6, range = 700 }
run = { engine = "portable" }
[flow]
time_unit = "d"
boundary = { left = { total_flux = 800 }, right = { head = 20.0 } }
[observations]
file = "heads.csv"
sigma = 0.1
"""
HEADS = "name,x,y,head\nA,250,200,30\nB,750,200,23\n"
FLOWS = "observations.flows='{}/flows.csv'"
IN_TIME = "flow.storage=0.01", "flow.start=2020-01-01"


@pytest.fixture
def posed(tmp_path):
    def pose(*overrides, heads=HEADS, **files):
        for name, text in (files | {"heads": heads}).items():
            (tmp_path / f"{name}.csv").write_text(text)
        (tmp_path / "site.toml").write_text(SITE)
        return prepare(
            load_config(tmp_path / "site.toml", [x.replace("{}", str(tmp_path)) for x in overrides])
        )

    return pose


def at_the_prior_mean(job):
    return job.problem.predict(job.problem.prior.mean[None])[0]


@pytest.mark.parametrize("cells", [4, 7])
def test_a_total_flux_gives_darcys_heads_on_any_mesh(posed, cells):
    heads = at_the_prior_mean(posed(f"mesh.cells=[{cells},{cells}]"))
    np.testing.assert_allclose(heads, 20 + 800 / 400 / np.exp(5) * np.array([750, 250]))


def test_a_total_flux_along_an_inner_line_may_be_unknown(posed):
    line = "box = [[500, 500], [0, 400]]"
    flux = f"flow.boundary.left={{ total_flux = {{ median = 800, factor = 2 }}, {line} }}"
    job = posed(flux, FLOWS, flows="boundary,flow,sigma\nleft,1,1\nright,1,1\n")
    x = job.problem.prior.mean.copy()
    x[-1] += 1
    np.testing.assert_allclose(job.problem.predict(x[None])[0, 2:], [1600, -1600])


def test_a_series_of_total_fluxes_is_converted_and_its_volume_is_shown(posed, tmp_path, capsys):
    heads = "name,x,y,date,head\nA,250,200,2020-01-21,30\n"
    changes = *IN_TIME, f"flow.boundary.left.total_flux={{ file = '{tmp_path}/gauge.csv' }}"
    posed(*changes, heads=heads, gauge="date,value (L/s)\n2020-01-01,10\n2020-01-11,20\n")
    settings = [f"--set={change}" for change in changes]
    assert main(["check", str(tmp_path / "site.toml"), f"--out={tmp_path}/a.png", *settings]) == 0
    assert f"{10 * (864 + 1728):,}" in capsys.readouterr().out


@pytest.mark.parametrize(
    "flows",
    [
        "boundary,flow,sigma\nright,-864,86.4\n",
        "boundary;Flow (L/s);sigma\nright;-10;1\n",
        "boundary,value,sigma,unit\nright,-36,3.6,m3/h\n",
    ],
)
def test_two_tables_are_read_as_one_that_has_both_kinds(posed, flows):
    apart = posed(FLOWS, flows=flows)
    rows = "A,250,200,30,,head,\nB,750,200,23,,head,\n,,,-864,86.4,flow,right\n"
    together = posed(heads=f"name,x,y,value,sigma,kind,boundary\n{rows}")
    np.testing.assert_allclose(apart.problem.data, together.problem.data)
    np.testing.assert_allclose(apart.problem.noise.sigma, [0.1, 0.1, 86.4])
    np.testing.assert_allclose(at_the_prior_mean(apart), at_the_prior_mean(together))
    assert len(set(apart.arrays["observations/well"])) == 3


def test_the_two_tables_may_have_their_own_dates_and_ways_to_write_them(posed):
    heads = "name,x,y,date,head\nA,250,200,2020-01-05,30\nA,250,200,2020-01-09,31\n"
    flows = "boundary,date,flow,sigma\nright,03/02/2020,-700,50\nright,01/02/2020,-800,50\n"
    form = "observations.flows={ file = '{}/flows.csv', dates = 'day-first' }"
    job = posed(*IN_TIME, form, heads=heads, flows=flows)
    np.testing.assert_allclose(job.arrays["observations/time"], [4, 8, 31, 33])
    np.testing.assert_allclose(job.problem.data, [30, 31, -800, -700])


@pytest.mark.parametrize(
    ("flows", "cause"),
    [
        ("boundary,flow,sigma\nrihgt,-800,50\n", "Did you mean right"),
        ("boundary,flow\nright,-800\n", "sigma"),
        ("boundary,flow,sigma\nright,-800,\n", "sigma of its own"),
        ("boundary,flow (m),sigma\nright,-800,50\n", "flows.csv"),
        ("boundary,value,sigma,unit\nright,-8,1,buckets\n", "'buckets' is not the unit of a flow"),
        ("boundary,flow (buckets),sigma\nright,-800,50\n", "buckets"),
        ("boundary,flow,sigma\n", "flows.csv"),
        ("gauge,flow,sigma\nright,-800,50\n", "boundary"),
    ],
)
def test_a_faulty_table_of_flows_is_refused_with_its_cause(posed, flows, cause):
    with pytest.raises(rml_darcy.InputError, match=cause):
        posed(FLOWS, flows=flows)


def test_the_key_for_the_unit_of_the_flows_is_applied(posed):
    form = "observations.flows={ file = '{}/flows.csv', units = { value = 'L/s' } }"
    job = posed(form, flows="boundary,flow,sigma\nright,-10,1\n")
    assert job.problem.data[-1] == pytest.approx(-864)


def test_a_run_is_not_resumed_after_its_flows_have_changed(posed, tmp_path, in_this_process):
    def run():
        options = {"samples": 4, "report": False, "workers": 1}
        overrides = [FLOWS.format(tmp_path), "sampling.refine=never"]
        return rml_darcy.run(
            tmp_path / "site.toml", tmp_path / "out", overrides=overrides, **options
        )

    posed(FLOWS, flows="boundary,flow,sigma\nright,-800,50\n")
    assert run().summary["complete"]
    (tmp_path / "flows.csv").write_text("boundary,flow,sigma\nright,-700,50\n")
    with pytest.raises(rml_darcy.InputError, match=r"observations\.flows\.file"):
        run()
