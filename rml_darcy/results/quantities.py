"""The summary's tables of the numbers that a user quotes: the predictions and the unknowns."""

from typing import Any

import h5py
import numpy as np

from rml_darcy.results.ensembles import Ensemble, log_conductivity, texts
from rml_darcy.results.estimates import by_level, estimate


def predictions(file: h5py.File, answer: Ensemble | None) -> dict[str, Any]:
    if answer is None or "predictions" not in answer.stored:
        return {}
    names, thresholds = texts(file, "predictions/names"), file["predictions/thresholds"][:]
    columns, groups = answer.stored["predictions"][:].T, answer.groups
    return {
        name: estimate(values, answer.weights, groups, threshold)
        for name, threshold, values in zip(names, thresholds, columns, strict=True)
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
