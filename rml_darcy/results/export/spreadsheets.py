"""CSV tables that are safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.atomic import replacing
from rml_darcy.core.names import distinct
from rml_darcy.results.ensembles import (
    Ensemble,
    blocks,
    budget_terms,
    mesh_of_maps,
    scenario_names,
    texts,
)
from rml_darcy.results.estimates import LEVELS
from rml_darcy.results.export.fields import identifier, stems
from rml_darcy.results.residuals import residuals

# What a spreadsheet would run as a formula, or turn into a number or date other than what it says.
_NOT_TEXT = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]|(?![1-9]\d{0,10}$)\d[\d\s.,:/eE%+-]*$")


def write_tables(
    file: h5py.File, answer: Ensemble, summary: dict[str, Any], fields: dict[str, Array], out: Path
) -> list[Path]:
    if "mesh" in file:
        name, places = "nodes", dict(zip("xyz", mesh_of_maps(file).points.T, strict=False))
    else:
        name, places = "parameters", {"parameter": np.arange(answer.stored["m"].shape[1])}
    tables = {name: places | fields, "observations": residuals(file, answer)}
    if summary["predictions"]:
        tables["predictions"] = _estimates(summary["predictions"])
    if (best := summary.get("optimum")) and best["total"] is not None:
        rates = best["extraction"]
        tables["optimum"] = {"name": list(rates), "extraction": list(rates.values())}
        tables["yield"] = {key: [x[key] for x in best["curve"]] for key in best["curve"][0]}
    if "maps/budget" in file:
        tables["budget"] = _budget(file)
    written = [_write_columns(out / f"{name}.csv", table) for name, table in tables.items()]
    return [*written, _write(out / "samples.csv", *_samples(file, answer))]


def write_unknowns(summary: dict[str, Any], out: Path) -> list[Path]:
    """The unknown numbers, if there are any. They go beside every export of maps."""
    if not summary.get("unknowns"):
        return []
    return [_write_columns(out / "unknowns.csv", _estimates(summary["unknowns"]))]


def write_layers(summary: dict[str, Any], section: dict[str, Any], out: Path) -> list[Path]:
    """The section through the wells, and each layer's budget. They go beside all exported maps."""
    layers, tables = summary["layers"].items(), {"section": section}
    if rows := [{"name": name} | _flat(row) for name, x in layers for row in x["budget"]]:
        tables["layer_budgets"] = {key: [row[key] for row in rows] for key in rows[0]}
    return [_write_columns(out / f"{name}.csv", table) for name, table in tables.items()]


def write_names(file: h5py.File, out: Path) -> list[Path]:
    """Which name is which, where the fields' names had to be numbered to stay distinct."""
    rows = [(table, *pair) for table, words in stems(file).items() for pair in words.items()]
    if all(word == identifier(name) for _, name, word in rows):
        return []
    names = [name for _, name, _ in rows]
    return [_write(out / "names.csv", ["table", "name", "exported_as"], rows, names)]


def as_text(text: str) -> str:
    """`text`, after an apostrophe if a spreadsheet would otherwise take it for something else."""
    # Spreadsheets in many countries split at semicolons, where another formula could begin.
    text = re.sub(r"(?<=[;\t])(?=\s*[=+\-@])", "'", text)
    return f"'{text}" if _NOT_TEXT.match(text) else text


def _estimates(tables: dict[str, dict[str, Any]]) -> dict[str, list[Any]]:
    rows = [{"name": name} | _flat(table) for name, table in tables.items()]
    return {key: [row.get(key) for row in rows] for key in dict.fromkeys(chain(*rows))}


def _flat(table: dict[str, Any]) -> dict[str, Any]:
    row = dict(table)
    nested = {"quantiles": "q{:02g}", "quantile_standard_errors": "q{:02g}_standard_error"}
    for key, column in nested.items():
        row |= {column.format(100 * float(level)): x for level, x in row.pop(key, {}).items()}
    for chance in ("probability_above", "arrival_probability"):
        if f"{chance}_bounds" in row:
            low, high = row.pop(f"{chance}_bounds") or (None, None)
            row |= {f"{chance}_low": low, f"{chance}_high": high}
    if prior := row.pop("prior", None):
        row |= {f"prior_{key}": value for key, value in _flat(prior).items()}
    return row


def _budget(file: h5py.File) -> dict[str, Any]:
    terms = budget_terms(file)
    rows = [
        (term, scenario, stored["mean"][n], stored["std"][n], *stored["quantiles"][:, n])
        for n, scenario in enumerate(scenario_names(file))
        for term, stored in terms.items()
    ]
    header = ["name", "scenario", "mean", "std", *(f"q{100 * level:02.0f}" for level in LEVELS)]
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def _samples(file: h5py.File, answer: Ensemble) -> tuple[list[str], Iterator[list[Any]]]:
    header = ["row", "weight", "log_weight", "misfit"]
    tables = [np.column_stack([answer.weights, answer.stored["log_weight"], answer.misfits()])]
    unknowns = texts(file, "unknowns/names") if "unknowns" in answer.stored else []
    if "predictions" in answer.stored:
        taken = [*header, *unknowns]
        names = texts(file, "predictions/names")
        header += distinct([f"predictions.{x}" if x in taken else x for x in names], taken)
        tables.append(answer.stored["predictions"])
    if unknowns:
        header += unknowns
        tables.append(answer.stored["unknowns"])
    if "mesh" not in file:
        header += [f"m_{column}" for column in range(answer.stored["m"].shape[1])]
        tables.append(answer.stored["m"])
    return header, (
        [row, *values.tolist()]
        for part in blocks(len(answer.weights), len(header))
        for row, values in enumerate(np.hstack([table[part] for table in tables]), part.start)
    )


def _write_columns(path: Path, table: dict[str, Any]) -> Path:
    names = [*table.get("name", []), *table.get("scenario", [])]
    return _write(path, list(table), zip(*table.values(), strict=True), names)


def _write(
    path: Path, header: list[str], rows: Iterable[Iterable[Any]], names: list[str] | None = None
) -> Path:
    # Excel reads UTF-8 only after a byte-order mark, which troubles other readers.
    encoding = "utf-8" if "".join(header + (names or [])).isascii() else "utf-8-sig"
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding, newline="")
        csv.writer(text).writerows(map(_cell, row) for row in chain([header], rows))
        text.detach()
    return path


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value)
    value = value.item() if isinstance(value, np.generic) else value
    return value if value is not None and math.isfinite(value) else ""
