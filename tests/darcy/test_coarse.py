from dataclasses import replace

import numpy as np
import pytest
from cases import job

from rml_darcy.sampling import rml


@pytest.fixture(scope="module")
def case():
    return job(1, 24)


def test_each_level_predicts_nearly_the_same_data(case):
    problem = case.problem
    whitened = rml.draw(problem, case.settings, range(4)).whitened
    exact = problem.predict(problem.prior.colour(whitened))
    assert len(problem.approximations) == 2
    for level in problem.approximations:
        coarse = level.restrict(whitened)
        np.testing.assert_allclose(level.restrict(level.lift(coarse)), coarse, atol=1e-12)
        found = level.problem.predict(level.problem.prior.colour(coarse))
        np.testing.assert_allclose(found, exact, atol=0.01)


def test_warm_starts_reach_the_same_minimisers(case):
    warm, cold = (
        rml.draw(case.problem, replace(case.settings, warm_start=choice), range(4))
        for choice in (True, False)
    )
    np.testing.assert_allclose(warm.m, cold.m, atol=1e-4)


def test_a_strip_whose_linear_level_has_no_free_head_does_without_it():
    strip = job(1, 1, "mesh.cells=[220,1]", "flow.boundary.top={head=1}")
    assert len(strip.problem.approximations) == 1
    assert rml.draw(strip.problem, strip.settings, [0]).converged.all()
