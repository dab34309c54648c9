"""The netCDF layout that ArviZ opens. ArviZ knows no weights, so the draws are resampled."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import h5netcdf
import h5py
import numpy as np

from rml_darcy.core.arrays import Indices
from rml_darcy.results.ensembles import Ensemble, Quantity, blocks, log_conductivity, texts
from rml_darcy.results.export.fields import stems
from rml_darcy.results.likelihood import stored_likelihood
from rml_darcy.sampling.diagnostics.weighted import RowSource
from rml_darcy.sampling.problem.posed import identity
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
    observation = {"observation": np.arange(stored["predicted"].shape[1])}
    place = "node" if "mesh" in file else "parameter"
    parameter = {place: np.arange(stored["m"].shape[1])}

    likelihood = stored_likelihood(file, answer)
    replicates = partial(likelihood.replicates, rng=generator(0, Stream.REPLICATE))

    # Each variable's path, with its stored table, its last dimension and what is made of the rows.
    variables: dict[str, tuple[RowSource, dict[str, Any], Quantity]] = {
        "posterior/m": (stored["m"], parameter, identity),
        "posterior/predicted": (stored["predicted"], observation, identity),
        "posterior_predictive/data": (likelihood.table, observation, replicates),
        "log_likelihood/data": (likelihood.table, observation, likelihood.log_densities),
    }
    has_data = "observations/stand_in" not in file
    if not has_data:
        del variables["posterior_predictive/data"], variables["log_likelihood/data"]
    if "mesh" in file:
        variables["posterior/log_kappa"] = (stored["m"], parameter, log_conductivity(file))
    for table, dimension in (("predictions", "prediction"), ("unknowns", "unknown")):
        if table in stored:
            names = {dimension: texts(file, f"{table}/names")}
            variables[f"posterior/{table}"] = (stored[table], names, identity)
    words = stems(file)["unknown fields"]
    for name, field in answer.fields().items():
        in_plan = {"node_in_plan": np.arange(field.shape[1])} if "layers" in file else parameter
        variables[f"posterior/{words[name]}"] = (field, in_plan, identity)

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
        for axis, values in zip("xyz", file["mesh/points"][:].T, strict=False):
            _variable(constants, axis, parameter, np.resize(values, len(parameter[place])))
    if "layers" in file:
        layers = np.arange(len(file["layers/names"])) + 1
        _variable(constants, "layer", parameter, np.repeat(layers, len(file["mesh/points"])))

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
