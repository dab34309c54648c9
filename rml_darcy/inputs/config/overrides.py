"""`--set KEY=VALUE`: changes to a config before it is validated."""

import sys
from collections.abc import Sequence
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import Faults
from rml_darcy.inputs.config.schema import Config
from rml_darcy.inputs.config.section import Section

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


PATH_KEYS = (
    *("file", "outline", "along", "within", "places"),
    *("wells", "extra_wells", "path_from", "folder"),
)
"""Under these keys, a text is a path."""


def apply_overrides(tables: dict[str, Any], overrides: Sequence[str], faults: Faults) -> None:
    """Set each key, and drop the config's own keys that it excludes, such as cells for file."""
    given: set[tuple[str, ...]] = set()
    for override in overrides:
        with faults.gathering(f"--set {override}: "):
            keys, value = parse_override(override)
            table: Any = tables
            for depth in range(1, len(keys)):
                table = _entered(table, keys, depth)
                for rival in _rivals(keys[:depth], keys[depth]) if isinstance(table, dict) else ():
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


def _entered(parent: Any, keys: tuple[str, ...], depth: int) -> Any:
    """The table at `keys[:depth]`, made if need be. A list of wells is entered by a well's name."""
    key, inner = keys[depth - 1 : depth + 1]
    if isinstance(parent, list):
        return _by_name(parent)[key]
    entry = parent.get(key)
    if isinstance(entry, dict):
        return entry
    if isinstance(entry, list):
        if inner in _by_name(entry) and depth + 1 < len(keys):
            return entry
        if not any(inner in section.model_fields for section in _sections_at(keys[:depth])):
            names = ", ".join(_by_name(entry))
            other = names and f", or a key of one of its entries by name: {names}"
            raise InputError(f"{'.'.join(keys[:depth])} is a list, so set it as a whole{other}")
    parent[key] = {"file": entry} if key in PATH_KEYS and isinstance(entry, str) else {}
    return parent[key]


def _by_name(entries: list[Any]) -> dict[str, Any]:
    return {str(e["name"]): e for e in entries if isinstance(e, dict) and "name" in e}


def _rivals(table: tuple[str, ...], key: str) -> set[str]:
    """The keys that `key` excludes: in its own section, and those of the table's other forms."""
    sections = _sections_at(table)
    own = next((section for section in sections if key in section.model_fields), None)
    if own is None:
        return set()
    others = {name for section in sections for name in section.model_fields}
    return own.rivals(key) | (others - own.model_fields.keys())


def _sections_at(keys: tuple[str, ...]) -> list[type[Section]]:
    """Each schema that the table at a dotted key may have."""
    kinds: list[Any] = [Config]
    for key in keys:
        fields = [k.model_fields[key] for k in kinds if key in getattr(k, "model_fields", ())]
        entries = [get_args(kind)[-1] for kind in kinds if get_origin(kind) in (dict, list)]
        inner = [field.annotation for field in fields] + entries
        kinds = [member for kind in inner for member in _members(kind)]
    return [kind for kind in kinds if hasattr(kind, "rivals")]


def _members(kind: Any) -> list[Any]:
    """The plain types in a union, without their annotations."""
    if get_origin(kind) is Annotated:
        return _members(get_args(kind)[0])
    if get_origin(kind) in (Union, UnionType):
        return [member for part in get_args(kind) for member in _members(part)]
    return [kind]


def _from_here(key: str, value: Any) -> Any:
    """Paths that are typed on the command line start from the working directory."""
    if isinstance(value, dict) and key != "where":
        return {name: _from_here(name, entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [_from_here("", entry) for entry in value]
    if key in PATH_KEYS and isinstance(value, str) and not value.startswith("~"):
        return str(Path.cwd() / value)
    return value
