"""From a file or a bundled name to a `Config`."""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults, alternatives
from rml_darcy.darcy.transforms import Transform
from rml_darcy.inputs import limits
from rml_darcy.inputs.config.flow import TransformChoice, transform_of
from rml_darcy.inputs.config.modflow import ModflowConfig
from rml_darcy.inputs.config.overrides import apply_overrides, tomllib
from rml_darcy.inputs.config.sampling import SAMPLING_KEYS
from rml_darcy.inputs.config.schema import Config
from rml_darcy.inputs.config.section import UNKNOWN_KEY, Fault, Key, faults_of
from rml_darcy.inputs.text import decode, read_bytes

_PACKAGE = Path(__file__).resolve().parents[2]
BUNDLED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
"""The folder of the bundled configs: inside the package in a wheel, beside it in a checkout."""


def load_config(source: str | Path, overrides: Sequence[str] = ()) -> Config:
    """Read a TOML file or a bundled config, and apply `--set` texts. Reports all faults at once."""
    path = _find(source)
    tables, faults = read_toml(path), Faults()
    apply_overrides(tables, overrides, faults)
    with faults.gathering():
        config = validated(tables, path.parent)
    faults.raise_any()
    return config


def validated(tables: dict[str, Any], folder: Path, stored: Collection[str] = ()) -> Config:
    """Files are named relative to `folder`. Those among `stored` need not exist."""
    schema = ModflowConfig if "modflow" in tables else Config
    try:
        return schema.model_validate(tables, context={"folder": folder, "stored": stored})
    except ValidationError as error:
        raise InputError("\n".join(described(faults_of(error)))) from None


def stored_transform(config_toml: str) -> Transform | None:
    """The map from m to log κ in a run's stored config, or None if the run is not of Darcy flow."""
    flow = tomllib.loads(config_toml).get("flow")
    if flow is None:
        return None
    choice = flow.get("transform", "lognormal")
    return transform_of(TypeAdapter(TransformChoice).validate_python(choice))


def read_toml(path: Path) -> dict[str, Any]:
    """Any TOML file, however an editor saved it."""
    text, _ = decode(read_bytes(path, limits.CONFIG_BYTES), path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        shown = f"\n    {line.strip():.200}{_hint(line)}" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}{shown}") from None


def _hint(line: str) -> str:
    line = line.partition("#")[0]
    hints = {
        r'".*\\': "Write a Windows path with forward slashes, or in 'single quotes'.",
        "[“”„‘’]": 'Use straight quotes: ".',
        r"=\s*-?\d+,\d": "Write a number with a decimal point, and no commas.",
        "[\u00a0\u2007\u202f\u200b]": "The line holds an invisible special space. Type it again.",
    }
    return "".join(f"\n{hint}" for pattern, hint in hints.items() if re.search(pattern, line))


def _find(source: str | Path) -> Path:
    bundled = {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}
    path = Path(os.path.expanduser(source))
    if os.path.isfile(path):
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if os.path.isdir(path):
        inside = ", ".join(str(file) for file in sorted(path.glob("*.toml")))
        raise InputError(f"{source} is a folder. Name a config file" + (inside and f": {inside}"))
    known = alternatives(str(source), bundled)
    raise InputError(f"{source} is neither a file nor a bundled config. {known}")


def described(faults: Iterable[Fault]) -> list[str]:
    return [_describe(*fault) for fault in faults]


def _describe(key: Key, text: str) -> str:
    dotted = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    if text.startswith(UNKNOWN_KEY) and len(key) <= 2 and (home := _home(str(key[-1]))):
        text = f"{UNKNOWN_KEY}. Did you mean {home}?"
    return f"{dotted[1:] or 'The config'} {text}"


def _home(key: str) -> str:
    """Where a key belongs that stands in the wrong table."""
    tables = {"sampling": SAMPLING_KEYS} | {
        name: list(getattr(field.annotation, "model_fields", ()))
        for name, field in Config.model_fields.items()
        if name != "sampling"
    }
    return " or ".join(f"{name}.{key}" for name, keys in tables.items() if key in keys)
