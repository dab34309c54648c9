"""Works out all that a site's posterior is asked beyond its predictions, and stores it."""

import json
from dataclasses import replace
from itertools import product

import h5py
import numpy as np

from rml_darcy.core import progress
from rml_darcy.core.errors import SolveError, WorkerDied
from rml_darcy.darcy.layers import Depth
from rml_darcy.darcy.site import Site
from rml_darcy.inputs.config import Config
from rml_darcy.inputs.prepare.predictions import Question, in_words
from rml_darcy.inputs.prepare.surveyed import Survey
from rml_darcy.running.questions.mesh_check import check_mesh
from rml_darcy.running.questions.modflow_check import check_with_modflow
from rml_darcy.running.questions.optimum import optimum
from rml_darcy.running.questions.paths import store_paths
from rml_darcy.running.questions.posterior import SitePosterior, forecast
from rml_darcy.sampling.appraisal.samples import thin
from rml_darcy.sampling.diagnostics import weighted
from rml_darcy.sampling.streams import Stream, generator

_PRIOR_DRAWS = 200
_MAPPED, _MAPPED_VALUES = 2_000, 20_000_000
"""The most samples for a map of the drawdown, and the most values that they may hold."""


def store_answers(file: h5py.File, posterior: SitePosterior, config: Config, found: Survey) -> None:
    """If the flow cannot be solved for one of them, no sample is lost, and the file says why."""
    site = found.site
    checked = file.require_group("modflow_check" if found.modflow else "mesh_check")
    try:
        if site.predictions:
            with progress.phase("Predicting from the prior"):
                rng = generator(config.sampling.seed, Stream.PRIOR_PREDICTIONS)
                x = posterior.forecaster.draw_prior(_PRIOR_DRAWS, rng)
                file["prior/predictions"] = posterior.solve(site, forecast, np.arange(len(x)), x)
        maps = {name: question for name, question in found.questions.items() if question.is_map}
        for number, (name, question) in enumerate(maps.items()):
            with progress.phase("Mapping the drawdown"):
                group = file.create_group(f"maps/drawdowns/{number}")
                group.attrs.update(name=name, description=in_words(question, found.section))
                _store_map(group, posterior, site, question)
        store_paths(file, posterior, site)
        at_optimum = None
        if found.allocation:
            with progress.phase("Finding the greatest extraction"):
                table, at_optimum = optimum(posterior, site, found.allocation)
                file["optimum"] = json.dumps(table)
        if found.modflow:
            check_with_modflow(checked, posterior, site, found.modflow)
        else:
            with progress.phase("Checking the mesh"):
                check_mesh(checked, posterior, site, at_optimum)
    except (SolveError, WorkerDied) as error:
        checked.attrs["failure"] = str(error)
        for path in ("maps/drawdowns", "maps/paths"):
            file.pop(path, None)


def _store_map(group: h5py.Group, posterior: SitePosterior, site: Site, question: Question) -> None:
    """On a layered site, it is of the layer that is named, or else of each in turn."""
    asked, nodes, layers = question.observable, site.mesh.points.tolist(), site.flow.layers
    depths = (
        [*map(Depth, range(len(layers)))] if layers and asked.depth.layer < 0 else [asked.depth]
    )
    everywhere = {
        str(number): replace(asked, where=tuple(node), depth=depth)
        for number, (depth, node) in enumerate(product(depths, nodes))
    }
    count = int(np.clip(_MAPPED_VALUES // len(everywhere), 64, _MAPPED))
    rows, weights = thin(posterior.weights, count)
    if asked.depth.layer >= 0:
        group.attrs["layer"] = int(asked.depth.layer)
    drawdowns = posterior.solve(replace(site, predictions=everywhere), forecast, rows)
    solved = np.isfinite(drawdowns).all(axis=1)
    group.attrs.update(samples=solved.sum(), missing_weight=weights[~solved].sum())
    if not solved.any():
        return
    drawdowns, weights = drawdowns[solved], weights[solved] / weights[solved].sum()
    if question.threshold is not None:
        group.attrs["threshold"] = question.threshold
        group["probability"] = (weights @ (drawdowns > question.threshold)).clip(max=1)
    if question.levels:
        group["levels"] = question.levels
        group["quantiles"] = weighted.quantiles(drawdowns, weights, question.levels)
