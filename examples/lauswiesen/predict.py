"""Holds finished runs' predictions of the test at B5 against what was measured."""

import argparse
import csv
from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

TEST, WELLS = "B5", ("B1", "B2", "B3", "B4")
DRAWS = 20_000


def measured(table):
    """For each well, its times and drawdowns from 300 s on."""
    with open(table, encoding="utf-8") as file:
        rows = [
            r for r in csv.DictReader(file) if r["pumped"] == TEST and float(r["time_s"]) >= 300
        ]
    return [
        np.array([[r["time_s"], r["drawdown_m"]] for r in rows if r["observed"] == well], float).T
        for well in WELLS
    ]


def intervals(run, readings):
    """For each well: the 5%, 50% and 95% quantiles of a reading at each of its times."""
    rng = np.random.default_rng(0)
    with h5py.File(run / "ensemble.h5") as file:
        posterior, sigma = file["posterior"], file["observations/sigma"][0]
        weights = np.exp(posterior["log_weight"][:] - posterior["log_weight"][:].max())
        rows = rng.choice(len(weights), DRAWS, p=weights / weights.sum())
        curves = np.split(posterior["predictions"][:][rows], len(WELLS), axis=1)
        times = np.split(file["predictions/times"][:], len(WELLS))
        column = list(file["unknowns/names"].asstr()).index("observations.model_error")
        # A new reading differs from the model by the same errors as the old ones do.
        errors = np.hypot(sigma, posterior["unknowns"][:, column][rows])[:, None]
    found = []
    for curve, time, (read, _) in zip(curves, times, readings, strict=True):
        computed = CubicSpline(np.log(time), curve, axis=1)(np.log(read))
        found.append(np.quantile(rng.normal(computed, errors), [0.05, 0.5, 0.95], axis=0))
    return found


def main(table, runs):
    readings = measured(table)
    drawdowns = np.concatenate([values for _, values in readings])
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    panels = figure.subplots(1, len(WELLS), sharey=True)
    for run in runs:
        bands = intervals(run, readings)
        low, middle, high = np.hstack(bands)
        print(
            f"{run.name}: off by {1e3 * np.sqrt(np.mean((middle - drawdowns) ** 2)):.1f} mm rms. "
            f"The 90% intervals are {1e3 * np.mean(high - low):.0f} mm wide, and cover "
            f"{np.sum((low <= drawdowns) & (drawdowns <= high))} of {len(drawdowns)} readings."
        )
        for panel, (times, _), band in zip(panels, readings, bands, strict=True):
            panel.fill_between(times, band[0], band[2], alpha=0.3, lw=0)
            panel.plot(times, band[1], label=run.name)
    for panel, well, (times, values) in zip(panels, WELLS, readings, strict=True):
        panel.plot(times, values, "k.", ms=4, label="measured")
        panel.set(title=well, xscale="log", xlabel="time (s)")
    panels[0].set_ylabel("drawdown (m)")
    panels[0].legend(frameon=False)
    figure.savefig(path := runs[0] / "held-out.png", dpi=100)
    print(f"Picture: {path}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="drawdown.csv")
    parser.add_argument("runs", type=Path, nargs="+", help="folders of results")
    main(**vars(parser.parse_args()))
