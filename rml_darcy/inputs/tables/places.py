"""Where each row is: in the mesh's coordinates, however the table gives them."""

import re

import numpy as np

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.core.errors import InputError
from rml_darcy.inputs import gis
from rml_darcy.inputs.tables.columns import Column, named, plain_words
from rml_darcy.inputs.tables.numbers import no_data_codes
from rml_darcy.inputs.tables.rows import AnyRows
from rml_darcy.inputs.tables.table import Table
from rml_darcy.inputs.tables.units import LENGTH, Unit
from rml_darcy.inputs.tables.vocabulary import ANGLE, DEPTH_TO_WATER, NEAR_SCREEN

PLAN = (("x", "longitude"), ("y", "latitude"))
"""What a table needs in order to place its rows in plan."""
SCREENS = ("screen_top", "screen_bottom", "screen_middle")


def has_plan(table: Table) -> bool:
    return all(any(role in table for role in need) for need in PLAN)


def read_points(
    rows: AnyRows, with_z: bool = False, placeless: Mask | bool = False
) -> tuple[AnyRows, Array]:
    """The rows whose place is not marked as missing, and their points, (n, 2) or (n, 3).

    Only the `placeless` rows may leave their coordinates empty.
    """
    table, placeless = rows.table, np.broadcast_to(placeless, len(rows))
    stated = "longitude" in table.form.columns and "longitude" in table and "latitude" in table
    roles = [next(r for r in (need[::-1] if stated else need) if r in table) for need in PLAN]
    missing = (table.absent(roles[0]) | table.absent(roles[1])) & ~placeless
    rows, placeless = rows.skip(missing, "the place is marked as missing"), placeless[~missing]
    points = _read_plan(rows.table, roles, placeless)
    return rows, np.column_stack([points, _read_z(rows.table, placeless)]) if with_z else points


def _read_plan(table: Table, roles: list[str], placeless: Mask) -> Array:
    for role in roles:
        empty = (table.take(role) == "") & ~placeless
        table.refuse(empty, f"{table.column(role).heading} is empty")
    points = np.column_stack([table.read(role) for role in roles])
    columns = [table.column(role) for role in roles]
    text = f"the place looks like a code for no data. If it is, list it in {table.key}.missing"
    x, y = points.T
    table.refuse((x == y) & (x <= -999) & no_data_codes(x), text)
    if any(_in_degrees(column, role) for column, role in zip(columns, roles, strict=True)):
        return _from_degrees(table, points, columns)
    if table.form.crs:
        return _projected(table, points, table.form.crs)
    _check_alike(table, columns)
    return points * [_to_plan(table, column) for column in columns]


def _to_plan(table: Table, column: Column) -> float:
    """Far from the origin, the two parts in a million between the two kinds of foot are metres."""
    factor, crs = table.factor(column), table.conventions.crs
    if crs is None or table.conventions.unit != "ft" or not column.unit or factor == 1:
        return factor
    return column.unit.metres / gis.metres_of(crs) if column.unit.dimension == LENGTH else factor


def _in_degrees(column: Column, role: str) -> bool:
    if column.unit and column.unit.dimension == LENGTH:
        return False
    text = plain_words(f"{column.heading} {column.remark}")
    return role in ("longitude", "latitude") or bool(re.search(ANGLE, text) and "utm" not in text)


def _from_degrees(table: Table, points: Array, columns: list[Column]) -> Array:
    both = " and ".join(repr(column.heading) for column in columns)
    beyond = (np.abs(points) > [360, 90]).any(axis=1)
    if beyond.all() and {"x", "y"} <= set(table.columns):
        table.warn_once(f"{both} cannot hold degrees, so they are taken as lengths")
        return points
    if table.conventions.crs is None:
        raise table.error(
            f"{both} are longitude and latitude, in degrees, and the mesh needs lengths. Give the "
            "mesh in a map projection and name that in mesh.crs, to have them projected"
        )
    if "lat" in columns[0].name and "lon" in columns[1].name:
        raise table.error(f"{both} are the wrong way round: x is the longitude")
    table.refuse(beyond, f"{both} are not a longitude and a latitude in decimal degrees")
    return _projected(table, np.where(beyond[:, None], np.nan, points), table.form.crs)


