"""/posterior and the summary, both worked out from the stored samples alone."""

import json
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.results import layers, mesh_check, modflow_check, optimum, quantities
from rml_darcy.results.ensembles import best_answer, best_method
from rml_darcy.results.estimates import moments
from rml_darcy.results.fit import summarise
from rml_darcy.results.residuals import kinds
from rml_darcy.sampling.diagnostics import weighted
from rml_darcy.sampling.methods.names import ANSWERS, REFINED, RML, SN, WERML, Method

Summary = dict[str, Any]

_VERDICT = ("reliable", "reason", "error_bound", "log_evidence", "log_evidence_error")
_UNCHECKED = (
    "Stochastic Newton is a Gaussian approximation, and nothing has checked it."
    ' Add "rml" to sampling.methods.'
)
_BLOCK_VALUES = 250_000


def stored_summary(file: h5py.File) -> Summary:
    summary: Summary = json.loads(file.attrs["summary"])
    return summary


def as_json(summary: Summary) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def seal(
    file: h5py.File,
    candidates: Sequence[Method] = ANSWERS,
    *,
    complete: bool,
    appraise: Callable[[h5py.File], None] | None = None,
) -> None:
    """Make the first candidate that has a usable sample the posterior, and store the summary.

    In between, `appraise` may add what takes the model itself to work out.
    """
    if best := best_method(file, candidates):
        _link_posterior(file, best)
        if appraise is not None:
            appraise(file)
    methods, answer = _methods(file), best_answer(file)
    predictions = quantities.predictions(file, answer)
    summary = {
        **{key: file.attrs[key] for key in ("format_version", "package_version", "engine")},
        "complete": complete,
        "samples": file.attrs["samples"],
        "methods": methods,
        "posterior": _posterior(file, best, methods, complete),
        "fit": summarise(file),
        "mesh": mesh_check.summarise(file, predictions),
        "data": dict(Counter(filter(None, kinds(file)))),
        "predictions": predictions,
        "drawdown_maps": quantities.mapped_drawdowns(file),
        "optimum": optimum.summarise(file),
        "unknowns": quantities.unknowns(file, answer),
        "uniform_kappa": quantities.uniform_kappa(file, answer),
        "known": quantities.known(file),
        "evaluations": _evaluations(file),
        "warnings": json.loads(file.attrs["warnings"]),
        "versions": json.loads(file.attrs["versions"]),
    }
    if "layers" in file:
        summary["layers"] = layers.summarise(file, answer)
    if "modflow" in file:
        summary["modflow"] = judged = modflow_check.summarise(file, predictions)
        summary["posterior"] = modflow_check.with_its_verdict(summary["posterior"], judged)
    file.attrs["summary"] = as_json(_plain(summary))


def _link_posterior(file: h5py.File, method: Method) -> None:
    source, posterior = file[method.group], file.create_group("posterior")
    posterior.attrs["method"] = method.name
    for name in (
        "m",
        "predicted",
        "log_weight",
        "predictions",
        "unknowns",
        "fields",
        "coordinates",
    ):
        if name in source:
            posterior[name] = h5py.SoftLink(source[name].name)
    posterior["group"] = h5py.SoftLink(_groups(source).name)
    found = weighted.moments(source["m"], _weights(source), _groups(source)[:])
    for name in ("mean", "std", "standard_error"):
        posterior[name] = getattr(found, name)


def _methods(file: h5py.File) -> Summary:
    data = file["observations/values"][:]
    methods: Summary = {}
    if sn := file.get(SN.group):
        methods[SN.name] = _misfit(sn, data, _weights(sn)) | {
            "draws": len(sn["draw"]),
            "seconds_per_sample": sn.attrs["seconds"] / len(sn["draw"]),
        }
    if rml := file.get(RML.group):
        converged, log_weight = rml["converged"][:], rml["log_weight"][:]
        ess = weighted.ess(log_weight)
        methods[RML.name] = _misfit(rml, data, converged.astype(float)) | _convergence(rml)
        methods[WERML.name] = _misfit(rml, data, _weights(rml)) | {
            "ess": ess,
            "efficiency": ess / len(log_weight),
            "pareto_k": weighted.pareto_k(log_weight),
            **{key: rml.attrs.get(key) for key in _VERDICT},
        }
    if refined := file.get(REFINED.group):
        methods[REFINED.name] = _misfit(refined, data, _weights(refined)) | {
            "samples": len(refined["group"]),
            "particles": refined.attrs["particles"],
            **{key: refined.attrs.get(key) for key in ("stages", "seconds", "ess", *_VERDICT)},
        }
    return methods


def _convergence(rml: h5py.Group) -> Summary:
    draw, converged = rml["draw"][:], rml["converged"][:]
    draws, good = len(np.unique(draw)), len(np.unique(draw[converged]))
    reasons = Counter([] if converged.all() else rml["reason"].asstr()[:][~converged])
    return {
        "draws": draws,
        "converged": good,
        "failed": draws - good,
        "failures": dict(reasons.most_common(10)),
        "mean_iterations": rml["iterations"][:][converged].mean() if good else None,
        "seconds_per_sample": rml.attrs["seconds"] / draws,
    }


def _misfit(group: h5py.Group, data: Array, weights: Array) -> Summary:
    predicted, height = group["predicted"], max(1, _BLOCK_VALUES // len(data))
    with np.errstate(over="ignore", invalid="ignore"):
        blocks = (predicted[row : row + height] for row in range(0, len(predicted), height))
        squares = np.concatenate([np.sum((block - data) ** 2, axis=1) for block in blocks])
        mean, _, error = moments(squares, weights, _groups(group)[:])
    return {"mean_squared_misfit": mean, "misfit_standard_error": error}


def _posterior(file: h5py.File, best: Method | None, methods: Summary, complete: bool) -> Summary:
    posterior: Summary = {"method": best and best.name, "reliable": False}
    posterior["reason"] = "No draw succeeded."
    posterior |= dict.fromkeys(["ess", "relative_standard_error", *_VERDICT[2:]])
    if best == SN:
        posterior |= {"reason": _UNCHECKED, "ess": weighted.ess(file["sn/log_weight"][:])}
    elif best is not None:
        posterior |= {key: methods[best.name][key] for key in ("ess", *_VERDICT)}
    if best is not None:
        error, std = file["posterior/standard_error"][:], file["posterior/std"][:]
        if (varies := std > 0).any():
            posterior["relative_standard_error"] = np.sqrt(
                np.mean((error[varies] / std[varies]) ** 2)
            )
    if not complete:
        reason = "The run is unfinished. The same command resumes it."
        posterior |= {"reliable": False, "reason": reason}
    return posterior


def _evaluations(file: h5py.File) -> Summary | None:
    """None for a folder from before they were counted."""
    if "evaluations" not in file.attrs:
        return None
    phases = json.loads(file.attrs["evaluations"])
    kinds = ("forward", "derivatives")
    return {kind: sum(phase[kind] for phase in phases.values()) for kind in kinds} | {
        "phases": phases
    }


def _weights(group: h5py.Group) -> Array:
    return weighted.normalise(group["log_weight"][:])


def _groups(group: h5py.Group) -> h5py.Dataset:
    return group["group" if "group" in group else "draw"]


def _plain(value: Any) -> Any:
    """As strict JSON has it: no NumPy types, and None for what is not finite."""
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
