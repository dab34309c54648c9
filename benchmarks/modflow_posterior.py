"""Freyberg's aquifer in three layers, with fields of conductivity and the 36 data of PEST++.

python benchmarks/modflow_posterior.py FOLDER [PART ...]

The parts are `cost`, that of a weighted sample in runs of MODFLOW; `run`, a whole run;
`reference`, by Markov chains; `es_mda`, at the run's CPU time; and `scores`. By default
all are done in turn. Their results are kept in FOLDER. ES-MDA needs `scripts/setup --peers`.
"""

import csv
import os
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
from cases import DATA, quietly, rms, table
from peers import PEERS_FOLDER

import rml_darcy
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.modflow.comparison import output_for, readings_from
from rml_darcy.inputs.modflow.running import solve
from rml_darcy.inputs.prepare import prepare
from rml_darcy.inputs.prepare.survey import survey
from rml_darcy.sampling.diagnostics.weighted import moments
from rml_darcy.sampling.methods import rml

MODEL = DATA / "modflow/freyberg_3layer"
STEPS = 4
CHAINS, MOVES, STRIDE = 32, 1200, 0.7
WELLS = {"trgw_2_2_9": (2375, 9375), "trgw_2_33_7": (1875, 1625)}
CONFIG = """
[modflow]
folder = "{folder}"

[modflow.unknowns]
k = {{ factor = 3, range = 2500 }}
k33 = {{ factor = 3 }}
ss = {{ factor = 3 }}
sy = {{ factor = 1.5 }}
recharge = {{ factor = 1.3 }}
wel = {{ factor = 1.3 }}
sfr = {{ factor = 3 }}

[flow]
start = 2015-12-30

[observations]
file = "data.csv"

[sampling]
refine = "never"
"""


def project(folder):
    """The readings with a weight. Each is of its day's end, and the gauge is above reach 40."""
    rows = ["name,x,y,layer,date,kind,boundary,value,sigma"]
    with open(MODEL / "observed/freyberg6_run.obs_data.csv") as file:
        for row in (row for row in csv.DictReader(file) if float(row["weight"])):
            name, _, day = row["obsnme"].rpartition("_")
            date = datetime.strptime(day, "%Y%m%d").date()
            what = "{},{},3,{},head,".format(*WELLS[name], date) if name in WELLS else ""
            what = what or f",,,{date},flow,sfr_1:39"
            rows.append(f"{name},{what},{row['obsval']},{1 / float(row['weight'])}")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "data.csv").write_text("\n".join(rows))
    (folder / "config.toml").write_text(CONFIG.format(folder=MODEL))
    return folder / "config.toml"


def children_seconds():
    return sum(os.times()[2:4])


def modflow_seconds(model, runs=10):
    """The CPU time of MODFLOW alone, on the model's own files."""
    with model.files.staged() as copy:
        before = children_seconds()
        for _ in range(runs):
            solve(model.executable, copy)
        return (children_seconds() - before) / runs


def cost(config, draws=20):
    job, theirs = prepare(load_config(config)), modflow_seconds(survey(load_config(config)).modflow)
    rml.draw(job.problem, job.settings, [draws])  # this loads the compiled loops
    start = time.process_time()
    converged = rml.draw(job.problem, job.settings, range(draws)).converged.sum()
    ours = (time.process_time() - start) / converged
    print(f"{converged} of {draws} draws converge, at {ours:.2f} s each.", end=" ")
    print(f"MODFLOW takes {theirs:.2f} s, so that is {ours / theirs:.1f} of its runs.")


def run(config):
    start, before, out = time.perf_counter(), children_seconds(), config.with_name("run")
    command = [sys.executable, "-m", "rml_darcy", "run", config, f"--out={out}", "--overwrite"]
    subprocess.run(command, check=True)
    seconds = time.perf_counter() - start, children_seconds() - before
    np.savetxt(out.with_suffix(".seconds"), seconds)
    print("{:.0f} s on the clock, and {:.0f} CPU seconds.".format(*seconds), flush=True)


