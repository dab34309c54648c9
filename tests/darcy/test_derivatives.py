"""Taylor tests on a problem that has every term: all boundaries, wells, two tests and cores."""

import numpy as np
import pytest

from rml_darcy.core.errors import SolveError
from rml_darcy.darcy.mesh import box
from rml_darcy.darcy.site import Exchange, FixedHead, Flux, Gauges, Well
from rml_darcy.darcy.transforms import TRANSFORMS, Facies
from rml_darcy.sampling.minimise.cost import Cost

STEPS = 1e-2 * 0.5 ** np.arange(6)
VARIANTS = {
    "lognormal": (2, 2, TRANSFORMS["lognormal"]),
    "channels": (2, 2, TRANSFORMS["channels"]),
    "linear heads": (2, 1, Facies([-1, 1, 0, 2], [-0.6, 0, 0.7], 2.0)),
    "3-D": (3, 2, TRANSFORMS["monotonic"]),
}


@pytest.fixture(params=VARIANTS)
def here(posed, request):
    dimension, degree, transform = VARIANTS[request.param]
    rng, mesh = np.random.default_rng(0), box((4, 3, 2)[:dimension])
    sides = {
        "left": FixedHead(mesh.groups["left"], lambda p: 2 + p[:, 1]),
        "top": Flux(mesh.groups["top"], 0.4),
        "right": Exchange(mesh.groups["right"], 1.0, 2.0),
    }
    points, well = rng.random((10, dimension)), Well((0.4,) * dimension, -1.0)
    gauges = Gauges(points, np.arange(10) % 4 > 0, np.arange(10) % 2)
    flow = {"recharge": 0.3, "scenarios": ((), (well,)), "degree": degree, "transform": transform}
    problem = posed(mesh, sides, points, gauges=gauges, **flow)
    centre, start = rng.standard_normal((2, problem.prior.dimension))
    return Cost(problem, centre, rng.standard_normal(10), problem.noise).at(0.3 * start)


def slope(remainders):
    return np.polyfit(np.log(STEPS), np.log(remainders), 1)[0]


def directions(here, count=1):
    return np.random.default_rng(1).standard_normal((count, len(here.whitened))) / 5


def test_the_gradient_leaves_a_second_order_remainder(here):
    v = directions(here)[0]
    changes = np.array([here.cost.at(here.whitened + h * v).value - here.value for h in STEPS])
    assert slope(abs(changes - STEPS * (here.gradient @ v))) == pytest.approx(2, abs=0.1)


def test_the_hessian_leaves_a_second_order_remainder_and_gauss_newton_does_not(here):
    v = directions(here)
    changes = [here.cost.at(here.whitened + h * v[0]).gradient - here.gradient for h in STEPS]
    for hessian, order in (here.misfit_hessian, 2), (here.gauss_newton, 1):
        remainders = np.linalg.norm(changes - STEPS[:, None] * (v + hessian(v)), axis=1)
        assert slope(remainders) == pytest.approx(order, abs=0.1)


def test_blocks_of_directions_agree_with_single_ones_and_the_jacobian(here):
    v = directions(here, 11)
    images = here.misfit_hessian(v)
    np.testing.assert_allclose(images[9], here.misfit_hessian(v[[9]])[0], rtol=1e-9, atol=1e-7)
    np.testing.assert_allclose(v @ images.T, images @ v.T, rtol=1e-8, atol=1e-7)
    np.testing.assert_allclose(here.push(v), v @ here.jacobian.T, atol=1e-9)


def test_a_stack_agrees_with_one_point_at_a_time_and_a_bad_row_fails_alone(here):
    problem = here.cost.problem
    m = here.m + directions(here, 11)
    m[4] = np.nan
    arguments = m, problem.data, problem.noise
    fast = problem.model.evaluate(
        arguments[0], lambda g, _: problem.noise.precision(g - problem.data)
    )
    plain = super(type(problem.model), problem.model).evaluate(
        arguments[0], lambda g, _: problem.noise.precision(g - problem.data)
    )
    for ours, theirs in zip(fast, plain, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)
        assert np.isnan(ours).any(axis=1).tolist() == [row == 4 for row in range(11)]


def test_overflow_is_a_failed_solve(posed):
    mesh = box((2, 2))
    problem = posed(mesh, {"top": FixedHead(mesh.groups["top"], 0.0)}, [(0.5, 0.5)], recharge=1.0)
    with np.errstate(all="ignore"), pytest.raises(SolveError, match="overflow"):
        problem.model.linearise(np.full(9, 800.0))
