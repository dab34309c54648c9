"""True errors beside the verdicts, on problems with exact answers, at default settings.

python benchmarks/verdicts.py [--seeds N] [--first-seed S] [--forward-only] [PROBLEM]...
"""

import argparse
import tempfile
import threading
import time
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import tomli_w
from cases import quietly, table
from problems import PROBLEMS

import rml_darcy
from rml_darcy.models.job import Job, Prediction
from rml_darcy.running.driver import Options, execute
from rml_darcy.sampling.settings import Settings

BUDGET = 5_000
JUDGING = "verdict", "importance"
"""The phases of a run that serve its verdict, if it is not refined."""


def trial(small, seed, derivatives=True, **settings):
    """The result, and the forward runs as the model itself counts them."""
    # The lock cannot be pickled, so the model runs in this process.
    runs, lock = [], threading.Lock()
    problem = small.problem(derivatives, lambda: runs.append(lock))
    if small.forecast is None:
        return rml_darcy.sample(problem, seed=seed, workers=1, **settings), len(runs)

    # A `Problem` has no predictions, so this one is run as a site is.
    posed, chosen = problem._pose(), Settings(methods=("rml",), seed=seed, **settings)
    posed.model.forecast = small.forecast
    job = Job(posed, chosen, "python", tomli_w.dumps({"sampling": asdict(chosen)}))
    with tempfile.TemporaryDirectory() as folder:
        execute(replace(job, predictions=(Prediction("peak"),)), Path(folder), Options(workers=1))
        return rml_darcy.Result(Path(folder), kept=False), len(runs)


def is_false(small, result):
    return result.reliable and (not small.answerable or small.error(result) > 0.15)


def row(name, seeds, derivatives):
    small, began = PROBLEMS[name], time.process_time()
    settings = {} if derivatives else {"budget": BUDGET}
    results, runs = zip(*(trial(small, s, derivatives, **settings) for s in seeds), strict=True)
    reliable = [result for result in results if result.reliable]
    evidences = [abs(r.log_evidence - small.posterior[2]) for r in reliable]
    shares = [judging_share(result) for result in reliable if result.method != "refined"]
    refusals = [result.reason for result in results if not result.reliable]
    return {
        "Problem": name,
        "Reliable": len(reliable),
        "Falsely": sum(is_false(small, result) for result in results),
        "Unrefined": f"{len(shares)} ({max(shares):.0%})" if shares else 0,
        "Worst error": f"{max(map(small.error, reliable)):.3f}" if reliable else "–",
        "Worst log evidence": f"{max(evidences):.2f}" if reliable else "–",
        "Median runs": f"{np.median(runs):,.0f}",
        "Most runs": f"{max(runs):,}",
        "CPU seconds": f"{(time.process_time() - began) / len(seeds):.1f}",
        "Failures named": sum("model fails" in reason for reason in refusals),
        "A refusal": next(iter(refusals), ""),
    }


def judging_share(result):
    phases = result.summary["evaluations"]["phases"]
    return sum(phases[x]["forward"] for x in JUDGING if x in phases) / result.evaluations


def main(arguments):
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for number, name in enumerate(arguments.problems or PROBLEMS):
        lines = table([row(name, seeds, not arguments.forward_only)]).splitlines()
        print(*lines[2 * bool(number) :], sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--forward-only", action="store_true", help=f"within {BUDGET:,} runs")
    quietly(main, parser.parse_args())
