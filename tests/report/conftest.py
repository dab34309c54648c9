import shutil
from pathlib import Path

import pytest

import rml_darcy


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The results folder of a small site with awkward names, facies and predictions."""
    config = Path(__file__).parent / "site" / "config.toml"
    return rml_darcy.run(config, tmp_path_factory.mktemp("site"), workers=1, report=False).folder


@pytest.fixture(scope="session")
def uncertain(tmp_path_factory):
    """That site with unknowns, an unknown field and a scenario, and a well that reads 9 m high."""
    project = shutil.copytree(Path(__file__).parent / "site", tmp_path_factory.mktemp("u") / "site")
    heads = project / "heads.csv"
    heads.write_bytes(heads.read_bytes().replace(b"850.2", b"859.2"))
    changes = {
        "mesh.unit": "m",
        "flow.time_unit": "d",
        "flow.transform": "lognormal",
        "flow.recharge": {"median": 3e-4, "factor": 1.3, "range": 2000},
        "flow.boundary.left.head": {"mean": 852, "std": 0.2},
        "flow.boundary.right.conductance": {"median": 2, "factor": 2},
        "flow.scenarios": {"a <b>": {"extra_wells": [{"at": [501000, 4201000], "rate": -400}]}},
        "prior.mean": 5.75,
        "prior.std": 0.2,
        "sampling.methods": ["rml"],
    }
    config, out = project / "config.toml", project / "out"
    return rml_darcy.run(config, out, overrides=changes, workers=1, report=False).folder


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    """A refined run without a mesh, of a model that fails wherever m[0] > 1."""

    def forward(m):
        if m[0] > 1:
            raise ValueError("<i>dry</i>")
        return m[0] + m[1] ** 3

    problem = rml_darcy.Problem(
        forward,
        lambda m: [1, 3 * m[1] ** 2],
        prior_mean=[0, 0],
        prior_covariance=1,
        data=1,
        sigma=1,
    )
    settings = dict(samples=200, methods=["rml", "sn"], refine="always", particles=64, workers=1)
    return rml_darcy.sample(problem, out=tmp_path_factory.mktemp("toy"), **settings).folder
