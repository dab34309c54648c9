"""The third verdict: whether a finer mesh would leave the answer as it is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from rml_darcy.core.numbers import plainly
from rml_darcy.results.ensembles import stored_config, texts
from rml_darcy.results.fit import names_of
from rml_darcy.results.residuals import error_levels

OF_SPREAD = 0.3
"""The error that is allowed in a prediction, in its posterior standard deviations."""
OF_VALUE = 0.005
"""An error below this share of a prediction's size is allowed too, however small its spread."""
OF_ERROR = 0.5
"""The error that is allowed in a computed datum, as a share of that datum's own."""
_ROUNDING = 1e-9


@dataclass(frozen=True, order=True)
class _Finding:
    excess: float
    """The error over what is allowed."""
    text: str


def mesh_errors(file: h5py.File) -> list[float]:
    """The size of each prediction's error. It is NaN where it has no bound, or is not known."""
    if "mesh_check/predictions" not in file:
        return [math.nan] * len(texts(file, "predictions/names"))
    check = file["mesh_check"]
    return list(np.where(check["is_unbounded"][:], np.nan, np.abs(check["predictions"][:])))


def summarise(file: h5py.File, predictions: dict[str, Any]) -> dict[str, Any] | None:
    """The summary's `mesh`, or None for a run whose mesh was not checked."""
    if (check := file.get("mesh_check")) is None:
        return None
    if "failure" in check.attrs:
        reason = f"The mesh could not be checked, because {check.attrs['failure']}."
        return {"adequate": None, "reason": reason}
    unbounded = [
        name for name, flag in zip(predictions, check["is_unbounded"], strict=True) if flag
    ]
    findings = sorted([*_of_data(file), *_of_predictions(file, predictions)], reverse=True)
    faults = [finding for finding in findings if finding.excess > 1]
    sentences = [
        f'The prediction "{name}" is the level in a pumped well that has no radius, which falls'
        " without end as the mesh is refined. Give that well a radius."
        for name in unbounded[:1]
    ]
    if faults:
        sentences += [finding.text for finding in faults[:2]]
        if len(faults) > 2:
            sentences.append(f"{len(faults) - 2:,} more of the values are also too far off.")
        sentences.append(_advice(file, faults[0].excess))
    elif not unbounded:
        of_predictions = ", and no prediction by more than a small part of its uncertainty" * bool(
            predictions
        )
        sentences = [f"A finer mesh moves no computed value by half its error{of_predictions}."]
    return {
        "adequate": not (faults or unbounded),
        "reason": " ".join(sentences),
        "largest_data_error": np.nanmax(np.abs(check["data"][:]) / error_levels(file)),
    }


def _of_data(file: h5py.File) -> Iterator[_Finding]:
    shares = np.nan_to_num(np.abs(file["mesh_check/data"][:]) / error_levels(file))
    worst = int(shares.argmax())
    yield _Finding(
        shares[worst] / OF_ERROR,
        f"The mesh moves the value computed for {names_of(file, [worst])[0]} by"
        f" {plainly(shares[worst], 2)} times that measurement's error.",
    )


def _of_predictions(file: h5py.File, predictions: dict[str, Any]) -> Iterator[_Finding]:
    check, kinds = file["mesh_check"], texts(file, "predictions/kinds")
    heads = file["maps/head/mean"][0] if "maps/head" in file else np.zeros(1)
    rows = zip(predictions.items(), kinds, check["predictions"], check["is_unbounded"], strict=True)
    for (name, table), kind, error, is_unbounded in rows:
        if np.isfinite(error + table["mean"]) and not is_unbounded:
            size = abs(table["mean"])
            if kind == "head":  # its own value depends on the datum
                size = min(size, np.ptp(heads))
            yield _finding(f'the prediction "{name}"', error, table["std"], size)
    if "limits" in check:
        names = texts(file, "mesh_check/limit_names")
        for name, error, spread in zip(names, check["limits"], check["limit_spreads"], strict=True):
            if np.isfinite(error + spread):
                yield _finding(f'the prediction "{name}" at the greatest extraction', error, spread)


def _finding(subject: str, error: float, spread: float, size: float = 0.0) -> _Finding:
    text = f"The mesh makes {subject} too {'high' if error > 0 else 'low'} by about"
    text += f" {plainly(abs(error), 2)}"
    if spread > _ROUNDING:
        text += f", which is {plainly(abs(error) / spread, 2)} times its standard deviation"
    return _Finding(abs(error) / max(OF_SPREAD * spread, OF_VALUE * size, _ROUNDING), f"{text}.")


def _advice(file: h5py.File, excess: float) -> str:
    """Errors of the second order fall with the square of the cells' size."""
    config = stored_config(file)
    mesh, has_wells = config["mesh"], "wells" in file or "scenarios/wells" in file
    finer = int(np.clip(np.ceil(np.sqrt(2 * excess)), 2, 8))
    if "cells" in mesh:
        cures = [f"raise mesh.cells to about {[finer * count for count in mesh['cells']]}"]
        if has_wells and len(mesh["cells"]) == 2:
            cures.append("give mesh.size in its place, which grades the mesh towards the wells")
    elif "size" in mesh:
        cures = [f"lower mesh.size to about {plainly(mesh['size'] / finer, 2)}"]
        if has_wells:
            cures.append("lower mesh.well_size and mesh.grading if that value is near a well")
    else:
        cures = ["refine the mesh in mesh.file" + ", above all round the wells" * has_wells]
    if config.get("flow", {}).get("degree") == 1:
        cures.insert(0, "set flow.degree = 2")
    if "layers" in file and file["layers/sublayers"][:].max() > 1:
        cures.append("raise the sublayers of the layers that are divided")
    text = ", or ".join(cures)
    if "questions" in file.attrs:
        return f"In the run's config, {text}, and run it again."
    return f"{text[0].upper()}{text[1:]}."
