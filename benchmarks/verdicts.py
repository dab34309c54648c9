"""True errors beside the verdicts, on problems with exact answers, at default settings.

python benchmarks/verdicts.py [--seeds N] [--forward-only] [PROBLEM]...
"""

import argparse
import threading
import time

import numpy as np
from cases import quietly, table
from problems import PROBLEMS

import rml_darcy


def trial(small, seed, derivatives=True, **settings):
    """The result, and the forward runs as the model itself counts them."""
    # The lock cannot be pickled, so the model runs in this process.
    runs, lock = [], threading.Lock()
    problem = small.problem(derivatives, lambda: runs.append(lock))
    return rml_darcy.sample(problem, seed=seed, workers=1, **settings), len(runs)


def row(name, seeds, derivatives):
    small, began = PROBLEMS[name], time.process_time()
    settings = {} if derivatives else {"budget": 5_000}
    results, runs = zip(*(trial(small, s, derivatives, **settings) for s in seeds), strict=True)
    reliable = np.array([result.reliable for result in results])
    errors = np.array([small.error(result) for result in results])
    evidences = [abs((r.log_evidence or np.nan) - small.posterior[2]) for r in results]
    return {
        "Problem": name,
        "Reliable": f"{reliable.sum()} of {len(seeds)}",
        "Falsely": np.sum(reliable & (errors > 0.15 if small.answerable else True)),
        "Worst reliable error": f"{errors[reliable].max():.3f}" if reliable.any() else "–",
        "Most runs": f"{max(runs):,}",
        "Worst log evidence": f"{max(evidences):.2f}",
        "CPU seconds a run": f"{(time.process_time() - began) / len(seeds):.1f}",
        "A refusal": next((r.reason for r in results if not r.reliable), ""),
    }


def main(arguments):
    seeds = range(1, arguments.seeds + 1)
    for number, name in enumerate(arguments.problems or PROBLEMS):
        lines = table([row(name, seeds, not arguments.forward_only)]).splitlines()
        print(*lines[2 * bool(number) :], sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--forward-only", action="store_true", help="with a budget of 5,000 runs")
    quietly(main, parser.parse_args())
