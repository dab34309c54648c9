"""The keys that name a table and say how to read it: a field, or `[observations]`."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainValidator

from rml_darcy.inputs.config.section import Fault, File, Positive, Section, unknown_keys

Role = Literal["x", "y", "z", "value", "sigma", "name", "kind", "test"]


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f"must be an encoding such as 'cp1251', not {name!r}") from None
    return name


def _column(value: object) -> str | int:
    if isinstance(value, str) or (type(value) is int and value >= 1):
        return value
    raise ValueError(f"must be a column's name or its number from 1, not {value!r}")


class TableFormat(Section):
    """How to read a table, where the file does not show it."""

    columns: dict[str, Annotated[str | int, PlainValidator(_column)]] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    sheet: str | None = None

    def faults(self) -> Iterator[Fault]:
        for key, text in unknown_keys(self.columns, Role.__args__):  # type: ignore[attr-defined]
            yield ("columns", *key), text


class FieldTable(TableFormat):
    file: File
    interpolation: Literal["linear", "nearest"] = "linear"


class ObservationsSection(TableFormat):
    file: File | None = None
    sigma: Positive | None = None
