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
from rml_darcy.results.ensembles import Ensemble, blocks, fit, texts

# What a spreadsheet would run as a formula, or turn into a number or date other than what it says.
_NOT_TEXT = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]|(?![1-9]\d{0,10}$)\d[\d\s.,:/eE%+-]*$")


def write_tables(
    file: h5py.File, answer: Ensemble, summary: dict[str, Any], fields: dict[str, Array], out: Path
) -> list[Path]:
    if "mesh" in file:
        name, places = "nodes", dict(zip("xyz", file["mesh/points"][:].T, strict=False))
    else:
        name, places = "parameters", {"parameter": np.arange(answer.stored["m"].shape[1])}
    tables = {name: places | fields, "observations": fit(file, answer)}
    if summary["predictions"]:
        tables["predictions"] = _predictions(summary["predictions"])

    written = [
        _write(
            out / f"{name}.csv", list(table), zip(*table.values(), strict=True), table.get("name")
        )
        for name, table in tables.items()
    ]
    return [*written, _write(out / "samples.csv", *_samples(file, answer))]


def as_text(text: str) -> str:
    """`text`, after an apostrophe if a spreadsheet would otherwise take it for something else."""
    # Spreadsheets in many countries split at semicolons, where another formula could begin.
    text = re.sub(r"(?<=[;\t])(?=\s*[=+\-@])", "'", text)
    return f"'{text}" if _NOT_TEXT.match(text) else text


def _predictions(predictions: dict[str, dict[str, Any]]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {"name": list(predictions)}
    for entry in predictions.values():
        quantiles = {f"q{round(100 * float(k)):02}": q for k, q in entry["quantiles"].items()}
        for key, value in (entry | quantiles).items():
            if key != "quantiles":
                columns.setdefault(key, []).append(value)
    return columns


def _samples(file: h5py.File, answer: Ensemble) -> tuple[list[str], Iterator[list[Any]]]:
    header = ["row", "weight", "log_weight", "misfit"]
    tables = [np.column_stack([answer.weights, answer.stored["log_weight"], answer.misfits()])]
    if "predictions" in answer.stored:
        header += texts(file, "predictions/names")
        tables.append(answer.stored["predictions"])
    if "mesh" not in file:
        header += [f"m_{column}" for column in range(answer.stored["m"].shape[1])]
        tables.append(answer.stored["m"])
    return header, (
        [row, *values.tolist()]
        for part in blocks(len(answer.weights), len(header))
        for row, values in enumerate(np.hstack([table[part] for table in tables]), part.start)
    )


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
