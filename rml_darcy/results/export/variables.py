"""The names and dimensions of an ensemble's tables, as ArviZ and xarray get them."""

from typing import Any, NamedTuple

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.results.ensembles import Ensemble, Quantity, log_conductivity, texts
from rml_darcy.results.export.fields import stems
from rml_darcy.sampling.diagnostics.weighted import RowSource
from rml_darcy.sampling.problem.posed import identity


class SampledVariable(NamedTuple):
    """Something that has a row for each sample."""

    table: RowSource
    columns: dict[str, Any]
    """The name of its last dimension, with that dimension's labels."""
    quantity: Quantity = identity
    """What is made of the stored rows."""


def sampled_variables(file: h5py.File, ensemble: Ensemble) -> dict[str, SampledVariable]:
    stored = ensemble.stored
    observation = {"observation": np.arange(stored["predicted"].shape[1])}
    parameter = {"node" if "mesh" in file else "parameter": np.arange(stored["m"].shape[1])}
    variables = {
        "m": SampledVariable(stored["m"], parameter),
        "predicted": SampledVariable(stored["predicted"], observation),
    }
    if "mesh" in file:
        variables["log_kappa"] = SampledVariable(stored["m"], parameter, log_conductivity(file))
    for table, dimension in (("predictions", "prediction"), ("unknowns", "unknown")):
        if table in stored:
            names = {dimension: texts(file, f"{table}/names")}
            variables[table] = SampledVariable(stored[table], names)
    words = stems(file)["unknown fields"]
    for name, field in ensemble.fields().items():
        in_plan = {"node_in_plan": np.arange(field.shape[1])} if "layers" in file else parameter
        variables[words[name]] = SampledVariable(field, in_plan)
    return variables


def node_coordinates(file: h5py.File, points: Array) -> dict[str, Array]:
    """x, y, and z or the layer, for a field that runs over these points once in each layer."""
    count = len(file["layers/names"]) if "layers" in file else 1
    places = {axis: np.tile(values, count) for axis, values in zip("xyz", points.T, strict=False)}
    if "layers" in file:
        places["layer"] = np.repeat(np.arange(count) + 1, len(points))
    return places
