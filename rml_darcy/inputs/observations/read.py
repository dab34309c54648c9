"""From the table of `[observations]` to the data of the inverse problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.observables.observable import Readings
from rml_darcy.inputs.config.tables import FlowsTable, ObservationsSection, ReadingsTable
from rml_darcy.inputs.observations.kinds import VALUES, classify, classify_flows
from rml_darcy.inputs.observations.places import (
    Pumping,
    inside,
    locate,
    place_roles,
    read_lookup,
    with_depths,
)
from rml_darcy.inputs.observations.records import Assigned, Classified, Converted
from rml_darcy.inputs.observations.series import read_series, settle_repeats
from rml_darcy.inputs.observations.values import convert
from rml_darcy.inputs.tables.columns import named
from rml_darcy.inputs.tables.layout import Wanted
from rml_darcy.inputs.tables.places import PLAN, has_plan, read_points
from rml_darcy.inputs.tables.read import read_table
from rml_darcy.inputs.tables.rows import TableRows, first_of, read_numbers, series_of
from rml_darcy.inputs.tables.table import Table
from rml_darcy.inputs.tables.times import TIME_ROLES, has_times
from rml_darcy.inputs.tables.units import Conventions, letters

_OPTIONAL = (
    *("sigma", "kind", "parameter", "unit", "origin"),
    *("test", "pumped", "boundary", *TIME_ROLES),
)


@dataclass(frozen=True)
class Observations:
    readings: Readings
    values: Array
    """d, (N_d,). Zeros until a synthetic truth has been measured."""
    sigma: Array
    """NaN where the row states none and `observations.sigma` is a distribution."""
    names: Sequence[str]
    well: Indices
    """A number that the readings of one well, or the flows through one boundary, share."""


def read_observations(
    section: ObservationsSection,
    mesh: Mesh | None,
    conventions: Conventions,
    tests: Sequence[str] = (),
    boundaries: Sequence[str] = (),
    pumping: Sequence[Pumping] = (),
) -> tuple[Observations, list[Table]]:
    """Steady data keep the file's order. Without a mesh, the table is checked as far as it can be.

    The tables are that of the readings, and any of the flows and of the wells' places.
    """
    axes = mesh.dimension if mesh else 2
    table, lookup = _open(section, axes, conventions, pumping)
    assigned = _assign(classify(table), tests, boundaries)
    located, lookup = locate(assigned, lookup, axes, section.at, pumping)
    if conventions.layers:
        located = with_depths(located, lookup, section)
    if mesh is not None:
        located = inside(located, mesh, skip=section.outside == "skip")
    rows = convert(located, lookup, section)

    others = [lookup] if lookup is not None and len(lookup) else []
    for each in (rows.table, *others):
        each.raise_faults()
    rows = _settled(rows, section, pumping)
    if not conventions.transient:
        _doubt_twins(rows, section)
    for each in others:
        each.finish()
    parts = [rows]
    if section.flows:
        parts.append(_flows(section.flows, axes, conventions, tests, boundaries, pumping))
    for part in parts:
        part.table.finish()
        part.table.content = _content(part)
    return _observations(parts), [*(part.table for part in parts), *others]


def _flows(
    form: FlowsTable,
    axes: int,
    conventions: Conventions,
    tests: Sequence[str],
    boundaries: Sequence[str],
    pumping: Sequence[Pumping],
) -> Converted:
    """The rows of a table of flows, which is apart from that of the heads."""
    needs, optional = [("boundary",), ("value",), ("sigma",)], ["unit", "test", *TIME_ROLES]
    wanted = Wanted("observations.flows", needs, optional, own="flow")
    table = read_table(Path(form.file), form, wanted, conventions)
    located, _ = locate(_assign(classify_flows(table), tests, boundaries), None, axes, None, ())
    if conventions.layers:
        located = with_depths(located, None, ObservationsSection())
    rows = convert(located, None, ObservationsSection())
    rows.table.raise_faults()
    return _settled(rows, form, pumping)


def _settled(rows: Converted, form: ReadingsTable, pumping: Sequence[Pumping]) -> Converted:
    """With their times, or in steady flow with the repeats settled."""
    if rows.table.conventions.transient:
        return read_series(rows, form, pumping)
    form.refuse_keys(rows.table.key, rows.table.path, "read as steady", "between")
    return settle_repeats(rows, form)


def _observations(parts: Sequence[Converted]) -> Observations:
    def joined(name: str) -> Any:
        return np.concatenate([getattr(part, name) for part in parts])

    kind, boundary = joined("kind").astype(str), joined("boundary").astype(str)
    factor = np.where(kind == "log10_k", math.log(10), 1.0)
    kind = np.where(kind == "log10_k", "log_k", kind)
    time = None if parts[0].time is None else joined("time")
    points, depths = joined("points"), None
    if parts[0].table.conventions.layers:
        points, depths = points[:, :2], points[:, 2:]
    lines = boundary if "flow" in kind else None
    readings = Readings(points, kind, joined("scenario"), lines, time, depths=depths)
    names = [name for part in parts for name in part.table.names()]
    firsts = np.cumsum([0, *(part.wells.max(initial=-1) + 1 for part in parts[:-1])])
    wells = np.concatenate([first + part.wells for first, part in zip(firsts, parts, strict=True)])
    return Observations(readings, joined("value") * factor, joined("sigma") * factor, names, wells)


def observed_points(section: ObservationsSection, conventions: Conventions) -> Array:
    """The places in plan, (n, 2), as far as they can be told before there is a mesh."""
    try:
        table, lookup = _open(section, 2, conventions, ())
        if (source := table if has_plan(table) else lookup) is None:
            return np.array([section.at[:2]] if section.at else []).reshape(-1, 2)
        _, points = read_points(TableRows(source), placeless=True)
    except InputError:  # `read_observations` tells of it
        return np.zeros((0, 2))
    return np.unique(points[np.isfinite(points).all(axis=1)], axis=0)


def states_times(section: ObservationsSection, conventions: Conventions) -> bool:
    """Whether the table has times, for a model that takes it either with them or without."""
    try:
        return has_times(_open(section, 2, replace(conventions, transient=False), ())[0])
    except InputError:  # it may be a table with a column for each well
        return True


def _open(
    section: ObservationsSection, axes: int, conventions: Conventions, pumping: Sequence[Pumping]
) -> tuple[Table, Table | None]:
    """The table of readings, and any in which the wells' places are looked up."""
    lookup = read_lookup(section, axes, conventions)
    wells = [] if lookup is None else list(set(lookup.names()))
    wells += [well.name for well in pumping if well.name] * conventions.transient
    placing = [(*need, "distance", "boundary") for need in PLAN]
    needs: list[tuple[str, ...]] = [(*VALUES, "series")]
    optional = [*_OPTIONAL, *place_roles(axes, conventions)]
    if lookup is not None or section.at or conventions.transient:
        optional += [role for need in placing for role in need]
        needs = [("time", "date", "kind")] * conventions.transient + needs
    else:
        needs = [*placing, *needs]
    wanted = Wanted("observations", needs, optional, wells=wells)
    table = read_table(Path(str(section.file)), section, wanted, conventions)
    # A list of stations has several names for each. The one that both tables have joins them.
    for column in [table.column(role) for role in ("name", "label") if role in table][:1]:
        if lookup is not None and named(lookup.layout.columns, column.heading):
            lookup = read_lookup(section, axes, conventions, by=column)
    return table, lookup


