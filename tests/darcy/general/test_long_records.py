"""Daily stresses, many wells and cheap levels, against the plain ways of computing them."""

import numpy as np
import pytest
from daily_steps import job

from rml_darcy.darcy.grids.mesh import box
from rml_darcy.darcy.quantities import StressPeriods
from rml_darcy.darcy.site import RangePrior
from rml_darcy.darcy.solvers.implicit import solver, time_steps
from rml_darcy.darcy.solvers.superposed import solver as superposed
from rml_darcy.darcy.terms.head_dependent import HeadDependent
from rml_darcy.darcy.terms.well import Well


def test_steps_that_span_many_days_give_what_a_step_for_each_day_gives(monkeypatch):
    def heads():
        problem = job(days=200, readings=4, cells=5).problem
        return problem.predict(problem.prior.mean[None])[0].reshape(4, 4)

    spanning = heads()
    monkeypatch.setattr(solver, "needed_changes", lambda changes, *_: changes)
    daily = heads()
    assert 0 < np.abs(spanning - daily).max() < time_steps.TOLERANCE * np.ptp(daily, axis=1).max()


def test_ten_times_the_days_need_few_more_steps():
    def steps(days):
        changes, readings = np.arange(days, dtype=float), np.linspace(0, days, 13)[1:].round()
        return len(time_steps.needed_changes(changes, readings, np.empty(0)))

    assert steps(3650) < 2.5 * steps(365) < 2.5 * 365


def test_a_response_for_each_place_gives_what_one_for_each_well_gives(modelled, monkeypatch):
    mesh, rng = box((6, 6), [[0, 600], [0, 600]]), np.random.default_rng(0)
    river = {"river": HeadDependent(mesh.groups["left"], 10.0, 2.0)}
    wells = tuple(
        Well(tuple(rng.uniform(50, 550, 2)), StressPeriods((k, k + 3.0), (-50.0 * k - 9, 0.0)))
        for k in range(5)
    )
    readings = [("head", (330.0, 270.0), 2.5), ("head", (330.0, 270.0), 9), ("flow", "river", 6)]

    def linearised():
        prior = RangePrior(1.0, (300.0, 300.0), mean=4.0)
        model = modelled(mesh, river, readings, prior=prior, storage=0.01, scenarios=(wells,))
        here = model.linearise(np.sin(np.arange(model.parameters.dimension)))
        return np.column_stack([here.predicted, here.jacobian()]), model.equation.data.solves

    turned, fewer = linearised()
    monkeypatch.setattr(superposed, "reversible", lambda *_: [])
    direct, more = linearised()
    assert fewer < more
    np.testing.assert_allclose(turned, direct, rtol=1e-7, atol=1e-10)


def test_unconfined_flow_in_time_has_cheap_levels_that_stay_near_it():
    problem = job(days=60, readings=2, cells=21).problem
    assert problem.approximations
    whitened = np.random.default_rng(0).standard_normal((1, problem.prior.dimension))
    exact, usual = problem.predict(problem.coordinates(np.vstack([whitened, 0 * whitened])))
    for level in problem.approximations:
        cheap = level.problem.predict(level.problem.coordinates(level.restrict(whitened)))[0]
        assert level.cost <= 0.6
        assert cheap == pytest.approx(exact, abs=0.2 * np.abs(exact - usual).max())
