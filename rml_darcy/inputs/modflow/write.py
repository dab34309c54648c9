"""Writes a model with one sample's multipliers, and perhaps with a scenario's wells."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.modflow.cells import Cells
from rml_darcy.darcy.modflow.simulation import Step
from rml_darcy.darcy.modflow.terms.term import K33, ONES, SS, SY, K
from rml_darcy.inputs.modflow.blocks import add_lines, block, replace_blocks
from rml_darcy.inputs.modflow.files import QUOTES
from rml_darcy.inputs.modflow.read import OpenModel
from rml_darcy.inputs.modflow.stated import Stated
from rml_darcy.inputs.modflow.stresses import SCALED, Columns

SCENARIO = "scenario_wells"
"""The name of the package that is added for a scenario."""
_COUNTED = ("irch", "ievt", "ifno")
"""FloPy counts these from 0, and MODFLOW from 1."""
_WHOLE = (*_COUNTED, "icelltype", "iconvert", "ncon", "ndv")


def write_model(model: OpenModel, multipliers: Array, folder: Path) -> None:
    """`multipliers` is (blocks, cells), from the block `ONES` on. Other files stay as they are."""
    model.files.write(folder)
    cells, of = model.grid.cells, dict(enumerate(multipliers, ONES))
    for stated in model.stated.values():
        if stated.kind == "npf":
            _write_arrays(stated, _of_conductivities(stated, of), cells, folder)
        elif stated.kind == "sto":
            _write_arrays(stated, {"ss": of[SS], "sy": of[SY]}, cells, folder)
    for package in (x for x in model.simulation.packages if (of[x.block] != 1).any()):
        stated, factors = model.stated[package.name], np.append(of[package.block], 1.0)
        write = _write_reaches if package.kind == "sfr" else _write_periods
        write(stated, factors, cells.shape, folder / stated.path)


def add_wells(model: OpenModel, steps: Sequence[Step], multipliers: Array, folder: Path) -> None:
    """Adds a WEL package that makes up the difference between these steps and the usual ones."""
    cells, usual = model.grid.cells, model.simulation.steps

    def rates(step: Step) -> Array:
        own = step.exchanges
        scaled = own.rate * multipliers[own.block - ONES, own.cell]
        return np.bincount(own.cell, scaled, len(cells)).astype(float)

    table = np.array([rates(new) - rates(old) for new, old in zip(steps, usual, strict=True)])
    pumped = np.flatnonzero(np.abs(table).max(axis=0) > 1e-10 * np.abs(table).max())
    if not len(pumped):
        return
    names = [f"rate{number}" for number in range(len(pumped))]
    rows = np.column_stack([model.simulation.times, table[[*range(len(table)), -1]][:, pumped]])
    series, wells = folder / f"{SCENARIO}.ts", folder / f"{SCENARIO}.wel"
    series.write_text(
        block("attributes", [f"NAMES {' '.join(names)}", f"METHODS{' STEPWISE' * len(names)}"])
        + block("timeseries", [" ".join(map(repr, row)) for row in rows.tolist()])
    )
    entries = [
        f"{cells.label(k).replace(',', ' ')} {x}" for k, x in zip(pumped, names, strict=True)
    ]
    wells.write_text(
        block("options", [f"TS6 FILEIN {series.name}"])
        + block("dimensions", [f"MAXBOUND {len(names)}"])
        + block("period 1", entries)
    )
    add_lines(folder / model.name_file.path, "packages", [f"WEL6 {wells.name} {SCENARIO}"])


def _of_conductivities(npf: Stated, of: dict[int, Array]) -> dict[str, Array]:
    """A ratio keeps the multiplier of K without a change."""
    k22 = of[ONES] if "k22overk" in npf.options else of[K]
    k33 = of[K33] / of[K] if "k33overk" in npf.options else of[K33]
    return {"k": of[K], "k22": k22, "k33": k33}


def _write_arrays(stated: Stated, factors: dict[str, Array], cells: Cells, folder: Path) -> None:
    arrays = dict(stated.arrays)
    if "k" in arrays:
        arrays.setdefault("k33", arrays["k"])
    for name in arrays.keys() & factors:
        arrays[name] = arrays[name] * cells.spread(factors[name], 1.0).ravel()
    lines = [line for name, values in arrays.items() for line in _array(name, values, cells.shape)]
    replace_blocks(folder / stated.path, "griddata", block("griddata", lines))


def _write_periods(stated: Stated, factors: Array, shape: tuple[int, ...], path: Path) -> None:
    column, tables = SCALED[stated.kind], stated.tables
    # A time series cannot be scaled cell by cell, but MODFLOW's auxiliary multiplier can.
    if not all(_is_numbers(columns.get(column, 0)) for _, columns in tables.values()):
        column = stated.multiplier or "rml_darcy"
        if not stated.multiplier:
            options = [f"AUXILIARY {' '.join(stated.auxiliary)} {column}", f"AUXMULTNAME {column}"]
            add_lines(path, "options", options, "aux|auxiliary")
    blocks = []
    for period, (cell, columns) in tables.items():
        scaled = _scaled(columns.get(column, 1.0), factors[cell], stated)
        columns = columns | {column: scaled} if len(cell) else {}
        if "readasarrays" in stated.options:
            lines = [line for name, x in columns.items() for line in _array(name, x, shape)]
        else:
            lines = _rows(columns, len(shape))
        blocks.append(block(f"period {period + 1}", lines))
    replace_blocks(path, "period", "".join(blocks))


def _write_reaches(stated: Stated, factors: Array, shape: tuple[int, ...], path: Path) -> None:
    cell, columns = stated.tables[0]
    rows = _rows(columns | {"rhk": _scaled(columns["rhk"], factors[cell], stated)}, len(shape))
    replace_blocks(path, "packagedata", block("packagedata", rows))


def _array(name: str, values: Array, shape: tuple[int, ...]) -> list[str]:
    rows = np.reshape(_words(name, values), (-1, shape[-1]))
    return [name, "  INTERNAL", *("  " + " ".join(row) for row in rows)]


def _rows(columns: Columns, axes: int) -> list[str]:
    words = []
    for name, column in sorted(columns.items(), key=lambda item: item[0] == "boundname"):
        if name == "cellid":  # a reach may be in no cell
            cells = (x if isinstance(x, tuple) and len(x) == axes else (-1,) * axes for x in column)
            words.append([" ".join(str(index + 1) for index in cell) for cell in cells])
        elif name == "boundname":
            words.append([f"'{x.strip(QUOTES)}'" if isinstance(x, str) else "" for x in column])
        else:
            words.append(_words(name, column))
    return [" ".join(row) for row in zip(*words, strict=True)]


def _words(name: str, column: Any) -> list[str]:
    if name in _WHOLE:
        column = np.asarray(column, int) + (name in _COUNTED)
    return [str(entry) for entry in np.asarray(column).tolist()]


def _is_numbers(column: Any) -> bool:
    try:
        np.asarray(column, float)
    except ValueError:
        return False
    return True


def _scaled(column: Any, factors: Array, stated: Stated) -> Array:
    if not _is_numbers(column):
        raise InputError(
            f"{stated.path} has time series where its multiplier would be written, so MODFLOW"
            " cannot be given one. Take that package out of modflow.unknowns"
        )
    return np.asarray(column, float) * factors
