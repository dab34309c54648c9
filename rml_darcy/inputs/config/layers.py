"""The keys of `[flow.layers]`, and those that say where in depth something is."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from rml_darcy.inputs.config.mesh import LayerChoice
from rml_darcy.inputs.config.section import Fault, LayerName, Screen, Section
from rml_darcy.inputs.config.values import Conductance, PositiveProperty, Property


class DepthSection(Section):
    """A table that may name a layer or a screen."""

    exclusive = ("layer", "screen")

    layer: LayerName | None = None
    screen: Screen | None = None


class LayerSection(Section):
    forms = ("bottom", "thickness")
    needs_form = True
    exclusive = ("within", "group")

    bottom: Property | None = None
    thickness: Conductance | None = None
    within: LayerChoice | None = None
    group: str | None = None
    water_table: bool | None = None
    specific_yield: PositiveProperty | None = None
    specific_storage: PositiveProperty | None = None
    anisotropy: PositiveProperty | None = None
    porosity: PositiveProperty | None = None
    sublayers: Annotated[int, Field(ge=1, le=100)] | None = None

    def faults(self) -> Iterator[Fault]:
        if self.specific_yield is not None and not self.water_table:
            yield ("specific_yield",), "belongs to a water table, so it needs water_table = true"
