"""The netCDF layout that ArviZ opens. ArviZ knows no weights, so the draws are resampled."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import h5netcdf
import h5py
import numpy as np

from rml_darcy.core.arrays import Indices
from rml_darcy.results.ensembles import Ensemble, Quantity, blocks
from rml_darcy.results.export.variables import SampledVariable, node_coordinates, sampled_variables
from rml_darcy.results.likelihood import stored_likelihood
from rml_darcy.sampling.diagnostics.weighted import RowSource
from rml_darcy.sampling.streams import Stream, generator

CHAINS = 4


def write_arviz(file: h5py.File, answer: Ensemble, summary: dict[str, Any], path: Path) -> Path:
    with TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        with h5netcdf.File(draft, "w") as out:
            _write(out, file, answer, summary)
        return draft.replace(path)


def _write(out: Any, file: h5py.File, answer: Ensemble, summary: dict[str, Any]) -> None:
    stored = answer.stored
    # Copies of a row stay adjacent, so ArviZ's own ESS and R-hat notice uneven weights.
    draws = -(-np.count_nonzero(np.isfinite(stored["log_weight"][:])) // CHAINS)
    rows = answer.resample(CHAINS * draws).reshape(CHAINS, draws)
    sample = {"chain": np.arange(CHAINS), "draw": np.arange(draws)}
    variables = {f"posterior/{name}": x for name, x in sampled_variables(file, answer).items()}
    parameter, observation = (variables[f"posterior/{x}"].columns for x in ("m", "predicted"))

    likelihood = stored_likelihood(file, answer)
    if has_data := "observations/stand_in" not in file:
        replicates = partial(likelihood.replicates, rng=generator(0, Stream.REPLICATE))
        made: dict[str, Quantity] = {
            "posterior_predictive": replicates,
            "log_likelihood": likelihood.log_densities,
        }
        for group, function in made.items():
            variables[f"{group}/data"] = SampledVariable(likelihood.table, observation, function)

    for path, (source, columns, quantity) in variables.items():
        group, name = path.split("/")
        parent = out[group] if group in out.groups else out.create_group(group)
        _fill(_variable(parent, name, sample | columns), source, rows, quantity)

    stats = out.create_group("sample_stats")
    _variable(stats, "row", sample, rows)
    weights = out.create_group("importance_weights")
    original = {"row": np.arange(len(answer.weights))}
    _variable(weights, "weight", original, answer.weights)
    _variable(weights, "log_weight", original, stored["log_weight"][:])
    if has_data:
        _variable(out.create_group("observed_data"), "data", observation, likelihood.data)
        constants = out.create_group("constant_data")
        _variable(constants, "sigma", observation, file["observations/sigma"][:])
    if "mesh" in file:
        for axis, values in node_coordinates(file, file["mesh/points"][:]).items():
            _variable(constants, axis, parameter, values)

    verdict = {key: value for key, value in summary["posterior"].items() if value is not None}
    verdict["reliable"] = int(verdict["reliable"])  # netCDF has no booleans
    for group in (out["posterior"], weights):
        group.attrs.update(verdict)
    out["posterior"].attrs.update(
        inference_library="rml-darcy", inference_library_version=summary["package_version"]
    )


def _fill(variable: Any, table: RowSource, rows: Indices, quantity: Quantity) -> None:
    """`quantity` of the table's `rows` (chains, draws), reading a block at a time."""
    for chain, chosen in enumerate(rows):
        for part in blocks(*table.shape):
            first, last = chosen.searchsorted([part.start, part.stop])
            if first < last:
                span = table[chosen[first] : chosen[last - 1] + 1]
                variable[chain, first:last] = quantity(span[chosen[first:last] - chosen[first]])


def _variable(group: Any, name: str, coordinates: dict[str, Any], data: Any = None) -> Any:
    for dimension, labels in coordinates.items():
        if dimension not in group.dimensions:
            group.dimensions[dimension] = len(labels)
            kind = h5py.string_dtype() if isinstance(labels, list) else labels.dtype
            group.create_variable(dimension, (dimension,), kind)[:] = np.array(labels, dtype=kind)
    kind = float if data is None else data.dtype
    return group.create_variable(name, tuple(coordinates), kind, data=data)
