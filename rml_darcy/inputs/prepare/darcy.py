"""The job of a Darcy problem, with measured data or those of a synthetic truth."""

from dataclasses import replace

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError, SolveError
from rml_darcy.darcy import engines, truth
from rml_darcy.darcy.pose import pose, with_data
from rml_darcy.inputs.config import Config
from rml_darcy.inputs.prepare.survey import Survey
from rml_darcy.models.job import Job, Prediction
from rml_darcy.sampling.problem import PosedProblem


def darcy_job(config: Config, found: Survey) -> Job:
    engine = engines.select(config.run.engine)
    problem = pose(found.site, engine, found.observations.values, found.observations.sigma)
    arrays = _arrays(found)
    if found.truth is not None:
        m = _true_field(found, problem, config.truth.seed)
        problem = _measure(problem, m, config.truth.seed)
        arrays |= {"truth/m": m, "truth/head": problem.model.maps(m[None])["head"][0, 0]}
        if config.predictions:
            arrays["truth/predictions"] = problem.model.forecast(m[None])[0]
    job = Job(
        problem,
        config.sampling,
        engine.name,
        config.to_toml(),
        inputs=found.inputs.digests,
        arrays=arrays | {"observations/values": problem.data},
        warnings=tuple(found.inputs.warnings),
    )
    predictions = tuple(Prediction(name, p.threshold) for name, p in config.predictions.items())
    return replace(job, predictions=predictions) if predictions else job


def _true_field(found: Survey, problem: PosedProblem, seed: int) -> Array:
    mesh = found.site.mesh
    if callable(found.truth):
        return found.truth(mesh.points)
    if found.truth == "prior":
        return truth.draw(problem, seed).m
    # The paper's square is stretched over the bounding box, and stands upright in 3-D.
    square = (mesh.points - mesh.extent[:, 0]) / np.ptp(mesh.extent, axis=1)
    return truth.paper_field(square[:, [0, -1]], seed)


def _measure(problem: PosedProblem, m: Array, seed: int) -> PosedProblem:
    try:
        exact = problem.model.linearise(m).predicted
    except SolveError as error:
        raise InputError(
            f"truth.field has no flow solution ({error}). Its m runs from {m.min():.3g} to "
            f"{m.max():.3g}, and with the lognormal transform m is the natural logarithm of κ"
        ) from None
    return with_data(problem, truth.noisy(exact, problem.noise.sigma, seed))


def _arrays(found: Survey) -> dict[str, Array]:
    site, observations = found.site, found.observations
    arrays = {
        "mesh/points": site.mesh.points,
        "mesh/cells": site.mesh.cells,
        "observations/points": site.gauges.points,
        "observations/sigma": observations.sigma,
        "observations/names": np.array([name.encode() for name in observations.names]),
        "observations/is_head": site.gauges.is_head,
        "observations/test": site.gauges.scenario,
    }
    for name, condition in site.flow.boundaries.items():
        # In HDF5 a slash opens a group, and a lone dot is the group itself.
        label = name.replace("/", "_") if name.strip(".") else f"_{name}"
        arrays[f"mesh/boundaries/{label}"] = condition.simplices
    if wells := site.flow.scenarios[0]:
        arrays["wells/points"] = np.array([well.at for well in wells])
        arrays["wells/rates"] = np.array([well.rate for well in wells])
    return arrays
