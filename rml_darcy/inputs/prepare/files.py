"""The files that a config names, and a record of what was found in them."""

import hashlib
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.faults import Faults
from rml_darcy.darcy.mesh import Mesh, box
from rml_darcy.darcy.site import Field
from rml_darcy.inputs.config.mesh import MeshSection
from rml_darcy.inputs.config.tables import FieldTable, ObservationsSection
from rml_darcy.inputs.meshes import MeshFile, read_mesh
from rml_darcy.inputs.observations import Observations, read_observations
from rml_darcy.inputs.prepare.interpolation import interpolate
from rml_darcy.inputs.tables import Table, read_table


@dataclass
class InputFiles:
    """Reads on after a fault, so that one attempt finds them all."""

    unit: str | None
    faults: Faults = field(default_factory=Faults)
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    """Of what was read, not of the bytes: an XDMF file's numbers are in another file."""

    def mesh(self, section: MeshSection) -> MeshFile | None:
        if section.cells:
            return MeshFile(box(tuple(section.cells), section.extent))
        with self.faults.gathering("mesh.file: "):
            source = read_mesh(Path(str(section.file)))
            mesh = source.mesh
            names = np.array([*mesh.groups, *source.numbers, *source.numbers.values()])
            self._digest("mesh", mesh.points, mesh.cells, names, *mesh.groups.values())
            self.warnings += source.warnings
            return source
        return None

    def observations(
        self, section: ObservationsSection, mesh: Mesh | None, tests: list[str]
    ) -> Observations | None:
        with self.faults.gathering():
            observations, table = read_observations(section, mesh, self.unit, tests)
            self._keep("observations", table)
            return observations
        return None

    def field(
        self, value: float | FieldTable, key: str, dimension: int, *, is_length: bool = False
    ) -> Field:
        """A constant as it is, or a function that interpolates a table."""
        if not isinstance(value, FieldTable):
            return value
        with self.faults.gathering():
            optional = ["z"] if dimension == 3 else []
            table = read_table(Path(value.file), value, key, ("x", "y", "value"), optional)
            table.convert(
                [*table.axes, "value"] if is_length and self.unit else table.axes, self.unit
            )
            self._warn_of_units(table, is_length)
            values = table.numbers["value"]
            if key.endswith(".conductance"):
                table.refuse(values < 0, "the conductance is {:g}, but cannot be negative", values)
            _, first, place = np.unique(
                table.points, axis=0, return_index=True, return_inverse=True
            )
            clash = np.abs(values - values[first][place.ravel()]) > 0
            table.refuse(clash, "an earlier row gives this point another value")
            table.raise_faults()
            self._keep(key, table)
            first = np.sort(first)
            return partial(interpolate, table.points[first], values[first], value.interpolation)
        return 0.0

    def _warn_of_units(self, table: Table, is_length: bool) -> None:
        for role, column in table.columns.items():
            convertible = is_length or role != "value"
            if column.unit and not (convertible and (self.unit or column.unit == "m")):
                advice = ". Set mesh.unit to have it converted" if convertible else ""
                text = f"{column.heading!r} is taken to be in the config's own units{advice}"
                table.warnings.append(f"{table.path}: {text}")

    def _keep(self, key: str, table: Table) -> None:
        self.tables[key] = table
        self.warnings += table.warnings
        self._digest(key, *table.numbers.values(), *map(np.array, table.texts.values()))

    def _digest(self, key: str, *arrays: Array | Indices) -> None:
        digest = hashlib.sha256()
        for array in arrays:
            digest.update(repr(array.shape).encode() + array.tobytes())
        self.digests[f"{key}.file"] = digest.hexdigest()
