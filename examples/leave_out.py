"""Repeats a finished run five times, to predict each fifth of its heads from the rest.

It suits a steady 2-D site whose data are heads alone, with an unknown observations.sigma.
"""

import argparse
from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure
from scipy import optimize, stats

import rml_darcy

try:
    import tomllib
except ImportError:
    import tomli as tomllib

FOLDS = 5


def refit(config, out, points, heads, unseen, particles, **options):
    """For each unseen well: a reading's mean, its 5% and 95% quantiles, and its log density."""
    out.mkdir(parents=True, exist_ok=True)
    (out / "config.toml").write_text(config, encoding="utf-8")
    seen = np.column_stack([points, heads])[~unseen]
    np.savetxt(out / "seen.csv", seen, delimiter=",", header="x,y,head", comments="")
    stated = tomllib.loads(config)["observations"]
    errors = {key: stated[key] for key in ("sigma", "tails") if key in stated}
    changes = {
        "observations": {"file": str(out / "seen.csv"), **errors},
        "predictions": {f"well_{k + 1}": {"head_at": points[k]} for k in np.flatnonzero(unseen)},
        "sampling.particles": particles,
    }
    result = rml_darcy.run(out / "config.toml", out, overrides=changes, report=False, **options)
    print(f"{out.name} is {'reliable' if result.reliable else 'NOT reliable'}.", flush=True)

    kept = result.weights > 0
    with h5py.File(out / "ensemble.h5") as file:
        predicted = file["posterior/predictions"][:][kept]
    # A new reading differs from the model's head by the same error as the old ones do.
    weights, sigma = result.weights[kept], result.unknowns["observations.sigma"][kept]
    law = stats.t(errors["tails"]) if "tails" in errors else stats.norm()
    pairs = zip(predicted.T, heads[unseen], strict=True)
    return [summarise(law, samples, sigma, weights, head) for samples, head in pairs]


def summarise(law, centres, scales, weights, head):
    """Of a weighted mixture of this law."""
    reach = law.ppf(0.99) * scales

    def quantile(level):
        def excess(x):
            return weights @ law.cdf((x - centres) / scales) - level

        return optimize.brentq(excess, np.min(centres - reach), np.max(centres + reach))

    density = weights @ (law.pdf((head - centres) / scales) / scales)
    return weights @ centres, quantile(0.05), quantile(0.95), np.log(density)


def main(finished, **options):
    with h5py.File(finished / "ensemble.h5") as file:
        config = file.attrs["config"]
        points, heads = file["observations/points"][:], file["observations/values"][:]
    found = np.empty((len(heads), 4))
    for fold in range(FOLDS):
        unseen, out = np.arange(len(heads)) % FOLDS == fold, finished / f"fold-{fold + 1}"
        found[unseen] = refit(config, out, points, heads, unseen, **options)

    mean, low, high, log_density = found.T
    covered = (low <= heads) & (heads <= high)
    print(f"The 90% intervals cover {covered.sum()} of {len(heads)} wells left out.")
    print(f"The means are off by {np.sqrt(np.mean((mean - heads) ** 2)):.2f} rms.")
    print(f"The log score is {log_density.mean():.3f}.")
    table, header = np.column_stack([points, heads, found]), "x,y,head,mean,q05,q95,log_density"
    np.savetxt(finished / "folds.csv", table, "%.12g", ",", header=header, comments="")
    draw(heads, mean, low, high, finished / "folds.png")
    print(f"Each well is in {finished / 'folds.csv'} and {finished / 'folds.png'}.")


def draw(measured, mean, low, high, path):
    figure = Figure(figsize=(6.5, 3.0), layout="constrained")
    axes = figure.subplots()
    axes.vlines(measured, low - measured, high - measured, lw=0.7)
    axes.plot(measured, mean - measured, "o", ms=3)
    axes.axhline(0, color="black", lw=0.8)
    axes.set(xlabel="measured head", ylabel="predicted − measured")
    axes.set_title("Wells left out: mean and 90% interval")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("finished", type=Path, help="the results folder of the run on all wells")
    parser.add_argument("--samples", type=int, help="RML draws in each fold, if fewer will do")
    parser.add_argument("--particles", type=int, default=0, help="of refinement, likewise")
    parser.add_argument("--workers", type=int)
    main(**vars(parser.parse_args()))
