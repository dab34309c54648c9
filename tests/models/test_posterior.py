"""From a `Problem` to its posterior, against the closed form."""

import numpy as np
from scipy.sparse.linalg import LinearOperator
from scipy.stats import multivariate_normal

import rml_darcy


def test_an_operator_prior_with_correlated_errors():
    random, draws = np.random.default_rng(0), 400
    root, g = random.standard_normal((3, 5)), random.standard_normal((2, 3))
    noise, data = np.array([[1.0, 0.9], [0.9, 1.0]]), np.array([4.0, -4.0])
    problem = rml_darcy.Problem(
        lambda m: g @ m,
        gradient=lambda m, r: r @ g,
        prior_mean=0,
        prior_root=LinearOperator(root.shape, root.dot, root.T.dot),
        data=data,
        data_covariance=noise,
    )
    result = rml_darcy.sample(problem, samples=draws, refine="never", workers=1)

    def exact(noise):
        covariance = np.linalg.inv(np.linalg.inv(root @ root.T) + g.T @ np.linalg.solve(noise, g))
        return covariance @ g.T @ np.linalg.solve(noise, data), np.sqrt(np.diag(covariance))

    mean, std = exact(noise)
    assert (np.abs(result.mean() - mean) < 4 * std / np.sqrt(draws)).all()
    assert (np.abs(result.std() / std - 1) < 4 / np.sqrt(2 * draws)).all()
    evidence = multivariate_normal(cov=noise + g @ root @ root.T @ g.T).logpdf(data)
    np.testing.assert_allclose(result.log_evidence, evidence, atol=1e-3)
    # Without the correlation, the same test fails.
    assert (np.abs(result.mean() - exact(np.eye(2))[0]) > 4 * std / np.sqrt(draws)).any()
