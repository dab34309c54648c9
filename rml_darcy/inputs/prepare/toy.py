"""The job of a toy problem."""

from rml_darcy.inputs.config import Config
from rml_darcy.models.job import Job
from rml_darcy.models.toys import TOYS


def toy_job(config: Config) -> Job:
    problem = TOYS[str(config.toy)]()
    arrays = {"observations/values": problem.data, "observations/sigma": problem.noise.sigma}
    # A toy has no mesh to discretise, and needs NumPy and SciPy alone.
    return Job(problem, config.sampling, "portable", config.to_toml(), arrays=arrays)