def _doubt_twins(read: Converted, section: ObservationsSection) -> None:
    """Repeats hide where a well's name or its place is not always written alike."""
    table = read.table
    rows = np.flatnonzero(first_of(read.wells) & (read.kind == "head") & (table.names() != ""))
    names = series_of([letters(name) for name in table.names()[rows]], read.scenario[rows])
    places = series_of(*read.points[rows].T, read.scenario[rows])
    # A name that many places have is that of the site.
    twins = (np.bincount(places)[places] > 1) | (
        (np.bincount(names)[names] > 1) & (2 * len(set(names)) > len(rows))
    )
    if twins.any() and section.repeats != "keep":
        shown = ", ".join(list(dict.fromkeys(table.names()[rows[twins]]))[:10])
        table.warn(
            table.lines[rows[twins]],
            f"{shown} share a name or a place, but not both, and count as different wells. "
            f'If they are, set {table.key}.repeats = "keep"',
        )


def _assign(rows: Classified, tests: Sequence[str], boundaries: Sequence[str]) -> Assigned:
    """The rows that have a value, each with its scenario and, for a flow, its boundary."""
    rows, value = read_numbers(rows, "value", suspect=~rows.is_flow)
    scenario, boundary = _scenarios(rows.table, tests), _boundaries(rows, boundaries)
    return Assigned(**vars(rows), value=value, scenario=scenario, boundary=boundary)


