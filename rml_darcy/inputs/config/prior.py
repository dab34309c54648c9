"""The keys of `[prior]`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field

from rml_darcy.inputs.config.mesh import LayerChoice
from rml_darcy.inputs.config.section import Fault, Number, Positive, Section, either
from rml_darcy.inputs.config.values import Distribution, Property, Spread


def _length(value: object) -> object:
    if isinstance(value, dict):
        raise ValueError(
            "must be a number. The axes share one unknown, as in "
            "{ median = [2400, 1200], factor = 2 }"
        )
    return value


_EachAxis = Annotated[
    list[Annotated[Positive, BeforeValidator(_length)]], Field(min_length=2, max_length=3)
]


class RangeDistribution(Distribution):
    """About a range for each axis, one factor stretches them all."""

    mean: Positive | None = None
    median: either(Positive, _EachAxis) | None = None  # type: ignore[valid-type]

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.range is not None:
            yield ("range",), "would make this a field, but it must be one number"


if TYPE_CHECKING:
    Ranges = float | list[float] | RangeDistribution
else:
    Ranges = either(Positive, _EachAxis, RangeDistribution)


class OwnPriorSection(Section):
    """The prior of a layer or a zone. What it leaves out, it takes from `[prior]`."""

    mean: Property | None = None
    std: Spread | None = None
    range: Ranges | None = None
    direction: Number | None = None


class _ZonePlace(Section):
    forms = ("within", "group")
    needs_form = True

    within: LayerChoice | None = None
    group: str | None = None


class ZoneSection(OwnPriorSection, _ZonePlace):
    layer: str | None = None


class PriorSection(Section):
    forms = ("gamma alpha", "std range direction?")

    mean: Property = 0.0
    gamma: Positive | None = None
    alpha: Positive | None = None
    std: Spread | None = None
    range: Ranges | None = None
    direction: Number | None = None
    zones: dict[str, ZoneSection] | None = None
    layers: dict[str, OwnPriorSection] | None = None

    @classmethod
    def _form_faults(cls, keys: Mapping[str, Any]) -> Iterator[Fault]:
        # A uniform aquifer needs no range.
        return super()._form_faults({"range": None, **keys} if keys.get("std") == 0 else keys)

    def faults(self) -> Iterator[Fault]:
        for table in ("zones", "layers"):
            for name, own in (getattr(self, table) or {}).items():
                std = self.std if own.std is None else own.std
                if std and not (own.range or self.range):
                    yield (table, name, "range"), "is needed beside std, as prior.range is not set"
                elif std is None and (own.range or own.direction is not None):
                    yield (table, name, "std"), "is needed beside range, as prior.std is not set"
