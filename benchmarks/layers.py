"""The cost of layers: a steady gradient beside one layer's, and the memory of a large site."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from cases import quietly, table

from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare

SITE = """
mesh = { cells = [%d, %d], extent = [[0, 1000], [0, 1000]] }
prior = { mean = 2, std = 1, range = 400 }
truth = { grid = [3, 3], field = "prior" }
run = { engine = "portable" }
[flow]
recharge = 5e-4
boundary = { left = { head = 22 }, right = { stage = 20, conductance = 1 } }
"""


def site(cells, layers):
    stack = "".join(
        f"layers.l{k} = {{ thickness = 10, anisotropy = 0.1 }}\n" for k in range(layers)
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "site.toml")).write_text(SITE % (cells, cells) + stack)
        return prepare(load_config(path)).problem


def seconds(problem, count=8):
    """Of one gradient, among as many as are solved at once."""
    x = problem.coordinates(np.random.default_rng(0).normal(size=(count, problem.prior.dimension)))
    times = []
    for _ in range(3):
        began = time.process_time()
        problem.misfit_and_gradient(x)
        times.append(time.process_time() - began)
    return min(times) / count


def main():
    rows = []
    for cells in (20, 50):
        plain, one, three = (seconds(site(cells, layers)) for layers in (0, 1, 3))
        ratios = {"Three layers over one": three / one, "Over a site without layers": three / plain}
        rows.append({"Nodes": (cells + 1) ** 2} | {k: f"{x:.1f}" for k, x in ratios.items()})
    print(table(rows), flush=True)
    large = site(141, 5)
    large.misfit_and_gradient(large.coordinates(np.zeros((2, large.prior.dimension))))
    large.model.linearise(large.prior.mean).jacobian()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Five layers of {142**2:,} nodes, with gradients and a Jacobian: {peak:.1f} GB")


if __name__ == "__main__":
    quietly(main)
