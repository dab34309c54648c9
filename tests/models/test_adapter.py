"""`from_hippylib`, on the example's reaction-diffusion model, against hIPPYlib's own calculus."""

import itertools
import pickle
import runpy
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

import rml_darcy
from rml_darcy.core.errors import InputError, SolveError
from rml_darcy.models.hippylib import adapter
from rml_darcy.models.hippylib.adapter import from_hippylib

EXAMPLE = Path(__file__).parents[2] / "examples" / "hippylib_reaction.py"


@pytest.fixture(scope="module")
def hp():
    pytest.importorskip("dolfin", reason="FEniCS is not installed")
    return pytest.importorskip("hippylib")


@pytest.fixture(scope="module")
def build(hp):
    example = runpy.run_path(str(EXAMPLE))["build"]
    # With three cells the probes lie in cells that touch the Dirichlet rim, the harder case.
    return lambda: example(cells=3)


def test_the_example_is_short():
    assert len(EXAMPLE.read_text(encoding="utf-8").splitlines()) < 60


@pytest.mark.parametrize("small", [0, 1000])
def test_the_posterior_is_the_one_that_hippylib_defines(hp, build, small, monkeypatch):
    monkeypatch.setattr(adapter, "SMALL_PRIOR", small)
    problem = pickle.loads(cloudpickle.dumps(from_hippylib(build)._pose()))
    m = np.random.default_rng(0).normal(size=16) / 2

    model = build()
    x = model.generate_vector()
    x[hp.PARAMETER][:] = m
    model.solveFwd(x[hp.STATE], x)
    _, prior_cost, misfit_cost = model.cost(x)

    covariance = problem.prior.colour(problem.prior.colour_transposed(np.eye(16)))
    residual = problem.noise.whiten(problem.predict(m[None])[0] - problem.data)
    assert m @ np.linalg.solve(covariance, m) / 2 == pytest.approx(prior_cost, rel=1e-8)
    assert residual @ residual / 2 == pytest.approx(misfit_cost, rel=1e-10)


def test_derivatives_match_differences_after_the_model_has_moved(build):
    problem = from_hippylib(build())._pose()
    m, v = np.random.default_rng(0).normal(size=(2, 16)) / 2
    here = problem.model.linearise(m)
    hessian = here.hessian(problem.noise.precision(here.predicted - problem.data), problem.noise)

    step = 1e-4
    beside = np.array([m + step * v, m - step * v])
    g, gradients = problem.model.evaluate(
        beside, lambda g, _: problem.noise.precision(g - problem.data)
    )
    np.testing.assert_allclose(here.jvp(v[None])[0], (g[0] - g[1]) / (2 * step), rtol=1e-6)
    expected = (gradients[0] - gradients[1]) / (2 * step)
    np.testing.assert_allclose(hessian(v[None])[0], expected, rtol=1e-5)


def test_a_time_dependent_model_passes_the_derivative_checks(hp, build):
    import dolfin as dl

    class HeatEquation:
        dt = 0.1

        def __call__(self, u, u_old, m, p, t):
            diffusion = dl.exp(m) * dl.inner(dl.grad(u), dl.grad(p))
            return ((u - u_old) / self.dt * p + diffusion - p) * dl.dx(degree=2)

    steady = build()
    spaces, rim = steady.problem.Vh, steady.problem.bc0
    pde = hp.TimeDependentPDEVariationalProblem(
        spaces, HeatEquation(), rim, rim, dl.Function(spaces[0]), 0, 0.2, is_fwd_linear=True
    )
    misfit = hp.MisfitTD([steady.misfit] * 2, pde.times[1:])
    problem = from_hippylib(hp.Model(pde, steady.prior, misfit))._pose()
    early, late = problem.predict(np.zeros((1, 16))).reshape(2, 9)
    assert (early > 0).all() and (late > early).all()

    class InSpaceAndTime(hp.MisfitTD):
        """It has one B and a d with times, like that of hIPPYlib's advection-diffusion problem."""

        def __init__(self):
            self.B, self.noise_variance = steady.misfit.B, steady.misfit.noise_variance
            self.d = hp.TimeDependentVector(pde.times[1:])
            self.d.data = [steady.misfit.d] * 2
            self.cost, self.setLinearizationPoint = misfit.cost, misfit.setLinearizationPoint

    timed = from_hippylib(hp.Model(pde, steady.prior, InSpaceAndTime()))._pose()
    np.testing.assert_array_equal(timed.predict(np.zeros((1, 16)))[0], [*early, *late])
    np.testing.assert_array_equal(timed.data, problem.data)


def test_a_failed_solve_does_not_spoil_the_next(build):
    model = from_hippylib(build())._pose().model
    before = model.linearise(np.zeros(16)).jacobian()
    with pytest.raises(SolveError):
        model.linearise(np.full(16, 1e4)).jacobian()
    np.testing.assert_allclose(model.linearise(np.zeros(16)).jacobian(), before, rtol=1e-12)


def test_a_model_and_its_builder_give_the_same_samples(build):
    settings = dict(samples=4, seed=3, methods=["rml"], refine="never")
    here = rml_darcy.sample(from_hippylib(build()), **settings)
    on_a_worker = rml_darcy.sample(from_hippylib(build), workers=1, **settings)
    assert here.ess > 2
    np.testing.assert_allclose(here.m, on_a_worker.m, atol=1e-8)


def test_an_observation_outside_the_mesh_is_refused(hp, build):
    model = build()
    points = np.array([[0.5, 0.5], [1.5, 0.5]])
    observe = hp.assemblePointwiseObservation(model.problem.Vh[hp.STATE], points)
    model.misfit = hp.DiscreteStateObservation(observe, noise_variance=1.0)
    with pytest.raises(InputError, match=r"observations \[1\].*outside the mesh"):
        from_hippylib(model)


