"""Runs MODFLOW on a copy of a model, and reads every step's heads and flows."""

import re
import shutil
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.core.errors import InputError, SolveError
from rml_darcy.darcy.modflow.cells import Cells
from rml_darcy.inputs.modflow.blocks import add_lines
from rml_darcy.inputs.modflow.loading import (
    FloPyObject,
    flopy,
    kind_of,
    packages_of,
    path_of,
    quietly,
)

_OWN = "rml-darcy"
_CONTROL = f"""BEGIN options
  HEAD FILEOUT {_OWN}.hds
  BUDGET FILEOUT {_OWN}.cbc
END options
BEGIN period 1
  SAVE HEAD ALL
  SAVE BUDGET ALL
END period
"""
_STAGED = {"lak": "stage", "sfr": "stage", "maw": "head"}
"""The packages whose features have a water level, and MODFLOW's word for it."""


class NameFile(NamedTuple):
    """What is needed of the name file to add output to a copy."""

    path: str
    levels: dict[str, tuple[str, str]]
    """By package, its file and the word for its features' levels."""


class Inflows(NamedTuple):
    """Those of one package in one step."""

    cell: Indices
    entry: Indices
    rate: Array


@dataclass(frozen=True)
class Output:
    heads: Array
    """(steps, cells), with NaN where a cell is dry."""
    inflows: list[dict[str, Inflows]]
    """For each step, by package."""
    storage: Array
    levels: dict[str, Array]
    """By package, (steps, features)."""


def name_file_of(model: FloPyObject) -> NameFile:
    staged = [package for package in packages_of(model) if kind_of(package) in _STAGED]
    levels = {x.package_name: (path_of(x), _STAGED[kind_of(x)]) for x in staged}
    return NameFile(path_of(model.name_file), levels)


def find_executable(stated: str | None) -> str | None:
    """By default it is mf6 on the path, or beside this Python."""
    if stated is None:
        return shutil.which("mf6") or shutil.which("mf6", path=Path(sys.executable).parent)
    if (found := shutil.which(stated)) is None:
        raise InputError(f"modflow.executable is {stated}, which is not a program that can be run")
    return str(Path(found).absolute())


def run_modflow(executable: str, folder: Path, name_file: NameFile, cells: Cells) -> Output:
    """The folder must be a copy, since its output control is replaced. Raises `SolveError`."""
    (folder / f"{_OWN}.oc").write_text(_CONTROL)
    add_lines(folder / name_file.path, "options", ["SAVE_FLOWS"], r"print_(input|flows)")
    add_lines(folder / name_file.path, "packages", [f"OC6 {_OWN}.oc"], "oc6")
    for number, (file, word) in enumerate(name_file.levels.values()):
        add_lines(
            folder / file, "options", [f"{word} FILEOUT {_OWN}.{number}"], rf"{word}\s+fileout"
        )
    solve(executable, folder)
    with quietly():
        heads = _levels(folder / f"{_OWN}.hds", "head")[:, cells.number.ravel() >= 0]
        levels = {
            package: _levels(folder / f"{_OWN}.{number}", word)
            for number, (package, (_, word)) in enumerate(name_file.levels.items())
        }
        return Output(heads, *_budget(folder / f"{_OWN}.cbc", cells), levels)


def solve(executable: str, folder: Path) -> None:
    """Raises `SolveError` with MODFLOW's own words, unless it converges in every step."""
    try:
        done = subprocess.run(
            [executable], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=False
        )
    except OSError as error:
        raise SolveError(f"{executable} cannot be run: {error.strerror}") from None
    said = " ".join((done.stdout + done.stderr).decode(errors="replace").split())
    if done.returncode or "Normal termination" not in said or "convergence failure" in said:
        cause = re.search(
            r"ERROR REPORT:(.*?)(UNIT ERROR|$)|(Simulation convergence failure.*)", said
        )
        words = cause[1] or cause[3] if cause else said[-300:] or "nothing"
        raise SolveError(f'MODFLOW says "{words.replace(f"{folder}/", "").strip():.600}"')


def _levels(path: Path, word: str) -> Array:
    with flopy().utils.HeadFile(path, text=word, precision="double") as file:
        levels = np.array([file.get_data(kstpkper=step).ravel() for step in file.get_kstpkper()])
    return np.where(np.abs(levels) < 1e29, levels, np.nan)


def _budget(path: Path, cells: Cells) -> tuple[list[dict[str, Inflows]], Array]:
    parts: dict[tuple[int, int], dict[str, list[Inflows]]] = defaultdict(lambda: defaultdict(list))
    storage: dict[tuple[int, int], float] = defaultdict(float)
    numbers = cells.number.ravel()
    with flopy().utils.CellBudgetFile(path, precision="double") as file:
        for index, header in enumerate(file.recordarray):
            text, step = header["text"].decode().strip(), (header["kper"], header["kstp"])
            own = parts[step]
            if text.startswith(("FLOW-JA-FACE", "DATA-")):
                continue
            record = file.get_record(index)
            if text.startswith("STO-"):
                storage[step] += record.sum()
            elif record.dtype.names:
                found = Inflows(numbers[record["node"] - 1], record["node2"] - 1, record["q"])
                own[header["paknam2"].decode().strip().lower()].append(found)
            else:  # only CSUB gives an array, with a rate for every cell
                own["csub"].append(Inflows(numbers, 0 * numbers, record.ravel()))
    joined = [
        {name: Inflows(*map(np.concatenate, zip(*x, strict=True))) for name, x in step.items()}
        for step in parts.values()
    ]
    return joined, np.array([storage[step] for step in parts])
