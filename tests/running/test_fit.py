"""The second verdict, and the maps, in whole runs."""

import calibration
import numpy as np
import pytest
import refits
from scipy import stats
from sites import run, site

import rml_darcy
from rml_darcy.core.errors import WorkerDied
from rml_darcy.results.ensembles import budget_terms, gross_budget
from rml_darcy.sampling.appraisal import adequacy

QUICK = {"mesh.cells": [3, 3], "sampling.samples": 40, "sampling.refine": "never"}


@pytest.fixture(scope="module")
def readings():
    job = site(QUICK)
    return job.arrays["observations/points"], job.problem.data


def test_a_true_model_fits_and_its_budget_closes(readings):
    summary, file = run(site(QUICK, *readings))
    fit = summary["fit"]
    assert fit["adequate"] and fit["rms"] < fit["left_out"]["rms"] < np.std(readings[1])
    means = {name: term["mean"][:] for name, term in budget_terms(file).items()}
    np.testing.assert_allclose(sum(means.values()), 0, atol=1e-6)
    np.testing.assert_allclose(means["right"][1], summary["predictions"]["river"]["mean"])
    drawdown, fixed = file["maps/drawdown/mean"][1], file["mesh/points"][:, 0] == 0
    assert drawdown[~fixed].min() > 0 and not drawdown[fixed].any()


@pytest.mark.parametrize("methods", [["rml"], ["sn"]])
def test_a_wrong_reading_is_named_first(readings, methods):
    points, heads = readings
    job = site(QUICK | {"sampling.methods": methods}, points, heads + 0.8 * (np.arange(16) == 6))
    fit = run(job)[0]["fit"]
    assert fit["adequate"] is False and fit["wells"][0] == "datum 7" and "datum 7" in fit["reason"]


def test_an_unknown_that_is_pushed_out_of_its_prior_is_named(readings):
    narrow = {"flow.boundary.left.head": "{ mean = 23.5, std = 0.2 }"}
    fit = run(site(QUICK | narrow, *readings))[0]["fit"]
    assert fit["adequate"] is False and fit["unknowns"] == ["flow.boundary.left.head"]
    assert sum(fit["variance_shares"]["river"].values()) == pytest.approx(1)


def test_water_that_passes_through_one_boundary_is_counted_in_and_out(tmp_path):
    (tmp_path / "plane.csv").write_text("x,y,head\n0,0,22\n0,1000,22\n1000,0,20\n1000,1000,20\n")
    changes = {
        "flow": f"{{ boundary.outline.head.file = '{tmp_path / 'plane.csv'}' }}",
        "prior": "{ mean = 5.0, std = 1e-6, range = 700 }",
        "predictions": "{}",
        "sampling.samples": 4,
    }
    summary, file = run(site(QUICK | changes))
    terms = {name: term["mean"][0] for name, term in gross_budget(file).items()}
    darcy = np.exp(5) * 2 / 1000 * 1000
    assert terms == pytest.approx({"outline, in": darcy, "outline, out": -darcy}, rel=1e-4)
    assert not summary["fit"]["warnings"]


def test_a_baseflow_of_the_wrong_sign_is_told_so(tmp_path):
    (table := tmp_path / "flow.csv").write_text(
        "name,kind,boundary,value,sigma\nweir,flow,right,3000,50\n"
    )
    fit = run(site(QUICK | {"observations.file": table, "sampling.samples": 8}))[0]["fit"]
    assert fit["wells"] == ["weir"] and "that a stream gains is negative" in fit["reason"]


def test_a_failed_check_costs_no_sample_and_is_no_verdict(readings, monkeypatch):
    def die(*_):
        raise WorkerDied("out of memory")

    monkeypatch.setattr(adequacy, "Adequacy", die)
    summary, file = run(site(QUICK, *readings))
    assert summary["fit"]["adequate"] is None and "out of memory" in summary["fit"]["reason"]
    assert summary["complete"] and len(file["posterior/m"]) == 40


def test_a_budget_leaves_data_out_by_the_ensemble_alone():
    data = np.array([0.5, 1.0, 0.2])
    problem = rml_darcy.Problem(
        lambda m: np.repeat(m, 3), prior_mean=[0], prior_covariance=[[1]], data=data, sigma=0.5
    )
    summary = rml_darcy.sample(problem, samples=30, budget=2000, workers=1).summary
    # Two readings leave the mean a precision of 1 + 2 × 4.
    exact = stats.norm(4 * (data.sum() - data) / 9, np.sqrt(1 / 9 + 0.25)).logpdf(data).mean()
    assert summary["fit"]["left_out"]["method"] == "regressed"
    assert summary["fit"]["left_out"]["log_score"] == pytest.approx(exact)


def test_left_out_wells_agree_with_refits():
    count = 150
    _, ours, real, _ = refits.left_out(None, QUICK | {"sampling.samples": count}, [0, 10])
    std = real[1] / 3.29
    assert np.all(np.abs(ours[0] - real[0]) < 4 * std / np.sqrt(count))
    np.testing.assert_allclose(ours[1], real[1], rtol=4 / np.sqrt(count))


def test_the_worth_of_a_well_agrees_with_refits():
    changes = QUICK | {"truth.grid": [1, 1], "sampling.samples": 100}
    _, expected, found, error = next(refits.worth(changes, readings=4))
    assert abs(expected - found) < 3 * error < expected


def test_the_rank_check_refuses_a_posterior_that_is_shifted_or_too_narrow():
    z = np.random.default_rng(0).normal(size=100)
    p = [calibration.uniformity(stats.norm.cdf(wrong)) for wrong in (z, z + 0.7, 2 * z)]
    assert p[0] > calibration.LEVEL > max(p[1:])
