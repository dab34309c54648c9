"""Keys whose loss would still give a plausible posterior, each against a closed form."""

import numpy as np
import pytest

from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare


@pytest.fixture
def job_of(tmp_path):
    def job_of(text, table=""):
        (tmp_path / "data.csv").write_text(table)
        (tmp_path / "site.toml").write_text(f"flow.boundary.left.head = 0\n{text}")
        return prepare(load_config(tmp_path / "site.toml", ["run.engine=portable"]))

    return job_of


def test_a_core_reads_log_kappa_and_not_m(job_of):
    problem = job_of(
        """
        mesh.cells = [2, 2]
        flow.transform = "monotonic"
        observations = { file = "data.csv", sigma = 1 }
        """,
        "x,y,value,kind\n0.3,0.4,0,log_k\n",
    ).problem
    m = np.full((1, 9), 0.2)
    log_kappa = np.tanh(4 * 0.2 + 2) + np.tanh(4 * 0.2 - 2)
    np.testing.assert_allclose(problem.predict(m), log_kappa)
    np.testing.assert_allclose(problem.quantity(m), log_kappa)


def test_a_true_field_has_the_priors_mean(job_of):
    job = job_of(
        """
        mesh.cells = [4, 4]
        prior = { mean = -7, std = 0.1, range = 0.5 }
        truth.field = "prior"
        """
    )
    np.testing.assert_allclose(job.arrays["truth/m"], -7, atol=5 * 0.1)


def test_each_prediction_has_its_own_scenario(job_of):
    job = job_of(
        """
        mesh.cells = [4, 4]
        flow.scenarios.low.extra_wells = [{ at = [0.6, 0.6], rate = -1 }]
        flow.scenarios.high.extra_wells = [{ at = [0.6, 0.6], rate = -5 }]
        predictions.high = { flow_through = "left", scenario = "high" }
        predictions.low = { flow_through = "left", scenario = "low" }
        """
    )
    np.testing.assert_allclose(job.arrays["truth/predictions"], [5, 1])


@pytest.mark.parametrize(("direction", "along", "across"), [(0, 3, 3 * 13), (90, 3 * 13, 3)])
def test_the_long_range_follows_the_stated_direction(job_of, direction, along, across):
    prior = job_of(
        f"""
        mesh.cells = [12, 12]
        prior = {{ std = 1, range = [1, 0.2], direction = {direction} }}
        """
    ).problem.prior
    centre, *others = prior.colour_transposed(np.eye(169)[84 + np.array([0, along, across])])
    # A quarter of a range apart, the Matérn correlation is 0.73; at 1.25 ranges it is 0.07.
    assert centre @ others[0] > 0.6 and centre @ others[1] < 0.2


def test_every_coarse_level_is_given_the_synthetic_data():
    problem = prepare(load_config("case1", ["mesh.cells=[20,20]", "run.engine=portable"])).problem
    assert problem.approximations and problem.data.any()
    for level in problem.approximations:
        np.testing.assert_array_equal(level.problem.data, problem.data)
