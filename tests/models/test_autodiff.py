"""Derivatives from JAX and PyTorch, and models in single precision."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import rml_darcy
from rml_darcy import InputError, Problem
from rml_darcy.sampling.methods import rml
from rml_darcy.sampling.settings import Settings

GIVEN = {"prior_mean": np.zeros(3), "prior_covariance": 1, "data": [1, 2, 0.5], "sigma": 0.01}
FEW = {"samples": 20, "refine": "never", "workers": 1}


@pytest.fixture(params=["jax", "torch"])
def library(request):
    """Its name, and its module of array functions."""
    module = pytest.importorskip(request.param)
    return request.param, getattr(module, "numpy", module)


def exponential(dtype, **changes):
    def forward(m):
        return np.exp(m.astype(dtype))

    return Problem(forward, lambda m: np.diag(forward(m)), **GIVEN | changes)


def test_batches_of_any_size_give_the_derivatives_of_the_formula(library):
    name, xp = library
    problem = Problem(lambda m: xp.sin(m) * m[0], derivatives=name, **GIVEN)
    m, r = np.random.default_rng(0).standard_normal((2, 70, 3))
    expected = np.cos(m) * m[:, :1] * r
    expected[:, 0] += np.sum(np.sin(m) * r, axis=1)
    assert problem._model.takes_stacks
    predicted, gradients = problem._model.evaluate(m, lambda _, rows: r[rows])
    np.testing.assert_allclose(predicted, np.sin(m) * m[:, :1], atol=1e-5)
    np.testing.assert_allclose(gradients, expected, atol=1e-5)
    jacobian = problem._model.linearise(m[0]).jacobian()
    np.testing.assert_allclose(r[0] @ jacobian, expected[0], atol=1e-5)


def test_a_function_that_branches_on_its_argument_is_differentiated(library):
    name, xp = library
    problem = Problem(lambda m: xp.exp(m) if m[0] > 0 else 1 + m, derivatives=name, **GIVEN)
    for m, slope in (1.0, np.e), (-1.0, 1.0):
        jacobian = problem._model.linearise(np.full(3, m)).jacobian()
        np.testing.assert_allclose(jacobian, slope * np.eye(3), rtol=1e-6)


def test_a_detour_through_numpy_and_a_wrong_shape_are_named(library):
    name, _ = library
    with pytest.raises(InputError, match="no detour through NumPy"):
        Problem(np.exp, derivatives=name, **GIVEN)
    with pytest.raises(InputError, match=r"returned shape \(2,\); expected \(3,\)"):
        rml_darcy.sample(Problem(lambda m: m[:2], derivatives=name, **GIVEN))


def test_a_network_in_single_precision_runs_unless_the_data_are_too_precise(in_this_process):
    torch = pytest.importorskip("torch")
    network = torch.nn.Linear(3, 3, bias=False)
    network.weight.data = 0.7 * torch.eye(3)
    result = rml_darcy.sample(Problem(network, derivatives="torch", **GIVEN), **FEW)
    double = Problem(lambda m: 0.7 * m, lambda m: 0.7 * np.eye(3), **GIVEN)
    np.testing.assert_allclose(result.m, rml_darcy.sample(double, **FEW).m, atol=1e-4)
    with pytest.raises(InputError, match=r"\.double\(\) on a network"):
        rml_darcy.sample(Problem(network, derivatives="torch", **GIVEN | {"sigma": 1e-7}))


def test_single_precision_gives_the_draws_of_double(in_this_process):
    single, double = (rml_darcy.sample(exponential(x), **FEW) for x in (np.float32, np.float64))
    assert single.summary["methods"]["rml"]["failures"] == {}
    assert np.abs((single.m - double.m) / double.std()).max() < 0.01
    np.testing.assert_allclose(single.weights, double.weights, rtol=1e-3)

    unaware = replace(exponential(np.float32)._pose(), rounding=0.0)
    assert not rml.draw(unaware, Settings(), range(20)).converged.all()
    assert exponential(np.float64)._measure_rounding() == 0


def test_draws_that_rounding_defeats_say_what_to_do(in_this_process):
    result = rml_darcy.sample(exponential(np.float32, sigma=1e-8), max_iterations=5, **FEW)
    assert "single precision, use double" in str(result.summary["methods"]["rml"]["failures"])
    assert "Compute in double precision" in result.summary["warnings"][0] and not result.reliable


def test_double_precision_reaches_a_new_worker():
    jax, torch = pytest.importorskip("jax"), pytest.importorskip("torch")
    jax.config.update("jax_enable_x64", True)
    torch.set_default_dtype(torch.float64)
    try:
        third = jax.numpy.ones(3) / 3  # a worker in single precision would round it on arrival

        def forward(m):
            return m + np.asarray(third) + (torch.ones(3) / 7).numpy()

        result = rml_darcy.sample(Problem(forward, lambda m: np.eye(3), **GIVEN), **FEW)
    finally:
        jax.config.update("jax_enable_x64", False)
        torch.set_default_dtype(torch.float32)
    offsets = result.methods["rml"].predicted - result.m
    np.testing.assert_allclose(offsets, 1 / 3 + 1 / 7, rtol=1e-13)


def test_derivatives_must_name_one_library_that_is_installed(monkeypatch):
    with pytest.raises(InputError, match='must be "jax" or "torch"'):
        Problem(np.exp, derivatives="tensorflow", **GIVEN)
    with pytest.raises(InputError, match="takes the place of jacobian"):
        Problem(np.exp, np.diag, derivatives="jax", **GIVEN)
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(InputError, match=r'pip install "\.\[jax\]"'):
        Problem(np.exp, derivatives="jax", **GIVEN)


def test_no_extra_is_imported_before_it_is_asked_for():
    script = "import sys; from rml_darcy import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "rml_darcy.models.autodiff" in loaded
    assert not {"jax", "torch", "xarray", "IPython", "matplotlib"} & set(loaded)
