import numpy as np
import pytest

from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare


@pytest.fixture
def posed(tmp_path):
    """The job of a config, whose readings are the rows of a table."""

    def build(config, readings, *overrides):
        (tmp_path / "readings.csv").write_text(readings)
        (tmp_path / "site.toml").write_text(config)
        given = "observations.sigma=0.01", f"observations.file='{tmp_path / 'readings.csv'}'"
        return prepare(
            load_config(tmp_path / "site.toml", ["run.engine=portable", *given, *overrides])
        )

    return build


@pytest.fixture(scope="session")
def at_median():
    def computed(job, method=None):
        x = job.problem.prior.mean[None]
        return getattr(job.problem.model, method)(x) if method else job.problem.predict(x)[0]

    return computed


@pytest.fixture(scope="session")
def taylor_slope():
    """The order at which the remainder of the linearisation falls, after checking its adjoint."""

    def slope(problem):
        rng = np.random.default_rng(0)
        x, v = problem.coordinates(0.3 * rng.standard_normal((2, problem.prior.dimension)))
        here, r = problem.model.linearise(x), rng.standard_normal(len(problem.data))
        change = here.jvp(v[None])[0]
        assert r @ change == pytest.approx(here.vjp(r[None])[0] @ v, rel=1e-7)
        ends = problem.predict(x + np.outer([1e-2, 1e-3], v))
        left = np.linalg.norm(ends - here.predicted - np.outer([1e-2, 1e-3], change), axis=1)
        return np.log10(left[0] / left[1])

    return slope
