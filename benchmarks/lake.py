"""The Pleasant Lake tutorial, run five times: each time a fifth of the heads is left out.

python benchmarks/lake.py DATA OUT [--folds 0 1] [--workers 2] [--set KEY=VALUE]

DATA is the folder of the site's files. Finished folds in OUT are used again.
"""

import argparse
import csv
import shutil
from pathlib import Path

import h5py
import numpy as np
from scipy import optimize, stats

import rml_darcy

CONFIG = Path(__file__).parents[1] / "examples/pleasant_lake/config.toml"
EXTENT = {"x": (552_200, 559_400), "y": (387_000, 393_800)}
TAILS = 4


def heads_inside(data):
    with (data / "wgnhs_head_targets.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    return [row for row in rows if all(a <= float(row[k]) <= b for k, (a, b) in EXTENT.items())]


def fold(number, rows, out, workers, overrides):
    """For each head left out: its error, its place in the predictive law, and its log density."""
    seen, unseen = [row for k, row in enumerate(rows) if k % 5 != number], rows[number::5]
    with (table := out / f"site/seen-{number}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(seen)
    wishes = (f"p{k}={{head_at=[{row['x']},{row['y']}]}}" for k, row in enumerate(unseen))
    changes = [f"observations.file={table}", f"predictions={{{','.join(wishes)}}}", *overrides]
    folder = out / f"fold-{number}"
    result = rml_darcy.run(
        out / "site/config.toml", folder, overrides=changes, workers=workers, report=False
    )
    with h5py.File(folder / "ensemble.h5") as file:
        used = result.weights > 0
        weights, heads = result.weights[used], file["posterior/predictions"][:][used]
        column = list(file["unknowns/names"].asstr()).index("observations.sigma")
        sigma = file["posterior/unknowns"][:][used, column, None]

    observed = np.array([float(row["targ_val_m"]) for row in unseen])
    law = stats.t(TAILS, heads, sigma)
    print(f"Fold {number} is {'reliable' if result.reliable else 'NOT reliable'}.")
    return (
        weights @ heads - observed,
        weights @ law.cdf(observed),
        np.log(weights @ law.pdf(observed)),
    )


def kriging(number, rows):
    """The same three, for a plane, an exponential covariance and a nugget by maximum likelihood."""
    x, y, head = (np.array([float(row[k]) for row in rows]) for k in ("x", "y", "targ_val_m"))
    trend = np.column_stack([np.ones(len(x)), (x - x.mean()) / 1e3, (y - y.mean()) / 1e3])
    distance, left = np.hypot(x - x[:, None], y - y[:, None]), np.arange(len(x)) % 5 == number
    head = head - head[~left].mean()

    def covariance(logs):
        sill, reach, nugget = np.exp(logs)
        return sill * np.exp(-distance / reach) + nugget * np.eye(len(x)) + 1e4 * trend @ trend.T

    def misfit(logs):
        return -stats.multivariate_normal(cov=covariance(logs)[~left][:, ~left]).logpdf(head[~left])

    full = covariance(optimize.minimize(misfit, np.log([4, 1e3, 9]), bounds=[(-5, 10)] * 3).x)
    gain = np.linalg.solve(full[~left][:, ~left], full[~left][:, left]).T
    variance = np.diag(full[left][:, left] - gain @ full[~left][:, left])
    law = stats.norm(gain @ head[~left], np.sqrt(variance))
    return law.mean() - head[left], law.cdf(head[left]), law.logpdf(head[left])


def main(data, out, folds, workers, overrides):
    shutil.copytree(data, out / "site", dirs_exist_ok=True, copy_function=shutil.copyfile)
    shutil.copy(CONFIG, out / "site")
    rows = heads_inside(data)
    scores = {
        "rml-darcy": [fold(number, rows, out, workers, overrides) for number in folds],
        "kriging": [kriging(number, rows) for number in folds],
    }
    for name, parts in scores.items():
        errors, places, densities = np.hstack(parts)
        covered = np.abs(places - 0.5) <= 0.45
        print(
            f"{name}: 90% intervals cover {covered.sum()} of {len(covered)}, "
            f"log score {densities.mean():.3f}, {np.sqrt(np.mean(errors**2)):.2f} m rms"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--folds", type=int, nargs="+", default=range(5))
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    main(**vars(parser.parse_args()))
