"""Estimates the mesh's errors, by solving the flow for a few samples on a finer mesh too."""

from dataclasses import replace

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.darcy import checks, finer
from rml_darcy.darcy.linalg.lanes import WIDTH
from rml_darcy.darcy.site import Site
from rml_darcy.running.questions.optimum import AtOptimum
from rml_darcy.running.questions.posterior import ModelOnly, SitePosterior, computed_data, forecast
from rml_darcy.sampling.appraisal.samples import thin


def check_mesh(
    group: h5py.Group, posterior: SitePosterior, site: Site, at_optimum: AtOptimum | None
) -> None:
    """Stores the mean error of each datum, each prediction, and each limit at the optimum.

    The errors of the data are left as they are if the group has them. They belong to the mesh of
    the calibration, and that of later predictions is finer.
    """
    sections = np.cumsum([len(site.observations), len(site.predictions)])
    group["is_unbounded"] = np.array(checks.in_wells_without_radius(site), bool)
    if at_optimum is not None:
        limits = {f"\0{name}": limit for name, limit in at_optimum.site.predictions.items()}
        site = replace(at_optimum.site, predictions=site.predictions | limits)
    of_data, group["predictions"], at_limits = np.split(mean_errors(posterior, site), sections)
    if "data" not in group:
        group["data"] = of_data
    if not np.isfinite(group["data"]).any():
        raise SolveError("the flow has no solution on a finer mesh")
    if at_optimum is not None:
        group["limits"], group["limit_spreads"] = at_limits, at_optimum.spreads
        group["limit_names"] = np.array(at_optimum.names, h5py.string_dtype())


def mean_errors(posterior: SitePosterior, site: Site) -> Array:
    """Of the site's data and then its predictions, over one bundle of samples."""
    rows, weights = thin(posterior.weights, WIDTH)
    refined, factor = finer.for_comparison(site)
    own, other = (posterior.solve(each, _data_and_forecast, rows) for each in (site, refined))
    with np.errstate(invalid="ignore"):
        differences = factor * (own - other)
        solved = np.isfinite(differences)
        return np.asarray(weights @ np.where(solved, differences, 0) / (weights @ solved))


def _data_and_forecast(problem: ModelOnly, x: Array) -> Array:
    return np.hstack([computed_data(problem, x), forecast(problem, x)])
