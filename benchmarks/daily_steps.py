"""The cost of a draw for an unconfined site of 1,024 nodes whose stresses change every day."""

import tempfile
import time
from pathlib import Path

import numpy as np
from cases import quietly

from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare
from rml_darcy.sampling.methods import rml

SITE = """
mesh = {{ cells = [{cells}, {cells}], extent = [[0, 2000], [0, 2000]] }}
prior = {{ mean = 2.3, std = 0.7, range = 800 }}
truth = {{ grid = [2, 2], field = "prior", times = {times} }}
observations.sigma = 0.05
run.engine = "portable"
[flow]
degree = 1
bottom = 0
specific_yield = 0.1
recharge = {recharge}
wells = [{{ at = [1200, 900], rate = {rate} }}]
boundary = {{ left = {{ head = 22 }}, right = {{ stage = 20, conductance = 1 }} }}
"""


def job(days, readings, cells=31):
    """Rain falls on a third of the days, and a well pumps in summer. Four heads are read."""
    rng, day = np.random.default_rng(0), np.arange(days)
    rain = rng.exponential(1.5e-3, days) * (rng.random(days) < 1 / 3)
    pumped = -600 * np.sin(2 * np.pi * day / 365).clip(min=0) * rng.uniform(0.5, 1.5, days)
    recharge, rate = (np.column_stack([day, x]).tolist() for x in (rain, pumped))
    times = np.linspace(0, days, readings + 1)[1:].round().tolist()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.toml")
        path.write_text(SITE.format(cells=cells, times=times, recharge=recharge, rate=rate))
        return prepare(load_config(path))


def seconds_a_draw(found, count=1):
    found.problem.model.linearise(found.problem.prior.mean).jacobian()  # loads the compiled loops
    began = time.process_time()
    assert rml.draw(found.problem, found.settings, range(count)).converged.all()
    return (time.process_time() - began) / count


def main():
    for days, readings in [(365, 12), (3650, 12)]:
        seconds = seconds_a_draw(job(days, readings))
        print(f"{days:,} days, read {readings} times: {seconds:.0f} CPU seconds a draw", flush=True)


if __name__ == "__main__":
    quietly(main)
