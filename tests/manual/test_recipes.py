"""The manual's recipes for other libraries, as they are printed, with the real libraries."""

import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import likelihoods
import numpy as np
import pytest
from scipy import stats

import rml_darcy

pytestmark = pytest.mark.usefixtures("in_this_process")
PAGE = (Path(__file__).parents[2] / "docs/how-to/other-libraries.md").read_text("utf-8")
COMMON, *BLOCKS = re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S)
RECIPES = dict(zip(["jax", "torch", "umbridge", "cuqi"], BLOCKS, strict=True))
FEW = {"samples": 4, "refine": "never", "workers": 1}

SERVER = """
import functools, sys
import numpy as np, umbridge
from aiohttp import web

class Decay(umbridge.Model):
    get_input_sizes = lambda self, config: [2]
    get_output_sizes = lambda self, config: [4]
    supports_evaluate = supports_gradient = lambda self: True

    def __call__(self, parameters, config):
        rate, size = parameters[0]
        return [(size * np.exp(-rate * np.arange(4))).tolist()]

    def gradient(self, out_wrt, in_wrt, parameters, sens, config):
        rate, size = parameters[0]
        terms = np.exp(-rate * np.arange(4)) * sens
        return [float(-size * terms @ np.arange(4)), float(terms.sum())]

web.run_app = functools.partial(web.run_app, host="127.0.0.1")
umbridge.serve_models([Decay("forward")], int(sys.argv[1]))
"""


def followed(library, port=4242):
    pytest.importorskip(library)
    names = {}
    exec(COMMON + RECIPES[library].replace("4242", str(port)), names)
    return names


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_automatic_derivatives_give_the_posterior_of_quadrature(library):
    assert len([line for line in RECIPES[library].splitlines() if line]) < 10
    result = rml_darcy.sample(followed(library)["problem"], samples=30, workers=1)

    def error(name):
        mean, std = (x[:2] for x in likelihoods.exact(name))
        return np.abs([(result.mean() - mean) / std, result.std() / std - 1]).max()

    assert result.reliable and error("gamma") < 0.15 < error("Laplace")


@pytest.fixture
def port():
    pytest.importorskip("umbridge")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    with subprocess.Popen([sys.executable, "-c", SERVER, str(address[1])]) as server:
        try:
            while server.poll() is None:
                with socket.socket() as client:
                    if client.connect_ex(address) == 0:
                        break
                time.sleep(0.05)
            yield address[1]
        finally:
            server.kill()


def test_a_served_model_gives_the_draws_of_the_same_function(port):
    names = followed("umbridge", port)
    given = {"prior": names["prior"], "data": names["data"], "sigma": 2}
    local = rml_darcy.Problem(likelihoods.decay, likelihoods.jacobian, **given)
    served, direct = (rml_darcy.sample(problem, **FEW) for problem in (names["problem"], local))
    np.testing.assert_allclose(served.m, direct.m, rtol=1e-6)
    np.testing.assert_allclose(served.weights, direct.weights, rtol=1e-6)


def test_a_model_of_cuqipy_gives_the_closed_form():
    names = followed("cuqi")
    blur, data = names["model"].get_matrix().toarray(), np.asarray(names["blurred"])
    # The prior's precision comes from its density, and not from the attribute that the recipe uses.
    precision = -np.array([names["smooth"].gradient(unit) for unit in np.eye(32)])
    spread = blur @ np.linalg.solve(precision, blur.T) + 0.01**2 * np.eye(32)
    result = rml_darcy.sample(names["problem"], **FEW)
    # Each weight of a linear problem is the evidence itself.
    assert result.log_evidence == pytest.approx(stats.multivariate_normal(cov=spread).logpdf(data))
