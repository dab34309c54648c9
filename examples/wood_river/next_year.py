"""Predicts each well's first reading in every month of 2010, and scores those predictions.

python examples/wood_river/next_year.py RESULTS HYDROGRAPHS
"""

import csv
import sys
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import tomli_w
from scipy import stats

import rml_darcy

YEAR, SIGMA = 2010, 0.05


def main(results: Path, hydrographs: Path) -> None:
    with hydrographs.open() as file:
        rows = [x | {"date": datetime.fromisoformat(x["date"])} for x in csv.DictReader(file)]
    unseen = {}
    for row in sorted(rows, key=lambda x: x["date"]):
        if row["date"].year == YEAR:
            unseen.setdefault(f"{row['name']}_{row['date'].month}", row)
    wishes = {
        name: {"head_at": [float(row["x"]), float(row["y"])], "time": row["date"]}
        for name, row in unseen.items()
    }
    questions = results.with_name("next_year.toml")
    questions.write_text(tomli_w.dumps({"predictions": wishes}))
    answers = rml_darcy.predict(results, questions, results.with_name("next_year"), report=False)
    with h5py.File(answers.folder / "ensemble.h5") as file:
        computed = file["posterior/predictions"][:]

    # A new reading differs from the computed head by the same errors as the old ones do.
    measured = np.array([float(row["head"]) for row in unseen.values()])
    spread = np.hypot(answers.unknowns["observations.model_error"], SIGMA)[:, None]
    ranks = answers.weights @ stats.norm.cdf(measured, computed, spread)
    misses, is_covered = answers.weights @ computed - measured, abs(ranks - 0.5) < 0.45
    known = {row["name"] for row in rows if row["date"].year < YEAR}
    is_known = np.array([row["name"] in known for row in unseen.values()])
    for wells, own in (("The calibrated wells", is_known), ("The new wells", ~is_known)):
        print(
            f"{wells} are off by {np.sqrt(np.mean(misses[own] ** 2)):.2f} m rms, and the 90%"
            f" intervals cover {is_covered[own].sum()} of their {own.sum()} readings."
        )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
