"""The values that a multiplier can change, as the model's files state them."""

from dataclasses import dataclass, field

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.inputs.modflow.grid import ModelGrid
from rml_darcy.inputs.modflow.loading import FloPyObject, grid_array, kind_of, options_of, path_of
from rml_darcy.inputs.modflow.stresses import SCALED, Columns, auxiliary_names, periods_of


@dataclass(frozen=True)
class Stated:
    """One package, in plain arrays. It can be written again without FloPy."""

    path: str
    kind: str
    options: frozenset[str]
    arrays: dict[str, Array] = field(default_factory=dict)
    """Those of its GRIDDATA block."""
    tables: dict[int, tuple[Indices, Columns]] = field(default_factory=dict)
    """Each period's cells and columns. A stream has one table, its PACKAGEDATA."""
    auxiliary: tuple[str, ...] = ()
    multiplier: str = ""
    """Its AUXMULTNAME."""


def stated_in(package: FloPyObject, grid: ModelGrid) -> Stated | None:
    kind, options = kind_of(package), options_of(package)
    known = path_of(package), kind, frozenset(options)
    if kind in ("npf", "sto"):
        given = package.blocks["griddata"].datasets.items()
        return Stated(*known, {name: grid_array(data) for name, data in given if data.has_data()})
    if kind == "sfr":
        reaches = np.sort(package.packagedata.get_data(), order="ifno")
        columns = {name: reaches[name] for name in reaches.dtype.names or ()}
        return Stated(*known, tables={0: (grid.numbers(reaches["cellid"], below=True), columns)})
    if kind not in SCALED:
        return None
    auxiliary, multiplier = tuple(auxiliary_names(package)), options.get("auxmultname", "")
    return Stated(*known, {}, dict(periods_of(package, grid)), auxiliary, multiplier.lower())
