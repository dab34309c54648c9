"""Do 90% intervals hold the truth 90% of the time, when truths are drawn from the prior?"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from scipy.stats import binom

import rml_darcy

CONFIG = """
mesh = { cells = [6, 6], extent = [[0, 1000], [0, 1000]] }
prior = { mean = 5.0, std = 0.7, range = 700 }
observations = { sigma = 0.1 }
truth = { grid = [3, 3] }

[flow]
recharge = 5e-4
wells = [{ name = "supply", at = [450, 550], rate = -300 }]
boundary = { left = { head = 22.0 }, right = { stage = 20.0, conductance = 1.0 } }
scenarios = { doubled = { rates = { supply = -600 } } }

[predictions]
head = { head_at = [700, 400], scenario = "doubled" }
river = { flow_through = "right", scenario = "doubled" }
"""
INTERVALS = {0.9: ("0.05", "0.95"), 0.5: ("0.25", "0.75")}


def plausible(count, trials, share):
    """Whether a count lies in the central 99% of its binomial law."""
    low, high = binom.interval(0.99, trials, share)
    return low <= count <= high


def trial(seed, samples, refine):
    """The run's summary, and the true predictions."""
    with tempfile.TemporaryDirectory() as name:
        config, out = Path(name, "config.toml"), Path(name, "run")
        config.write_text(CONFIG)
        changes = {"truth.seed": seed, "sampling.methods": ["rml"], "sampling.refine": refine}
        rml_darcy.run(config, out, samples=samples, seed=seed, overrides=changes, report=False)
        with h5py.File(out / "ensemble.h5") as file:
            return json.loads(file.attrs["summary"]), file["truth/predictions"][:]


def main(truths, samples, refine):
    trials = [trial(seed, samples, refine) for seed in range(truths)]
    verdicts = [summary["posterior"] for summary, _ in trials]
    print(f"{sum(v['reliable'] for v in verdicts)} of {truths} runs were judged reliable,", end=" ")
    print(f"and {sum(v['method'] == 'refined' for v in verdicts)} were refined.")
    passed = True
    for place, name in enumerate(trials[0][0]["predictions"]):
        true = np.array([values[place] for _, values in trials])
        quantiles = [summary["predictions"][name]["quantiles"] for summary, _ in trials]
        for share, levels in INTERVALS.items():
            low, high = ([q[level] for q in quantiles] for level in levels)
            count = int(np.sum((low <= true) & (true <= high)))
            error = np.sqrt(truths * share * (1 - share))
            expected = f"{share * truths:g} ± {error:.1f}"
            print(f"{name}: {count} in the {share:.0%} interval; expected {expected}")
            passed &= plausible(count, truths, share)
    return 0 if passed else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--truths", type=int, default=50)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--refine", choices=["auto", "always", "never"], default="auto")
    sys.exit(main(**vars(parser.parse_args())))
