"""Tables of pumping wells."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rml_darcy.darcy.layers import UNSTATED, Depth
from rml_darcy.inputs.config.tables import PlacesTable, WellsTable
from rml_darcy.inputs.tables.depths import DEPTH_ROLES, or_usual, read_depths
from rml_darcy.inputs.tables.fields import NO_STORAGE, read_quantity
from rml_darcy.inputs.tables.layout import Wanted
from rml_darcy.inputs.tables.periods import ValueRows, read_periods
from rml_darcy.inputs.tables.places import PLAN, SCREENS, read_level, read_points
from rml_darcy.inputs.tables.read import read_table
from rml_darcy.inputs.tables.rows import TableRows, first_of, rows_of, series_of
from rml_darcy.inputs.tables.table import Table
from rml_darcy.inputs.tables.times import END, TIME_ROLES, has_times
from rml_darcy.inputs.tables.units import DISCHARGE, Conventions


@dataclass(frozen=True)
class WellRow:
    name: str | None
    at: tuple[float, ...]
    rate: float | list[tuple[float, float]]
    """Negative extracts. A list holds steps: from this time, this rate."""
    radius: float | None
    line: int
    depth: Depth = UNSTATED


def read_wells(
    form: WellsTable, key: str, axes: int, conventions: Conventions
) -> tuple[list[WellRow], Table]:
    """A well for each row or, where there are times, for all the rows of one name and place."""
    rates = ("rate", "extraction")
    optional = ["name", "label", "radius", "unit", *TIME_ROLES, *END]
    optional += ["z", "ground", "casing", *SCREENS] * (axes == 3)
    optional += ["ground", "casing", *DEPTH_ROLES] * bool(conventions.layers)
    table = read_table(Path(form.file), form, Wanted(key, [*PLAN, rates], optional), conventions)
    if all(role in table and role not in form.columns for role in rates):
        both = " and ".join(repr(table.column(role).heading) for role in rates)
        raise table.error(f"both {both} may be the rate. Name one in {key}.columns")
    rows, points = read_points(read_quantity(table, rates, [DISCHARGE]), with_z=axes == 3)
    table = rows.table
    if conventions.layers:
        points = np.hstack([points, or_usual(read_depths(table), table, form.in_layer, None)])
    radius = read_level(table, "radius") if "radius" in table else np.full(len(table), np.nan)
    table.refuse(radius <= 0, "the radius is {:g}, but must be above 0", radius)
    table.raise_faults()

    well = series_of(table.names(), *points.T)
    rows = replace(rows, points=points, radius=radius, series=well)
    again = np.bincount(well)[well] > 1
    # Beside wells that come once, a bare year is that of their drilling or of their licence.
    is_bare_year = (
        "date" in table and table.column("date").name == "year" and "month" not in table.columns
    )
    timed = has_times(table) and (again.any() or not is_bare_year)
    if timed and conventions.transient:
        return _wells(rows := read_periods(rows, form.gaps, is_rate=True)), rows.table
    if timed and again.any():
        raise table.error(f"its rates change with time, {NO_STORAGE}")
    form.refuse_keys(key, table.path, "a table of steady rates", "gaps", "zone")
    if again.any() and (unread := table.unread_times()):
        table.doubt(
            f"a well comes more than once, and {unread[0].heading!r} is not understood as a time."
            f" Give the dates in full, or list it in {key}.ignore to have the rates added up"
        )
    table.warn(table.lines[again], "a well comes more than once, and its rates add up")
    return _wells(rows), rows.table


def read_starts(
    form: PlacesTable, key: str, conventions: Conventions
) -> tuple[list[WellRow], Table]:
    """Points at which paths start, as wells that do not pump."""
    optional = ["name", "label", *["ground", "casing", *DEPTH_ROLES] * bool(conventions.layers)]
    table = read_table(Path(form.file), form, Wanted(key, list(PLAN), optional), conventions)
    rows, points = read_points(TableRows(table))
    if conventions.layers:
        points = np.hstack([points, read_depths(rows.table)])
    rows.table.raise_faults()
    zeros, each = np.zeros(len(rows)), np.arange(len(rows))
    found = ValueRows(rows.table, zeros, zeros > 0, points, None, zeros * np.nan, each)
    return _wells(found), rows.table


def _wells(rows: ValueRows) -> list[WellRow]:
    assert rows.points is not None and rows.radius is not None and rows.series is not None
    table, names, times = rows.table, rows.table.names(), rows.time
    table.content = [rows.points, rows.value, rows.radius, np.array(list(names))]
    if times is not None:
        again = ~first_of(series_of(rows.series, times))
        table.refuse(again, "an earlier row gives this well a rate at this time")
        table.content.append(times)
    table.finish()

    wells = []
    for own in rows_of(rows.series):
        first, values = own[0], rows.value[own]
        periods = (
            [] if times is None else list(zip(times[own].tolist(), values.tolist(), strict=True))
        )
        radius = None if np.isnan(rows.radius[first]) else float(rows.radius[first])
        at, line = tuple(rows.points[first].tolist()), int(table.lines[first])
        at, depth = (at[:2], Depth(*at[2:])) if table.conventions.layers else (at, UNSTATED)
        rate = periods or float(values.sum())
        wells.append(WellRow(names[first] or None, at, rate, radius, line, depth))
    return wells
