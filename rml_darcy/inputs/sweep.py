"""Sweep files: a base config, and a grid or list of changes to it."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from rml_darcy.core.dotted import dotted
from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults, alternatives
from rml_darcy.inputs.config import BUNDLED, read_toml
from rml_darcy.inputs.config.overrides import PATH_KEYS

MOST_RUNS = 10_000
_KINDS = {"base": str, "set": dict, "grid": dict, "runs": list}
_FORMS = {str: "a config's name or path", dict: "a table", list: "a list of tables, [[runs]]"}


@dataclass(frozen=True)
class Variant:
    name: str
    """Also that of its folder. It stays the same when the sweep gains other runs."""
    base: str
    overrides: dict[str, Any]
    varied: dict[str, Any]
    """What sets this run apart, as the sweep file has it."""


def read_sweep(source: str) -> list[Variant]:
    """Each of [[runs]] with each point of [grid]. Reports all faults at once."""
    path = _find(source)
    tables, faults = read_toml(path), Faults()
    for key, value in tables.items():
        if key not in _KINDS:
            faults.append(f"{key} is not a key of a sweep. {alternatives(key, _KINDS)}")
        elif not isinstance(value, _KINDS[key]) or (key == "runs" and not _are_tables(value)):
            faults.append(f"{key} must be {_FORMS[_KINDS[key]]}")
    faults.raise_any()

    common, grid = (dotted(tables.get(key, {})) for key in ("set", "grid"))
    runs = [dotted(run) for run in tables.get("runs", [{}])]
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            faults.append(f"grid.{key} must be a list of one or more values")
    if not grid and "runs" not in tables:
        faults.append(f"{path} needs a [grid] or [[runs]]")
    faults.raise_any()
    if (count := len(runs) * math.prod(map(len, grid.values()))) > MOST_RUNS:
        raise InputError(f"{path} makes {count:,} runs, and the limit is {MOST_RUNS:,}")

    shared = {"base": tables.get("base"), **common}
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    variants = [_variant(shared, run, point, path.parent) for run in runs for point in points]
    for name, count in Counter(variant.name.casefold() for variant in variants).items():
        if count > 1:
            faults.append(f"{count} runs would share the folder {name}. List them with a name each")
    faults.raise_any()
    return variants


def label(value: Any) -> str:
    """A value in a few plain characters: 20x20 for [20, 20]."""
    if isinstance(value, list):
        return ("+" if any(isinstance(x, str) for x in value) else "x").join(map(label, value))
    if isinstance(value, dict):
        return "+".join(map(label, value.values()))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _variant(
    shared: dict[str, Any], run: dict[str, Any], point: dict[str, Any], folder: Path
) -> Variant:
    varied = {key: value for key, value in (run | point).items() if key != "name"}
    if both := sorted(run.keys() & point.keys()):
        raise InputError(f"{', '.join(both)} cannot be both in [grid] and in [[runs]]")
    overrides = shared | varied
    if not isinstance(base := overrides.pop("base"), str):
        raise InputError('each run of a sweep needs a base, such as base = "case1"')
    for key, value in overrides.items():
        if _is_path(key) and isinstance(value, str):
            overrides[key] = str(folder.absolute() / Path(value).expanduser())

    parts = [label(run["name"])] if "name" in run else []
    for key, value in (point if parts else varied).items():
        is_path = key == "base" or _is_path(key)
        parts.append(Path(str(value)).stem if is_path else f"{key.split('.')[-1]}-{label(value)}")
    name = re.sub(r"[^\w.+-]+", "_", "_".join(parts)).strip(".")[:120] or "base"
    beside = folder / Path(base).expanduser()
    is_bundled = not beside.is_file() and (BUNDLED / f"{base}.toml").is_file()
    return Variant(name, base if is_bundled else str(beside), overrides, varied)


def _is_path(key: str) -> bool:
    return key.rpartition(".")[2] in PATH_KEYS


def _are_tables(values: list[Any]) -> bool:
    return bool(values) and all(isinstance(value, dict) for value in values)


def _find(source: str) -> Path:
    bundled = {path.stem: path for path in sorted((BUNDLED / "sweeps").glob("*.toml"))}
    if (path := Path(source).expanduser()).is_file():
        return path
    if source in bundled:
        return bundled[source]
    raise InputError(
        f"{source} is neither a file nor a bundled sweep. {alternatives(source, bundled)}"
    )
