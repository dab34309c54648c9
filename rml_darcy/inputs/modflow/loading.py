"""FloPy, which is an extra, and the plain values that are taken from its objects."""

import contextlib
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.inputs.gis.extra import keep_libraries_apart

FloPyObject = Any


def flopy() -> Any:
    keep_libraries_apart()
    try:
        import flopy
    except ImportError as error:
        raise InputError(
            f"MODFLOW models need the modflow extra ({error}). Install it in the checkout with:"
            ' pip install ".[modflow]"'
        ) from None
    return flopy


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """FloPy prints as it goes, and warns of what it will deprecate."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield


def load_model(folder: Path) -> FloPyObject:
    """The simulation's one groundwater-flow model."""
    simulations = flopy().mf6.MFSimulation
    try:
        with quietly():
            loaded = simulations.load(sim_ws=str(folder), verbosity_level=0, use_pandas=False)
    except Exception as error:  # FloPy raises many kinds at a damaged file
        cause = " ".join(str(error).replace(f"{folder}/", "").split())
        raise InputError(f"FloPy cannot read the model: {cause:.600}") from None
    models = [loaded.get_model(name) for name in loaded.model_names]
    flowing = [model for model in models if model.model_type.startswith("gwf")]
    if len(flowing) != 1:
        raise InputError(
            f"{len(flowing)} groundwater-flow models are in mfsim.nam, and exactly one is needed"
        )
    return flowing[0]


def packages_of(model: FloPyObject) -> list[FloPyObject]:
    """Those of the name file, without the files of time series and observations under them."""
    return [package for package in model.packagelist if package.parent_file is None]


def path_of(package: FloPyObject) -> str:
    """Within the model's folder."""
    return os.path.relpath(package.get_file_path(), package.simulation_data.mfpath.get_sim_path())


def kind_of(package: FloPyObject) -> str:
    """Such as "rch", whether it is read as lists or as arrays."""
    kind = str(package.package_type)
    return kind[:3] if kind in ("rcha", "evta") else kind


def options_of(package: FloPyObject) -> dict[str, Any]:
    """Those that are set."""
    block = package.blocks.get("options")
    stated = block.datasets.items() if block else ()
    return {name: data.get_data() for name, data in stated if data.has_data()}


def grid_array(data: FloPyObject, default: Array | float | None = None) -> Array:
    """With its factor applied, and flattened."""
    if default is not None and not data.has_data():
        return np.asarray(default)
    if (values := data.get_data(apply_mult=True)) is None:
        raise InputError(f"The model does not state the array {data.name.upper()}")
    return np.asarray(values, float).ravel()


def blocks_of(package: FloPyObject) -> set[int]:
    """The periods, from 0, for which it has a block. An empty one switches a list off."""
    headers = package.blocks["period"].block_headers
    return {key for key in (header.get_transient_key() for header in headers) if key is not None}
