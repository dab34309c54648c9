"""`[sampling]`, held to the types and limits that the fields of `Settings` state."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
)

from rml_darcy.inputs.config.section import Fault, refuse, unknown_keys
from rml_darcy.sampling.settings import Settings

_FIELDS = {field.name: field for field in dataclasses.fields(Settings)}
SAMPLING_KEYS = list(_FIELDS)


def settings_faults(values: Mapping[str, Any]) -> list[Fault]:
    """What is wrong with the values of known keys, from a config or from Python."""
    return [
        ((key,), f"must be {_wanted(field)}, not {values[key]!r}")
        for key, field in _FIELDS.items()
        if key in values and not _allows(field, values[key])
    ]


def _allows(field: dataclasses.Field[Any], value: Any) -> bool:
    rule: Any = Annotated[field.type, Field(**field.metadata)]
    adapter = TypeAdapter(rule, config=ConfigDict(strict=True, allow_inf_nan=False))
    try:
        adapter.validate_python(tuple(value) if isinstance(value, list) else value)
    except ValidationError:
        return False
    return True


def _wanted(field: dataclasses.Field[Any]) -> str:
    kind, limits = field.type, field.metadata
    if get_origin(kind) is tuple:
        return f"a list of one or both of {', '.join(get_args(get_args(kind)[0]))}"
    if get_origin(kind) is Literal:
        return f"one of {', '.join(get_args(kind))}"
    if "ge" in limits:
        number = "whole number" if int in (kind, *get_args(kind)) else "number"
        return f"a {number} from {limits['ge']:,} to {limits['le']:,}"
    return "true or false" if kind is bool else "a positive number"


def _settings(table: Any) -> Settings:
    if not isinstance(table, dict):
        raise ValueError(f"must be a table of keys and values, not {table!r}")
    if faults := unknown_keys(table, SAMPLING_KEYS) + settings_faults(table):
        refuse(faults)
    return Settings(**table)


SamplingSection = Annotated[
    Settings, PlainValidator(_settings), PlainSerializer(dataclasses.asdict)
]
