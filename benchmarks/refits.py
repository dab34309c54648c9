"""Left-out predictions, and the worth of one more well, against real refits."""

import argparse

import numpy as np
from cases import quietly, rms, table
from scipy.special import logsumexp
from scipy.stats import norm
from sites import UNKNOWNS, run, site

from rml_darcy.results.ensembles import best_answer
from rml_darcy.sampling.appraisal.samples import error_scales, thin

EIGHT_CELLS = {"mesh.cells": [8, 8], "run.engine": "portable", "sampling.methods": ["rml"]}
PROBLEMS = {
    "known": (None, {}),
    "unknowns": (None, UNKNOWNS),
    "case2": ("case2", EIGHT_CELLS),
}


def coordinates(answer, count=4000):
    rows, weights = thin(answer.weights, count)
    return answer.stored.get("coordinates", answer.stored["m"])[rows], weights


def left_out(source, changes, wells):
    """The mean, width of the 90% interval and log density of these wells: ours, and by refits."""
    job = site(changes, source=source)
    points, data, ours = job.arrays["observations/points"], job.problem.data, run(job)[1]["fit"]
    refits, rng = [], np.random.default_rng(0)
    for well in wells:
        rest = np.arange(len(data)) != well
        x, weights = coordinates(
            best_answer(run(site(changes, points[rest], data[rest], source))[1])
        )
        heads, sigma = job.problem.predict(x)[:, well], error_scales(job.problem, x)[:, well]
        rows = rng.choice(len(x), 100_000, p=weights)
        low, high = np.quantile(rng.normal(heads[rows], sigma[rows]), [0.05, 0.95])
        density = logsumexp(norm.logpdf(data[well], heads, sigma), b=weights)
        refits.append((weights @ heads, high - low, density))
    low, *_, high = ours["left_out/quantiles"][:]
    found = np.array([ours["left_out/mean"][:], high - low, ours["left_out/log_density"][:]])
    return data[wells], found[:, wells], np.transpose(refits), ours["mean"][:][wells]


def worth(changes, readings):
    """For the river's flow at its three best places: our reduction, the refits', and its error."""
    job = site(changes)
    points, data, (summary, file) = job.arrays["observations/points"], job.problem.data, run(job)
    x, weights = coordinates(best_answer(file))
    before, rng = summary["predictions"]["river"]["std"] ** 2, np.random.default_rng(0)
    for node in file["maps/worth/best"][1]:
        there, after = np.vstack([points, file["mesh/points"][node]]), []
        # Each reading is one that the posterior expects there.
        for seed, row in enumerate(rng.choice(len(x), readings, p=weights), 1):
            head = job.problem.model.maps(x[[row]])["head"][0, 0, node]
            reading = rng.normal(head, file["maps/worth"].attrs["sigma"])
            refit = site(changes | {"sampling.seed": seed}, there, np.append(data, reading))
            after.append(run(refit)[0]["predictions"]["river"]["std"] ** 2 / before)
        # The variance before is itself a Monte Carlo estimate.
        scatter = (
            np.var(after, ddof=1) / readings + 2 * np.mean(after) ** 2 / summary["posterior"]["ess"]
        )
        yield there[-1], file["maps/worth/reduction"][1, node], 1 - np.mean(after), np.sqrt(scatter)


def main(checks, samples, every, readings):
    settings, rows = {"sampling.samples": samples}, []
    for name in (name for name in checks if name in PROBLEMS):
        source, changes = PROBLEMS[name]
        wells = np.arange(0, len(site(changes, source=source).problem.data), every)
        data, ours, refits, kept_in = left_out(source, changes | settings, wells)
        std = refits[1] / (2 * norm.ppf(0.95))
        rows.append(
            {
                "Problem": name,
                "Wells": len(wells),
                "rms: ours / refits / not left out": " / ".join(
                    f"{rms(data - mean):.3g}" for mean in (ours[0], refits[0], kept_in)
                ),
                "Log score: ours / refits": f"{ours[2].mean():.2f} / {refits[2].mean():.2f}",
                "Error of the means": f"{rms((ours[0] - refits[0]) / std):.2f}",
                "Error of the widths": f"{rms(ours[1] / refits[1] - 1):.2f}",
            }
        )
    if rows:
        print(table(rows))
    if "worth" in checks:
        for place, ours, refits, error in worth(settings | {"truth.grid": [2, 2]}, readings):
            print(f"A well at {place}: expected {ours:.1%}, refits {refits:.1%} ± {error:.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*PROBLEMS, "worth"]
    parser.add_argument("--checks", nargs="+", choices=names, default=names)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--every", type=int, default=1, help="leave out only every n-th well")
    parser.add_argument("--readings", type=int, default=10, help="refits at each new place")
    quietly(main, *vars(parser.parse_args()).values())
