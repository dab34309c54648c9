"""Each datum beside what the ensemble computes for it."""

from typing import Any

import h5py
import numpy as np

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.results.ensembles import Ensemble, texts

Residuals = dict[str, Any]
"""Columns, with a row for each datum."""

_NEARLY_LINEAR = 0.5
"""The width of a left-out flow's 90% interval, over its size, up to which it is reported."""


def residuals(file: h5py.File, ensemble: Ensemble) -> Residuals:
    """`residual` is in units of `sigma`, which is the level learnt where that was unknown."""
    given = file["observations"]
    observed, sigma = given["values"][:], error_levels(file)
    names = texts(file, "observations/names") or [""] * len(observed)
    columns: Residuals = {"name": [name or str(n) for n, name in enumerate(names, 1)]}
    if "points" in given:
        columns |= dict(zip("xyz", given["points"][:].T, strict=False))
    if "layers" in file:
        columns["screen_top"], columns["screen_bottom"] = file["layers/observations"][:, 2:].T
    if set(measured := kinds(file)) - {"head", ""}:
        columns["kind"] = measured
    if "test" in given and given["test"][:].any():
        columns["test"] = given["test"][:]
    if "time" in given and np.isfinite(given["time"][:]).any():
        columns["time"] = given["time"][:]
    mean = ensemble.moments("predicted").mean
    low, high = ensemble.quantiles([0.05, 0.95], "predicted")
    columns |= {"observed": observed, "sigma": sigma, "mean": mean, "q05": low, "q95": high}
    columns["residual"] = (mean - observed) / sigma
    if left_out := file.get("fit/left_out"):
        low, *_, high = left_out["quantiles"][:]
        columns |= {"left_out_mean": left_out["mean"][:], "left_out_q05": low, "left_out_q95": high}
        for name in ("left_out_mean", "left_out_q05", "left_out_q95"):
            columns[name][beyond_leaving_out(file)] = np.nan
    return columns


def beyond_leaving_out(file: h5py.File) -> Mask:
    """The flows whose left-out predictions cannot be trusted.

    Those come from the model linearised at posterior samples. A flow is roughly a product of
    lognormal unknowns, so that holds only if the other data fix it to within a small share.
    """
    is_flow = np.array(kinds(file)) == "flow"
    if "fit/left_out" not in file:
        return np.zeros(len(is_flow), bool)
    low, _, middle, _, high = file["fit/left_out/quantiles"][:]
    return np.asarray(is_flow & ~(high - low < _NEARLY_LINEAR * np.abs(middle)))


def error_levels(file: h5py.File) -> Array:
    """Each datum's σ, as learnt where that was unknown."""
    return np.asarray(file.get("fit/sigma", file["observations/sigma"]))


def kinds(file: h5py.File) -> list[str]:
    """What each datum measures: head, drawdown, flow or log kappa; empty without a mesh."""
    given = file["observations"]
    if "kind" in given:
        return [kind.replace("_", " ") for kind in texts(file, "observations/kind")]
    if "is_head" in given:
        return ["head" if is_head else "log kappa" for is_head in given["is_head"][:]]
    return [""] * len(given["values"])
