"""From a config to a job that is ready to sample."""

from collections.abc import Collection

from rml_darcy.inputs.config import Config
from rml_darcy.models.job import Job


def prepare(config: Config, read_whole: Collection[str] = ()) -> Job:
    """Read the config's files and pose its problem. Bad input is refused before any solve.

    The rasters under the keys `read_whole` are held in memory, even if they are large.
    """
    # Each branch imports its own model, so that a toy never waits for the flow solver.
    if config.toy:
        from rml_darcy.inputs.prepare.toy import toy_job

        return toy_job(config)

    from rml_darcy.inputs.prepare.darcy import darcy_job
    from rml_darcy.inputs.prepare.survey import survey

    return darcy_job(config, survey(config, read_whole))
