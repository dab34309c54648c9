"""Repeats a finished Wolfcamp run without 20 of its wells, and sees how well it predicts them."""

import argparse
from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure

import rml_darcy

LEFT_OUT = 20


def write_table(path, points, values):
    np.savetxt(path, np.column_stack([points, values]), delimiter=",", header="x,y,head")
    return str(path)


def plane(points):
    return np.column_stack([np.ones(len(points)), points])


def main(finished, seed):
    with h5py.File(finished / "ensemble.h5") as file:
        config, nodes = file.attrs["config"], file["mesh/points"][:]
        points, heads, sigma = (file["observations"][k][:] for k in ("points", "values", "sigma"))
    random = np.random.default_rng(seed)
    unseen, seen = np.split(random.permutation(len(heads)), [LEFT_OUT])

    # The boundary's slope is fitted again, or it would carry news of the wells left out.
    slope = np.linalg.lstsq(plane(points[seen]), heads[seen], rcond=None)[0]
    west_east, south_north = np.transpose([nodes.min(axis=0), nodes.max(axis=0)])
    corners = np.array([(x, y) for x in west_east for y in south_north])
    out = finished / f"left-out-{seed}"
    out.mkdir(exist_ok=True)
    (out / "config.toml").write_text(config, encoding="utf-8")
    changes = {
        "observations.file": write_table(out / "seen.csv", points[seen], heads[seen]),
        "observations.columns": {},
        "flow.boundary.outline.head.file": write_table(
            out / "corners.csv", corners, plane(corners) @ slope
        ),
        "predictions": {f"well_{k + 1}": {"head_at": points[k].tolist()} for k in unseen},
    }
    result = rml_darcy.run(out / "config.toml", out / "run", overrides=changes, report=False)
    with h5py.File(out / "run/ensemble.h5") as file:
        predicted = file["posterior/predictions"][:]

    # A new reading differs from the model's head by the same error as the old ones do.
    samples = predicted[random.choice(len(predicted), 20_000, p=result.weights)]
    readings = samples + sigma[unseen] * random.standard_normal(samples.shape)
    low, middle, high = np.quantile(readings, [0.05, 0.5, 0.95], axis=0)
    covered = (low <= heads[unseen]) & (heads[unseen] <= high)
    print(f"The 90% intervals cover {covered.sum()} of {LEFT_OUT} wells left out.")
    for name, guess in {
        "the posterior": middle,
        "the plane alone": plane(points[unseen]) @ slope,
    }.items():
        print(f"Error of {name}: {np.sqrt(np.mean((guess - heads[unseen]) ** 2)):.0f} m rms.")
    print(f"The posterior is {'reliable' if result.reliable else 'NOT reliable'}.")
    draw(heads[unseen], low, middle, high, out / "coverage.png")


def draw(measured, low, middle, high, path):
    figure = Figure(figsize=(6.5, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.errorbar(measured, middle - measured, (middle - low, high - middle), fmt="o", ms=4, lw=1)
    axes.axhline(0, color="black", lw=0.8)
    axes.set(xlabel="measured head (m)", ylabel="predicted − measured (m)")
    axes.set_title("Wells left out: median and 90% interval")
    figure.savefig(path, dpi=100)
    print(f"Picture: {path}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("finished", type=Path, help="the results folder of the run on all wells")
    parser.add_argument("--seed", type=int, default=0, help="chooses the wells to leave out")
    main(**vars(parser.parse_args()))
