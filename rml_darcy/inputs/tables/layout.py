"""Finding a table in a file: its delimiter, its header and its columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults
from rml_darcy.inputs.tables.columns import Column, describe, describe_unit, find_columns, named
from rml_darcy.inputs.tables.numbers import is_missing, readings
from rml_darcy.inputs.tables.sheets import Row, Sheet, under
from rml_darcy.inputs.tables.units import LENGTH
from rml_darcy.inputs.tables.vocabulary import DATE_CELL, GRID, NO_LENGTH, PROCESSING

SEARCHED_ROWS = 300
TEXTS = (
    *("name", "label", "kind", "parameter", "unit", "origin"),
    *("test", "pumped", "boundary", "date", "end_date", "zone"),
)
"""The roles that hold no numbers."""


@dataclass(frozen=True)
class Wanted:
    """The columns to look for."""

    key: str
    """The config's dotted key for this table, which messages name."""
    needs: Sequence[Sequence[str]]
    """For each thing that the table must give, the roles that can give it."""
    optional: Sequence[str] = ()
    own: str = ""
    """The best heading that the value can have, such as "stage"."""
    wells: Sequence[str] = ()
    """A column that is headed with one of these names plays the role "series"."""
    stated: Mapping[str, str | int] = field(default_factory=dict)
    ignored: Sequence[str] = ()
    may_end_early: bool = False
    """Whether another table may follow in the file, because no lost row would go unnoticed."""

    def among(self, columns: Sequence[Column]) -> dict[str, list[Column]]:
        roles = dict.fromkeys(role for group in (*self.needs, self.optional) for role in group)
        unwanted = [column for heading in self.ignored for column in named(columns, heading)]
        columns = [replace(c, name="", heading="") if c in unwanted else c for c in columns]
        found = find_columns(columns, [r for r in roles if r != "series"], self.stated, self.own)
        found["series"] = [column for column in columns if self.split(column.heading)]
        return found

    def met(self, found: Mapping[str, list[Column]]) -> list[str]:
        """For each need that is met, the first role that meets it."""
        roles = (next((role for role in need if found[role]), None) for need in self.needs)
        return [role for role in roles if role]

    def split(self, heading: str) -> tuple[str, str] | None:
        """`B1_drawdown_m` gives the well B1, and the rest."""
        inside = [well for well in self.wells if well and well.casefold() in heading.casefold()]
        for well in sorted(inside, key=len, reverse=True):
            word = rf"(?<![^\W_]){re.escape(well)}(?![^\W_])"
            if (rest := re.sub(word, "", heading, count=1, flags=re.I)) != heading:
                return well, rest
        return None


@dataclass(frozen=True)
class TableLayout:
    sheet: Sheet
    header: Row
    first_line: int
    """Of the data."""
    above: list[Row]
    columns: list[Column]
    candidates: dict[str, list[Column]]
    merit: tuple[bool, bool, bool, int, int]
    """Whether the needs are met, whether by columns of numbers, and three tie-breakers."""


def find_layout(sheets: list[Sheet], wanted: Wanted, path: Path) -> TableLayout:
    layouts = [layout for sheet in sheets if (layout := _layout(sheet, wanted))]
    if not layouts:
        raise InputError(f"{path} holds no table: it is empty")
    # Text can always be cut at its spaces, but that is no rival to a delimiter that fits.
    if any(layout.merit[2] and layout.sheet.delimiter != " " for layout in layouts):
        layouts = [x for x in layouts if x.sheet.delimiter != " " or x.merit[1]]
    complete = [layout for layout in layouts if layout.merit[0]]
    best = max(complete, key=lambda x: x.merit[1]) if complete else max(layouts, key=_merit)
    if len(complete) > 1 and best.sheet.name:
        names = ", ".join(str(layout.sheet.name) for layout in complete)
        raise InputError(
            f"{path} has a table on each of the sheets {names}. Set {wanted.key}.sheet"
        )
    _check_columns(best, wanted, path)
    return best


def _merit(layout: TableLayout) -> tuple[int, ...]:
    return layout.merit[2:]


