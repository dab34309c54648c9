"""The keys that name a table and say how to read it: a field, wells, or `[observations]`."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from rml_darcy.core.errors import InputError
from rml_darcy.inputs.config.mesh import CrsName, Where
from rml_darcy.inputs.config.moments import Moment
from rml_darcy.inputs.config.section import (
    Fault,
    File,
    LayerName,
    Number,
    Point,
    Positive,
    Screen,
    Section,
    refuse,
    unknown_keys,
)
from rml_darcy.inputs.tables.columns import describe_unit
from rml_darcy.inputs.tables.vocabulary import ROLES
from rml_darcy.inputs.tables.zones import zone_named


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f"must be an encoding such as 'cp1251', not {name!r}") from None
    return name


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


def _column(value: object) -> str | int:
    if isinstance(value, str) or (type(value) is int and value >= 1):
        return value
    raise ValueError(f"must be a column's name or its number from 1, not {value!r}")


def _word_or_number(value: object) -> object:
    if isinstance(value, str) or type(value) in (int, float):
        return value
    raise ValueError(f"must be a text or a number, not {value!r}")


def _repeats(value: object) -> str:
    if value in ("mean", "keep"):
        return str(value)
    try:
        datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f'must be "mean", "keep" or a date, not {value!r}') from None
    return str(value)


def named_file(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


class TableFormat(Section):
    """How to read a table, where the file does not show it."""

    columns: dict[str, Annotated[str | int, PlainValidator(_column)]] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    sheet: str | None = None
    layer: str | None = None
    crs: CrsName | None = None
    units: dict[str, str] | None = None
    missing: list[Annotated[Any, PlainValidator(_word_or_number)]] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    zone: Annotated[str, AfterValidator(_known_zone)] | None = None
    ignore: list[str] | None = None
    where: Where | None = None
    without: Where | None = None

    @classmethod
    def spelt_out(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """A layer, `{ file, layer, where }`, may stand for a file's name here as elsewhere."""
        layer = keys.get("file")
        return keys | layer if isinstance(layer, dict) else keys

    def refuse_keys(self, key: str, path: Path, kind: str, *names: str) -> None:
        """Raises `InputError` if one of these keys is set, which mean nothing for such a file."""
        if name := next((name for name in names if getattr(self, name, None)), None):
            raise InputError(f"{key}.{name} has no meaning for {path}, which is {kind}. Remove it")

    def faults(self) -> Iterator[Fault]:
        for setting in ("columns", "units"):
            for key, text in unknown_keys(getattr(self, setting) or (), ROLES):
                yield (setting, *key), text
        for role, text in (self.units or {}).items():
            said = describe_unit(text)
            if said.remark or not (said.unit or said.origin):
                yield ("units", role), f'must be a unit such as "ft" or "m bgl", not {text!r}'


class FieldTable(TableFormat):
    file: File
    interpolation: Literal["linear", "nearest"] = "linear"
    logarithm: bool | None = None
    gaps: Literal["idle", "hold"] | None = None

    @classmethod
    def spelt_out(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if keys.keys() & {"std", "factor", "min", "max", "low", "high"}:
            text = (
                "is neither a file nor a distribution. Write { mean = …, std = … },"
                " { low = …, high = … } or"
                " { median = …, factor = … }, where the mean or the median may be { file = … }"
            )
            refuse([((), text)])
        return super().spelt_out(keys)


class PlacesTable(TableFormat):
    file: File


class WellsTable(TableFormat):
    file: File
    outside: Literal["skip", "refuse"] | None = None
    in_layer: LayerName | None = None
    gaps: Literal["idle", "hold"] | None = None


class ReadingsTable(TableFormat):
    """Which of a table's readings count."""

    repeats: Annotated[str, PlainValidator(_repeats)] | None = None
    between: Annotated[list[Moment], Field(min_length=2, max_length=2)] | None = None
    thin: Annotated[int, Field(ge=2)] | None = None


class FlowsTable(ReadingsTable):
    file: File


class ObservationsSection(ReadingsTable):
    file: File | None = None
    flows: Annotated[FlowsTable, BeforeValidator(named_file)] | None = None
    sigma: Positive | None = None
    outside: Literal["skip", "refuse"] | None = None
    places: Annotated[PlacesTable, BeforeValidator(named_file)] | None = None
    at: Point | None = None
    ground: Number | None = None
    in_layer: LayerName | None = None
    screen: Screen | None = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.flows and not self.file:
            yield ("flows",), "needs observations.file beside it, for the heads"
