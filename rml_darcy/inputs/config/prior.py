"""The keys of `[prior]`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from rml_darcy.inputs.config.mesh import LayerChoice
from rml_darcy.inputs.config.section import Fault, Number, Positive, Section, either
from rml_darcy.inputs.config.values import Property, ScalarDistribution, Scale, Spread

if TYPE_CHECKING:
    Ranges = Scale | list[Scale]
else:
    _EACH_AXIS = Annotated[list[Scale], Field(min_length=2, max_length=3)]
    Ranges = either(Positive, ScalarDistribution, _EACH_AXIS)


class ZoneSection(Section):
    """What it leaves out, it takes from `[prior]`."""

    forms = ("within", "group")
    needs_form = True

    within: LayerChoice | None = None
    group: str | None = None
    mean: Property | None = None
    std: Spread | None = None
    range: Ranges | None = None
    direction: Number | None = None


class PriorSection(Section):
    forms = ("gamma alpha", "std range direction? zones?")

    mean: Property = 0.0
    gamma: Positive | None = None
    alpha: Positive | None = None
    std: Spread | None = None
    range: Ranges | None = None
    direction: Number | None = None
    zones: dict[str, ZoneSection] | None = None

    @classmethod
    def _form_faults(cls, keys: Mapping[str, Any]) -> Iterator[Fault]:
        # A uniform aquifer needs no range.
        return super()._form_faults({"range": None, **keys} if keys.get("std") == 0 else keys)

    def faults(self) -> Iterator[Fault]:
        for name, zone in (self.zones or {}).items():
            if zone.std and not (zone.range or self.range):
                yield ("zones", name, "range"), "is needed beside std, as prior.range is not set"
