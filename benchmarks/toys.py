"""How fast the toy problems are sampled: `python benchmarks/toys.py`, on a quiet machine.

Their accuracy, from a million draws, is part of `rml-darcy reproduce`.
"""

import subprocess
import sys
import tempfile
import time

import numpy as np
from scipy.optimize import minimize

DRAWS = 60_000
MOST_SECONDS = 20
RUNS = (("bimodal", "all"), ("bimodal", "one"), ("banana", "all"), ("banana", "minimiser"))


def command_seconds(toy: str, points: str) -> float:
    """The whole command, on every core: starting, RML's and SN's draws, storing and judging."""
    with tempfile.TemporaryDirectory() as out:
        options = [f"--samples={DRAWS}", f"--set=sampling.points={points}", f"--out={out}"]
        command = [sys.executable, "-m", "rml_darcy", "run", toy, "--no-report"]
        start = time.perf_counter()
        subprocess.run(command + options, check=True, capture_output=True)
        return time.perf_counter() - start


def scipy_seconds(tried: int = 200) -> float:
    """What the banana's minimisations alone would take with SciPy's BFGS, one at a time."""

    def cost(m, m_prime, delta):
        residual = 10 * m[0] + m[1] ** 2 - delta
        gradient = (m - m_prime) / 25 + residual / 16 * np.array([10, 2 * m[1], 0, 0])
        return np.sum((m - m_prime) ** 2) / 50 + residual**2 / 32, gradient

    rng, start = np.random.default_rng(0), time.perf_counter()
    for m_prime in rng.normal(0, 5, (tried, 4)):
        minimize(cost, m_prime, (m_prime, rng.normal(4, 4)), "BFGS", jac=True)
    return (time.perf_counter() - start) / tried * DRAWS


if __name__ == "__main__":
    seconds = {run: command_seconds(*run) for run in RUNS}
    for (toy, points), taken in seconds.items():
        print(f"{toy:8} points = {points:10} {taken:5.1f} s for {DRAWS:,} draws")
    print(f"SciPy's BFGS over ours: {scipy_seconds() / seconds['banana', 'minimiser']:.1f}")
    sys.exit(max(seconds.values()) > MOST_SECONDS)