def _layout(sheet: Sheet, wanted: Wanted) -> TableLayout | None:
    rows = list(islice(sheet.rows(), SEARCHED_ROWS))
    if not rows:
        return None
    header, first_line = _header(rows, wanted)
    below = [row for row in rows if row.line >= first_line and not row.is_comment]
    columns = _columns(header)
    # A row of units may be a comment, or stand above the header, if it holds nothing else.
    nearby = [row for row in rows if abs(row.line - header.line) == 1 and _only_units(row)]
    for row in (*below[:1], *nearby * bool(header.line)):
        if (units := under(header, row)) and _holds_units(units, columns, wanted):
            columns = [_with_unit(c, str(unit)) for c, unit in zip(columns, units, strict=True)]
            first_line = max(first_line, row.line + 1)
            rows, below = ([r for r in part if r is not row] for part in (rows, below))
            break
    if below and all(re.fullmatch(PROCESSING, str(cell), re.I) for cell in below[0].cells):
        first_line, below = below[0].line + 1, below[1:]

    fitted = [cells for row in below if (cells := under(header, row))]
    above = [row for row in rows if row.line < (header.line or first_line)]
    columns = [_with_unit_above(_dated(column, fitted), above) for column in columns]
    found = wanted.among(columns)
    met = wanted.met(found)
    places = [found[role][0].index for role in met if role not in (*TEXTS, "time", "end_time")]
    sound = sum(all(readings(row[k]) or is_missing(row[k]) for k in places) for row in fitted)
    numbers = sum(bool(readings(cell)) for cells in fitted[:10] for cell in cells)
    fits = bool(header.line) and len(columns) > 1 and 2 * len(fitted) > len(below)
    merit = (len(met) == len(wanted.needs), 2 * sound > len(below), fits, len(met), numbers)
    return TableLayout(sheet, header, first_line, above, columns, found, merit)


def _columns(header: Row) -> list[Column]:
    return [replace(describe(str(cell)), index=k) for k, cell in enumerate(header.cells)]


def _dated(column: Column, rows: Sequence[Sequence[object]]) -> Column:
    """In German, Dutch and Swedish, a datum is a date. And pandas leaves its index unnamed."""
    names = {"datum": "date", "from": "fromdate", "to": "todate", "month": "date", "day": "date"}
    name = "date" if column.heading in ("", "index") else names.get(column.name)
    if name and any(re.match(DATE_CELL, str(row[column.index])) for row in rows):
        return replace(column, name=name)
    return column


def _with_unit_above(column: Column, above: Sequence[Row]) -> Column:
    """A logger may list each heading above its table, and after it a line such as `UNIT: cm`."""
    text = "\n".join(" ".join(map(str, row.cells)) for row in above)
    stated = rf"(?im)^{re.escape(column.heading)}\s+units?\s*[:=]?\s*(\S.*)$"
    found = re.search(stated, text) if column.heading and not column.unit else None
    return _with_unit(column, found[1]) if found else column


def is_another_header(row: Row, header: Row) -> bool:
    """Exports with a table of wells above that of their readings start both with the name."""
    return row.cells[0] == header.cells[0] and row.cells != header.cells and not _numbers_in(row)


def _with_unit(column: Column, text: str) -> Column:
    said = describe_unit(text)
    clash = said.unit and column.unit and said.unit != column.unit
    merged = replace(said, heading=column.heading, name=column.name, index=column.index)
    merged = replace(merged, zone=column.zone or describe(f"time {text}").zone)
    return replace(merged.measured_in(column), rival=said.unit if clash else None)


def _header(rows: Sequence[Row], wanted: Wanted) -> tuple[Row, int]:
    """The row that meets most of the needs, and the last such; and the first line of the data."""
    best: tuple[tuple[int, bool, bool], Row] | None = None
    data = None
    for row in rows:
        numbers = _numbers_in(row)
        complete = best is not None and best[0][0] == len(wanted.needs)
        as_wide = best is not None and len(row.cells) >= len(best[1].cells)
        if not row.is_comment and (numbers >= 2 or (numbers and complete and as_wide)):
            data = data or row
            if complete:
                break
        # Below a row of words, one that is no wider and has several numbers is data.
        worded = best and not (best[1].is_comment or _numbers_in(best[1]))
        if numbers > 1 and worded and best and len(row.cells) <= len(best[1].cells):
            continue
        if numbers > len(row.cells) / 2 or _only_units(row):
            continue
        count = len(wanted.met(wanted.among(_columns(row))))
        # Prose may hold any word, so a comment is a header only if it has all that is needed.
        count *= not row.is_comment or count == len(wanted.needs)
        rank = (count, len(row.cells) > 1, not row.is_comment)
        if best is None or rank > best[0] or (rank == best[0] and not data and not numbers):
            best = (rank, row)

    by_number = all(any(isinstance(wanted.stated.get(r), int) for r in n) for n in wanted.needs)
    if best is None or (
        data is not None
        and (by_number or not best[0][0])
        and (best[1].line >= data.line or len(best[1].cells) < len(data.cells))
    ):
        start = data or rows[0]
        cells = [f"column {k + 1}" for k in range(len(start.cells))]
        return replace(start, cells=list(cells), line=0), start.line
    return best[1], best[1].line + 1


