"""Repeats a finished Wolfcamp run five times, to predict each fifth of its wells from the rest."""

import argparse
from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.stats import norm

import rml_darcy

FOLDS = 5


def refit(config, out, points, heads, unseen):
    """For each unseen well: the 5%, 50% and 95% quantiles of a reading, and the log density."""
    out.mkdir(parents=True, exist_ok=True)
    (out / "config.toml").write_text(config, encoding="utf-8")
    seen = np.column_stack([points, heads])[~unseen]
    np.savetxt(out / "seen.csv", seen, delimiter=",", header="x,y,head", comments="")
    changes = {
        "observations.file": str(out / "seen.csv"),
        "observations.columns": {},
        "predictions": {f"well_{k + 1}": {"head_at": points[k]} for k in np.flatnonzero(unseen)},
    }
    result = rml_darcy.run(out / "config.toml", out / "run", overrides=changes, report=False)
    print(f"{out.name} is {'reliable' if result.reliable else 'NOT reliable'}.", flush=True)
    kept = result.weights > 0
    with h5py.File(out / "run/ensemble.h5") as file:
        predicted = file["posterior/predictions"][:][kept]
    # A new reading differs from the model's head by the same error as the old ones do.
    weights, sigma = result.weights[kept], result.unknowns["observations.sigma"][kept]
    pairs = zip(predicted.T, heads[unseen], strict=True)
    return [summarise(norm(samples, sigma), weights, head) for samples, head in pairs]


def summarise(readings, weights, head):
    """Of a weighted mixture of Gaussians."""
    low, high = readings.ppf(0.01).min(), readings.ppf(0.99).max()

    def quantile(level):
        return brentq(lambda x: weights @ readings.cdf(x) - level, low, high)

    return *map(quantile, (0.05, 0.5, 0.95)), np.log(weights @ readings.pdf(head))


def main(finished):
    with h5py.File(finished / "ensemble.h5") as file:
        config = file.attrs["config"]
        points, heads = file["observations/points"][:], file["observations/values"][:]
    found = np.empty((len(heads), 4))
    for fold in range(FOLDS):
        unseen = np.arange(len(heads)) % FOLDS == fold
        found[unseen] = refit(config, finished / f"fold-{fold + 1}", points, heads, unseen)

    low, middle, high, log_density = found.T
    covered = (low <= heads) & (heads <= high)
    print(f"The 90% intervals cover {covered.sum()} of {len(heads)} wells left out.")
    print(f"The medians are off by {np.sqrt(np.mean((middle - heads) ** 2)):.1f} m rms.")
    print(f"The log score is {log_density.mean():.2f}.")
    draw(heads, low, middle, high, finished / "coverage.png")


def draw(measured, low, middle, high, path):
    figure = Figure(figsize=(6.5, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.errorbar(measured, middle - measured, (middle - low, high - middle), fmt="o", ms=3, lw=0.7)
    axes.axhline(0, color="black", lw=0.8)
    axes.set(xlabel="measured head (m)", ylabel="predicted − measured (m)")
    axes.set_title("Wells left out: median and 90% interval")
    figure.savefig(path, dpi=100)
    print(f"Picture: {path}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("finished", type=Path, help="the results folder of the run on all wells")
    main(parser.parse_args().finished)
