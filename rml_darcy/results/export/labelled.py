"""An ensemble as an xarray dataset, with its weights, its mesh and its data."""

from typing import Any

import h5py

from rml_darcy.core.errors import InputError
from rml_darcy.results.ensembles import Ensemble, mesh_of_maps, scenario_names, texts
from rml_darcy.results.export.variables import node_coordinates, sampled_variables

Labelled = dict[str, tuple[Any, Any]]
"""The dimensions and the values of each variable, by its name."""


def as_dataset(file: h5py.File, ensemble: Ensemble, *, with_maps: bool = False) -> Any:
    """The stored maps belong to the run's best answer alone."""
    try:
        import xarray
    except ImportError as error:
        raise InputError(
            f"to_xarray needs the notebook extra ({error}). In a checkout of rml-darcy, install it"
            ' with: pip install ".[notebook]"'
        ) from None

    variables: Labelled = {"weight": ("sample", ensemble.weights)}
    coordinates: Labelled = {}
    for name, (table, columns, quantity) in sampled_variables(file, ensemble).items():
        variables[name] = ("sample", *columns), quantity(table[:])
        coordinates |= {dimension: (dimension, labels) for dimension, labels in columns.items()}
    if "coordinates" in ensemble.stored:
        variables["coordinates"] = ("sample", "coordinate"), ensemble.stored["coordinates"][:]

    if "observations/stand_in" not in file:
        variables["data"] = "observation", file["observations/values"][:]
        variables["sigma"] = "observation", file["observations/sigma"][:]
        if "delta" in ensemble.stored:
            variables["perturbed_data"] = ("sample", "observation"), ensemble.stored["delta"][:]
        coordinates |= _of_the_observations(file)
    if "mesh" in file:
        places = node_coordinates(file, file["mesh/points"][:])
        coordinates |= {axis: ("node", values) for axis, values in places.items()}
        variables["cells"] = ("cell", "corner"), file["mesh/cells"][:]
    if with_maps and "maps/head" in file:
        maps, labels = _maps(file)
        variables, coordinates = variables | maps, coordinates | labels
    return xarray.Dataset(variables, coordinates)


def _of_the_observations(file: h5py.File) -> Labelled:
    labels = {name: texts(file, f"observations/{name}") for name in ("names", "kind")}
    columns: dict[str, Any] = {key.removesuffix("s"): x for key, x in labels.items() if any(x)}
    if "observations/points" in file:
        columns |= zip("xyz", file["observations/points"][:].T, strict=False)
    if "observations/time" in file:
        columns["time"] = file["observations/time"][:]
    return {f"observation_{name}": ("observation", values) for name, values in columns.items()}


def _maps(file: h5py.File) -> tuple[Labelled, Labelled]:
    """The variables and their coordinates. Later questions may have put them on a finer mesh."""
    node, coordinates = "node", {"scenario": ("scenario", scenario_names(file))}
    finer: Labelled = {}
    if "maps/mesh" in file:
        node, places = "map_node", node_coordinates(file, mesh_of_maps(file).points)
        finer = {f"map_{axis}": (node, values) for axis, values in places.items()}
    maps = {
        f"{name}_{moment}": (("scenario", node), file[f"maps/{name}/{moment}"][:])
        for name in ("head", "drawdown")
        for moment in ("mean", "std")
        if f"maps/{name}" in file
    }
    return maps, coordinates | finer
