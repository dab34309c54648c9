"""Priors and likelihoods that are not Gaussian, over many seeds, against quadrature.

python benchmarks/likelihoods.py [SEEDS]
"""

import sys

import numpy as np
from cases import quietly, table
from scipy import stats
from scipy.special import log_ndtr, softmax

import rml_darcy

TIMES = np.arange(4.0)
COUNTS, LEVELS = np.array([9, 4, 3, 0]), np.array([8.5, 4.4])
SIZE = stats.gamma(3, scale=3)


def decay(m):
    return m[1] * np.exp(-m[0] * TIMES)


def jacobian(m):
    return np.column_stack([-TIMES * decay(m), np.exp(-m[0] * TIMES)])


def poisson(g):
    return np.sum(COUNTS * np.log(g) - g, axis=-1)


def gaussian(g):
    return -np.sum((g - COUNTS) ** 2, axis=-1) / 8


def censored(g):
    """The last two readings were below a limit of 3."""
    return -np.sum((g[..., :2] - LEVELS) ** 2, axis=-1) / 2 + log_ndtr(3 - g[..., 2:]).sum(axis=-1)


PROBLEMS = {
    "uniform": (stats.uniform(0, 0.8), gaussian),
    "gamma": (stats.gamma(2, scale=0.3), gaussian),
    "Laplace": (stats.laplace(0.5, 0.1), gaussian),
    "Poisson": (stats.uniform(0, 2), poisson),
    "censored": (stats.uniform(0, 2), censored),
}


def exact(name):
    """The means and the standard deviations of the rate, the size, and their product."""
    prior, likelihood = PROBLEMS[name]
    levels = (np.arange(600) + 0.5) / 600
    rate, size = (x.ravel() for x in np.meshgrid(prior.ppf(levels), SIZE.ppf(levels)))
    weights = softmax(likelihood(size[:, None] * np.exp(-rate[:, None] * TIMES)))
    values = np.array([rate, size, rate * size])
    return values @ weights, np.sqrt((values - (values @ weights)[:, None]) ** 2 @ weights)


def sampled(name, seed):
    prior, likelihood = PROBLEMS[name]
    given = (
        {"data": COUNTS, "sigma": 2} if likelihood is gaussian else {"log_likelihood": likelihood}
    )
    priors, predictions = {"rate": prior, "size": SIZE}, {"product": np.prod}
    problem = rml_darcy.Problem(decay, jacobian, prior=priors, predictions=predictions, **given)
    return rml_darcy.sample(problem, seed=seed, samples=30, workers=1)


def error(result, mean, std):
    """The largest, in posterior standard deviations."""
    product = result.summary["predictions"]["product"]
    found = [*result.mean(), product["mean"]], [*result.std(), product["std"]]
    return np.max(np.abs(np.subtract(found, [mean, std])) / std)


def main(seeds=20):
    rows = []
    for name in PROBLEMS:
        reference, results = exact(name), [sampled(name, seed) for seed in range(int(seeds))]
        errors = [error(result, *reference) for result in results if result.reliable]
        counts = {"Reliable": f"{len(errors)} of {seeds}", "Falsely": sum(x > 0.15 for x in errors)}
        rows.append(
            {"Problem": name} | counts | {"Worst error": f"{max(errors, default=np.nan):.2f}"}
        )
    print(table(rows))


if __name__ == "__main__":
    quietly(main, *sys.argv[1:])
