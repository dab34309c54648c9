"""`Problem` takes covariances in every usual form, and names what is wrong with bad ones."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rml_darcy.core.errors import InputError
from rml_darcy.models.problem import Problem

G = np.array([[1.0, 2.0, 0.0], [0.0, -1.0, 3.0]])
C = np.array([[2.0, 0.5, 0.0], [0.5, 1.0, 0.3], [0.0, 0.3, 4.0]])
WIDE = np.hstack([np.linalg.cholesky(C)] * 2) / np.sqrt(2)
UNITS = np.array([1e-9, 1.0, 1e7])


def linear(**changes):
    given = dict(forward=G.dot, jacobian=lambda m: G, prior_mean=np.zeros(3), data=[1, 2])
    if "prior_root" not in changes:
        given["prior_covariance"] = C
    if "data_covariance" not in changes:
        given["sigma"] = 0.1
    return Problem(**given | changes)._pose()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (dict(prior_covariance=4), 4 * np.eye(3)),
        (dict(prior_covariance=[1, 2, 3], prior_mean=0), np.diag([1, 2, 3])),
        (dict(prior_covariance=C.tolist(), prior_mean=0), C),
        (dict(prior_covariance=C * UNITS * UNITS[:, None]), C * UNITS * UNITS[:, None]),
        (dict(prior_covariance=sparse.csr_matrix(C)), C),
        (dict(prior_covariance=sparse.diags([1.0, 2.0, 3.0])), np.diag([1, 2, 3])),
        (dict(prior_covariance=aslinearoperator(C)), C),
        (dict(prior_covariance=lambda v: C @ v), C),
        (dict(prior_root=WIDE), C),
        (dict(prior_root=sparse.csr_matrix(WIDE)), C),
        (dict(prior_root=LinearOperator((3, 6), WIDE.dot, WIDE.T.dot), prior_mean=0), C),
    ],
)
def test_every_form_of_prior_gives_its_covariance(given, expected):
    prior = linear(**given).prior
    assert prior.mean.shape == (3,)
    actual = prior.colour(prior.colour_transposed(np.eye(3)))
    np.testing.assert_allclose(actual, expected, rtol=1e-12, atol=1e-30)


def test_a_full_data_covariance_is_used():
    covariance = np.array([[0.04, 0.03], [0.03, 0.09]])
    noise = linear(data_covariance=covariance).noise
    np.testing.assert_allclose(noise.precision(np.eye(2)), np.linalg.inv(covariance))


def test_a_large_prior_needs_a_root_unless_it_is_diagonal():
    size = 50_000
    given = dict(forward=np.sum, jacobian=np.ones_like, prior_mean=0, data=1, sigma=1)
    assert Problem(**given, prior_covariance=sparse.identity(size))._pose().prior.dimension == size
    banded = sparse.diags([0.1, 1.0, 0.1], [-1, 0, 1], shape=(size, size))
    assert Problem(**given, prior_root=banded)._pose().prior.dimension == size
    with pytest.raises(InputError, match="prior_root"):
        Problem(**given, prior_covariance=banded)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (dict(prior_covariance=np.eye(4)), r"prior_covariance has shape \(4, 4\)"),
        (dict(prior_covariance=[1, -1, 1]), "not positive definite.*entry 1 is -1"),
        (dict(prior_covariance=2 - np.eye(3)), "not positive definite.*eigenvalue -1"),
        (dict(prior_covariance=np.ones((3, 3))), "not positive definite.*add a little"),
        (dict(prior_covariance=np.triu(C)), "not symmetric"),
        (dict(prior_covariance=lambda v: v[:2]), "must map a vector of 3"),
        (dict(prior_covariance=None), "either prior_covariance or prior_root"),
        (dict(prior_root=WIDE.T), "with 3 rows"),
        (dict(prior_root=LinearOperator((3, 3), C.dot)), "rmatvec"),
        (dict(prior_root=LinearOperator((3, 3), np.tril(C).dot, np.tril(C).dot)), "transpose"),
        (dict(prior_mean=np.zeros((3, 3))), "prior_mean must be a vector"),
        (dict(data=[1, np.nan]), "data holds NaN"),
        (dict(data="heads.csv"), "data must be an array of real numbers"),
        (dict(data=[1, 2, 3]), r"forward returned shape \(2,\); expected \(3,\)"),
        (dict(sigma=[0.1, 0]), "sigma must be positive"),
        (dict(sigma=np.eye(2)), "a matrix goes in data_covariance"),
        (dict(sigma=1, data_covariance=np.eye(2)), "either sigma or data_covariance"),
        (dict(data_covariance=[[1, 2], [2, 1]]), "data_covariance is not positive definite"),
        (dict(sigma={"median": 0.1}), "an unknown sigma is two numbers"),
        (dict(sigma={"mean": 0.1, "std": 1}), "an unknown sigma is two numbers"),
        (dict(sigma={"median": -1, "factor": 2}), "median must be positive"),
        (dict(sigma={"median": 0.1, "factor": 1}), "factor must be above 1"),
        (dict(tails=0), "tails must be a positive number"),
        (dict(tails=4, data_covariance=np.eye(2)), "tails needs independent errors"),
        (dict(jacobian=G), "jacobian must be a function"),
        (dict(jacobian=lambda m: G.T), r"jacobian returned shape \(3, 2\); expected \(2, 3\)"),
        (dict(forward=lambda m: None), "forward returned NoneType"),
        (dict(forward=lambda m: {}["key"]), "forward raised KeyError"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(InputError, match=message):
        linear(**given)
