"""The verdict of MODFLOW itself on the posterior of a MODFLOW model.

Weighting the samples by MODFLOW's likelihood over ours would give MODFLOW's own posterior. By the
Cauchy-Schwarz inequality, that moves no mean by more standard deviations than the weights' own
relative spread. So the posterior stands if that spread is within the accuracy that was asked for.
"""

from typing import Any

import h5py
import numpy as np
from scipy.special import logsumexp

from rml_darcy.core.names import listed
from rml_darcy.core.numbers import plainly
from rml_darcy.results.ensembles import stored_config, texts
from rml_darcy.results.mesh_check import OF_SPREAD, OF_VALUE
from rml_darcy.results.residuals import error_levels

_MOST_FAILED = 0.1
"""The share of the samples that MODFLOW may fail to solve."""
_UNCHECKED = "MODFLOW itself has not checked this, because mf6 was not found."


def summarise(file: h5py.File, predictions: dict[str, Any]) -> dict[str, Any]:
    """The summary's `modflow`."""
    table: dict[str, Any] = {"agrees": None, "reason": _UNCHECKED, "checked": 0, "failed": 0}
    table |= {"largest_difference": None, "largest_shift": None, "log_evidence_change": None}
    table |= {"prediction_errors": {}, "approximated": texts(file, "modflow/approximated")}
    if (check := file.get("modflow_check")) is None:
        return table | {"reason": "MODFLOW itself checks this once the sampling has finished."}
    faults = []
    if "failure" in check.attrs:
        faults.append(f"MODFLOW could not check this, because {check.attrs['failure']}.")
    if len(check.get("likelihood/weights", ())):
        table |= _weighed(check["likelihood"])
        accuracy = stored_config(file)["sampling"]["accuracy"]
        if not table["largest_shift"] <= accuracy:
            faults.append(
                "MODFLOW itself fits the data differently from our equations. Its posterior could"
                f" lie {plainly(table['largest_shift'], 2)} standard deviations or more from this"
                f" one, and the limit is {accuracy:g}."
            )
    if "predictions/ours" in check:
        table |= _compared(file, check)
        faults += _faults_of(table, predictions, check.attrs["commonest_failure"])
    if faults:
        held = f"The approximation of {listed(table['approximated'])} is the likely cause."
        loose = "Tighter closure criteria in the model's IMS file may cure this."
        cause = held if table["approximated"] else loose
        return table | {"agrees": False, "reason": " ".join([*faults[:3], cause])}
    if table["checked"]:
        reason = (
            f"MODFLOW itself gives the same for {table['checked']} samples, to within"
            f" {plainly(table['largest_difference'], 2)} of a measurement's error."
        )
        unsolved = f" It could not solve {table['failed']} more." * bool(table["failed"])
        return table | {"agrees": True, "reason": reason + unsolved}
    return table


def with_its_verdict(posterior: dict[str, Any], judged: dict[str, Any]) -> dict[str, Any]:
    """A reliable posterior stays so unless MODFLOW disagrees, and says if it was not checked."""
    if not posterior["reliable"] or judged["agrees"]:
        return posterior
    if judged["agrees"] is None:
        return posterior | {"reason": f"{posterior['reason']} {judged['reason']}"}
    reason = "The sampling is accurate for our equations, but MODFLOW itself disagrees with them."
    return posterior | {"reliable": False, "reason": reason}


def _weighed(likelihood: h5py.Group) -> dict[str, float]:
    log_ratio, weights = likelihood["log_ratio"][:], likelihood["weights"][:]
    weights /= weights.sum()
    log_mean = logsumexp(log_ratio, b=weights)
    spread = np.sqrt(weights @ np.expm1(log_ratio - log_mean) ** 2)
    return {"largest_shift": spread, "log_evidence_change": log_mean}


def _compared(file: h5py.File, check: h5py.Group) -> dict[str, Any]:
    data, predicted = (
        check[f"{x}/ours"][:] - check[f"{x}/modflow"][:] for x in ("data", "predictions")
    )
    is_solved = np.isfinite(data).all(axis=1)
    counts = {"checked": int(is_solved.sum()), "failed": int(np.sum(~is_solved))}
    if not is_solved.any():
        return counts
    errors = np.average(predicted[is_solved], axis=0, weights=check["weights"][:][is_solved])
    named = zip(texts(file, "predictions/names"), errors, strict=True)
    return counts | {
        "largest_difference": np.abs(data[is_solved] / error_levels(file)).max(),
        "prediction_errors": {name: error for name, error in named if np.isfinite(error)},
    }


def _faults_of(table: dict[str, Any], predictions: dict[str, Any], failure: str) -> list[str]:
    faults, count = [], table["checked"] + table["failed"]
    if table["failed"] > _MOST_FAILED * count:
        faults.append(
            f"MODFLOW itself could not solve {table['failed']} of {count} samples: {failure}."
        )
    for name, error in table["prediction_errors"].items():
        own = predictions[name]
        if abs(error) > max(OF_SPREAD * own["std"], OF_VALUE * _size(own), 1e-9):
            faults.append(
                f'MODFLOW itself makes the prediction "{name}" {"lower" if error > 0 else "higher"}'
                f" by about {plainly(abs(error), 2)}."
            )
    return faults


def _size(prediction: dict[str, Any]) -> float:
    """A head's own value depends on the datum, so no size counts for more than 100 spreads."""
    return float(min(abs(prediction["mean"]), 100 * prediction["std"] or np.inf))
