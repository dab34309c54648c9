"""The derivative checks catch real mistakes, and raise no false alarm on awkward models."""

import numpy as np
import pytest

from rml_darcy.core.errors import InputError
from rml_darcy.models.problem import Problem


def badly_scaled(seed, spoil=lambda jacobian: jacobian, blur=lambda g: g):
    """g = b (tanh(A z) + offset), z = (m − mean) / std, with units over sixteen decades."""
    random = np.random.default_rng(seed)
    std, unit = 10 ** random.uniform(-8, 8, 6), 10 ** random.uniform(-8, 8, 4)
    mean, offset = std * 10 ** random.uniform(0, 5, 6), 10 ** random.uniform(0, 2, 4)
    mixing = random.standard_normal((4, 6)) / 3

    def inner(m):
        return np.tanh(mixing @ ((m - mean) / std))

    return Problem(
        lambda m: blur(unit * (inner(m) + offset)),
        lambda m: spoil((unit * (1 - inner(m) ** 2))[:, None] * mixing / std),
        prior_mean=mean,
        prior_covariance=std**2,
        data=unit * offset,
        sigma=0.01 * unit,
    )


def jitter(g):
    return g * (1 + 1e-7 * np.random.default_rng(g.view(np.uint32)).standard_normal(len(g)))


@pytest.mark.parametrize("blur", [lambda g: g, np.float32, jitter])
def test_right_derivatives_pass_whatever_the_units(blur):
    for seed in range(40):
        assert len(badly_scaled(seed, blur=blur)._pose().data) == 4


@pytest.mark.parametrize(
    "spoil",
    [
        np.negative,
        np.zeros_like,
        lambda jacobian: 1.02 * jacobian,
        lambda jacobian: jacobian * [1, 1, 0, 1, 1, 1],
        lambda jacobian: jacobian * [[1], [1], [1], [2]],
    ],
)
def test_wrong_derivatives_fail_whatever_the_units(spoil):
    for seed in range(20):
        with pytest.raises(InputError, match="jacobian disagrees with finite differences"):
            badly_scaled(seed, spoil)._pose()


def scalar(forward, jacobian=None, gradient=None, **changes):
    given = dict(prior_mean=0, prior_covariance=1, data=1, sigma=0.1) | changes
    return Problem(forward, jacobian, gradient, **given)._pose()


@pytest.mark.parametrize(
    ("forward", "jacobian", "changes"),
    [
        (np.abs, np.sign, {}),
        (np.log, np.reciprocal, {}),
        (np.exp, np.exp, dict(prior_covariance=300**2)),
        (np.sin, np.cos, dict(prior_covariance=1e8)),
        (np.arcsin, lambda m: (1 - m**2) ** -0.5, dict(prior_covariance=30**2)),
        (np.ones_like, np.zeros_like, {}),
    ],
)
def test_kinks_gaps_and_wide_priors_pass(forward, jacobian, changes):
    assert scalar(forward, jacobian, **changes).predict(np.array([[0.5]])) == forward(0.5)


def test_a_mistake_that_vanishes_at_the_prior_mean_is_caught():
    with pytest.raises(InputError, match="finite differences"):
        scalar(np.square, lambda m: m)


@pytest.mark.parametrize("jacobian", [None, np.cos])
def test_a_wrong_gradient_is_caught(jacobian):
    with pytest.raises(InputError, match=r"^gradient.* disagrees"):
        scalar(np.sin, jacobian, lambda m, r: -np.cos(m) * r)
