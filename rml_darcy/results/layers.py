"""A layered site as it is stored: its surfaces, a section through its wells, and its budgets.

A field of such a site has a value for each node of each layer in turn.
"""

from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.grids.space import nodal
from rml_darcy.results.ensembles import Ensemble, log_conductivity, scenario_names, texts
from rml_darcy.results.estimates import by_level, estimate

_STATIONS = 400
_MOST_WELLS = 8
"""A section visits at most so many."""


@dataclass(frozen=True)
class CrossSection:
    """A line that passes through the wells, along the axis in which they are most spread."""

    axis: int
    points: Array
    surfaces: Array
    """(layers + 1, points)."""
    from_nodes: sparse.csr_matrix
    visited: Array
    """The x, y, top and bottom of each screen on the line."""


def layer_names(file: h5py.File) -> list[str]:
    return texts(file, "layers/names")


def surfaces_at(file: h5py.File, points: Array) -> Array:
    """The top and each layer's bottom, (layers + 1, points), at the prior's median."""
    cells, place = Mesh(file["mesh/points"][:], file["mesh/cells"][:]).locate(points)
    return np.asarray(np.sum(file["layers/surfaces"][:][:, cells] * place, axis=2))


def present_cells(file: h5py.File, mesh: Mesh) -> Mask:
    """Whether each layer is present in each cell of this mesh, (layers, cells)."""
    return np.diff(surfaces_at(file, mesh.points[mesh.cells].mean(axis=1)), axis=0) < -1e-9


def split(file: h5py.File, mesh: Mesh, values: Array) -> Array:
    """A field as (layers, nodes), with NaN where a layer is absent."""
    present = present_cells(file, mesh)
    is_used = [np.isin(np.arange(len(mesh.points)), mesh.cells[cells]) for cells in present]
    return np.where(is_used, values.reshape(len(present), -1), np.nan)


def cross_section(file: h5py.File, mesh: Mesh, window: Array | None = None) -> CrossSection:
    """It runs from side to side of the mesh, or of a `window` (2, 2) on it."""
    kinds = (f"layers/{kind}" for kind in ("wells", "predictions", "observations"))
    groups = [file[kind][:] if kind in file else np.empty((0, 4)) for kind in kinds]
    screens = np.vstack(groups)
    screens = screens[np.isfinite(screens[:, 0])]
    places = screens[np.sort(np.unique(screens[:, :2], axis=0, return_index=True)[1]), :2]
    extent = mesh.extent if window is None else window.clip(*mesh.extent.T[:, :, None])
    places = places if len(places) else extent.mean(axis=1)[None]
    axis = int(np.ptp(places, axis=0).argmax())
    apart, kept = np.ptp(places[:, axis]) / _MOST_WELLS * (len(places) > _MOST_WELLS), list[Array]()
    for place in places:
        if all(abs(place[axis] - other[axis]) > apart for other in kept):
            kept.append(place)
    wells = np.array(sorted(kept, key=lambda place: place[axis]))

    along = np.union1d(np.linspace(extent[axis, 0], extent[axis, 1], _STATIONS), wells[:, axis])
    across = np.interp(along, wells[:, axis], wells[:, 1 - axis])
    points = np.column_stack([along, across][:: 1 - 2 * axis])
    points = points[mesh.locate(points)[0] >= 0]
    visited = screens[(screens[:, None, :2] == wells).all(axis=2).any(axis=1)]
    surfaces, probe = surfaces_at(file, points), nodal(mesh).probe(points)
    return CrossSection(axis, points, surfaces, probe, np.unique(visited, axis=0))


def summarise(file: h5py.File, answer: Ensemble | None) -> dict[str, Any] | None:
    """The summary's `layers`: each one's sublayers, its κ if that is uniform, and its budget."""
    if answer is None or not (names := layer_names(file)):
        return None
    m, tables = answer.stored["m"], {}
    heaviest = m[answer.weights.argmax()].reshape(len(names), -1)
    for number, name in enumerate(names):
        kappa = None
        if np.ptp(heaviest[number]) <= 1e-9 * np.abs(heaviest[number]).max():
            logs = log_conductivity(file)(m[:, number * heaviest.shape[1]])
            kappa = estimate(np.exp(logs.clip(max=600)), answer.weights, answer.groups)
        count = file["layers/sublayers"][number]
        tables[name] = {"sublayers": count, "uniform_kappa": kappa, "budget": _budget(file, number)}
    return tables


def _budget(file: h5py.File, layer: int) -> list[dict[str, Any]]:
    """A row for each scenario and each term that is not always zero."""
    if (stored := file.get("maps/layers")) is None:
        return []
    terms = [*texts(file, "layers/budget_lines"), "from above", "from below"]
    mean, std, quantiles = (stored[key][:][..., layer, :] for key in ("mean", "std", "quantiles"))
    sizes = np.nan_to_num(np.abs(quantiles)).max(axis=(0, 1))
    return [
        {
            "scenario": scenario,
            "term": terms[term],
            "mean": mean[number, term],
            "std": std[number, term],
            "quantiles": by_level(quantiles[:, number, term]),
        }
        for number, scenario in enumerate(scenario_names(file))
        for term in np.flatnonzero(sizes > 1e-6 * sizes.max())
    ]
