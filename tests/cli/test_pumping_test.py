"""`init --pumping-test`, through the command line, on readings made from Theis's solution."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.special import exp1

from rml_darcy.cli import main

RUN = ["run", "test/config.toml", "--out=out", "--workers=1", "--set=run.engine=portable"]
CHECK = ["check", "test/config.toml", "--set=run.engine=portable"]
HEADER = "well,r (m),time (min),drawdown (m)"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "--pumping-test", "test"]) == 0


def theis(where, log_t, log_s):
    r, days = where
    return 500 / (4 * np.pi * np.exp(log_t)) * exp1(r**2 * np.exp(log_s - log_t) / (4 * days))


def write(header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    Path("test/drawdown.csv").write_text("\n".join(lines))


def summary():
    return json.loads(Path("out/summary.json").read_text())


def test_the_starter_gives_the_least_squares_fit_and_reports_each_series():
    r, minutes, drawdown = np.loadtxt(
        "test/drawdown.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3), unpack=True
    )
    best, covariance = curve_fit(theis, (r, minutes / 1440), drawdown, [5, -8])
    assert main(RUN) == 0

    found = summary()
    assert found["posterior"]["reliable"] and found["fit"]["adequate"]
    assert found["fit"]["warnings"] == []
    with h5py.File("out/ensemble.h5") as file:
        values = dict(
            zip(file["unknowns/names"].asstr(), file["posterior/unknowns"][:].T, strict=True)
        )
        weights = np.exp(file["posterior/log_weight"][:] - file["posterior/log_weight"][:].max())
        times, band = file["observations/series/times"][:], file["maps/series/quantiles"][:]
    logs = np.array([values["prior.mean"], np.log(values["flow.storage"])])
    spread = np.sqrt(np.diag(covariance))
    assert (np.abs(np.average(logs, axis=1, weights=weights) - best) < spread / 2).all()
    # To first order the posterior is Student's t with 38 degrees of freedom: 3% wider.
    assert np.sqrt(np.diag(np.cov(logs, aweights=weights))) == pytest.approx(spread, rel=0.1)
    curves = theis((np.array([[20], [60]]), times), *best)
    assert ((band[0] < curves) & (curves < band[-1])).all()

    assert all(Path(f"out/figures/{name}.png").exists() for name in ("series-1", "diagnostic"))
    assert "Diagnostic plot" in Path("out/report.html").read_text("utf-8")


def test_a_logger_with_dates_on_too_small_a_mesh(capsys):
    start, seconds = datetime(2024, 5, 14, 9), np.arange(10, 43_200, 10)
    rng = np.random.default_rng(0)
    drawdown = theis((60, seconds / 86_400), 5.5, -8) + 0.005 * rng.standard_normal(len(seconds))
    dates = [start + timedelta(seconds=int(s)) for s in seconds]
    write("r,date,drawdown", rng.permutation([(60, *x) for x in zip(dates, drawdown, strict=True)]))
    small = ["--set=mesh.extent=[[-700,700],[-700,700]]", "--set=mesh.size=350"]
    options = [f"--set=flow.start={start.isoformat()}", *small]
    assert main([*CHECK, *options]) == 0
    assert "4,319 readings are thinned" in capsys.readouterr().out

    assert main([*RUN, *options, "--samples=24", "--set=sampling.refine=never", "--no-report"]) == 0
    with h5py.File("out/ensemble.h5") as file:
        times = file["observations/time"][:]
    assert 30 < len(times) <= 60 and (np.diff(times) > 0).all()
    (warning,) = summary()["fit"]["warnings"]
    assert "outer boundary is felt" in warning


@pytest.mark.parametrize(
    ("rate", "drawdown", "doubt"),
    [(500, 0.3, "but the wells inject"), (-500, -0.3, "change their sign"), (500, -0.3, None)],
)
def test_a_slip_of_the_sign_is_named(capsys, rate, drawdown, doubt):
    write(HEADER, [("P", 20, 1, drawdown), ("P", 20, 10, 2 * drawdown)])
    assert main([*CHECK, f"--set=flow.wells.pumped.rate=[[0,{rate}],[1,0]]"]) == 0
    warned = capsys.readouterr().err
    assert doubt in warned if doubt else not warned


def test_what_cannot_be_posed_exits_2_with_the_cause(capsys):
    def refusal(*options):
        assert main([*RUN, *options]) == 2
        return capsys.readouterr().err

    assert "the base is above the fixed head" in refusal("--set=flow.bottom=5")
    Path("dated.csv").write_text("r,date,drawdown\n20,01/02/2020,0.2\n20,02/02/2020,0.3\n")
    dated = "--set=observations.file=dated.csv", "--set=flow.start=2020-01-01"
    assert "could be day-first or month-first" in refusal(*dated)
    config = Path("test/config.toml")
    config.write_text(config.read_text("utf-8").replace("\nstorage", "\n# storage"), "utf-8")
    assert "flow.storage is not set" in refusal()
