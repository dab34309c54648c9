"""The files that a config names, and a record of what was found in them."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.quantities import Field
from rml_darcy.inputs import gis, limits
from rml_darcy.inputs.config.tables import FieldTable, ObservationsSection, PlacesTable, WellsTable
from rml_darcy.inputs.earlier import NO_RUN, EarlierRun
from rml_darcy.inputs.observations import Observations, Pumping, observed_points, read_observations
from rml_darcy.inputs.prepare.contents import FieldRows, FileContents
from rml_darcy.inputs.prepare.interpolation import interpolate
from rml_darcy.inputs.tables.columns import describe_unit
from rml_darcy.inputs.tables.fields import (
    NOT_NEGATIVE,
    dimensions_of,
    quantity_of,
    read_field,
)
from rml_darcy.inputs.tables.numbers import readings
from rml_darcy.inputs.tables.rows import rows_of, series_of
from rml_darcy.inputs.tables.table import Table
from rml_darcy.inputs.tables.units import LENGTH, Conventions, Dimension
from rml_darcy.inputs.tables.wells import WellRow, read_starts, read_wells

Read = TypeVar("Read")

_FOR_TABLES = (
    "columns",
    "decimal",
    "sheet",
    "layer",
    "dates",
    "zone",
    "ignore",
    "where",
    "without",
    "gaps",
)


@dataclass
class InputFiles:
    """Reads on after a fault, so that one attempt finds them all."""

    unit: str | None
    crs: str | None = None
    time_unit: str | None = None
    start: datetime | None = None
    transient: bool = False
    earlier: EarlierRun = NO_RUN
    contents: FileContents = field(default_factory=FileContents)
    """What has been read. A file whose key is here already is not opened."""
    layers: tuple[str, ...] = ()
    faults: Faults = field(default_factory=Faults)
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    rasters: dict[str, tuple[Path, gis.Raster]] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    """Of what was read, not of the bytes: an XDMF file's numbers are in another file."""

    @property
    def conventions(self) -> Conventions:
        stated = self.unit, self.crs, self.time_unit, self.start, self.transient
        return Conventions(*stated, is_resumed=bool(self.earlier.digests), layers=self.layers)

    def observations(
        self,
        section: ObservationsSection,
        mesh: Mesh | None,
        tests: Sequence[str],
        boundaries: Sequence[str] = (),
        pumping: Sequence[Pumping] = (),
    ) -> Observations | None:
        if self.contents.observations is None:
            with self.faults.gathering():
                self.contents.observations, tables = read_observations(
                    section, mesh, self.conventions, tests, boundaries, pumping
                )
                self._keep(*tables)
        return self.contents.observations

    def observed_points(self, section: ObservationsSection) -> Array:
        return observed_points(section, self.conventions)

    def wells(self, form: WellsTable, key: str, dimension: int) -> list[WellRow]:
        if key not in self.contents.wells:
            with self.faults.gathering():
                read = partial(read_wells, form, key, dimension)
                self.contents.wells[key], table = self._as_stored(read, lambda found: found[1])
                self._keep(table)
        return self.contents.wells.get(key, [])

    def starts(self, form: PlacesTable, key: str) -> list[WellRow]:
        if key not in self.contents.wells:
            with self.faults.gathering():
                self.contents.wells[key], table = read_starts(form, key, self.conventions)
                self._keep(table)
        return self.contents.wells.get(key, [])

    def field(
        self, value: float | FieldTable, key: str, mesh: Mesh, *, where: Array | None = None
    ) -> Field:
        """A constant as it is, or a function. It is needed at `where`, by default at each node."""
        found = self.stress(value, key, mesh, where=where, may_step=False)
        assert not isinstance(found, list)
        return found

    def stress(
        self,
        value: float | FieldTable,
        key: str,
        mesh: Mesh,
        *,
        where: Array | None = None,
        may_step: bool = True,
    ) -> Field | list[tuple[float, Field]]:
        """A field or, from a table with times, steps: from this time, this field."""
        if not isinstance(value, FieldTable):
            return value
        fields = self.contents.fields
        if key not in fields:
            with self.faults.gathering():
                if gis.is_raster(Path(value.file)):
                    fields[key] = self._raster(value, key, mesh.points if where is None else where)
                else:
                    fields[key] = self._rows(value, key, mesh.dimension, may_step)
        rows = fields.get(key, 0.0)
        if not isinstance(rows, FieldRows):
            return rows
        if rows.time is None:
            return _interpolated(rows, np.arange(len(rows.value)), value.interpolation)
        return [
            (float(rows.time[own[0]]), _interpolated(rows, own, value.interpolation))
            for own in rows_of(series_of(rows.time))
        ]

    def digest(self, key: str, *arrays: Array | Indices) -> None:
        self.digests[f"{key}.file"] = _digest(arrays)

    def _as_stored(
        self, read: Callable[[Conventions], Read], table_of: Callable[[Read], Table]
    ) -> Read:
        """A stored run keeps the months of average length with which its release read a table."""
        found = read(self.conventions)
        table = table_of(found)
        stored = self.earlier.digests.get(f"{table.key}.file")
        if stored is None or stored == _digest(table.content):
            return found
        older = read(replace(self.conventions, has_average_months=True))
        return older if _digest(table_of(older).content) == stored else found

    def _rows(self, form: FieldTable, key: str, dimension: int, may_step: bool) -> FieldRows:
        read = partial(read_field, form, key, dimension, may_step=may_step)
        rows = self._as_stored(read, lambda found: found.table)
        self._keep(rows.table)
        values = _logarithm(rows.value, form, key) if form.logarithm else rows.value
        return FieldRows(values, rows.points, rows.time)

    def _raster(self, form: FieldTable, key: str, where: Array) -> gis.Raster:
        path, quantity = Path(form.file), quantity_of(key)
        form.refuse_keys(key, path, "a raster", *_FOR_TABLES)
        missing = tuple(x for word in form.missing or () for x in set(readings(word).values()))
        is_whole = f"{key}.file" in self.earlier.read_whole
        raster = gis.read_raster(
            path, self.crs, where, form.interpolation, is_whole, missing, form.crs
        )
        raster = self._in_our_units(raster, form, key, dimensions_of(quantity, where.shape[1]))
        if quantity in NOT_NEGATIVE and (least := raster(where).min()) < 0:
            raise InputError(f"{path}: the {quantity} falls to {least:g}, but cannot be negative")
        if form.logarithm:
            raster = raster.converted(partial(_logarithm, form=form, key=key))
        self.rasters[key] = path, raster
        if raster.own_crs and self.crs:
            corner = gis.project(where[:1, :2], self.crs, raster.own_crs)
            self.digests[f"{key}.file's CRS"] = " ".join(
                f"{x:.0f}" for x in corner[0] / np.abs(raster.transform[:, :2]).max() * 10
            )
        if isinstance(raster.values, np.ndarray):
            self.digest(key, raster.values, raster.transform)
        else:
            self.digest(key, raster(where), raster.transform, _checksum(path))
            self.digests[f"{key}.file"] += limits.READ_IN_PART
        return raster

    def _in_our_units(
        self, raster: gis.Raster, form: FieldTable, key: str, dimensions: list[Dimension]
    ) -> gis.Raster:
        """By the rules of a table whose value is headed with the raster's unit."""
        of_heights = raster.unit_of_heights if dimensions == [LENGTH] else None
        said = (form.units or {}).get("value") or raster.unit or of_heights or ""
        column = replace(describe_unit(said), heading=f"the values ({said})")
        table = Table.of_one_column(Path(form.file), key, form, self.conventions, column)
        if column.is_depth and dimensions == [LENGTH] and quantity_of(key) not in NOT_NEGATIVE:
            raise table.error(f"its values are depths ({said}), and {key} is an elevation")
        factor = table.factor(column, dimensions)
        own = gis.unit_of(raster.own_crs) if raster.own_crs and not said else None
        if dimensions == [LENGTH] and {own, self.unit} == {"m", "ft"}:
            table.warn_once(
                f"its CRS is in {own}, and its values state no unit. They are taken to be in"
                f' {self.unit}. If they are not, set {key}.units = {{ value = "{own}" }}'
            )
        table.finish()
        self.warnings += [*raster.warnings, *table.warnings]
        raster = raster.converted(partial(np.multiply, factor)) if factor != 1 else raster
        return replace(raster, notes=(*raster.notes, *table.notes))

    def _keep(self, *tables: Table) -> None:
        for table in tables:
            if table.assumed_zones and self.start:
                self._check_zone(table, self.start)
            self.tables[table.key] = table
            self.warnings += table.warnings
            self.digest(table.key, *table.content)

    def _check_zone(self, table: Table, start: datetime) -> None:
        """The table states a zone, and `flow.start` does not."""
        zone = timezone(timedelta(seconds=table.assumed_zones[0]))
        advice = f"Give flow.start its zone, as in start = {start.replace(tzinfo=zone).isoformat()}"
        for other in self.tables.values():
            if other.assumed_zones and other.assumed_zones != table.assumed_zones:
                table.doubt(f"it begins in another time zone than {other.path} does. {advice}")
        table.warn_once(f"its times are in {zone}, and all others are taken to be too. {advice}")


def _digest(arrays: Sequence[Array | Indices]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


def _checksum(path: Path) -> Indices:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    return np.array(list(digest.digest()))


def _logarithm(values: Array, form: FieldTable, key: str) -> Array:
    if (least := values.min()) <= 0:
        raise InputError(
            f"{key}.logarithm needs values above 0, and {form.file} falls to {least:g}. Are they "
            "logarithms already, or does that stand for no data?"
        )
    return np.log(values)


def _interpolated(rows: FieldRows, chosen: Indices, method: str) -> Field:
    values = rows.value[chosen]
    if rows.points is None:
        return float(values[0])
    points = rows.points[chosen]
    first = np.sort(np.unique(points, axis=0, return_index=True)[1])
    return partial(interpolate, points[first], values[first], method)