def _numbers_in(row: Row) -> int:
    return sum(bool(readings(cell)) for cell in row.cells)


def _only_units(row: Row) -> bool:
    cells = [str(cell) for cell in row.cells]
    units = [
        bool(re.fullmatch(r"[-–]?|[(\[].*[)\]]", cell))
        or (len(cell) < 20 and (unit := describe_unit(cell)).unit and unit.unit.dimension == LENGTH
            and not unit.remark)
        for cell in cells
    ]  # fmt: skip
    return 2 * sum(map(bool, units)) > len(cells) and sum(map(bool, cells)) > 1


def _holds_units(cells: Sequence[object], columns: Sequence[Column], wanted: Wanted) -> bool:
    """Whether the row below the header has no number, and a unit where a number belongs."""
    texts = [str(cell) for cell in cells]
    if any(readings(text) for text in texts) or texts == [column.heading for column in columns]:
        return False
    found = wanted.among(columns)
    places = {c.index for role in found if role not in TEXTS for c in found[role]}
    units = [(texts[k], describe_unit(texts[k])) for k in places or range(len(texts))]
    return any(
        unit.unit or unit.origin or text[:1] in ("(", "[") or re.search(NO_LENGTH, unit.remark)
        for text, unit in units
        if not is_missing(text)
    )


def _check_columns(layout: TableLayout, wanted: Wanted, path: Path) -> None:
    faults, setting, found = Faults(), f"{wanted.key}.columns", layout.candidates
    headings = ", ".join(repr(cell) for cell in layout.header.cells)[:600]
    absent = [role for role in found if wanted.stated.get(role) and not found[role]]
    unmet = [need for need in wanted.needs if not any(found[r] or r in absent for r in need)]
    missing = absent + [need[0] for need in unmet]
    titles = " ".join(str(row.cells[0]) for row in islice(layout.sheet.rows(), 3)).casefold()
    is_grid = re.match(GRID, titles) or (not layout.header.line and len(layout.columns) > 12)
    if missing and is_grid:
        faults.append(
            f"{path} looks like a grid of values, not a table of points with a header. A field "
            "may be a GeoTIFF or an ESRI ASCII raster, which says where its cells lie"
        )
    elif missing and not layout.header.line:
        example = ", ".join(f"{need[0]} = {k}" for k, need in enumerate(wanted.needs, 1))
        faults.append(
            f"{path} has no header that names its columns {', '.join(missing)}. Add one or, "
            f"if each row is one point, give their numbers: {setting} = {{ {example} }}"
        )
    elif missing and (second := _second_table(layout, wanted, unmet)):
        faults.append(
            f"{path} has one table from line {layout.header.line} and another from line "
            f"{second.line}. If the first gives the wells' places, name the file in "
            f"{wanted.key}.places too"
        )
    elif missing:
        names = [f"{r} ({wanted.stated[r]!r})" if r in wanted.stated else r for r in missing]
        example = ", ".join(f'{role} = "..."' for role in missing)
        hints = {
            "depth": "a depth to water as depth",
            "drawdown": "a drawdown as drawdown",
            "longitude": "degrees as longitude and latitude",
            "extraction": "a rate that is positive when pumping as extraction",
            "date": "the dates of a series as date",
        }
        others = dict.fromkeys(hints[role] for need in unmet for role in need if role in hints)
        elsewhere = (
            f". If another table has the wells' places, name it in {wanted.key}.places, or give "
            f"one well's place in {wanted.key}.at"
        )
        faults.append(
            f"{path}, line {layout.header.line}: no column for {', '.join(names)} among "
            f"{headings}. Set {setting} = {{ {example} }}"
            + f". Name {', and '.join(others)}" * bool(others)
            + elsewhere * any("distance" in need for need in unmet)
        )
    used = [found[r][0].index for r in found if r in wanted.stated and found[r] and r != "name"]
    if len(set(used)) < len(used):
        faults.append(f"{setting} gives one column two roles")
    faults.raise_any()


def _second_table(
    layout: TableLayout, wanted: Wanted, unmet: Sequence[Sequence[str]]
) -> Row | None:
    """The header of a table of readings below one of places."""
    if not unmet or not all("series" in need for need in unmet):
        return None
    rows = (
        row for row in islice(layout.sheet.rows(), SEARCHED_ROWS) if row.line > layout.first_line
    )
    return next((row for row in rows if is_another_header(row, layout.header)), None)
