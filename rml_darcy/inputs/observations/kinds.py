"""What each row measures, and in what unit. Rows that measure something else are skipped."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from rml_darcy.inputs.observations.records import Classified
from rml_darcy.inputs.tables.columns import (
    Column,
    describe,
    describe_unit,
    level_named,
    named,
    plain_words,
)
from rml_darcy.inputs.tables.numbers import is_missing, readings
from rml_darcy.inputs.tables.table import Table
from rml_darcy.inputs.tables.units import DISCHARGE, LENGTH, letters
from rml_darcy.inputs.tables.vocabulary import (
    BARE_VALUE,
    KINDS,
    NO_LENGTH,
    OTHER_QUANTITY,
    ROLES,
    WATER_ELEVATION,
)

VALUES = ("value", "drawdown", "depth")


def classify(table: Table) -> Classified:
    """The rows that measure something that we model, with their kinds and units."""
    implied = _implied(table, _choose_value(table))
    kind, measure = (np.full(len(table), x, dtype=object) for x in (implied, table.column("value")))
    telling = [
        role for role in ("parameter", "kind") if role in table and _names_kinds(table, role)
    ]
    if not telling and _find_parameter(table):
        telling = ["parameter"]
    rows = Classified(table, kind, measure)
    for role in telling:
        rows = _read_named(rows, role)
    if not telling:
        _doubt_unnamed(table)
    if "unit" in table:
        rows = _read_units(rows)
    if "origin" in table:
        rows = _read_origins(rows)
    if stated := (table.form.units or {}).get("value"):
        rows = _amended(rows, np.where(rows.is_level, stated, "").tolist(), "key")
    return rows


def classify_flows(table: Table) -> Classified:
    """For a table that holds flows alone. A column or a key may give their unit."""
    table.take("value")
    table.factor(table.column("value"), [DISCHARGE])  # it refuses any other unit
    kind, measure = (np.full(len(table), x, dtype=object) for x in ("flow", table.column("value")))
    if "unit" not in table:
        return Classified(table, kind, measure)
    texts = table.take("unit")
    units = [describe_unit(text).unit for text in texts]
    fits = np.array(
        [unit is not None and unit.dimension == DISCHARGE for unit in units], dtype=bool
    )
    table.refuse(~fits, "{!r:.40} is not the unit of a flow", texts)
    return _amended(Classified(table, kind, measure), texts, "unit").keep(fits)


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
    said = describe(text)
    if said.name == "depth" and said.origin != "below":
        return "head"
    names = (letters(text), said.name)
    return next((k for k in KINDS if any(re.fullmatch(KINDS[k], name) for name in names)), "")


def _is_other(text: str) -> bool:
    return bool(re.fullmatch(OTHER_QUANTITY, describe(text).name))


def _names_kinds(table: Table, role: str) -> bool:
    """A column headed `type` that names no quantity is about something else."""
    texts = set(table.cells[role])
    return any(letters(text) and (_kind_of(text) or _is_other(text)) for text in texts)


def _find_parameter(table: Table) -> bool:
    """Beside a bare "value", a column that names quantities says so under any heading."""
    bare = table.column("value").matches(BARE_VALUE) and "parameter" not in table.form.columns
    for column in table.layout.columns if bare else ():
        if any(named([column], text) for text in table.form.ignore or ()):
            continue
        texts = set(cells := table.texts_under(column))
        if len(texts) < 100 and all(map(letters, texts)) and not any(map(readings, texts)):
            heads = {text for text in texts if _kind_of(text) == "head" and len(text) > 1}
            others = (_is_other(text) or _kind_of(text) for text in texts - heads)
            if heads and (heads == texts or any(others)):
                table.candidates["parameter"], table.cells["parameter"] = [column], cells
                return True
    return False


def _read_named(rows: Classified, role: str) -> Classified:
    table = rows.table
    texts, heading = table.take(role), table.column(role).heading
    known = {text: _kind_of(text) for text in set(texts)}
    # Under `kind` a word that we do not know is a slip. Under `parameter` it is another quantity.
    if table.column(role).name == "kind":
        slips = np.array([not known[text] and not _is_other(text) for text in texts], dtype=bool)
        table.refuse(slips, f"the kind is {{!r}}, not one of {', '.join(KINDS)}", texts)
        rows = rows.keep(~slips)
    elif "boundary" not in table:
        known = {text: kind * (kind != "flow") for text, kind in known.items()}
    texts = rows.table.cells[role]
    others = np.array([not known[text] for text in texts], dtype=bool)
    shown = ", ".join(map(repr, list(dict.fromkeys(texts[others]))[:6]))
    if others.all() and len(others) and not table.faults:
        raise table.error(_none_known(table, heading, texts))
    rows, texts = rows.skip(others, f"{heading} is {shown}"), texts[~others]
    given = np.array([known[text] * bool(letters(text)) for text in texts], dtype=object)
    return _amended(replace(rows, kind=np.where(given != "", given, rows.kind)), texts, "parameter")


def _doubt_unnamed(table: Table) -> None:
    for role in (role for role in ("kind", "parameter") if role in table):
        column, texts = table.column(role), sorted(set(table.cells[role]) - {""})
        if role == "parameter" and len(texts) > 1 and not column.name.endswith("type"):
            raise table.error(_none_known(table, column.heading, texts))
        chosen = any(c.index == column.index for c in table.columns.values())
        if texts and not chosen and not column.name.endswith("type"):
            table.warn_once(f"{column.heading!r} names no known kind, so all rows are heads")


def _none_known(table: Table, heading: str, texts: Sequence[str]) -> str:
    return (
        f"{heading!r} holds {', '.join(map(repr, sorted(set(texts))[:8]))}, and none is known as "
        f'a head. If one is, choose it with {table.key}.where = {{ "{heading}" = "..." }}'
    )


def _read_units(rows: Classified) -> Classified:
    """A column headed `unit` that holds no unit of ours may name the rock, and is ignored."""
    table = rows.table
    own = {text: describe_unit(text) for text in set(table.cells["unit"])}
    lengths = {t for t, c in own.items() if c.origin or (c.unit and c.unit.dimension == LENGTH)}
    others = (
        (c.unit and c.unit.dimension[0]) or re.search(NO_LENGTH, c.remark) for c in own.values()
    )
    if not lengths and not any(others):
        return rows
    texts = table.take("unit")
    foreign = np.array([bool(letters(t)) and t not in lengths for t in texts], dtype=bool)
    foreign &= rows.is_level
    shown = ", ".join(map(repr, list(dict.fromkeys(texts[foreign]))[:6]))
    rows = rows.skip(foreign, f"the unit is {shown}, which is not a length")
    rows = _amended(rows, texts[~foreign], "unit")
    levels = rows.is_level & (table.column("unit").index >= 0)
    units = [measure.unit for measure in rows.measure]
    converted = any(u and table.conventions.factor(u) != 1 for u in set(compress(units, levels)))
    bare = np.array([unit is None for unit in units], dtype=bool)
    text = "the unit is empty, though other rows need theirs"
    rows.table.refuse(levels & bare & converted, text)
    return rows


def _read_origins(rows: Classified) -> Classified:
    """A column such as `datum` may say `bgl`, or name what the depths are measured from."""
    table = rows.table
    value, column = table.column("value"), table.column("origin")
    used = "parameter" in table.columns and table.column("parameter").index == column.index
    if used or value.origin not in ("", "below") or value.matches(WATER_ELEVATION):
        return rows
    said = {text: text * bool(describe_unit(text).origin) for text in set(table.cells["origin"])}
    if any(re.search(r"\d", text) and describe_unit(text).origin != "datum" for text in said):
        return rows  # the wells' reference numbers, such as MP-1
    for text in (text for text in said if not said[text]):
        level = level_named(plain_words(text))
        if level in ("ground", "casing") and not (value.is_depth or "head" in value.name):
            raise table.error(
                f"{column.heading!r} says {text!r:.60}, so {value.heading!r} may be a depth. Set "
                f'{table.key}.units = {{ value = "below {level}" }}, or "above datum"'
            )
        said[text] = f"below {level}" * (level in ("ground", "casing") and value.is_depth)
    if any(describe_unit(text).is_depth for text in said.values()):
        # The datum of the ground's elevation does not make an elevation of a depth.
        said = {k: v * (describe_unit(v).is_depth or not value.is_depth) for k, v in said.items()}
        return _amended(rows, [said[text] for text in table.take("origin")], "origin")
    return rows


def _amended(rows: Classified, texts: Sequence[str], source: str) -> Classified:
    """Adds what each row says of its unit and origin. Only a key holds over another unit."""
    pairs = list(zip(rows.measure, texts, strict=True))
    amended: dict[tuple[Column, str], Column] = {}
    for measure, text in set(pairs):
        own = replace(describe(text), remark="") if source == "parameter" else describe_unit(text)
        new = measure.measured_in(own)
        lengths = {c.unit for c in (measure, own) if c.unit and c.unit.dimension == LENGTH}
        if len(lengths) > 1 and source != "key":
            new = replace(new, rival=measure.unit)
        amended[measure, text] = replace(
            new,
            heading=f"{measure.heading} ({text})" if own.unit or own.origin else measure.heading,
            name=own.name or measure.name,
        )
    return replace(rows, measure=np.array([amended[pair] for pair in pairs], dtype=object))
