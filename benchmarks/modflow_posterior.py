"""Freyberg's aquifer in three layers, with fields of conductivity and the 36 data of PEST++.

python benchmarks/modflow_posterior.py FOLDER [PART ...]

The parts are `cost`, that of a weighted sample in runs of MODFLOW; `run`, a whole run;
`reference`, a longer one; `es_mda`, through MODFLOW at the run's CPU time; and `scores`. By default
all are done in turn. Their results are kept in FOLDER. ES-MDA needs `scripts/setup --peers`.
"""

import csv
import os
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import numpy as np
from cases import DATA, errors, quietly, table
from peers import PEERS_FOLDER

import rml_darcy
from rml_darcy.core.errors import SolveError
from rml_darcy.darcy.modflow.pose import ModflowForecaster
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.modflow.comparison import output_for, readings_from
from rml_darcy.inputs.modflow.running import solve
from rml_darcy.inputs.prepare import prepare
from rml_darcy.inputs.prepare.survey import survey
from rml_darcy.sampling.diagnostics.weighted import moments
from rml_darcy.sampling.methods import rml

MODEL = DATA / "modflow/freyberg_3layer"
STEPS = 4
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

[predictions]
head = {{ head_at = [375, 7625], layer = 1, time = 548 }}
headwater = {{ flow_through = "headwater", time = 548 }}
tailwater = {{ flow_through = "tailwater", time = 548 }}

[sampling]
samples = 300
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


def run(config, name="run", *options):
    start, before, out = time.perf_counter(), children_seconds(), config.with_name(name)
    command = [sys.executable, "-m", "rml_darcy", "run", config, f"--out={out}", "--overwrite"]
    subprocess.run([*command, *options], check=True)
    seconds = time.perf_counter() - start, children_seconds() - before
    np.savetxt(out.with_suffix(".seconds"), seconds)
    print("{:.0f} s on the clock, and {:.0f} CPU seconds.".format(*seconds), flush=True)


def reference(config):
    changes = ["refine=always", "accuracy=0.1", "methods=['rml']"]
    options = ["--seed=2", "--samples=50", "--no-report"]
    run(config, "reference", *options, *(f"--set=sampling.{change}" for change in changes))


def es_mda(config):
    """Only MODFLOW's own time is charged to it, and not that of writing and reading its files."""
    sys.path.append(str(PEERS_FOLDER))
    from iterative_ensemble_smoother import ESMDA

    found, rng = survey(load_config(config)), np.random.default_rng(0)
    problem, forecaster = prepare(load_config(config)).problem, ModflowForecaster(found.site)
    requests, simulation = problem.model.requests, found.modflow.simulation
    allowed = np.loadtxt(config.with_name("run.seconds"))[1]
    members = int(allowed / modflow_seconds(found.modflow) / (STEPS + 1))

    def computed(x, name):
        """The members that MODFLOW solves, and their values."""
        solved = {}
        for row, one in enumerate(x):
            (logs,) = forecaster.multipliers.logs(one[None])
            try:
                output = output_for(found.modflow, np.exp(logs))
            except SolveError:
                continue
            solved[row] = readings_from(output, requests[name][0], simulation)
        return x[list(solved)], np.array(list(solved.values()))

    x = forecaster.draw_prior(members, rng)
    smoother = ESMDA(problem.noise.sigma**2, problem.data, alpha=STEPS, seed=rng)
    for _ in range(STEPS):
        x, predicted = computed(x, "data")
        smoother.prepare_assimilation(Y=predicted.T)
        x = smoother.assimilate_batch(X=x.T).T
    x, predictions = computed(x, "predictions")
    described = problem.model.describe(x)
    np.savez(config.with_name("es_mda"), **described, predictions=predictions)
    print(f"ES-MDA began with {members} members, and MODFLOW solved {len(x)} to the end.")


def scores(config):
    """In the reference's standard deviations. Unknowns count by their logarithms."""

    def of(samples):
        numbers = np.hstack([np.log(samples["unknowns"]), samples["predictions"]])
        return np.array(samples["m"]), numbers

    def stored(samples):
        return of(samples.to_xarray()), samples.weights

    ours, exact = (rml_darcy.load(config.with_name(name)) for name in ("run", "reference"))
    smoothed = of(np.load(config.with_name("es_mda.npz")))
    ensembles = {"ES-MDA": (smoothed, np.full(len(smoothed[0]), 1 / len(smoothed[0])))}
    ensembles |= {name: stored(samples) for name, samples in ours.methods.items()}
    tables, weights = stored(exact)
    field, numbers = (moments(x, weights) for x in tables)
    rows = []
    for name, ((m, values), weights) in ensembles.items():
        own = moments(values, weights)
        worst = np.abs([own.mean - numbers.mean, own.std - numbers.std] / numbers.std).max(axis=1)
        row = {"log K": errors(m, weights, field.mean, field.std), "Worst number": worst}
        rows.append({"Method": name} | {k: "{:.2f}, {:.2f}".format(*x) for k, x in row.items()})
    print(table(rows), f"The run: {ours.reason}", f"The reference: {exact.reason}", sep="\n")


def main(folder, *names):
    parts = {part.__name__: part for part in (cost, run, reference, es_mda, scores)}
    config = project(Path(folder))
    for name in names or parts:
        parts[name](config)


if __name__ == "__main__":
    quietly(main, *sys.argv[1:])