def _projected(table: Table, points: Array, source: str | None) -> Array:
    crs, known = table.conventions.crs, np.isfinite(points).all(axis=1)
    if crs is None:
        raise table.error(f"{table.key}.crs needs mesh.crs, to which the rows are projected")
    try:
        given = points[known]
        points[known] = gis.project(given, source, crs) if source else gis.from_degrees(given, crs)
    except InputError as error:
        raise table.error(str(error)) from None
    table.warnings += gis.doubts(table.path, source or gis.WGS84, crs)
    table.note("the places are projected to mesh.crs")
    return points


def _check_alike(table: Table, columns: list[Column]) -> None:
    stated = [column for column in columns if column.unit and column.unit.dimension == LENGTH]
    if table.conventions.unit is None and len({column.unit for column in stated}) > 1:
        headings = " and ".join(repr(column.heading) for column in stated)
        raise table.error(f"{headings} have different units. Set mesh.unit to have them converted")


def read_level(table: Table, role: str, like: Unit | None = None) -> Array:
    """A length that only some rows may have, such as the level of the ground."""
    levels = table.read(role)
    return np.where(no_data_codes(levels), np.nan, levels) * table.factor(
        table.column(role), like=like
    )


def _read_z(table: Table, placeless: Mask) -> Array:
    """The z of each row as the table gives it, or else the middle of each screen."""
    screens = [role for role in SCREENS if role in table]
    plain = "z" in table and table.column("z").name in ("elev", "elevation")
    if "z" in table and (not screens or not plain or "z" in table.form.columns):
        column = table.column("z")
        if plain and "z" not in table.form.columns:
            _doubt_elevation(table, column)
        _check_alike(table, [table.columns.get("x", column), column])
        z, is_depth, source = table.read("z") * table.factor(column), column.is_depth, [column]
    else:
        roles = SCREENS[2:] if "screen_middle" in table else SCREENS[:2]
        if not all(role in table for role in roles):
            raise table.error(
                "in 3-D each row needs a z, or the top and bottom of its screen. Name them with "
                f'{table.key}.columns = {{ z = "..." }} or {{ screen_top = "...", '
                'screen_bottom = "..." }'
            )
        ends, source = [read_level(table, r) for r in roles], [table.column(r) for r in roles]
        # Depths grow from the top of a screen to its bottom, and elevations fall.
        downward = bool(np.any(ends[0] < ends[-1]))
        is_depth = downward or any(column.is_depth for column in source)
        if downward and (np.any(ends[0] > ends[-1]) or source[0].origin == "datum"):
            table.refuse(ends[0] < ends[-1], "the screen's top is below its bottom")
        z = np.mean(ends, axis=0)
        table.note("z is the middle of the screen")
    if is_depth:
        z = top_of(table, source[0], plain) - z
    told = np.isin(table.lines, [line for line, _ in table.faults])
    table.refuse(np.isnan(z) & ~(told | placeless), f"{source[0].heading} gives the row no z")
    return z


def _doubt_elevation(table: Table, elevation: Column) -> None:
    for other in table.ignored if "ground" not in table else ():
        meant = any(named([other], heading) for heading in table.form.ignore or ())
        if re.search(NEAR_SCREEN, other.name) and not (meant or other.matches(DEPTH_TO_WATER)):
            raise table.error(
                f"beside {other.heading!r}, {elevation.heading!r} may be that of the ground or of "
                f'the reading. Set {table.key}.columns = {{ z = "..." }}, or name the ends of the '
                "screen as screen_top and screen_bottom"
            )


def top_of(table: Table, depth: Column, has_elevation: bool) -> Array:
    """What the depths of screens are measured from."""
    roles = ["casing"] if "casing" in depth.origin else ["ground", "z" * has_elevation]
    role = next((role for role in roles if role in table), None)
    if role is None or (role == "z" and depth is table.column("z")):
        raise table.error(
            f"{depth.heading!r} holds depths, and z is an elevation. Name the level that they are "
            f'measured from with {table.key}.columns = {{ {roles[0]} = "..." }}'
        )
    table.note(f"depths of screens are taken from {table.column(role).heading!r}")
    return read_level(table, role)
