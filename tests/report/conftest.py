from pathlib import Path

import pytest

import rml_darcy


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The results folder of a small site with awkward names, facies and predictions."""
    config = Path(__file__).parent / "site" / "config.toml"
    return rml_darcy.run(config, tmp_path_factory.mktemp("site"), workers=1, report=False).folder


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
