"""Paths: their speed beside MODFLOW 6's tracking, and whether stated chances of capture come true.

python benchmarks/paths.py [TRUTHS]
"""

import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import sites
import three_layers
from cases import quietly, table

from rml_darcy.darcy.coarse.effort import equation_of
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare
from rml_darcy.results.ensembles import best_answer
from rml_darcy.sampling.refinement.ensemble import coordinates

ZONE = {
    "flow.porosity": 0.2,
    "flow.thickness": 10,
    "predictions": '{ zone = { capture_of = "supply", within = 1000 } }',
}
EDGES = [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.001]


def speeds(count=20_000):
    """Paths a second, from the same starts. Ours includes the solve, and theirs the reading."""
    points = np.random.default_rng(0).uniform(50, 850, (count, 2))
    with tempfile.TemporaryDirectory() as scratch:
        folder, zone = Path(scratch), 'zone = { capture_of = "supply", within = 1e9 }'
        three_layers.modflow_heads(folder, 45)
        _, theirs = three_layers.modflow_times(folder, 45, [(x, y, -4) for x, y in points])
        (folder / "site.toml").write_text(three_layers.SITE % (32, 32) + f"[predictions]\n{zone}")
        model = prepare(load_config(folder / "site.toml", ["run.engine=portable"])).problem.model
    tracker, p = equation_of(model).tracker, model.physical(np.zeros((8, 1)))
    tracker.captured(p, 0, points[:1])
    began = time.perf_counter()
    tracker.captured(p, 0, points)
    return len(p) * count / (time.perf_counter() - began), count / theirs


def outcomes(seed, tracker, points, samples=96):
    """Each place's chance by the posterior, and whether the truth captures it."""
    job = sites.site(
        {"truth.seed": seed, "sampling.seed": seed, "predictions": "{}", "sampling.samples": 100}
    )
    answer = best_answer(sites.run(job)[1])
    m = np.vstack([coordinates(answer.stored)[:][answer.resample(samples)], job.arrays["truth/m"]])
    captured = tracker.captured(m, 0, points).astype(float)
    return captured[:-1].mean(axis=0), captured[-1]


def calibration(truths):
    """For each range of chances: their mean, the share captured, and that gap's standard error."""
    tracker = equation_of(sites.site(ZONE).problem.model).tracker
    points = np.random.default_rng(0).uniform([100, 200], [750, 900], (1500, 2))
    chances, captured = np.swapaxes(
        [outcomes(seed, tracker, points) for seed in range(truths)], 0, 1
    )
    rows = []
    for low, high in pairwise(EDGES):
        chosen = (low <= chances) & (chances < high)
        counts, gaps = chosen.sum(axis=1), np.sum(chosen * (captured - chances), axis=1)
        error = np.linalg.norm(gaps - counts * gaps.sum() / counts.sum()) / counts.sum()
        rows.append((chances[chosen].mean(), captured[chosen].mean(), error))
    return np.array(rows)


def main(truths=100):
    ours, theirs = speeds()
    print(
        f"Paths a second: {ours:,.0f}, and {theirs:,.0f} in MODFLOW 6: {ours / theirs:.1f} times.",
        flush=True,
    )
    headings = "Chance", "Captured", "Standard error"
    rows = calibration(int(truths))
    print(table([{k: f"{x:.4f}" for k, x in zip(headings, row, strict=True)} for row in rows]))


if __name__ == "__main__":
    quietly(main, *sys.argv[1:])
