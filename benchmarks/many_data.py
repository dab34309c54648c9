"""The adjoint solves of 100 draws for a linear problem with 600 data, counted in Jacobians.

python benchmarks/many_data.py [--data 600] [--draws 100]
"""

import argparse
import threading

import numpy as np
from cases import quietly, table

import rml_darcy


def blurred(count, bend=0.0):
    """A problem that blurs one parameter for each datum, its calls, and its linear posterior."""
    places = np.linspace(0, 1, count)
    blur = np.exp(-(((places[:, None] - places) / 0.02) ** 2))
    blur /= blur.sum(axis=1, keepdims=True)
    rng, sigma = np.random.default_rng(0), 0.05
    data = blur @ rng.standard_normal(count) + sigma * rng.standard_normal(count)
    # The lock cannot be pickled, so the model runs in this process.
    calls, lock = {"forward": 0, "gradient": 0}, threading.Lock()

    def forward(m):
        with lock:
            calls["forward"] += 1
        return blur @ (m + bend * np.tanh(m))

    def gradient(m, r):
        calls["gradient"] += 1
        return (1 + bend / np.cosh(m) ** 2) * (r @ blur)

    given = {"prior_mean": np.zeros(count), "prior_covariance": 1.0, "data": data, "sigma": sigma}
    covariance = np.linalg.inv(np.eye(count) + blur.T @ blur / sigma**2)
    exact = covariance @ blur.T @ data / sigma**2, np.sqrt(np.diag(covariance))
    return rml_darcy.Problem(forward, gradient=gradient, **given), calls, exact


def main(data, draws):
    rows = []
    for name, bend in ("Linear", 0.0), ("Nearly linear", 0.05):
        for weights in ("gauss-newton", "none") if not bend else ("none",):
            problem, calls, _ = blurred(data, bend)
            rml_darcy.sample(problem, samples=draws, weights=weights, refine="never", workers=1)
            row = {"Model": name, "Weights": weights, "Forward runs": f"{calls['forward']:,}"}
            rows.append(row | {"Jacobians": f"{calls['gradient'] / data:.1f}"})
    print(table(rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=int, default=600)
    parser.add_argument("--draws", type=int, default=100)
    quietly(main, *vars(parser.parse_args()).values())
