"""examples/modflow_freyberg.py at a small size, with the real MODFLOW 6."""

import shutil

import numpy as np
import pytest

import rml_darcy

flopy = pytest.importorskip("flopy")
if not shutil.which("mf6"):
    pytest.skip("MODFLOW 6 (mf6) is not on PATH", allow_module_level=True)

import modflow_freyberg as example  # noqa: E402
from modflow import Equations  # noqa: E402


@pytest.fixture(scope="module")
def source(shared_data):
    return shared_data / "freyberg_unconfined/mf6"


@pytest.fixture(scope="module")
def heads(source):
    return example.modflow(source)


def test_without_multipliers_the_heads_are_the_published_ones(source, heads):
    with flopy.utils.HeadFile(source / "freyberg.hds", precision="double") as file:
        published = file.get_data()[0, example.ROWS, example.COLUMNS]
    np.testing.assert_allclose(heads(np.zeros(10)), published, atol=1e-3)


def test_each_multiplier_acts_as_in_the_equations(source, heads):
    m = example.SPREAD * np.random.default_rng(1).standard_normal(10) / 2
    np.testing.assert_allclose(heads(m), Equations(source)(m), atol=1e-3)


def test_two_multipliers_agree_with_quadrature(source, heads):
    root = np.diag(example.SPREAD)[:, [4, 8]]  # K in one zone, and the recharge
    data = heads(root @ [0.7, -0.5])
    problem = rml_darcy.Problem(
        heads, prior_mean=np.zeros(10), prior_root=root, data=data, sigma=example.SIGMA
    )
    result = rml_darcy.sample(problem, budget=200, workers=2)
    assert result.evaluations <= 200 and result.ess > 20

    equations, offsets = Equations(source), np.linspace(-0.6, 0.6, 25)
    grid = np.array([[0.7 + a, -0.5 + b / 2.5] for a in offsets for b in offsets])
    misfits = np.array([np.sum((equations(root @ z) - data) ** 2) for z in grid]) / example.SIGMA**2
    weights = np.exp(-(misfits + np.sum(grid**2, axis=1)) / 2)
    points = (grid @ root.T)[:, [4, 8]]
    mean = np.average(points, axis=0, weights=weights)
    std = np.sqrt(np.average((points - mean) ** 2, axis=0, weights=weights))
    assert (np.ptp(points, axis=0) > 8 * std).all()
    assert (np.abs(result.mean()[[4, 8]] - mean) < 4 * std / result.ess**0.5).all()
    np.testing.assert_allclose(result.std()[[4, 8]], std, rtol=4 / (2 * result.ess) ** 0.5)
