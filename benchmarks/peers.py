"""ES-MDA and NUTS on the three reference problems, through our own forward model.

The peers are no dependency. Install iterative_ensemble_smoother and nutpie in a folder of their
own, with `pip install --no-deps --target`, and put that on PYTHONPATH. Beside NumPy 1.24 they need
joblib, arro3-core and pyarrow==17.0.0 there, and ArviZ.
"""

import argparse
import time

import numpy as np
from cases import errors, job, quietly, reference, reference_data, table

from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.counting import Count
from rml_darcy.sampling.minimise.cost import Cost

MEMBERS, STEPS = 1000, 16
CHAINS, DEEPEST = 4, 8


def es_mda(problem, seed, draws):
    """The ensemble, the runs, and no diagnostics: the method has none."""
    from iterative_ensemble_smoother import ESMDA

    rng = np.random.default_rng(seed)
    m = problem.coordinates(rng.standard_normal((MEMBERS, problem.prior.dimension)))
    smoother = ESMDA(problem.noise.sigma**2, problem.data, alpha=STEPS, seed=rng)
    for _ in range(STEPS):
        smoother.prepare_assimilation(Y=problem.predict(m).T)
        m = smoother.assimilate_batch(X=m.T).T
    return m, MEMBERS * STEPS, {"R̂": "", "ESS per 1,000 gradients": ""}


def nuts(problem, seed, draws):
    """In whitened coordinates, as our own samplers work, with chains that start at prior draws.

    Its mass matrix has a low-rank part, as ours has. A diagonal one needs far longer paths.
    """
    import arviz
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size, count = problem.prior.dimension, Count()
    cost = Cost(problem, np.zeros(size), problem.data, problem.noise)

    def log_density(whitened):
        count.derivatives += 1
        try:
            here = cost.at(np.array(whitened))
            return -here.value, -here.gradient
        except SolveError:
            return -np.inf, np.zeros(size)

    model = from_pyfunc(
        size,
        lambda: log_density,
        lambda *_: lambda whitened: {"whitened": np.array(whitened)},
        [np.dtype(float)],
        [(size,)],
        ["whitened"],
        make_initial_point_fn=lambda key: np.random.default_rng(key).standard_normal(size),
    )
    options = {"low_rank_modified_mass_matrix": True, "maxdepth": DEEPEST, "progress_bar": False}
    trace = nutpie.sample(
        model, draws=draws, tune=draws, chains=CHAINS, cores=1, seed=seed, **options
    )
    m = problem.coordinates(trace.posterior["whitened"].values.reshape(-1, size))
    chains = arviz.convert_to_dataset(problem.quantity(m).reshape(CHAINS, draws, -1))
    ess = np.median(arviz.ess(chains)["x"])
    diagnostics = {
        "R̂": f"{float(arviz.rhat(chains)['x'].max()):.2f}",
        "ESS per 1,000 gradients": f"{1000 * ess / count.derivatives:.2g}",
    }
    return m, count.derivatives, diagnostics


PEERS = {"ES-MDA": es_mda, "NUTS": nuts}


def main(cases, peers, seed, draws):
    rows = []
    for case in cases:
        problem = job(case, 8, reference_data(case)).problem
        for name in peers:
            start = time.process_time()
            m, runs, diagnostics = PEERS[name](problem, seed, draws)
            weights = np.full(len(m), 1 / len(m))
            mean, spread = errors(problem.quantity(m), weights, *reference(case)[:2])
            found = {
                "Runs": f"{runs:,}",
                "Mean error": f"{mean:.2f}",
                "Spread error": f"{spread:.2f}",
            }
            seconds = {"CPU seconds": f"{time.process_time() - start:.0f}"}
            rows.append({"Case": case, "Method": name} | found | diagnostics | seconds)
    print(table(rows))
    print("R̂ is the largest, and the bulk ESS the median, over log κ at the nodes.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--draws", type=int, default=400, help="of each chain, after as many to tune"
    )
    quietly(main, *vars(parser.parse_args()).values())