def test_a_builder_that_does_not_repeat_itself_is_refused(hp, build):
    places = itertools.count(0.1, 0.1)

    def wandering():
        model = build()
        points = np.full((9, 2), next(places))
        model.misfit.B = hp.assemblePointwiseObservation(model.problem.Vh[hp.STATE], points)
        return model

    with pytest.raises(InputError, match="different model each time"):
        from_hippylib(wandering)


def test_a_builder_that_draws_new_noise_each_time_is_refused(build):
    offsets = itertools.count(0.0, 0.01)

    def noisy():
        model = build()
        model.misfit.d[:] = model.misfit.d.get_local() + next(offsets)
        return model

    with pytest.raises(InputError, match="other data or another noise_variance"):
        from_hippylib(noisy)


def test_misfits_without_gaussian_noise_are_refused(hp, build):
    model = build()
    model.misfit.noise_variance = None
    with pytest.raises(InputError, match="noise_variance"):
        from_hippylib(model)
    model.misfit = hp.MultDiscreteStateObservation(model.misfit.B)
    with pytest.raises(InputError, match="MultDiscreteStateObservation"):
        from_hippylib(model)


def test_boussinesq_flow_needs_an_initial_state_and_takes_one(hp, build):
    import dolfin as dl

    def unconfined():
        def residual(u, m, p):
            return (dl.exp(m) * u * dl.inner(dl.grad(u), dl.grad(p)) - p) * dl.dx(degree=4)

        model = build()
        pde = hp.PDEVariationalProblem(
            model.problem.Vh, residual, model.problem.bc, model.problem.bc0, is_fwd_linear=False
        )
        return hp.Model(pde, model.prior, model.misfit)

    with pytest.raises(InputError, match="initial_state"):
        from_hippylib(unconfined)
    with pytest.raises(InputError, match=r"16 of them.*\(3,\)"):
        from_hippylib(unconfined, initial_state=[1, 1, 1])

    model, m = unconfined(), np.linspace(-1, 1, 16)
    x = model.generate_vector()
    x[hp.STATE][:], x[hp.PARAMETER][:] = 1.0, m
    model.solveFwd(x[hp.STATE], x)
    for start in (1, dl.Constant(1.0)):
        sent = pickle.loads(cloudpickle.dumps(from_hippylib(unconfined, initial_state=start)))
        heads = sent._model.predict(m)
        np.testing.assert_allclose(heads, (model.misfit.B * x[hp.STATE]).get_local(), rtol=1e-10)


def assert_same_posterior(hp, model):
    """hIPPYlib's own cost must change as ours does, and its slope must be ours."""
    problem = from_hippylib(model)._pose()
    m = np.random.default_rng(0).normal(size=(2, 16)) / 2
    step = 1e-5 * m[1]

    def cost(values):
        x = model.generate_vector()
        x[hp.PARAMETER][:] = values
        model.solveFwd(x[hp.STATE], x)
        return model.cost(x)[2]

    ours, gradients = problem.misfit_and_gradient(m)
    assert ours[1] - ours[0] == pytest.approx(cost(m[1]) - cost(m[0]), rel=1e-8)
    assert 2 * gradients[0] @ step == pytest.approx(cost(m[0] + step) - cost(m[0] - step), rel=1e-5)


def test_a_misfit_over_the_whole_domain_is_taken_apart_into_data(hp, build):
    import dolfin as dl

    model = build()
    space, rim = model.problem.Vh[hp.STATE], model.problem.bc0
    model.misfit = hp.ContinuousStateObservation(space, dl.dx, rim, noise_variance=1e-4)
    model.misfit.d[:] = np.linspace(0.5, 1, 16)
    assert_same_posterior(hp, model)


def test_a_misfit_of_ones_own_with_correlated_errors_is_taken(hp, build):
    model = build()
    stated, precision = model.misfit, 1e4 * (np.eye(9) + 0.5)

    class Correlated(hp.Misfit):
        def cost(self, x):
            residual = (stated.B * x[hp.STATE] - stated.d).get_local()
            return residual @ precision @ residual / 2

        def grad(self, i, x, out):
            self.pull(stated.B * x[hp.STATE] - stated.d, out)

        def apply_ij(self, i, j, direction, out):
            self.pull(stated.B * direction, out)

        def pull(self, residual, out):
            residual[:] = precision @ residual.get_local()
            stated.B.transpmult(residual, out)

        def setLinearizationPoint(self, x, gauss_newton_approx):
            pass

    model.misfit = Correlated()
    assert_same_posterior(hp, model)


@pytest.mark.parametrize("case", [1, 3])
def test_the_darcy_example_is_the_built_in_problem(hp, case):
    import hippylib_darcy as example

    built_in = rml_darcy.pose(f"case{case}", {"mesh.cells": [3, 3]})
    model = example.build(case, 3, built_in.data)
    own, nodes = from_hippylib(model)._pose(), example.by_node(model)
    m = built_in.draw_prior(1, seed=0)[0]
    here = own.model.linearise(m[np.argsort(nodes)])
    np.testing.assert_allclose(here.predicted, built_in.forward(m), rtol=1e-9)
    np.testing.assert_allclose(here.jacobian()[:, nodes], built_in.jacobian(m), atol=1e-9)
    ours, theirs = own.prior.colour(np.eye(16))[:, nodes], built_in.prior_root @ np.eye(16)
    np.testing.assert_allclose(ours.T @ ours, theirs @ theirs.T, rtol=1e-7)
    np.testing.assert_array_equal([own.data, own.noise.sigma], [built_in.data, built_in.sigma])
