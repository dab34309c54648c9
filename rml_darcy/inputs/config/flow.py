"""The keys of `[flow]`."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import BeforeValidator, Field

from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.transforms import TRANSFORMS, Facies, Transform
from rml_darcy.inputs.config.mesh import LayerChoice
from rml_darcy.inputs.config.section import Box, Fault, Number, Point, Positive, Section, either
from rml_darcy.inputs.config.tables import WellsTable, named_file
from rml_darcy.inputs.config.values import (
    Conductance,
    Date,
    PositiveProperty,
    Property,
    Scalar,
    Stress,
)

LEAKAGE = "leakage"
"""What a measured or predicted flow calls `flow.leakage`, as if it were a boundary."""


class FaciesSection(Section):
    levels: Annotated[list[Number], Field(min_length=2)]
    thresholds: list[Number]
    sharpness: Positive = 4.0

    def faults(self) -> Iterator[Fault]:
        if len(self.thresholds) != len(self.levels) - 1:
            yield ("thresholds",), f"must be {len(self.levels) - 1}: one fewer than the levels"
        elif sorted(set(self.thresholds)) != self.thresholds:
            yield ("thresholds",), f"must rise, unlike {self.thresholds}"


class WellSection(Section):
    at: Point
    rate: Stress
    name: str | None = None
    radius: Positive | None = None
    skin: Scalar | None = None

    def faults(self) -> Iterator[Fault]:
        if self.skin is not None and self.radius is None:
            yield ("radius",), "is needed beside skin"


if TYPE_CHECKING:
    TransformChoice = str | FaciesSection
    Wells = list[WellSection] | WellsTable
else:
    TransformChoice = either(Literal[tuple(TRANSFORMS)], FaciesSection)
    Wells = Annotated[either(list[WellSection], WellsTable), BeforeValidator(named_file)]


def transform_of(choice: TransformChoice) -> Transform:
    if isinstance(choice, str):
        return TRANSFORMS[choice]
    return Facies(tuple(choice.levels), tuple(choice.thresholds), choice.sharpness)


class BoundarySection(Section):
    forms = ("head", "flux", "stage conductance bed?")
    needs_form = True
    exclusive = ("box", "along", "within", "group")

    head: Stress | None = None
    flux: Stress | None = None
    stage: Stress | None = None
    conductance: Conductance | None = None
    bed: Stress | None = None
    box: Box | None = None
    along: LayerChoice | None = None
    within: LayerChoice | None = None
    group: str | None = None


class LeakageSection(Section):
    exclusive = ("within", "group")

    stage: Stress
    resistance: PositiveProperty
    within: LayerChoice | None = None
    group: str | None = None


class ScenarioSection(Section):
    rates: dict[str, Stress] = Field(default_factory=dict)
    extra_wells: Wells = Field(default_factory=list)


class FlowSection(Section):
    transform: TransformChoice = "lognormal"
    recharge: Stress = 0.0
    degree: Annotated[int, Field(ge=1, le=2)] = 2
    wells: Wells = Field(default_factory=list)
    boundary: dict[str, BoundarySection] = Field(default_factory=dict)
    scenarios: dict[str, ScenarioSection] = Field(default_factory=dict)
    storage: PositiveProperty | None = None
    specific_yield: PositiveProperty | None = None
    bottom: Property | None = None
    leakage: LeakageSection | None = None
    time_unit: Literal["s", "min", "h", "d", "y"] | None = None
    start: Date | None = None

    @property
    def transient(self) -> bool:
        return self.storage is not None or self.specific_yield is not None

    @property
    def boundary_names(self) -> list[str]:
        """Those through which a flow can be measured or predicted."""
        return [*self.boundary, *([LEAKAGE] if self.leakage else [])]

    def faults(self) -> Iterator[Fault]:
        if self.leakage and LEAKAGE in self.boundary:
            yield ("boundary", LEAKAGE), "needs another name, as flow.leakage has this one"
        if self.start is not None and self.time_unit is None:
            yield ("time_unit",), "is needed beside start, to turn dates into times"
        if self.specific_yield is not None and self.bottom is None:
            yield ("bottom",), "is needed beside specific_yield. A confined aquifer has storage"
        if isinstance(self.wells, list):  # the names in a table are known once it is read
            names = [well.name for well in self.wells if well.name]
            for name in sorted(name for name, count in Counter(names).items() if count > 1):
                yield ("wells",), f"has more than one well named {name}"
            yield from self.strange_wells(names)

    def strange_wells(self, names: list[str]) -> Iterator[Fault]:
        """The scenarios' rates for wells that are not among these."""
        for label, scenario in self.scenarios.items():
            for name in (name for name in scenario.rates if name not in names):
                text = f"is not the name of one of flow.wells. {alternatives(name, names)}"
                yield ("scenarios", label, "rates", name), text
