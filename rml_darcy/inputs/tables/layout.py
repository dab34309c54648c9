"""Finding a table in a file: its delimiter, its header and its columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults
from rml_darcy.inputs.tables.columns import Column, find_columns, length_unit
from rml_darcy.inputs.tables.numbers import readings
from rml_darcy.inputs.tables.sheets import Row, Sheet, under

SEARCHED_ROWS = 300


@dataclass(frozen=True)
class Wanted:
    """The columns to look for."""

    required: Sequence[str]
    optional: Sequence[str]
    stated: Mapping[str, str | int]
    key: str
    """The config's dotted key for this table, which messages name."""

    def among(self, header: Row) -> dict[str, list[Column]]:
        headings, roles = [str(cell) for cell in header.cells], [*self.required, *self.optional]
        return find_columns(headings, roles, self.stated, quantity=self.key.split(".")[-1])


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    header: Row
    first_line: int
    """Of the data."""
    candidates: dict[str, list[Column]]
    merit: tuple[bool, bool, int, int]
    """Whether the required columns are there, whether they hold numbers, and two tie-breakers."""

    @property
    def columns(self) -> dict[str, Column]:
        return {role: found[0] for role, found in self.candidates.items() if found}


def find_layout(sheets: list[Sheet], wanted: Wanted, path: Path) -> Layout:
    layouts = [layout for sheet in sheets if (layout := _layout(sheet, wanted))]
    if not layouts:
        raise InputError(f"{path} holds no table: it is empty")
    complete = [layout for layout in layouts if layout.merit[0]]
    best = max(complete, key=lambda x: x.merit[1]) if complete else max(layouts, key=_merit)
    if len(complete) > 1 and best.sheet.name:
        names = ", ".join(str(layout.sheet.name) for layout in complete)
        raise InputError(
            f"{path} has a table on each of the sheets {names}. Set {wanted.key}.sheet"
        )
    _check_columns(best, wanted, path)
    return best


def _merit(layout: Layout) -> tuple[int, ...]:
    return layout.merit[2:]


def _layout(sheet: Sheet, wanted: Wanted) -> Layout | None:
    """The header is the row that names most of the required columns, and the last such."""
    rows = list(islice(sheet.rows(), SEARCHED_ROWS))
    if not rows:
        return None
    best: tuple[tuple[int, bool, bool], Row, dict[str, list[Column]]] | None = None
    data = None
    for row in rows:
        if _numbers_in(row) >= 2 and not row.is_comment:
            data = data or row
            if best and best[0][0] == len(wanted.required):
                break
        if _numbers_in(row) > len(row.cells) / 2 or _is_units(row):
            continue
        found = wanted.among(row)
        count = sum(bool(found[role]) for role in wanted.required)
        rank = (count, len(row.cells) > 1, not row.is_comment)
        if best is None or rank > best[0] or (rank == best[0] and not data):
            best = (rank, row, found)

    by_number = all(isinstance(wanted.stated.get(role), int) for role in wanted.required)
    unheaded = best is None or (
        data is not None
        and (by_number or not best[0][0])
        and (best[1].line >= data.line or len(best[1].cells) < len(data.cells))
    )
    if best is None or unheaded:
        start = data or rows[0]
        header = replace(start, cells=[f"column {k + 1}" for k in range(len(start.cells))], line=0)
        found = wanted.among(header)
        first_line = start.line
    else:
        _, header, found = best
        first_line = header.line + 1

    below = [row for row in rows if row.line >= first_line and not row.is_comment]
    if below and _is_units(below[0]) and (units := under(header, below[0])):
        found = {
            role: [replace(c, unit=c.unit or length_unit(str(units[c.index]))) for c in columns]
            for role, columns in found.items()
        }
        first_line = below.pop(0).line + 1

    places = [found[role][0].index for role in wanted.required if found[role]]
    fitted = [cells for row in below if (cells := under(header, row))]
    sound = sum(all(readings(cells[k]) for k in places) for cells in fitted)
    numbers = sum(bool(readings(cell)) for cells in fitted[:10] for cell in cells)
    merit = (len(places) == len(wanted.required), 2 * sound > len(below), len(places), numbers)
    return Layout(sheet, header, first_line, found, merit)


def _numbers_in(row: Row) -> int:
    return sum(bool(readings(cell)) for cell in row.cells)


def _is_units(row: Row) -> bool:
    cells = [str(cell) for cell in row.cells]
    units = [bool(length_unit(cell) or re.fullmatch(r"[-–]?|[(\[].*[)\]]", cell)) for cell in cells]
    return not _numbers_in(row) and 2 * sum(units) > len(cells) and sum(map(bool, cells)) > 1


def _check_columns(layout: Layout, wanted: Wanted, path: Path) -> None:
    faults, setting = Faults(), f"{wanted.key}.columns"
    headings = ", ".join(repr(cell) for cell in layout.header.cells)[:400]
    where = f"{path}, line {layout.header.line}" if layout.header.line else str(path)
    missing = [
        role
        for role, found in layout.candidates.items()
        if not found and (role in wanted.required or wanted.stated.get(role))
    ]
    if missing and not layout.header.line:
        example = ", ".join(f"{role} = {k}" for k, role in enumerate(wanted.required, 1))
        faults.append(
            f"{path} has no header that names its columns {', '.join(missing)}. Add one, or "
            f"give their numbers, as in {setting} = {{ {example} }}"
        )
    elif missing:
        names = [f"{r} ({wanted.stated[r]!r})" if r in wanted.stated else r for r in missing]
        example = ", ".join(f'{role} = "..."' for role in missing)
        faults.append(
            f"{where}: no column for {', '.join(names)} among {headings}. "
            f"Name them with {setting} = {{ {example} }}"
        )
    for role, found in layout.candidates.items():
        if len(found) > 1 and role != "name":
            rivals = " and ".join(f"{c.heading!r} (column {c.index + 1})" for c in found)
            faults.append(f"{where}: {role} is ambiguous between {rivals}. Set {setting}.{role}")
    used = [column.index for role, column in layout.columns.items() if role != "name"]
    if len(set(used)) < len(used):
        faults.append(f"{setting} gives one column two roles")
    faults.raise_any()
