"""What was read from a site's files. A run stores it, so the site can be rebuilt without them.

It is stored as /inputs/index, which is JSON, and the numbered arrays to which that refers.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.layers import UNSTATED, Depth
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.inputs.gis.cells import CellsOnDemand, KeptCells
from rml_darcy.inputs.gis.rasters import Raster
from rml_darcy.inputs.meshes import MeshFile
from rml_darcy.inputs.modflow.files import ModelFiles
from rml_darcy.inputs.modflow.read import OpenModel
from rml_darcy.inputs.observations import Observations
from rml_darcy.inputs.tables.wells import WellRow


@dataclass(frozen=True)
class FieldRows:
    """A table of a field or a stress, in the config's units. It may lack places or times."""

    value: Array
    points: Array | None
    time: Array | None


@dataclass
class FileContents:
    mesh: MeshFile | None = None
    observations: Observations | None = None
    fields: dict[str, Raster | FieldRows] = field(default_factory=dict)
    wells: dict[str, list[WellRow]] = field(default_factory=dict)
    """Like the fields, these go by the dotted key that names the file."""
    model_files: ModelFiles | None = None
    open_model: OpenModel | None = None
    """What those files of a MODFLOW model say. It is not stored, but read from them again."""

    def without(self, *prefixes: str) -> "FileContents":
        """A copy that lacks the fields and wells whose keys begin so."""
        fields = {key: x for key, x in self.fields.items() if not key.startswith(prefixes)}
        wells = {key: x for key, x in self.wells.items() if not key.startswith(prefixes)}
        return replace(self, fields=fields, wells=wells)

    def arrays(self) -> dict[str, Array]:
        """By their paths in ensemble.h5."""
        assert self.mesh is not None
        stored: dict[str, Array] = {}

        def numbered(array: Array) -> Any:
            if isinstance(array, np.generic):
                return array.item()
            if array.dtype.kind in "UO":
                return {"texts": array.tolist()}
            stored[f"inputs/{len(stored)}"] = array
            return {"array": len(stored) - 1}

        tree = {
            "mesh": _mesh_as_tree(self.mesh),
            "observations": self.observations and _observations_as_tree(self.observations),
            "fields": [[key, _field_as_tree(x)] for key, x in self.fields.items()],
            "wells": [[key, [*map(vars, rows)]] for key, rows in self.wells.items()],
        }
        if self.model_files:
            tree["modflow"] = numbered(self.model_files.packed())
        index = json.dumps(tree, default=numbered)
        return stored | {"inputs/index": np.array(index)}

    @classmethod
    def stored_in(cls, group: Mapping[str, Any]) -> "FileContents":
        def unnumbered(entry: dict[str, Any]) -> Any:
            if "texts" in entry:
                return np.array(entry["texts"], object)
            return group[str(entry["array"])][()] if "array" in entry else entry

        tree = json.loads(group["index"][()], object_hook=unnumbered)
        return cls(
            _mesh_of(tree["mesh"]),
            tree["observations"] and _observations_of(tree["observations"]),
            {key: _field_of(entry) for key, entry in tree["fields"]},
            {key: [*map(_well_of, rows)] for key, rows in tree["wells"]},
            ModelFiles.unpacked(tree["modflow"]) if "modflow" in tree else None,
        )


def _mesh_as_tree(source: MeshFile) -> dict[str, Any]:
    """Users' names stand in lists of pairs, so that none can be taken for a key of the index."""
    mesh = source.mesh
    named = {"groups": mesh.groups, "numbers": source.numbers}
    named |= {"regions": source.regions, "selected": source.selected}
    pairs = {key: list(table.items()) for key, table in named.items()}  # type: ignore[attr-defined]
    return {"points": mesh.points, "cells": mesh.cells, "crs": source.crs, **pairs}


def _mesh_of(tree: dict[str, Any]) -> MeshFile:
    mesh = Mesh(tree["points"], tree["cells"], dict(tree["groups"]))
    numbers, regions, selected = (dict(tree[key]) for key in ("numbers", "regions", "selected"))
    return MeshFile(mesh, numbers, regions=regions, selected=selected, crs=tree["crs"])


def _observations_as_tree(found: Observations) -> dict[str, Any]:
    return vars(found) | {"readings": vars(found.readings), "names": list(found.names)}


def _observations_of(tree: dict[str, Any]) -> Observations:
    readings = Readings(**tree["readings"])
    return Observations(readings, tree["values"], tree["sigma"], tree["names"], tree["well"])


def _field_as_tree(content: Raster | FieldRows) -> dict[str, Any]:
    if isinstance(content, FieldRows):
        return vars(content)
    tree = {key: getattr(content, key) for key in ("transform", "own_crs", "site_crs", "method")}
    if isinstance(content.values, CellsOnDemand):
        content = replace(content, values=content.values.kept())
    if isinstance(content.values, KeptCells):
        return tree | {"cells": vars(content.values)}
    return tree | {"values": content.values}


def _field_of(tree: dict[str, Any]) -> Raster | FieldRows:
    if "transform" not in tree:
        return FieldRows(tree["value"], tree["points"], tree["time"])
    values = KeptCells(**tree["cells"]) if "cells" in tree else tree["values"]
    return Raster(values, tree["transform"], tree["own_crs"], tree["site_crs"], tree["method"])


def _well_of(row: dict[str, Any]) -> WellRow:
    rate = [(t, q) for t, q in row["rate"]] if isinstance(row["rate"], list) else row["rate"]
    depth = Depth(*row.get("depth", UNSTATED))
    return WellRow(row["name"], tuple(row["at"]), rate, row["radius"], row["line"], depth)
