"""The starter project for a user's MODFLOW model: a commented config, and a table to fill in."""

import json
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rml_darcy.core.errors import InputError
from rml_darcy.darcy.modflow.simulation import Simulation, cells_with
from rml_darcy.darcy.modflow.terms.term import K33, SS, SY
from rml_darcy.inputs.config.modflow import SIMULATION
from rml_darcy.inputs.modflow.files import ModelFiles
from rml_darcy.inputs.modflow.read import OpenModel, open_model
from rml_darcy.inputs.modflow.running import find_executable

_READINGS = 5
_PROPERTIES = {
    K33: ("k33", 3, "the vertical conductivity"),
    SS: ("ss", 3, "the specific storage"),
    SY: ("sy", 1.5, "the specific yield"),
}
_PACKAGES = {
    "rch": (1.3, "the recharge"),
    "evt": (1.3, "the greatest evapotranspiration"),
    "wel": (1.1, "the pumping rates"),
    **dict.fromkeys(("riv", "drn", "ghb", "sfr"), (3, "the conductance")),
}


def starter_files(source: Path, folder: Path) -> dict[str, str]:
    """By name, for a project in `folder`."""
    source = source.parent if source.name == SIMULATION else source
    if not source.is_dir():
        raise InputError(f"--modflow names a folder that does not exist: {source}")
    if folder.resolve().is_relative_to(source.resolve()):
        raise InputError(f"{source} is never written to. Name a folder outside it for the project")
    model = open_model(ModelFiles.collected(source), find_executable(None))
    simulation = model.simulation
    assert simulation.states is not None
    is_wet = simulation.states[1, : len(simulation.cells)] > simulation.cells.levels[:, 1]
    usable = np.setdiff1d(np.flatnonzero(is_wet | ~is_wet.any()), simulation.steps[0].fixed.cell)
    chosen = np.unique(usable[np.linspace(0, len(usable) - 1, _READINGS + 2).astype(int)[1:-1]])
    spread = max(np.ptp(simulation.states[1, usable]), simulation.height / 100)
    named = os.path.relpath(source.resolve(), folder.resolve())
    config = _config(model, named, int(chosen[0]), spread)
    return {"config.toml": "\n".join(config) + "\n", "heads.csv": _readings(simulation, chosen)}


def _config(model: OpenModel, folder: str, cell: int, spread: float) -> Iterator[str]:
    simulation, cells = model.simulation, model.simulation.cells
    length, time = (unit or "its own unit" for unit in (model.unit, model.time_unit))
    yield f"# A MODFLOW 6 model with {len(cells):,} active cells."
    yield f"# Lengths are in {length}, and times in {time}."
    for held in simulation.approximated:
        yield f"# {held} is held at what one run of MODFLOW gives."
    yield f"\n[modflow]\nfolder = {json.dumps(Path(folder).as_posix(), ensure_ascii=False)}"
    yield "\n# Each unknown multiplies the model's own values. Two times in three, it lies between"
    yield "# 1 / factor and factor. With a range it is a field, and layers = [1] would confine it."
    yield "[modflow.unknowns]"
    width = np.ptp(cells.mesh.extent, axis=1).max()
    yield _commented(f"k = {{ factor = 3, range = {_rounded(width / 4)} }}", "the conductivity")
    for block, (key, factor, meaning) in _PROPERTIES.items():
        if len(cells_with((block,), simulation)):
            yield _commented(f"{key} = {{ factor = {factor} }}", meaning)
    for package in simulation.packages:
        name, kind = package.name, package.kind
        is_free = kind in _PACKAGES and not package.is_held
        if is_free and len(cells_with((package.block,), simulation)):
            factor, meaning = _PACKAGES[kind]
            key = name if re.fullmatch(r"[a-z0-9_-]+", name) else json.dumps(name)
            yield _commented(f"{key} = {{ factor = {factor} }}", f"{meaning} of {kind.upper()}")

    yield "\n# heads.csv holds a few of the model's own heads. Replace them with your measurements."
    yield '[observations]\nfile = "heads.csv"'
    yield _commented(f"sigma = {_rounded(spread / 20)}", "the error of a head")
    x, y = cells.mesh.points[cells.node[cell]]
    yield "\n[predictions]"
    wanted = f"example = {{ head_at = [{x:.10g}, {y:.10g}], layer = {cells.layer[cell] + 1} }}"
    yield _commented(wanted, "at the end, unless it has a time")
    yield "\n[sampling]\nsamples = 100"


def _readings(simulation: Simulation, chosen: np.ndarray) -> str:
    """At the end of the first step, which needs no time if it is steady."""
    assert simulation.states is not None
    cells, first = simulation.cells, simulation.steps[0]
    rows = ["name,x,y,layer,head" + ",time" * bool(first.storage)]
    for number, cell in enumerate(chosen, 1):
        (x, y), head = cells.mesh.points[cells.node[cell]], simulation.states[1, cell]
        row = f"example{number},{x:.10g},{y:.10g},{cells.layer[cell] + 1},{head:.6g}"
        rows.append(row + f",{first.end:.10g}" * bool(first.storage))
    return "\n".join(rows) + "\n"


def _commented(line: str, comment: str) -> str:
    return f"{line:44} # {comment}"


def _rounded(value: float) -> str:
    return f"{round(value, -math.floor(math.log10(value))):g}"