def _scenarios(table: Table, tests: Sequence[str]) -> Indices:
    """Each row's place in `Flow.scenarios`: 0 for the usual pumping, then the named ones."""
    role = "test"
    if "test" not in table and "pumped" in table:
        # It may also be a flag, or name the one well of the only test.
        pumped = set(table.cells["pumped"])
        several = table.conventions.transient and len(pumped) > 1
        role = "pumped" if several or pumped & set(tests) else role
    if role not in table:
        return np.zeros(len(table), dtype=int)
    if not tests and not (table.conventions.transient and len(set(table.cells[role])) > 1):
        heading = table.column(role).heading
        table.warn_once(f"{heading!r} is ignored, as flow.scenarios is empty")
        return np.zeros(len(table), dtype=int)
    places = {"": 0} | {name: place for place, name in enumerate(tests, 1)}
    _refuse_unknown(table, role, np.full(len(table), True), list(places), "flow.scenarios")
    return np.array([places.get(text, 0) for text in table.cells[role]], dtype=int)


def _boundaries(rows: Classified, boundaries: Sequence[str]) -> Array:
    table, flows = rows.table, rows.is_flow
    if not flows.any():
        return np.full(len(table), "", dtype=object)
    if "boundary" not in table:
        table.refuse(flows, "the kind is 'flow', which needs a column that names the boundary")
        return np.full(len(table), "", dtype=object)
    folded = {name.casefold(): name for name in boundaries} | {name: name for name in boundaries}
    spelt = [
        folded.get(text, folded.get(text.casefold(), text)) for text in table.cells["boundary"]
    ]
    table.cells["boundary"] = np.array(spelt, object)
    _refuse_unknown(table, "boundary", flows, boundaries, "flow.boundary")
    return np.where(flows, table.cells["boundary"], "")


def _refuse_unknown(table: Table, role: str, rows: Mask, known: Sequence[str], key: str) -> None:
    texts = table.take(role)
    for text in list(dict.fromkeys(t for t in texts[rows] if t not in known))[:100]:
        others = alternatives(text, filter(None, known))
        what = "boundary" if role == "boundary" else "test"
        line = table.lines[rows & (texts == text)][0]
        table.faults.append((line, f"the {what} {text!r} is not in {key}. {others}"))


def _content(rows: Converted) -> list[Array]:
    """Stored runs hold digests of this, so a column joins it only where it changes the data."""
    table, content = rows.table, [*rows.points.T, rows.value]
    if "sigma" in table:
        content.append(rows.stated_sigma)
    texts = [table.cells[role] for role in ("name", "kind", "test") if role in table]
    told = {"head", "log_k", "log10_k"} if "kind" in table.columns else {"head"}
    if rows.time is not None or "pumped" in table.columns or set(rows.kind) - told:
        texts += [table.names(), rows.kind, rows.boundary]
        content += [x for x in (rows.scenario, rows.time) if x is not None]
    return content + [np.array(list(column)) for column in texts]
