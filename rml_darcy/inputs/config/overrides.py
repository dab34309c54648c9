"""`--set KEY=VALUE`: changes to a config before it is validated."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults
from rml_darcy.inputs.config.schema import Config
from rml_darcy.inputs.config.section import Section

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def apply_overrides(tables: dict[str, Any], overrides: Sequence[str], faults: Faults) -> None:
    """Set each key, and drop the config's own keys that it excludes, such as cells for file."""
    given: set[tuple[str, ...]] = set()
    for override in overrides:
        with faults.gathering(f"--set {override}: "):
            keys, value = parse_override(override)
            table = tables
            for depth, key in enumerate(keys[:-1], 1):
                if isinstance(table.get(key), list):
                    raise InputError(f"{'.'.join(keys[:depth])} is a list, so set it as a whole")
                if not isinstance(table.get(key), dict):
                    table[key] = {}
                table = table[key]
                section = _section_at(keys[:depth])
                for rival in section.rivals(keys[depth]) if section else ():
                    if (*keys[:depth], rival) not in given:
                        table.pop(rival, None)
                given.add(keys[: depth + 1])
            table[keys[-1]] = _from_here(keys[-1], value)


def parse_override(override: str) -> tuple[tuple[str, ...], Any]:
    """The parts of the dotted key, and the value: TOML, or else the text as it stands."""
    dotted, equals, text = (part.strip() for part in override.partition("="))
    if not (dotted and equals and text):
        raise InputError("write it as KEY=VALUE, such as sampling.samples=200")
    try:
        nest, keys = tomllib.loads(f"{dotted} = 0"), []
        while isinstance(nest, dict) and nest:
            key, nest = nest.popitem()
            keys.append(key)
    except tomllib.TOMLDecodeError:
        keys = []
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text[0] in "[{":
            raise InputError(
                "the value is not valid TOML. Text in a list or table needs quotes, which the "
                "shell removes unless the whole is quoted: --set 'sampling.methods=[\"rml\"]'"
            ) from None
        value = text
    return tuple(keys or dotted.split(".")), value


def _section_at(keys: tuple[str, ...]) -> type[Section] | None:
    """The schema of the table at a dotted key."""
    kind: Any = Config
    for key in keys:
        if hasattr(kind, "model_fields"):
            kind = kind.model_fields[key].annotation if key in kind.model_fields else None
        else:
            kind = get_args(kind)[1] if getattr(kind, "__origin__", None) is dict else None
        if type(None) in get_args(kind):
            kind = get_args(kind)[0]
    return kind if hasattr(kind, "rivals") else None


def _from_here(key: str, value: Any) -> Any:
    """Paths that are typed on the command line start from the working directory."""
    if isinstance(value, dict):
        return {name: _from_here(name, entry) for name, entry in value.items()}
    if key == "file" and isinstance(value, str) and not value.startswith("~"):
        return str(Path.cwd() / value)
    return value
