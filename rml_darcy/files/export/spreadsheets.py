"""CSV tables that are safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rml_darcy.files.atomic import replacing
from rml_darcy.files.ensembles import Ensemble, blocks, fit, texts
from rml_darcy.sampling.arrays import Array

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

    names = texts(file, "predictions/names")
    # Excel reads UTF-8 only after a byte-order mark, which troubles other readers.
    plain = "".join(names + tables["observations"]["name"]).isascii()
    encoding = "utf-8" if plain else "utf-8-sig"
    rows = {name: [list(t), *zip(*t.values(), strict=True)] for name, t in tables.items()}
    return [
        _write(out / f"{name}.csv", table, encoding)
        for name, table in (*rows.items(), ("samples", _samples(file, answer, names)))
    ]


def as_text(text: str) -> str:
    return f"'{text}" if _NOT_TEXT.match(text) else text


def _predictions(predictions: dict[str, dict[str, Any]]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {"name": list(predictions)}
    for entry in predictions.values():
        quantiles = {f"q{round(100 * float(k)):02}": q for k, q in entry["quantiles"].items()}
        for key, value in (entry | quantiles).items():
            if key != "quantiles":
                columns.setdefault(key, []).append(value)
    return columns


def _samples(file: h5py.File, answer: Ensemble, predictions: list[str]) -> Iterator[list[Any]]:
    header = ["row", "weight", "log_weight", "misfit"]
    tables = [np.column_stack([answer.weights, answer.stored["log_weight"], answer.misfits()])]
    if "predictions" in answer.stored:
        header += predictions
        tables.append(answer.stored["predictions"])
    if "mesh" not in file:
        header += [f"m_{column}" for column in range(answer.stored["m"].shape[1])]
        tables.append(answer.stored["m"])
    yield header
    for part in blocks(len(answer.weights), len(header)):
        for row, values in enumerate(np.hstack([table[part] for table in tables]), part.start):
            yield [row, *values.tolist()]


def _write(path: Path, rows: Iterable[Iterable[Any]], encoding: str) -> Path:
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding, newline="")
        csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
        text.detach()
    return path


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # Spreadsheets in many countries split at semicolons, where another formula could begin.
        return re.sub(r"(?<=[;\t])(?=\s*[=+\-@])", "'", as_text(value))
    value = value.item() if isinstance(value, np.generic) else value
    return value if value is not None and np.isfinite(value) else ""
