from types import SimpleNamespace

import numpy as np
import pytest

import rml_darcy


@pytest.fixture(scope="session")
def linear():
    """A linear problem with correlated prior and noise, and its posterior in closed form."""
    rng = np.random.default_rng(0)
    g, mean, data = rng.standard_normal((4, 6)), rng.standard_normal(6), rng.standard_normal(4)
    prior = 0.5 + np.diag(rng.uniform(0.5, 2, 6))
    noise = 0.02 + 0.05 * np.eye(4)
    problem = rml_darcy.Problem(
        forward=lambda m: g @ m,
        jacobian=lambda m: g,
        prior_mean=mean,
        prior_covariance=prior,
        data=data,
        data_covariance=noise,
    )
    v, residual = noise + g @ prior @ g.T, data - g @ mean
    gain = prior @ g.T @ np.linalg.inv(v)
    whiten = np.linalg.inv(np.linalg.cholesky(prior - gain @ g @ prior))
    twice = np.linalg.slogdet(2 * np.pi * v)[1] + residual @ np.linalg.solve(v, residual)

    def worst_z(m):
        """The largest z-score among the means and covariances of independent samples."""
        z = (m - mean - gain @ residual) @ whiten.T
        second = (z.T @ z / len(z) - np.eye(6)) / np.sqrt(1 + np.eye(6))
        return np.sqrt(len(z)) * max(abs(z.mean(axis=0)).max(), abs(second).max())

    return SimpleNamespace(
        problem=problem._pose(),
        mean=mean + gain @ residual,
        covariance=prior - gain @ g @ prior,
        log_evidence=-twice / 2,
        worst_z=worst_z,
    )
