from dataclasses import replace

import numpy as np
import pytest
from cases import errors, job, reference, reference_data, serial

from rml_darcy.models.toys import bimodal
from rml_darcy.models.toys.parabola import parabola
from rml_darcy.sampling import laplace
from rml_darcy.sampling.diagnostics import moments, normalise
from rml_darcy.sampling.gaussian import MatrixPrior
from rml_darcy.sampling.problem import Approximation, identity
from rml_darcy.sampling.refinement import hamiltonian, smc, targets
from rml_darcy.sampling.settings import Settings


def refined(problem, **settings):
    settings, map = Settings(**settings), serial(problem)
    population = smc.begin(problem, settings, map)
    while not population.done and population.stage < settings.max_stages:
        population = smc.advance(problem, settings, population, map)
    return smc.conclude(problem, settings, population, map)


def by_quadrature(problem):
    """The mean, P(m < 0) and the log evidence of a problem in one parameter."""
    x = np.linspace(-8, 8, 400_001)
    m = problem.prior.mean + problem.prior.colour(x[:, None])
    residual = problem.noise.whiten(problem.predict(m) - problem.data)[:, 0]
    mass = np.exp(problem.noise.log_normaliser - (residual**2 + x**2) / 2) * (x[1] - x[0])
    mass /= np.sqrt(2 * np.pi)
    return (
        np.average(m[:, 0], weights=mass),
        mass[m[:, 0] < 0].sum() / mass.sum(),
        np.log(mass.sum()),
    )


def assert_exact(problem, result):
    """Within five standard errors, as eight groups give Student's t with seven degrees."""
    *expected, log_evidence = by_quadrature(problem)
    values = np.column_stack([result.m[:, 0], result.m[:, 0] < 0])
    found = moments(values, normalise(result.log_weight), result.group)
    assert (abs(found.mean - expected) < 5 * found.standard_error).all()
    assert abs(result.log_evidence - log_evidence) < 5 * result.log_evidence_error


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("metropolis", [True, False])
def test_moves_keep_exact_samples_exact_and_need_their_rejections(linear, guided, metropolis):
    problem, settings = linear.problem, Settings()
    m, _ = laplace.draw(problem, settings, laplace.fit(problem, settings), range(1000))
    start = np.linalg.solve(problem.prior.root, (m - problem.prior.mean).T).T
    wrong = replace(problem, data=problem.data + 0.1)
    problem = replace(problem, approximations=(Approximation(wrong, identity, identity),))
    powers = np.array([0.0, 1])
    values, gradients = targets.misfits(problem, 1, start, powers > 0, powers)
    guide = powers[::-1] if guided else powers
    dynamics = hamiltonian.Dynamics(1, powers, guide, hamiltonian.metric(gradients / 2), 0.5, 2, 3)

    class Lenient(np.random.Generator):
        def exponential(self, size):
            return np.inf

    rng = (np.random.Generator if metropolis else Lenient)(np.random.PCG64(0))
    moved, _, accepted = hamiltonian.move(problem, dynamics, start, values, rng)
    assert accepted > 0.3
    assert (linear.worst_z(problem.prior.mean + problem.prior.colour(moved)) < 4) == metropolis


def test_modes_that_no_move_can_cross_get_their_true_shares():
    problem = parabola(np.zeros(1), squared=0, mean=0.8, std=1.0, datum=1.0, sigma=0.02)
    result = refined(problem, particles=4096)
    assert result.verdict.reliable
    assert_exact(problem, result)


def test_a_biased_coarse_level_leaves_no_trace():
    problem = replace(bimodal(), closed_form=None)
    coarse = replace(problem, data=problem.data + 1.5, prior=MatrixPrior(np.r_[0.3], np.r_[1.0]))
    levels = (Approximation(coarse, identity, identity),)
    assert_exact(problem, refined(replace(problem, approximations=levels), particles=4096))
    with pytest.raises(AssertionError):
        assert_exact(problem, refined(coarse, particles=4096))


def test_a_coarse_level_that_sees_part_of_the_parameter_is_completed_from_the_prior():
    problem = job(1, 24).problem
    rng = np.random.default_rng(0)
    coarse = rng.standard_normal((500, problem.approximations[0].problem.prior.dimension))
    fine = targets.promote(problem, coarse, 0, 2, rng)
    np.testing.assert_allclose(problem.approximations[0].restrict(fine), coarse, atol=1e-12)
    assert fine.var() == pytest.approx(1, abs=4 * np.sqrt(2 / fine.size))


def test_case_2_reaches_the_reference_which_weighted_rml_misses(shared_data):
    problem = job(2, 8, reference_data(2, shared_data)).problem
    result = refined(problem, particles=256)
    mean, std, log_evidence = reference(2, shared_data)
    assert max(errors(problem.quantity(result.m), normalise(result.log_weight), mean, std)) < 0.1
    assert abs(result.log_evidence - log_evidence) < 5 * result.log_evidence_error


def test_a_spent_budget_gives_the_ensemble_so_far_marked_unreliable():
    result = refined(job(1, 24).problem, particles=64, max_stages=2)
    assert result.m.shape == (64, 625) and np.isfinite(result.predicted).all()
    assert result.log_evidence is None and not result.verdict.reliable
    assert "sampling.max_stages" in result.verdict.reason
