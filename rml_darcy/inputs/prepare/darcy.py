"""The job of a Darcy problem, with measured data or those of a synthetic truth."""

from dataclasses import dataclass

import numpy as np

from rml_darcy.darcy import engines
from rml_darcy.darcy.modflow.pose import pose_modflow
from rml_darcy.darcy.pose import pose, with_data
from rml_darcy.inputs.config import Config
from rml_darcy.inputs.prepare import synthetic
from rml_darcy.inputs.prepare.statement import stated_unknowns, statement
from rml_darcy.inputs.prepare.surveyed import Survey
from rml_darcy.models.job import Job
from rml_darcy.sampling.problem.augmented import with_errors


@dataclass(frozen=True, kw_only=True)
class SiteJob(Job):
    """A job that also keeps its site, of which more is asked once the posterior is sampled."""

    stated: Config
    survey: Survey


def darcy_job(config: Config, found: Survey) -> SiteJob:
    # MODFLOW's equations need no finite elements.
    engine = engines.select("portable" if found.modflow else config.run.engine)
    errors = found.errors
    (typical_errors,) = errors.scales(np.zeros((1, len(errors.unknowns))))
    if found.modflow:
        problem = pose_modflow(found.site, found.observations.values, typical_errors)
    else:
        problem = pose(found.site, engine, found.observations.values, typical_errors)
    arrays = statement(config, found) | stated_unknowns(found, problem.model)
    if found.truth is not None:
        mesh, seed = found.site.mesh, config.truth.seed
        data, truth = synthetic.measure(problem, errors, mesh, found.truth, seed)
        problem, arrays = with_data(problem, data), arrays | truth
    warnings, reason = list(found.inputs.warnings), ""
    if engine.obstacle:
        reason = f", because {engine.obstacle}"
        if engines.has_fenics():  # its owner expects it to be used
            warnings.append(f"The portable engine takes the place of hippylib{reason}.")
    elif config.run.engine == "auto" and not found.modflow:
        reason = " (chosen automatically)"
    return SiteJob(
        with_errors(problem, errors),
        config.sampling,
        engine.name,
        config.to_toml(),
        inputs=found.inputs.digests,
        arrays=arrays | {"observations/values": problem.data} | found.inputs.contents.arrays(),
        predictions=found.predictions,
        notes=found.notes or "",
        warnings=tuple(warnings),
        engine_reason=reason,
        stated=config,
        survey=found,
    )