def reference(config):
    """Crank-Nicolson chains about a Gaussian, which the run only helps to place.

    They start from that Gaussian, and drop their first tenth.
    """
    problem, rng = prepare(load_config(config)).problem, np.random.default_rng(0)
    with h5py.File(config.with_name("run") / "ensemble.h5") as file:
        minimisers = file["rml/whitened"][:][file["rml/converged"][:]]
    jacobians = [
        problem.model.linearise(x).jacobian() for x in problem.coordinates(minimisers[:16])
    ]
    rows = [problem.prior.colour_transposed(g / problem.noise.sigma[:, None]) for g in jacobians]
    _, values, basis = np.linalg.svd(np.vstack(rows) / np.sqrt(len(rows)), full_matrices=False)
    basis = basis[values > 0.1]
    informed = minimisers @ basis.T
    centre, root = informed.mean(axis=0), np.linalg.cholesky(np.cov(informed.T))

    def state(normal):
        """The sample for standard normal numbers, and the log of posterior over Gaussian."""
        own = normal @ basis.T
        placed = centre + own @ root.T
        whitened = normal + (placed - own) @ basis
        x = problem.coordinates(whitened)
        misfit = problem.misfit(whitened, problem.predict(x))
        return x, np.sum(own**2 - placed**2, axis=1) / 2 - misfit

    normal = rng.standard_normal((CHAINS, problem.prior.dimension))
    (x, log_ratio), kept, accepted = state(normal), [], 0
    for move in range(MOVES):
        proposed = np.sqrt(1 - STRIDE**2) * normal + STRIDE * rng.standard_normal(normal.shape)
        y, other = state(proposed)
        takes = np.log(rng.random(CHAINS)) < other - log_ratio
        normal[takes], x[takes], log_ratio[takes] = proposed[takes], y[takes], other[takes]
        accepted += takes.mean() / MOVES
        if move >= MOVES / 10 and move % 5 == 0:
            kept.append(x.copy())
    error = np.mean(kept, axis=0).std(axis=0, ddof=1) / np.sqrt(CHAINS) / np.std(kept, axis=(0, 1))
    np.save(config.with_name("reference"), np.vstack(kept))
    print(f"{accepted:.0%} of the moves are accepted. The standard error is {rms(error):.3f} rms.")


def es_mda(config):
    """With as many runs as MODFLOW alone could make in that time.

    Our equations compute them, which is quicker, and MODFLOW repeats a few to show that they agree.
    """
    sys.path.append(str(PEERS_FOLDER))
    from iterative_ensemble_smoother import ESMDA

    model, rng = survey(load_config(config)).modflow, np.random.default_rng(0)
    problem = prepare(load_config(config)).problem
    members = int(np.loadtxt(config.with_name("run.seconds"))[1] / modflow_seconds(model) / STEPS)
    x = problem.coordinates(rng.standard_normal((members, problem.prior.dimension)))
    smoother, gaps = ESMDA(problem.noise.sigma**2, problem.data, alpha=STEPS, seed=rng), []
    for _ in range(STEPS):
        predicted = problem.predict(x)
        x, predicted = (rows[np.isfinite(predicted[:, 0])] for rows in (x, predicted))
        for logs, ours in zip(problem.model.multipliers.logs(x[:10]), predicted, strict=False):
            output, requests = output_for(model, np.exp(logs)), problem.model.requests["data"][0]
            gaps.append(
                (readings_from(output, requests, model.simulation) - ours) / problem.noise.sigma
            )
        smoother.prepare_assimilation(Y=predicted.T)
        x = smoother.assimilate_batch(X=x.T).T
    np.save(config.with_name("es_mda"), x)
    print(f"ES-MDA has {members} members, of which {members - len(x)} failed.", end=" ")
    print(f"MODFLOW differs by at most {np.abs(gaps).max():.1g} σ.")


def scores(config):
    """In the reference's standard deviations, for the logarithms of the multipliers."""
    result = rml_darcy.load(config.with_name("run"))
    ensembles = {"ES-MDA": (x := np.load(config.with_name("es_mda.npy")), np.ones(len(x)) / len(x))}
    with h5py.File(result.folder / "ensemble.h5") as file:
        for name, samples in result.methods.items():
            ensembles[name] = file[name.removeprefix("we")]["coordinates"][:], samples.weights
    exact, count, rows = np.load(config.with_name("reference.npy")), len(result.unknowns), []
    for name, (x, weights) in ensembles.items():
        own = moments(x, weights)
        gaps = np.abs([own.mean - exact.mean(axis=0), own.std - exact.std(axis=0)]) / exact.std(
            axis=0
        )
        row = {"Fields": map(rms, gaps[:, :-count]), "Worst number": gaps[:, -count:].max(axis=1)}
        rows.append({"Method": name} | {k: "{:.2f}, {:.2f}".format(*x) for k, x in row.items()})
    print(table(rows), result.reason, sep="\n")


def main(folder, *names):
    parts = {part.__name__: part for part in (cost, run, reference, es_mda, scores)}
    config = project(Path(folder))
    for name in names or parts:
        parts[name](config)


if __name__ == "__main__":
    quietly(main, *sys.argv[1:])
