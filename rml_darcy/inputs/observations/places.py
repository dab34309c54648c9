"""Where each reading was taken: by its coordinates, its well's name, or its distance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.layers import UNSTATED
from rml_darcy.inputs.config.tables import ObservationsSection
from rml_darcy.inputs.observations.records import Assigned, Located
from rml_darcy.inputs.tables.columns import Column
from rml_darcy.inputs.tables.depths import DEPTH_ROLES, or_usual, read_depths
from rml_darcy.inputs.tables.layout import Wanted
from rml_darcy.inputs.tables.numbers import readings
from rml_darcy.inputs.tables.places import PLAN, SCREENS, has_plan, read_level, read_points
from rml_darcy.inputs.tables.read import read_table
from rml_darcy.inputs.tables.rows import TableRows, first_of, series_of
from rml_darcy.inputs.tables.table import Table
from rml_darcy.inputs.tables.units import Conventions, Unit


@dataclass(frozen=True)
class Pumping:
    """A well that runs in one scenario."""

    name: str | None
    at: Sequence[float]
    scenario: int = 0
    changes: Sequence[float] = ()
    """The times at which its rate changes."""


def place_roles(axes: int, conventions: Conventions) -> list[str]:
    in_depth = DEPTH_ROLES if conventions.layers else ("z", *SCREENS) * (axes == 3)
    return ["name", "label", "ground", "casing", *in_depth]


def read_lookup(
    section: ObservationsSection, axes: int, conventions: Conventions, by: Column | None = None
) -> Table | None:
    """The second table, in which the wells are looked up by name, or `by` a column of the first."""
    if section.places is None:
        return None
    needs = [("name", "label"), *PLAN]
    wanted = Wanted(
        "observations.places", needs, place_roles(axes, conventions)[2:], may_end_early=True
    )
    form = section.places
    if by is not None:
        form = form.model_copy(update={"columns": {"name": by.heading} | form.columns})
    return read_table(Path(form.file), form, wanted, conventions)


@dataclass(frozen=True)
class Places:
    """What is known of the wells, from the table of readings or else from the `lookup`."""

    table: Table
    lookup: Table | None
    ground: float | None = None
    """The level that all depths are measured from, if the config gives one."""

    def column(self, role: str) -> Column | None:
        source = self._source(role)
        return None if source is None else source.column(role)

    def level(self, role: str, depth: Column, like: Unit | None) -> Array:
        """The elevation of the ground or the casing at each reading."""
        source = self._source(role)
        assert source is not None
        column = source.column(role)
        if column.name == "altva" and not column.unit:  # the USGS uses one unit throughout
            source.candidates[role] = [replace(column, unit=depth.unit)]
        elif (lone := column.unit or depth.unit) and not (column.unit and depth.unit):
            table, bare = (self.table, depth) if column.unit else (source, column)
            text = f"{bare.heading!r} has no unit, and the other level is in {lone.name}"
            # Depths in centimetres below a ground in metres are usual, but feet come in pairs.
            factor = table.conventions.factor(lone)
            if factor != 1 and lone.metres > 0.2:
                raise table.error(f"{text}. To give it one, {table.ask_unit(bare)}")
            if factor != 1:
                table.warn_once(f"{text}. It is taken in the config's own units")
        levels = read_level(source, role, like)
        if source is self.table:
            return levels
        known = dict(zip(source.names(), levels, strict=True))
        return np.array([known.get(name, np.nan) for name in self.table.names()])

    def typical_ground(self) -> float | None:
        """Roughly, and with no fault for a column that is not needed."""
        source = self._source("ground")
        if source is None:
            return None
        levels = [n for cell in source.cells["ground"][:200] for n in readings(cell).values()]
        unit = source.column("ground").unit
        factor = source.conventions.factor(unit) if unit else 1.0
        return float(np.median(levels)) * factor if levels else None

    def _source(self, role: str) -> Table | None:
        return next((t for t in (self.table, self.lookup) if t is not None and role in t), None)


def locate(
    rows: Assigned,
    lookup: Table | None,
    axes: int,
    at: Sequence[float] | None,
    pumping: Sequence[Pumping],
) -> tuple[Located, Table | None]:
    """The rows with their points, and what is used of the `lookup`."""
    listed = [] if lookup is None else list(dict.fromkeys(lookup.names()))
    if lookup is not None:
        lookup = lookup.keep(np.isin(lookup.names(), list(set(rows.table.names()))))
    if has_plan(rows.table) and not at:
        rows, points = read_points(rows, with_z=axes == 3, placeless=rows.is_flow)
    elif at:
        if len(at) != axes or len(set(rows.table.names())) > 1:
            text = f"needs {axes} coordinates, like the mesh, and a table of one well"
            raise rows.table.error(f"{rows.table.key}.at {text}")
        points = np.tile(at, (len(rows), 1))
    else:
        known = {well.name: well.at for well in pumping if well.name and len(well.at) == axes}
        if lookup is not None and len(lookup):
            lookup, places = _places_in(lookup, axes)
            known |= places
        points = np.array([known.get(name, [np.nan] * axes) for name in rows.table.names()])
        points = _completed(points.reshape(-1, axes), rows, lookup, listed, pumping)
    return Located(**vars(rows), points=np.where(rows.is_flow[:, None], np.nan, points)), lookup


def with_depths(rows: Located, lookup: Table | None, section: ObservationsSection) -> Located:
    """The rows with their `Depth` beside their points: their own, their well's, or the config's."""
    depths, names = read_depths(rows.table), rows.table.names()
    if lookup is not None:
        known = dict(zip(lookup.names(), read_depths(lookup), strict=True))
        for row in np.flatnonzero((depths == UNSTATED).all(axis=1)):
            depths[row] = known.get(names[row], UNSTATED)
    depths = or_usual(depths, rows.table, section.in_layer, section.screen)
    return replace(rows, points=np.hstack([rows.points, depths]))


def _completed(
    points: Array,
    rows: Assigned,
    lookup: Table | None,
    listed: Sequence[str],
    pumping: Sequence[Pumping],
) -> Array:
    """Places by their distances the rows that no name has placed, or else refuses them."""
    table, names = rows.table, rows.table.names()
    lost = np.isnan(points[:, 0]) & ~rows.is_flow
    if lost.any() and "distance" in table and lookup is None and points.shape[1] == 2:
        points[lost] = _east_of_pumping(table, rows.scenario, pumping)[lost]
    elif lost.any() and (lookup is None or not any(names)):
        headings = ", ".join(repr(column.heading) for column in table.layout.columns)
        if lookup is not None:
            raise table.error(
                f"no column names the wells of {lookup.path} among {headings:.600}. "
                f'Set {table.key}.columns = {{ name = "..." }}'
            )
        raise table.error(
            f"no column for x, y among {headings:.600}. Name them in {table.key}.columns; or give "
            f"a table of the wells' names and places in {table.key}.places, or one well's place "
            f"in {table.key}.at"
        )
    elif lookup is not None:
        for name in list(dict.fromkeys(names[lost]))[:100]:
            text = f"the well {name!r} is not in {lookup.path}. {alternatives(name, listed):.200}"
            table.faults.append((table.lines[names == name][0], text))
    return points


def _places_in(lookup: Table, axes: int) -> tuple[Table, dict[str, Sequence[float]]]:
    rows, points = read_points(TableRows(lookup), with_z=axes == 3)
    lookup, names = rows.table, rows.table.names()
    lookup.raise_faults()
    moved = first_of(series_of(names, *points.T)) & ~first_of(series_of(names))
    if moved.any():
        column = lookup.columns.get("name") or lookup.columns["label"]
        raise lookup.error(
            f"{column.heading!r} is taken as the wells' name, but {names[moved][0]!r} has another"
            f" place in {lookup.layout.sheet.row} {lookup.lines[moved][0]} than in an earlier one."
            f" If another column tells the wells apart, name it in {lookup.key}.columns.name"
        )
    return lookup, dict(zip(names, points.tolist(), strict=True))


def _east_of_pumping(table: Table, scenarios: Indices, pumping: Sequence[Pumping]) -> Array:
    distance = read_level(table, "distance")
    table.refuse(~(distance >= 0), f"{table.column('distance').heading} needs a distance from 0 up")
    points = np.column_stack([distance, np.zeros(len(table))])
    usual = {tuple(well.at) for well in pumping if not well.scenario}
    for scenario in np.unique(scenarios):
        running = [well for well in pumping if well.scenario == scenario]
        tested = [well for well in running if well.changes or tuple(well.at) not in usual]
        centres = {tuple(well.at[:2]) for well in tested or running} or {(0.0, 0.0)}
        if len(centres) > 1:
            raise table.error(
                f"{table.column('distance').heading!r} is a distance, but from which of "
                f"{len(centres)} wells that pump? Give x and y, or {table.key}.places"
            )
        points[scenarios == scenario] += centres.pop()
    table.note("each well is placed at its distance from the pumped well, along x")
    return points


def inside(located: Located, mesh: Mesh, *, skip: bool) -> Located:
    """Skips the rows outside the mesh, or notes a fault for each."""
    table, points = located.table, located.points[:, : mesh.dimension]
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    distinct, place = np.unique(points[known], axis=0, return_inverse=True)
    lost = np.zeros(len(table), dtype=bool)
    lost[known] = (mesh.locate(distinct)[0] < 0)[place.ravel()]
    everything = lost.any() and lost[known].all()
    if skip and not everything:
        table.note(f"{lost.sum():,} rows outside the mesh are skipped")
        return located.keep(~lost)
    rows = np.flatnonzero(lost)
    rows = rows[first_of(series_of(*points[rows].T))]
    # The extent is worked out for each message, and only the first hundred are shown.
    table.faults += [
        (table.lines[row], outside(points[row], mesh) if count < 200 else "outside the mesh")
        for count, row in enumerate(rows)
    ]
    if everything and (np.abs(distinct[:, :2]) <= [180, 90]).all() and table.conventions.crs:
        text = f'if x and y are in degrees, set {table.key}.crs = "EPSG:4326"'
        table.faults.append((0, text))
    elif len(rows) and not everything:
        text = f'to leave out the rows outside the mesh, set {table.key}.outside = "skip"'
        table.faults.append((0, text))
    return located


def outside(point: Sequence[float] | Array, mesh: Mesh) -> str:
    """What to say of a point that is in no cell."""
    spans = ", ".join(
        f"{axis} from {low:.10g} to {high:.10g}"
        for axis, (low, high) in zip("xyz", mesh.extent, strict=False)
    )
    boxed = all(low <= x <= high for x, (low, high) in zip(point, mesh.extent, strict=False))
    where = "in a hole or a bay of it" if boxed else f"which has {spans}"
    if not boxed and mesh.locate(np.array([[point[1], point[0], *point[2:]]]))[0][0] >= 0:
        where += ". It would be inside with x and y swapped"
    return f"({', '.join(f'{x:.10g}' for x in point)}) is outside the mesh, {where}"
