"""Models in JAX and PyTorch, in single and double precision, against NUTS.

python benchmarks/autodiff.py [SEEDS]

NUTS is nutpie's, from `scripts/setup --peers`. It samples the model written in NumPy, with
derivatives by complex steps, so it shares neither library's arithmetic.
"""

import os
import sys
from functools import partial
from itertools import product

import numpy as np
from cases import quietly, table
from peers import PEERS_FOLDER

import rml_darcy

CHAINS, DRAWS = 4, 5000


def epidemic(xp, m):
    """The log of the infected share on every second day, from the logs of two rates and a start."""
    contact, recovery, ill = 0.8 * xp.exp(m[0] / 4), 0.2 * xp.exp(m[1] / 2), 0.01 * xp.exp(m[2] / 2)
    healthy, history = 1 - ill, []
    for _ in range(12):
        caught = healthy * (1 - xp.exp(-contact * ill))
        healthy, ill = healthy - caught, ill * xp.exp(-recovery) + caught
        history.append(ill)
    return xp.log(xp.stack(history[1::2]))


def rod(xp, m):
    """Temperatures along an evenly heated rod with cold ends, from its log conductivities."""
    k = xp.exp(m / 2)
    stiffness = xp.diag(k[:-1] + k[1:]) - xp.diag(k[1:-1], 1) - xp.diag(k[1:-1], -1)
    return xp.linalg.solve(stiffness, xp.ones_like(k[1:]) / len(m) ** 2)[::2]


MODELS = {"Epidemic": (epidemic, 3, 0.1), "Rod": (rod, 16, 0.003)}
"""The function, the number of its standard normal parameters, and the data's sigma."""


def data_of(name):
    model, size, sigma = MODELS[name]
    random = np.random.default_rng(0)
    return random.normal(model(np, random.standard_normal(size)), sigma)


def forward_in(library, bits, model):
    """It also sets the library's default precision, as a user would."""
    if library == "jax":
        import jax

        jax.config.update("jax_enable_x64", bits == 64)
        return lambda m: model(jax.numpy, m)
    import torch

    dtype = getattr(torch, f"float{bits}")
    torch.set_default_dtype(dtype)
    return lambda m: model(torch, m.to(dtype))


def problem_in(library, bits, name):
    model, size, sigma = MODELS[name]
    forward = forward_in(library, bits, model)
    given = {"prior_mean": np.zeros(size), "prior_covariance": 1, "sigma": sigma}
    return rml_darcy.Problem(forward, derivatives=library, data=data_of(name), **given)


def log_density(name, data, m):
    model, _, sigma = MODELS[name]
    moved = np.array([model(np, x) for x in m + 1e-20j * np.eye(len(m))])
    residual = (moved[0].real - data) / sigma
    return -(residual @ residual + m @ m) / 2, -m - moved.imag @ residual / (1e-20 * sigma)


def nuts(name):
    """The posterior's means and standard deviations. It prints the chains' own checks."""
    sys.path.append(str(PEERS_FOLDER))
    import arviz
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size, density = MODELS[name][1], partial(log_density, name, data_of(name))
    stored = lambda *_: lambda m: {"m": np.array(m)}  # noqa: E731
    model = from_pyfunc(size, lambda: density, stored, [np.dtype(float)], [(size,)], ["m"])
    options = {"low_rank_modified_mass_matrix": True, "target_accept": 0.9, "progress_bar": False}
    trace = nutpie.sample(model, draws=DRAWS, chains=CHAINS, cores=1, seed=0, **options)
    print(
        f"NUTS, {name}: R̂ at most {float(arviz.rhat(trace)['m'].max()):.3f}, ESS at least"
        f" {float(arviz.ess(trace)['m'].min()):,.0f},"
        f" {int(trace.sample_stats['diverging'].sum())} divergences",
        flush=True,
    )
    m = trace.posterior["m"].values.reshape(-1, size)
    return m.mean(axis=0), m.std(axis=0)


def row(name, library, bits, reference, seeds):
    mean, std = reference
    start = os.times()
    problem = problem_in(library, bits, name)
    results = [rml_darcy.sample(problem, samples=200, seed=x, workers=1) for x in range(seeds)]
    failed = sum(sum(x.summary["methods"]["rml"]["failures"].values()) for x in results)
    return {
        "Model": name,
        "Library": library,
        "Bits": bits,
        "Reliable": f"{sum(x.reliable for x in results)} of {seeds}",
        "Failed draws": f"{failed} of {200 * seeds}",
        "Worst mean": f"{max(np.abs((x.mean() - mean) / std).max() for x in results):.3f}",
        "Worst spread": f"{max(np.abs(x.std() / std - 1).max() for x in results):.3f}",
        "CPU seconds a run": f"{np.subtract(os.times(), start)[:4].sum() / seeds:.0f}",
    }


def main(seeds=3):
    references = {name: nuts(name) for name in MODELS}
    runs = product(MODELS, ("jax", "torch"), (32, 64))
    print(table([row(*run, references[run[0]], int(seeds)) for run in runs]))


if __name__ == "__main__":
    quietly(main, *sys.argv[1:])
