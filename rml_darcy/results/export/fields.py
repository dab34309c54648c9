"""What is exported for each node of a mesh, or each parameter of a problem without one."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import product
from typing import Any

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.core.names import distinct
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.grids.space import nodal
from rml_darcy.darcy.transforms import Facies
from rml_darcy.results import layers
from rml_darcy.results.ensembles import (
    Ensemble,
    Quantity,
    drawdown_maps,
    facies_probabilities,
    log_conductivity,
    mesh_of_maps,
    scenario_names,
    texts,
)
from rml_darcy.results.estimates import LEVELS
from rml_darcy.sampling.diagnostics.weighted import RowSource
from rml_darcy.sampling.problem.posed import identity

SAMPLES = 5
_MOST_BYTES = 200
"""Of a user's name within a field's, which must fit in the name of a file."""


def chosen_rows(answer: Ensemble, rows: Sequence[int] | None) -> Sequence[int]:
    """The samples that were asked for, or else a few that stand for the posterior."""
    if rows is None:
        return list(np.unique(answer.resample(SAMPLES)).tolist())
    count = len(answer.weights)
    for row in rows:
        if not 0 <= row < count:
            raise InputError(f"there is no row {row}: the rows run from 0 to {count - 1}")
        if not np.isfinite(answer.stored["log_weight"][row]):
            raise InputError(f"row {row} is a failed draw, not a sample")
    return rows


def field_statistics(
    file: h5py.File, answer: Ensemble, rows: Sequence[int] | None
) -> dict[str, Array]:
    """Named arrays (N_m,): of log κ on a mesh, and of m elsewhere."""
    rows, transform = chosen_rows(answer, rows), log_conductivity(file)
    named = _statistics(answer, answer.stored["m"], rows, transform)
    if "truth/m" in file:
        named["truth"] = transform(file["truth/m"][:])
    if "mesh" not in file:
        return {f"m_{name}": values for name, values in named.items()}

    fields = {f"log_kappa_{name}": values for name, values in named.items()}
    fields |= {"m_mean": answer.stored["mean"][:], "m_std": answer.stored["std"][:]}
    if isinstance(transform, Facies):
        chances = facies_probabilities(answer, transform)
        fields |= {f"facies_{n}_probability": chance for n, chance in enumerate(chances)}
    words = stems(file)["unknown fields"]
    for name, table in answer.fields().items():
        statistics = _statistics(answer, table, rows)
        fields |= {f"{words[name]}_{key}": values for key, values in statistics.items()}
    if "maps/mesh" in file:  # it has more nodes round the new wells
        own = Mesh(file["mesh/points"][:], file["mesh/cells"][:])
        interpolation = nodal(own).probe(mesh_of_maps(file).points)
        fields = {
            name: (values.reshape(-1, len(own.points)) @ interpolation.T).ravel()
            for name, values in fields.items()
        }
    return fields | _maps(file)


def by_layer(file: h5py.File, fields: dict[str, Array]) -> dict[str, Array]:
    """For maps in plan. A field of a layered site becomes NAME_LAYER for each layer."""
    if "layers" not in file:
        return fields
    mesh, words, named = mesh_of_maps(file), list(stems(file)["flow.layers"].values()), {}
    for name, values in fields.items():
        if len(values) == len(mesh.points) and len(words) > 1:
            named[name] = values
        else:
            parts = zip(words, layers.split(file, mesh, values), strict=True)
            named |= {f"{name}_{word}": part for word, part in parts}
    top, *bottoms = layers.surfaces_at(file, mesh.points)
    return named | {"top": top} | {f"bottom_{w}": x for w, x in zip(words, bottoms, strict=True)}


def along_section(file: h5py.File, fields: dict[str, Array]) -> dict[str, Any]:
    """Columns with a row for each layer at each point of the section through the wells."""
    mesh, names = mesh_of_maps(file), layers.layer_names(file)
    section = layers.cross_section(file, mesh)
    steps = np.linalg.norm(np.diff(section.points, axis=0, prepend=section.points[:1]), axis=1)
    layer, point = np.nonzero(np.diff(section.surfaces, axis=0) < -1e-9)
    columns = {"name": [names[k] for k in layer], "distance": np.cumsum(steps)[point]}
    columns |= dict(zip("xy", section.points[point].T, strict=True))
    columns |= {"top": section.surfaces[layer, point], "bottom": section.surfaces[layer + 1, point]}
    for name, values in fields.items():
        if len(values) == len(names) * len(mesh.points):
            columns[name] = (section.from_nodes @ values.reshape(len(names), -1).T)[point, layer]
    return columns


def identifier(name: str) -> str:
    """A user's name as every format takes it: flow.recharge is flow_recharge."""
    return re.sub(r"\W", "_", name).encode()[:_MOST_BYTES].decode(errors="ignore")


def _statistics(
    answer: Ensemble, table: RowSource, rows: Sequence[int], quantity: Quantity = identity
) -> dict[str, Array]:
    moments = answer.moments(table, quantity)
    named = {"mean": moments.mean, "std": moments.std, "standard_error": moments.standard_error}
    quantiles = answer.quantiles(LEVELS, table, quantity)
    named |= {f"q{100 * level:02.0f}": x for level, x in zip(LEVELS, quantiles, strict=True)}
    return named | {f"sample_{row}": quantity(table[row]) for row in rows}


def stems(file: h5py.File) -> dict[str, dict[str, str]]:
    """By config table, the word that stands for each of the user's names in a field's name."""
    tables = {
        "flow.scenarios": scenario_names(file)[1:],
        "predictions": [*texts(file, "predictions/names"), *drawdown_maps(file)],
        "unknown fields": texts(file, "unknowns/fields"),
        "flow.layers": layers.layer_names(file),
    }
    found = {}
    for table, names in tables.items():
        words = distinct([identifier(name) for name in names], taken=[""], key=_folded)
        found[table] = dict(zip(names, words, strict=True))
    return found


def _folded(word: str) -> str:
    """A GeoPackage and many file systems take no account of case."""
    return unicodedata.normalize("NFKC", word).casefold()


def _maps(file: h5py.File) -> dict[str, Array]:
    """Heads and drawdowns in each scenario, and the worth of a well to each prediction."""
    named: dict[str, Array] = {}
    words = stems(file)
    endings = ["", *(f"_{word}" for word in words["flow.scenarios"].values())]
    for quantity, (number, ending) in product(("head", "drawdown"), enumerate(endings)):
        if (stored := file.get(f"maps/{quantity}")) and np.nan_to_num(stored["mean"][number]).any():
            named |= {f"{quantity}{ending}_{key}": stored[key][number] for key in ("mean", "std")}
    if "maps/worth" in file:
        worth = zip(words["predictions"].values(), file["maps/worth/reduction"], strict=False)
        named |= {f"worth_{word}": reduction for word, reduction in worth}
    for name, stored in drawdown_maps(file).items():
        word = words["predictions"][name]
        if "probability" in stored:
            named[f"probability_{word}"] = stored["probability"][:]
        for level, values in zip(
            stored.get("levels", ()), stored.get("quantiles", ()), strict=True
        ):
            named[f"quantile_{word}_{identifier(f'{100 * level:02g}')}"] = values
    return named
