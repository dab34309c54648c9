"""A model with many data and only a gradient shares its Jacobian between draws, where it may."""

import numpy as np
import pytest
from many_data import blurred

import rml_darcy


def drawn(problem, samples):
    return rml_darcy.sample(problem, samples=samples, refine="never", workers=1)


def test_all_draws_of_a_linear_model_share_one_jacobian():
    problem, calls, (mean, std) = blurred(120)
    result = drawn(problem, 60)
    assert calls["gradient"] < 2 * 120
    assert np.abs((result.mean() - mean) / std).max() < 4.5 / np.sqrt(60)


@pytest.mark.parametrize("bend", [0.05, 2.0])
def test_a_bent_model_gets_the_draws_and_weights_of_its_own_jacobians(bend, monkeypatch):
    shared = drawn(blurred(120, bend)[0], 4)
    monkeypatch.setattr("rml_darcy.models.functions._MANY_DATA", 1_000)
    own = drawn(blurred(120, bend)[0], 4)
    np.testing.assert_allclose(shared.m, own.m, atol=1e-3)
    np.testing.assert_allclose(shared.weights, own.weights, rtol=1e-2)
