"""What each row measures, and in what unit. Rows that measure something else are skipped."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rml_darcy.inputs.tables.columns import Column, describe, describe_unit
from rml_darcy.inputs.tables.numbers import is_missing
from rml_darcy.inputs.tables.table import Table
from rml_darcy.inputs.tables.units import LENGTH, letters
from rml_darcy.inputs.tables.vocabulary import KINDS, OTHER_QUANTITY, ROLES

VALUES = ("value", "drawdown", "depth")
LEVELS = ("head", "drawdown")


def read_kinds(table: Table) -> None:
    """Put each row's "kind" in `data`, and as its "measure" a `Column` with its unit and origin."""
    implied = _implied(table, _choose_value(table))
    table.data["kind"] = np.full(len(table), implied, dtype=object)
    table.data["measure"] = np.full(len(table), table.column("value"), dtype=object)
    telling = [
        role for role in ("parameter", "kind") if role in table and _names_kinds(table, role)
    ]
    for role in telling:
        _read_named(table, role)
    if not telling:
        _doubt_unnamed(table)
    if "unit" in table:
        _read_units(table)
    if stated := (table.form.units or {}).get("value"):
        _amend(table, np.where(np.isin(table.data["kind"], LEVELS), stated, "").tolist())


def _choose_value(table: Table) -> str:
    """Give the role "value" to the best column: one that is named, or else an elevation."""
    roles = [role for role in VALUES if role in table]
    filled = [
        role for role in roles if any(c != "" and not is_missing(c) for c in table.cells[role])
    ]
    if "drawdown" in filled and table.conventions.transient and "value" not in table.form.columns:
        filled = ["drawdown"]
    role = ([role for role in roles if role in table.form.columns] or filled or roles)[0]
    columns = table.candidates[role]
    if role == "depth":
        stated = (table.form.units or {}).keys() & {"value", "depth"}
        columns = [c if c.is_depth or stated else c.measured_in(describe("depth")) for c in columns]
        # Depths below the ground and below the casing are one reading, told twice.
        if len({column.origin for column in columns}) == len(columns):
            columns = columns[:1]
        if columns[0].name == "depth" and role not in table.form.columns:
            table.warn_once(f"{columns[0].heading!r} is taken as the depth to water")
    table.candidates["value"], table.cells["value"] = columns, table.cells[role]
    table.take("value")
    return role


def _implied(table: Table, role: str) -> str:
    column = table.column("value")
    if role == "drawdown":
        return "drawdown"
    if re.fullmatch(ROLES["drawdown"][0], column.name):
        if table.conventions.transient:
            return "drawdown"
        table.warn_once(
            f"{column.heading!r} is taken as a head, since it is named as the value. For a "
            f'drawdown set {table.key}.columns = {{ drawdown = "{column.heading}" }}'
        )
    return "head"


def _kind_of(text: str) -> str:
    names = (letters(text), describe(text).name)
    return next((k for k in KINDS if any(re.fullmatch(KINDS[k], name) for name in names)), "")


def _is_other(text: str) -> bool:
    return bool(re.fullmatch(OTHER_QUANTITY, describe(text).name))


def _names_kinds(table: Table, role: str) -> bool:
    """A column headed `type` that names no quantity is about something else."""
    texts = set(table.cells[role])
    return any(letters(text) and (_kind_of(text) or _is_other(text)) for text in texts)


def _read_named(table: Table, role: str) -> None:
    texts, heading = table.take(role), table.column(role).heading
    known = {text: _kind_of(text) for text in set(texts)}
    # Under `kind` a word that we do not know is a slip. Under `parameter` it is another quantity.
    if table.column(role).name == "kind":
        slips = np.array([not known[text] and not _is_other(text) for text in texts], dtype=bool)
        table.refuse(slips, f"the kind is {{!r}}, not one of {', '.join(KINDS)}", texts)
        table.keep(~slips)
    elif "boundary" not in table:
        known = {text: kind * (kind != "flow") for text, kind in known.items()}
    texts = table.cells[role]
    others = np.array([not known[text] for text in texts], dtype=bool)
    shown = ", ".join(map(repr, list(dict.fromkeys(texts[others]))[:6]))
    table.skip(others, f"{heading} is {shown}")
    texts = table.cells[role]
    given = np.array([known[text] * bool(letters(text)) for text in texts], dtype=object)
    table.data["kind"] = np.where(given != "", given, table.data["kind"])
    _amend(table, texts, named=True)


def _doubt_unnamed(table: Table) -> None:
    for role in (role for role in ("kind", "parameter") if role in table):
        column, texts = table.column(role), sorted(set(table.cells[role]) - {""})
        if role == "parameter" and len(texts) > 1 and not column.name.endswith("type"):
            raise table.error(
                f"{column.heading!r} holds {', '.join(map(repr, texts[:8]))}, and none is known as "
                f'a head. Choose with {table.key}.where = {{ "{column.heading}" = "..." }}'
            )
        chosen = any(c.index == column.index for c in table.columns.values())
        if texts and not chosen and not column.name.endswith("type"):
            table.warn_once(f"{column.heading!r} names no known kind, so all rows are heads")


def _read_units(table: Table) -> None:
    """A column headed `unit` that holds no unit of ours may name the rock, and is ignored."""
    own = {text: describe_unit(text) for text in set(table.cells["unit"])}
    lengths = {t for t, c in own.items() if c.origin or (c.unit and c.unit.dimension == LENGTH)}
    if not lengths and not any(c.unit and c.unit.dimension[0] for c in own.values()):
        return
    texts = table.take("unit")
    foreign = np.array([bool(letters(t)) and t not in lengths for t in texts], dtype=bool)
    foreign &= np.isin(table.data["kind"], LEVELS)
    shown = ", ".join(map(repr, list(dict.fromkeys(texts[foreign]))[:6]))
    table.skip(foreign, f"the unit is {shown}, which is no length")
    _amend(table, table.cells["unit"])


def _amend(table: Table, texts: Sequence[str], *, named: bool = False) -> None:
    """Let what each row says of its unit and origin hold over what the heading says."""
    pairs = list(zip(table.data["measure"], texts, strict=True))
    amended: dict[tuple[Column, str], Column] = {}
    for measure, text in set(pairs):
        own = describe(text) if named else describe_unit(text)
        amended[measure, text] = replace(
            measure.measured_in(replace(own, remark="") if named else own),
            heading=f"{measure.heading} ({text})" if own.unit or own.origin else measure.heading,
            name=own.name if named and own.name else measure.name,
        )
    table.data["measure"] = np.array([amended[pair] for pair in pairs], dtype=object)
