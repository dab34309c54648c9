"""Reading a table's rows, with every fault under its line number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rml_darcy.core.arrays import Array, Mask
from rml_darcy.core.faults import Faults
from rml_darcy.inputs.config.tables import TableFormat
from rml_darcy.inputs.tables.columns import METRES, Column
from rml_darcy.inputs.tables.layout import Layout, Wanted, find_layout
from rml_darcy.inputs.tables.numbers import Notation, readings
from rml_darcy.inputs.tables.sheets import Cell, sheets, under
from rml_darcy.inputs.text import GUESSED_ENCODING

NUMERIC = ("x", "y", "z", "value", "sigma")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|median|(min|max)(imum)?):?", re.I)


@dataclass
class Table:
    """A table while it is read. Callers add faults of their own, then call `raise_faults`."""

    path: Path
    description: str
    columns: dict[str, Column]
    ignored: list[str]
    """The headings of the other columns."""
    lines: list[int] = field(default_factory=list)
    numbers: dict[str, Array] = field(default_factory=dict)
    """By role. An empty or faulty cell is NaN."""
    texts: dict[str, list[str]] = field(default_factory=dict)
    skipped: list[int] = field(default_factory=list)
    faults: list[tuple[int, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def axes(self) -> list[str]:
        return [axis for axis in "xyz" if axis in self.columns]

    @property
    def points(self) -> Array:
        return np.column_stack([self.numbers[axis] for axis in self.axes])

    def refuse(self, rows: Mask, text: str, values: Sequence[object] | Array | None = None) -> None:
        """Note a fault in each of some rows. `text` may have a {} for the row's value."""
        for row in np.flatnonzero(rows):
            self.faults.append(
                (self.lines[row], text if values is None else text.format(values[row]))
            )

    def warn(self, lines: Sequence[int], text: str) -> None:
        if len(lines):
            shown = ", ".join(map(str, lines[:20])) + (", ..." if len(lines) > 20 else "")
            self.warnings.append(f"{self.path}, line{'s' * (len(lines) > 1)} {shown}: {text}")

    def raise_faults(self) -> None:
        places = ((f", line {line}" if line else "", text) for line, text in sorted(self.faults))
        Faults(f"{self.path}{place}: {text}" for place, text in places).raise_any()

    def convert(self, roles: Sequence[str], unit: str | None) -> None:
        """Bring columns of lengths to `unit`. With no unit, they must be alike, and are kept."""
        stated = {r: self.columns[r] for r in roles if r in self.columns and self.columns[r].unit}
        for role, column in stated.items():
            if column.unit not in METRES:
                self.warnings.append(
                    f"{self.path}: {column.unit!r} in {column.heading!r} is not a unit of length "
                    "that is known, so the numbers are taken as they stand"
                )
            elif unit is not None:
                self.numbers[role] = self.numbers[role] * (METRES[column.unit] / METRES[unit])
                if column.unit != unit:
                    self.description += f"; {role} converted from {column.unit} to {unit}"
        if unit is None and len({c.unit for c in stated.values()} & set(METRES)) > 1:
            headings = " and ".join(repr(column.heading) for column in stated.values())
            text = f"{headings} have different units. Set mesh.unit to have them converted"
            self.faults.append((0, text))


def read_table(
    path: Path, form: TableFormat, key: str, required: Sequence[str], optional: Sequence[str] = ()
) -> Table:
    """Raises `InputError` if the columns cannot be found. Faults in rows are left in the table."""
    wanted = Wanted(required, optional, form.columns, key)
    layout = find_layout(sheets(path, form.encoding, form.sheet), wanted, path)
    columns = layout.columns
    used = {column.index for column in columns.values()}
    ignored = [str(cell) for k, cell in enumerate(layout.header.cells) if cell and k not in used]
    table = Table(path, layout.sheet.description, columns, ignored)

    rows = _data_rows(layout, table, required)
    cells = {role: [row[column.index] for row in rows] for role, column in columns.items()}
    numeric = [role for role in cells if role in NUMERIC]
    every = (cell for role in numeric for cell in cells[role])
    notation = Notation.of(every, layout.sheet.delimiter, form.decimal)
    if notation.decimal == "," and not layout.sheet.name:
        table.description += ", decimal commas"
    for role, column in cells.items():
        if role in numeric:
            table.numbers[role] = _numbers(column, role, notation, table, key)
        else:
            table.texts[role] = [_text(cell) for cell in column]
    foreign = [text for text in table.texts.get("name", ()) if not text.isascii()]
    if foreign and not form.encoding and table.description.startswith(GUESSED_ENCODING):
        table.warnings.append(
            f"{path} is not UTF-8, so it is read as {GUESSED_ENCODING}. If a name such as "
            f'{foreign[0]!r} looks wrong, set {key}.encoding, to "cp1251" for example'
        )
    if not rows and not table.faults:
        table.faults.append((0, "there is no row with a value below the header"))
    return table


def _data_rows(layout: Layout, table: Table, required: Sequence[str]) -> list[list[Cell]]:
    header, value = layout.header, table.columns["value"].index
    places = [table.columns[role].index for role in required]
    rows, commented, summaries = [], [], []
    for row in layout.sheet.rows():
        if row.line < layout.first_line or row.cells == header.cells:
            continue
        # In a workbook no cell can slip into the next column, so notes beside the table are safe.
        cells = under(header, row)
        if cells is None and layout.sheet.name:
            cells = row.cells[: len(header.cells)]
        if row.is_comment:
            commented += [row.line] if cells and all(readings(cells[k]) for k in places) else []
        elif _SUMMARY.fullmatch(str(row.cells[0])):
            summaries.append(row.line)
        elif cells is not None and cells[value] != "":
            table.lines.append(row.line)
            rows.append(cells)
        elif cells is not None or (row.text and _too_few_numbers(row.cells, len(places))):
            table.skipped.append(row.line)
        else:
            hint = " Are decimals written with commas?" * (layout.sheet.delimiter == ",")
            counts = f"{len(row.cells)} cells where the header has {len(header.cells)}"
            table.faults.append((row.line, f"{counts}, so it is unclear which is which.{hint}"))
    table.warn(table.skipped, "skipped, because the value is empty")
    table.warn(commented, "skipped as a comment, though it looks like data")
    table.warn(summaries, "skipped as a summary of the other rows")
    return rows


def _text(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def _too_few_numbers(cells: list[Cell], needed: int) -> bool:
    return sum(bool(readings(word)) for cell in cells for word in str(cell).split()) < needed


def _numbers(cells: list[Cell], role: str, notation: Notation, table: Table, key: str) -> Array:
    numbers, heading = np.full(len(cells), np.nan), table.columns[role].heading
    for row, cell in enumerate(cells):
        if cell == "":
            table.faults += [(table.lines[row], f"{heading} is empty")] * (role != "sigma")
            continue
        try:
            numbers[row] = notation.read(cell, key)
        except ValueError as error:
            table.faults.append((table.lines[row], f"{heading} is {cell!r:.60}, {error}"))
    return numbers
