"""Case 3 with its transform written as a formula, beside the built-in transform.

python benchmarks/formula.py [DRAWS] [CELLS]

The two take turns at each draw, in one process, and the times are CPU seconds.
"""

import sys
import time

import numpy as np
from cases import job, quietly, table

from rml_darcy.sampling.methods import rml

FORMULA = "flow.transform={formula='2 * tanh(4 * m + 2) + tanh(2 - 4 * m) - 1'}"


def timed(posed, index):
    start = time.process_time()
    row = rml.draw(posed.problem, posed.settings, [index])
    return time.process_time() - start, row.m[0], row.log_weight[0]


def paired(draws, cells):
    """The seconds, the minimisers and the log weights, each as (built in, formula)."""
    jobs = job(3, cells, engine="auto"), job(3, cells, FORMULA, engine="auto")
    for posed in jobs:  # this loads the compiled kernels
        timed(posed, draws)
    runs = [timed(posed, index) for index in range(draws) for posed in jobs]
    return [(np.array(x[::2]), np.array(x[1::2])) for x in zip(*runs, strict=True)]


def main(draws=100, cells=50):
    seconds, m, log_weights = paired(int(draws), int(cells))
    apart = np.abs(np.subtract(*m)).max(axis=1)
    same = apart < 1e-3
    row = {
        "Draws within 0.001 in m": f"{same.sum()} of {draws}",
        "Median difference": f"{np.median(apart):.0e}",
        "Largest": f"{apart.max():.0e}",
        "In log weight": f"{np.nanmax(np.abs(np.subtract(*log_weights))):.0e}",
        "Built in, seconds a draw": f"{seconds[0].mean():.3f}",
        "The formula's time over that": f"{seconds[1].sum() / seconds[0].sum():.2f}",
    }
    print(table([row]))


if __name__ == "__main__":
    quietly(main, *sys.argv[1:])
