"""Stores a sheaf of paths for each question about them, and a map of each capture zone."""

from dataclasses import replace
from functools import partial

import h5py
import numpy as np

from rml_darcy.core import progress
from rml_darcy.core.arrays import Array
from rml_darcy.darcy.coarse.effort import equation_of
from rml_darcy.darcy.general_model import GeneralModel
from rml_darcy.darcy.modflow.model import ModflowModel
from rml_darcy.darcy.parameters.mapped_model import MappedModel
from rml_darcy.darcy.paths.questions import CaptureArea, PathQuestion
from rml_darcy.darcy.paths.tracker import Tracker
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.steady_model import SteadyModel
from rml_darcy.running.questions.posterior import ModelOnly, SitePosterior
from rml_darcy.sampling.appraisal.samples import thin

_DRAWN, _TO_A_WELL = 64, 32
"""The samples whose paths are kept, and the paths that each has to a well."""
_MAPPED, _PIXELS = 1_000, 10_000
_MARGIN = 0.2
"""The map reaches this share of its width beyond those paths."""


def store_paths(file: h5py.File, posterior: SitePosterior, site: Site) -> None:
    """As /maps/paths/N, where N is the number of the prediction."""
    for number, question in enumerate(site.predictions.values()):
        if not isinstance(question, PathQuestion):
            continue
        with progress.phase("Following paths"):
            alone = replace(site, predictions={"": question})
            trails = posterior.solve(alone, _trails, thin(posterior.weights, _DRAWN)[0])
            trails = trails[:, :, : max(1, np.isfinite(trails[..., 0]).sum(axis=2).max())]
            group = file.create_group(f"maps/paths/{number}")
            group.create_dataset("trails", data=trails, compression="gzip")
            if isinstance(question, CaptureArea) and np.isfinite(trails).any():
                _store_zone(group, posterior, alone, trails.reshape(-1, 2))


def _store_zone(group: h5py.Group, posterior: SitePosterior, site: Site, reached: Array) -> None:
    low, high = np.nanmin(reached, axis=0), np.nanmax(reached, axis=0)
    margin = _MARGIN * (high - low) + 1e-6 * np.ptp(site.mesh.extent, axis=1)
    low, high = np.clip([low - margin, high + margin], *site.mesh.extent.T)
    step = np.sqrt(np.prod(high - low) / _PIXELS)
    x, y = (np.arange(a + step / 2, b + step / 2, step) for a, b in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(x, y), axis=-1)
    inside = (site.mesh.locate(points)[0] >= 0).reshape(points.shape[:2])

    rows, weights = thin(posterior.weights, _MAPPED)
    captured = posterior.solve(site, partial(_captured, points[inside]), rows)
    followed, chance = weights @ np.isfinite(captured), np.full(inside.shape, np.nan)
    with np.errstate(invalid="ignore"):
        chance[inside] = (weights @ (captured == 1) / followed).clip(max=1)
    group.update(x=x, y=y, probability=chance)
    group.attrs.update(samples=len(rows), missing_weight=max(0, 1 - followed.mean()), step=step)


def _trails(problem: ModelOnly, x: Array) -> Array:
    tracker, p = _tracker(problem, x)
    return tracker.trails(p, 0, _TO_A_WELL)


def _captured(points: Array, problem: ModelOnly, x: Array) -> Array:
    tracker, p = _tracker(problem, x)
    return tracker.captured(p, 0, points)


def _tracker(problem: ModelOnly, x: Array) -> tuple[Tracker, Array]:
    """With the physical values of these samples."""
    model, equation = problem.model, equation_of(problem.model)
    assert isinstance(equation, SteadyModel | GeneralModel | ModflowModel)
    model.tally(forward=len(x))
    return equation.tracker, model.physical(x) if isinstance(model, MappedModel) else x
