"""The derivatives of random MODFLOW models, against differences of their own values."""

import numpy as np
import pytest
from random_models import RandomModel

from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare

EVERYTHING = {"layers": 3, "water_table": True, "stream": True, "barrier": True, "seepage": True}
MODELS = {
    "newton": EVERYTHING | {"newton": True, "start": "steady", "reduce": 0.9, "arrays": False},
    "harmonic": EVERYTHING | {"newton": False, "rule": {"cvoptions": [""]}, "start": "transient"},
    "confined": {"layers": 1, "water_table": False, "start": "no storage"},
}


@pytest.fixture(scope="module", params=MODELS)
def posed(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("derivatives")
    config = RandomModel(folder / "model", 5, **MODELS[request.param]).write().project(folder)
    problem, rng = prepare(load_config(config)).problem, np.random.default_rng(0)
    x, direction = problem.coordinates(rng.standard_normal((2, problem.prior.dimension)))
    return problem, x, direction, rng.standard_normal(len(problem.data)) / problem.noise.sigma


def central(function, x, direction, step=1e-4):
    return (function(x + step * direction) - function(x - step * direction)) / (2 * step)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4 * np.abs(expected).max())


def test_the_tangent_is_the_slope_of_the_readings(posed):
    problem, x, direction, _ = posed
    slope = central(lambda y: problem.model.linearise(y).predicted, x, direction)
    (tangent,) = problem.model.linearise(x).jvp(direction[None])
    assert_close(tangent / problem.noise.sigma, slope / problem.noise.sigma)


def test_the_adjoint_is_the_transpose_of_the_tangent(posed):
    problem, x, _, _ = posed
    here = problem.model.linearise(x)
    by_rows, by_columns = here.vjp(np.eye(len(problem.data))), here.jvp(np.eye(len(x))).T
    scale = np.abs(by_rows).max(axis=1, keepdims=True)
    np.testing.assert_allclose(by_rows / scale, by_columns / scale, atol=1e-10)
    assert (np.abs(by_rows[:, -len(problem.model.unknowns) :]).max(axis=0) > 0).all()


def test_the_hessian_is_the_slope_of_the_gradient(posed):
    problem, x, direction, residual = posed
    here = problem.model.linearise(x)

    def gradient(y):
        there = problem.model.linearise(y)
        weights = residual + problem.noise.precision(there.predicted - here.predicted)
        return there.vjp(weights[None])[0]

    (found,) = here.hessian(residual, problem.noise)(direction[None])
    assert_close(found, central(gradient, x, direction))


def test_a_bundle_gives_what_each_of_its_samples_gives_alone(posed):
    problem, x, direction, residual = posed
    stack = x + np.linspace(-1, 1, 9)[:, None] * direction
    predicted, gradients = problem.model.evaluate(stack, lambda values, _: 0 * values + residual)
    for y, values, gradient in zip(stack, predicted, gradients, strict=True):
        alone = problem.model.linearise(y)
        assert_close(values / problem.noise.sigma, alone.predicted / problem.noise.sigma)
        assert_close(gradient, alone.vjp(residual[None])[0])
