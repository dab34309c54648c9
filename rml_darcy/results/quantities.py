"""The summary's tables of the numbers that a user quotes: the predictions and the unknowns."""

from typing import Any

import h5py
import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.results.ensembles import Ensemble, drawdown_maps, log_conductivity, texts
from rml_darcy.results.estimates import by_level, estimate
from rml_darcy.results.mesh_check import mesh_errors


def predictions(file: h5py.File, answer: Ensemble | None) -> dict[str, Any]:
    if answer is None or "predictions" not in answer.stored:
        return {}
    names, thresholds = texts(file, "predictions/names"), file["predictions/thresholds"][:]
    columns, groups = answer.stored["predictions"][:].T, answer.groups
    levels = np.asarray(file.get("predictions/levels", np.empty((len(names), 0))))
    tables, errors = {}, mesh_errors(file)
    timed = [k for k, kind in enumerate(texts(file, "predictions/kinds")) if kind == "travel_time"]
    for number, name in enumerate(names):
        own = levels[number][np.isfinite(levels[number])]
        table = estimate(columns[number], answer.weights, groups, thresholds[number], own)
        if number in timed:
            table |= _arrivals(columns[number], answer.weights, groups, thresholds[number])
        if "mesh_check" in file:
            table["mesh_error"] = errors[number]
        if "prior/predictions" in file:
            table["prior"] = _before_the_data(file["prior/predictions"][:, number])
        tables[name] = table
    return tables


def _arrivals(times: Array, weights: Array, groups: Indices, threshold: float) -> dict[str, Any]:
    """The chances count every path that could be followed. One that never arrives is above."""

    def chance(is_so: Mask) -> dict[str, Any]:
        return estimate(np.where(np.isnan(times), np.nan, is_so), weights, groups, 0.5)

    arrives = chance(np.isfinite(times))
    table = {key: x for key, x in chance(times > threshold).items() if "probability" in key}
    return (table if np.isfinite(threshold) else {}) | {
        "arrival_probability": arrives["probability_above"],
        "arrival_probability_bounds": arrives["probability_above_bounds"],
        "missing_weight": arrives["missing_weight"],
    }


def _before_the_data(values: Array) -> dict[str, Any]:
    count = len(values)
    found = estimate(values, np.full(count, 1 / count), np.arange(count))
    return {key: found[key] for key in ("mean", "std", "quantiles", "missing_weight")}


def mapped_drawdowns(file: h5py.File) -> dict[str, Any]:
    """What each map among the predictions shows, and on how many samples it rests."""
    keys = "description", "threshold", "samples", "missing_weight"
    return {
        name: {key: group.attrs.get(key) for key in keys}
        | {"levels": list(group.get("levels", ()))}
        for name, group in drawdown_maps(file).items()
    }


def unknowns(file: h5py.File, answer: Ensemble | None) -> dict[str, Any]:
    if answer is None or "unknowns" not in answer.stored:
        return {}
    stated, columns, groups = file["unknowns"], answer.stored["unknowns"][:].T, answer.groups
    tables = {}
    for number, name in enumerate(texts(file, "unknowns/names")):
        prior = {key: stated[f"prior_{key}"][number] for key in ("mean", "std")}
        prior["quantiles"] = by_level(stated["prior_quantiles"][number])
        tables[name] = estimate(columns[number], answer.weights, groups) | {"prior": prior}
    return tables


def uniform_kappa(file: h5py.File, answer: Ensemble | None) -> dict[str, Any] | None:
    """κ itself, where it is one number for the whole aquifer."""
    if answer is None or "mesh" not in file:
        return None
    m = answer.stored["m"]
    if np.ptp(heaviest := m[answer.weights.argmax()]) > 1e-9 * np.abs(heaviest).max():
        return None
    with np.errstate(over="ignore"):
        kappa = np.exp(log_conductivity(file)(m[:, 0]))
    return estimate(kappa, answer.weights, answer.groups)


def known(file: h5py.File) -> dict[str, str]:
    """What the model takes as exact."""
    return dict(zip(texts(file, "known/names"), texts(file, "known/values"), strict=True))
