"""Tables of pumping wells."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rml_darcy.inputs.config.tables import WellsTable
from rml_darcy.inputs.tables.fields import NO_STORAGE, read_quantity, read_steps
from rml_darcy.inputs.tables.layout import Wanted
from rml_darcy.inputs.tables.places import (
    PLAN,
    SCREENS,
    points_of,
    read_level,
    read_plan,
    read_z,
)
from rml_darcy.inputs.tables.read import read_table
from rml_darcy.inputs.tables.table import Table, first_of, rows_of, series_of
from rml_darcy.inputs.tables.times import has_dates, has_elapsed_times
from rml_darcy.inputs.tables.units import DISCHARGE, Conventions


@dataclass(frozen=True)
class WellRow:
    name: str | None
    at: tuple[float, ...]
    rate: float | list[tuple[float, float]]
    """Negative extracts. A list holds steps: from this time, this rate."""
    radius: float | None
    line: int


def read_wells(
    form: WellsTable, key: str, axes: int, conventions: Conventions
) -> tuple[list[WellRow], Table]:
    """A well for each row or, where there are times, for all the rows of one name and place."""
    rates = ("rate", "extraction")
    optional = ["name", "label", "radius", "unit", "time", "date"]
    optional += ["z", "ground", "casing", *SCREENS] * (axes == 3)
    table = read_table(Path(form.file), form, Wanted(key, [*PLAN, rates], optional), conventions)
    if all(role in table and role not in form.columns for role in rates):
        both = " and ".join(repr(table.column(role).heading) for role in rates)
        raise table.error(f"both {both} may be the rate. Name one in {key}.columns")
    read_quantity(table, rates, [DISCHARGE])
    read_plan(table)
    if axes == 3:
        read_z(table)
    radius = read_level(table, "radius") if "radius" in table else np.full(len(table), np.nan)
    table.refuse(radius <= 0, "the radius is {:g}, but must be above 0", radius)
    table.data["radius"] = radius
    table.raise_faults()

    well = series_of(table.names(), *points_of(table).T)
    timed = has_elapsed_times(table) or has_dates(table)
    if timed and conventions.transient:
        read_steps(table, well)
        well = table.data["series"]
        again = ~first_of(series_of(well, table.data["time"]))
        table.refuse(again, "an earlier row gives this well a rate at this time")
    elif timed and well.max() + 1 < len(table):
        raise table.error(f"its rates change with time, {NO_STORAGE}")
    else:
        again = np.bincount(well)[well] > 1
        table.warn(table.lines[again], "a well comes more than once, and its rates add up")
    table.finish()

    data, names, points = table.data, table.names(), points_of(table)
    table.content = [points, data["value"], data["radius"], np.array(list(names))]
    table.content += [data["time"]] if "time" in data else []
    wells = []
    for rows in rows_of(well):
        first, rate = rows[0], float(data["value"][rows].sum())
        steps = [(float(data["time"][k]), float(data["value"][k])) for k in rows if "time" in data]
        size = None if np.isnan(data["radius"][first]) else float(data["radius"][first])
        at = tuple(points[first].tolist())
        wells.append(
            WellRow(names[first] or None, at, steps or rate, size, int(table.lines[first]))
        )
    return wells, table
