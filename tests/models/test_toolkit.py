"""Named priors, any likelihood, formulas, and a config's own model."""

import likelihoods
import numpy as np
import pytest
from formula import paired
from scipy import sparse, stats

import rml_darcy
from rml_darcy import InputError, Problem
from rml_darcy.cli import main
from rml_darcy.darcy.formula import Formula
from rml_darcy.darcy.transforms import TRANSFORMS

pytestmark = pytest.mark.usefixtures("in_this_process")
SMALL = {"mesh.cells": [4, 4], "run.engine": "portable"}


@pytest.mark.parametrize("name", ["uniform", "Poisson", "censored"])
def test_the_posterior_is_that_of_quadrature(name):
    result = likelihoods.sampled(name, seed=0)
    assert result.reliable and likelihoods.error(result, *likelihoods.exact(name)) < 0.15
    assert likelihoods.error(result, *likelihoods.exact("Laplace")) > 0.15
    np.testing.assert_array_equal(result.unknowns["rate"], result.m[:, 0])


def test_a_likelihood_has_a_report_and_an_export_that_show_no_data(tmp_path):
    import h5py

    prior = {"rate": stats.uniform(0, 2), "size": likelihoods.SIZE}
    problem = Problem(
        likelihoods.decay, likelihoods.jacobian, prior=prior, log_likelihood=likelihoods.poisson
    )
    assert rml_darcy.sample(problem, out=tmp_path, samples=8, refine="never", workers=1).fit is None
    assert main(["report", str(tmp_path)]) == main(["export", str(tmp_path), "--to", "arviz"]) == 0
    with h5py.File(tmp_path / "export/posterior.nc") as file:
        assert "posterior" in file and "observed_data" not in file
    assert not (tmp_path / "figures/fit.png").exists()


def test_a_sparse_precision_gives_its_inverse():
    precision = sparse.diags([-1, 2.5, -1], [-1, 0, 1], shape=(30, 30))
    prior = Problem(np.sum, prior_mean=0, prior_precision=precision, data=1, sigma=1)._prior
    root = prior.colour(np.eye(30))
    np.testing.assert_allclose(root.T @ root @ precision.toarray(), np.eye(30), atol=1e-12)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"prior": {"n": stats.poisson(3)}}, "must be a continuous distribution"),
        ({"prior": {"a": stats.gamma}}, "needs one valid number"),
        ({"prior": {"a": stats.norm([0, 1])}}, "needs one valid number"),
        ({"prior_mean": 0}, "prior takes the place of prior_mean"),
        ({"log_likelihood": np.sum}, "log_likelihood takes the place of data"),
        ({"log_likelihood": np.abs, "data": None, "sigma": None}, "Return their sum"),
        ({"predictions": {"both": lambda m: [1, 2]}}, "gives 2 numbers"),
        ({"prior": None, "prior_mean": 0, "prior_precision": -np.eye(1)}, "not positive definite"),
    ],
)
def test_faults_name_their_cause(given, message):
    usual = {"prior": {"a": stats.norm()}, "data": [1, 2], "sigma": 1}
    with pytest.raises(InputError, match=message):
        Problem(lambda m: [m[0], m[0]], **usual | given)


def test_a_formula_has_the_derivatives_of_the_transform_that_it_writes_out():
    m, formula = np.linspace(-2, 2, 41), Formula("2 * tanh(4 * m + 2) + tanh(2 - 4 * m) - 1")
    np.testing.assert_allclose(
        formula.conductivity(m, 2), TRANSFORMS["channels"].conductivity(m, 2), atol=1e-9
    )


def test_every_function_of_a_formula_has_its_derivatives():
    text = "sqrt(2 + sin(m)) / cosh(m) - log(1 + m^2) * erf(m) + 2 ** -m"
    text += " + atan(cos(pi * m)) * sinh(exp(m))"
    m, formula = np.linspace(-1, 1, 7), Formula(text)
    ahead, behind = (np.array(formula.derivatives(m + h, 1)) for h in (1e-6, -1e-6))
    np.testing.assert_allclose(formula.derivatives(m, 2)[1:], (ahead - behind) / 2e-6, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 * x", "unknown name x"),
        ("tahn(m)", "Did you mean tanh"),
        ("m.real", "may hold only"),
        ("__import__('os')", "unknown function"),
        ("9 ** 9 ** 9 ** 9 * m", "no finite value"),
        ("log(m)", "no finite value or derivative at m = -3"),
        ("2 m", "cannot be read"),
    ],
)
def test_a_formula_is_never_run(text, message):
    with pytest.raises(InputError, match=message):
        rml_darcy.pose("case1", {"flow.transform": {"formula": text}})


def test_a_posed_config_gives_what_a_run_stores():
    posed = rml_darcy.pose("case1", SMALL | {"flow.transform": {"formula": "m + tanh(m) / 9"}})
    result = rml_darcy.sample(posed, samples=4, refine="never", workers=1)
    assert result.m.shape == (4, len(posed.points))
    misfits = [np.sum((posed.forward(m) - posed.data) ** 2) for m in result.m]
    stated = result.summary["methods"]["werml"]["mean_squared_misfit"]
    assert result.weights @ misfits == pytest.approx(stated)

    m, v = posed.draw_prior(2, seed=1)
    slope = (posed.forward(m + 1e-6 * v) - posed.forward(m - 1e-6 * v)) / 2e-6
    np.testing.assert_allclose(posed.jacobian(m) @ v, slope, atol=1e-7)
    assert posed.gradient(m, posed.data) @ v == pytest.approx(posed.data @ slope, rel=1e-5)
    assert posed.heads(m).shape == m.shape
    with pytest.raises(InputError, match="one vector of 25"):
        posed.forward(m[1:])


def test_a_uniform_unknown_stays_within_its_bounds_and_fills_them_evenly():
    posed = rml_darcy.pose("case1", SMALL | {"flow.recharge": {"low": 0.1, "high": 0.3}})
    values = posed._problem.model.describe(posed.draw_prior(400, seed=0))["unknowns"][:, 0]
    assert stats.kstest(values, stats.uniform(0.1, 0.2).cdf).pvalue > 0.001


def test_every_failure_of_a_likelihood_is_counted(tmp_path):
    log = tmp_path / "failures"

    def fragile(predicted):
        if predicted[0] > 11:
            with log.open("a") as file:
                file.write("x")
            raise ValueError("too large")
        return likelihoods.poisson(predicted)

    prior = {"rate": stats.uniform(0, 2), "size": likelihoods.SIZE}
    problem = Problem(likelihoods.decay, likelihoods.jacobian, prior=prior, log_likelihood=fragile)
    log.write_text("")
    result = rml_darcy.sample(problem, samples=20, workers=1)
    (warning,) = result.summary["warnings"]
    assert warning.startswith(f"{len(log.read_text()):,} of the calls") and "too large" in warning
    assert "raised ValueError: too large" in str(result.summary["methods"]["rml"]["failures"])
    assert not result.reliable


def test_a_formula_gives_the_draws_of_the_built_in_transform():
    _, m, log_weights = paired(draws=3, cells=4)
    np.testing.assert_allclose(*m, atol=1e-4)
    np.testing.assert_allclose(*log_weights, atol=1e-3)
