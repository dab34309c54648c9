from unittest.mock import Mock

import numpy as np
import pytest
from cases import job

from rml_darcy.sampling import laplace, rml
from rml_darcy.sampling.draws import perturb
from rml_darcy.sampling.minimise import newton
from rml_darcy.sampling.minimise.cost import Cost

hp = pytest.importorskip("hippylib")

# hIPPYlib's adjoint is wrong for a well in a cell that touches the fixed head, so none does.
CELLS = 12


@pytest.mark.parametrize("case", [1, 3])
def test_the_tuned_model_agrees_with_an_ordinary_variational_problem(case):
    from ordinary import Ordinary

    posed = job(case, CELLS, engine="hippylib")
    problem, ordinary = posed.problem, Ordinary(case, CELLS, posed.arrays["observations/points"])
    (centre, start, direction), (delta, *_) = perturb(problem, 0, range(3))
    colour, transposed = problem.prior.colour, problem.prior.colour_transposed
    ours = Cost(problem, centre, delta, problem.noise).at(start)
    ordinary.perturb(colour(centre[None])[0], delta)
    x = ordinary.solved(ours.m)

    def assert_close(found, expected):
        assert np.linalg.norm(found - expected) <= 1e-8 * np.linalg.norm(expected)

    out = ordinary.generate_vector(hp.PARAMETER)
    assert_close(ours.predicted, ordinary.predicted(x))
    assert_close(ours.value, ordinary.cost(x)[0])
    assert_close(ours.gradient_norm, ordinary.evalGradientParameter(x, out))
    assert_close(ours.gradient, transposed(ordinary.array(out)[None]))
    hp.ReducedHessian(ordinary).mult(ordinary.vector(colour(direction[None])[0]), out)
    action = direction + ours.misfit_hessian(direction[None])
    assert_close(action, transposed(ordinary.array(out)[None]))


def test_a_draw_equals_that_of_ordinary_hippylib():
    from ordinary import Ordinary

    posed = job(1, CELLS, engine="hippylib")
    problem, ordinary = posed.problem, Ordinary(1, CELLS, posed.arrays["observations/points"])
    centre, delta = perturb(problem, posed.settings.seed, [0])
    m_prime = problem.prior.colour(centre)[0]
    ordinary.perturb(m_prime, delta[0])
    x, converged = ordinary.minimise(m_prime, 1e-4)

    ours = rml.draw(problem, posed.settings, [0])
    assert converged
    np.testing.assert_allclose(ours.m[0], ordinary.array(x[hp.PARAMETER]), atol=1e-4)
    assert ours.log_weight[0] == pytest.approx(ordinary.log_weight(x, problem.data), abs=1e-3)


@pytest.mark.parametrize("cells", [8, 24])
def test_both_engines_make_the_same_draws(cells):
    jobs = [job(1, cells, engine=engine) for engine in ("hippylib", "portable")]
    one, other = (rml.draw(j.problem, j.settings, range(8)) for j in jobs)
    assert one.converged.all()
    np.testing.assert_allclose(one.delta, other.delta, atol=1e-10)
    np.testing.assert_allclose(one.m, other.m, atol=1e-4)
    np.testing.assert_allclose(one.log_weight, other.log_weight, atol=1e-3)
    one, other = (
        laplace.draw(j.problem, j.settings, laplace.fit(j.problem, j.settings), range(3))[0]
        for j in jobs
    )
    np.testing.assert_allclose(one, other, atol=1e-3)


def test_a_draw_that_breaks_hippylibs_cg_converges(tmp_path, monkeypatch):
    # Heads of millions of metres at the start make the preconditioner indefinite by rounding.
    heads = [f"{x},{y},{52 - x / 1000}" for x in range(400, 3000, 700) for y in (300, 900, 1600)]
    (tmp_path / "heads.csv").write_text("\n".join(["x,y,head", *heads]))
    site = [
        "mesh.extent=[[0,3000],[0,2000]]",
        "flow={recharge=3e-4,boundary={left={head=52.0},right={stage=48.0,conductance=2.0}}}",
        "prior={mean=-9,std=2,range=1500}",
        f"observations={{file='{tmp_path}/heads.csv',sigma=0.1}}",
    ]
    ours, portable = (job(1, 8, *site, engine=engine) for engine in ("hippylib", "portable"))
    finish = Mock(wraps=newton.newton_cg)
    monkeypatch.setattr(newton, "newton_cg", finish)
    mended = 0
    for index in range(12):
        finish.reset_mock()
        one = rml.draw(ours.problem, ours.settings, [index])
        if finish.called and one.converged[0]:
            other = rml.draw(portable.problem, portable.settings, [index])
            mended += np.allclose(one.m, other.m, atol=1e-3)
    assert mended
