"""A small synthetic site, and whole runs in this process, for checks that need hundreds of them."""

import io
import tempfile
from pathlib import Path
from unittest import mock

import h5py
import numpy as np

from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare
from rml_darcy.running.driver import Options, execute
from rml_darcy.running.executors import choice
from rml_darcy.running.executors.local import own_process_pool

SITE = """
mesh = { cells = [4, 4], extent = [[0, 1000], [0, 1000]] }
prior = { mean = 5.0, std = 0.6, range = 700 }
observations = { sigma = 0.05 }
truth = { grid = [4, 4], field = "prior" }
run = { engine = "portable" }
sampling = { methods = ["rml"] }

[flow]
recharge = 5e-4
wells = [{ name = "supply", at = [450, 550], rate = -300 }]
boundary = { left = { head = 22.0 }, right = { stage = 20.0, conductance = 1.0 } }
scenarios = { doubled = { rates = { supply = -600 } } }

[predictions]
head = { head_at = [700, 400], scenario = "doubled" }
river = { flow_through = "right", scenario = "doubled" }
"""
UNKNOWNS = {
    "flow.recharge": "{ median = 5e-4, factor = 1.5 }",
    "flow.boundary.right.conductance": "{ median = 1.0, factor = 2 }",
    "prior.std": "{ median = 0.6, factor = 1.5 }",
    "prior.range": "{ median = 700, factor = 1.5 }",
    "observations.sigma": "{ median = 0.05, factor = 1.5 }",
}


def site(changes, points=None, heads=None, source=None):
    """The job of `SITE`, or of a bundled config, with these heads or else a synthetic truth's."""
    overrides = [f"{key}={value}" for key, value in changes.items()]
    with tempfile.TemporaryDirectory() as folder:
        config, readings = Path(folder, "site.toml"), Path(folder, "heads.csv")
        config.write_text(SITE)
        if heads is not None:
            rows = np.column_stack([points, heads])
            np.savetxt(readings, rows, "%.17g", ",", header="x,y,head", comments="")
            overrides.append(f"observations.file='{readings}'")
        return prepare(load_config(source or config, overrides))


def run(job):
    """The summary, and ensemble.h5 in memory."""
    here = mock.patch.object(choice, "open_pool", lambda problem, *_: own_process_pool(problem))
    with here, tempfile.TemporaryDirectory() as folder:
        summary = execute(job, Path(folder), Options())
        return summary, h5py.File(io.BytesIO(Path(folder, "ensemble.h5").read_bytes()))
