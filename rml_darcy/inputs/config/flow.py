"""The keys of the config's `[flow]` table: the aquifer, its wells, boundaries and scenarios."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import BeforeValidator, Field, create_model

from rml_darcy.core.errors import InputError
from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.formula import Formula
from rml_darcy.darcy.transforms import TRANSFORMS, Facies, Transform
from rml_darcy.inputs.config.boundaries import TABLES, BoundarySection, TermSection
from rml_darcy.inputs.config.layers import DepthSection, LayerSection
from rml_darcy.inputs.config.moments import Date
from rml_darcy.inputs.config.section import Fault, Number, Point, Positive, Section, either
from rml_darcy.inputs.config.tables import WellsTable, named_file
from rml_darcy.inputs.config.values import (
    PositiveProperty,
    Property,
    Scalar,
    Scale,
    Stress,
)


class FaciesSection(Section):
    levels: Annotated[list[Number], Field(min_length=2)]
    thresholds: list[Number]
    sharpness: Positive = 4.0

    def faults(self) -> Iterator[Fault]:
        if len(self.thresholds) != len(self.levels) - 1:
            yield ("thresholds",), f"must be {len(self.levels) - 1}: one fewer than the levels"
        elif sorted(set(self.thresholds)) != self.thresholds:
            yield ("thresholds",), f"must rise, unlike {self.thresholds}"


class FormulaSection(Section):
    formula: str

    def faults(self) -> Iterator[Fault]:
        try:
            Formula(self.formula).check()
        except InputError as error:
            yield ("formula",), str(error)


class RepeatSection(Section):
    repeat: Positive


class WellSection(DepthSection):
    at: Point
    rate: Stress
    name: str | None = None
    radius: Positive | None = None
    skin: Scalar | None = None
    casing_radius: Scale | None = None

    def faults(self) -> Iterator[Fault]:
        if self.skin is not None and self.radius is None:
            yield ("radius",), "is needed beside skin"
        if self.casing_radius is not None and self.radius is None:
            yield ("radius",), "is needed beside casing_radius"


if TYPE_CHECKING:
    TransformChoice = str | FaciesSection | FormulaSection
    Wells = list[WellSection] | WellsTable
    SpinUpChoice = Literal["mean"] | RepeatSection
else:
    TransformChoice = either(Literal[tuple(TRANSFORMS)], FaciesSection, FormulaSection)
    Wells = Annotated[either(list[WellSection], WellsTable), BeforeValidator(named_file)]
    SpinUpChoice = either(Literal["mean"], RepeatSection)


def transform_of(choice: TransformChoice) -> Transform:
    if isinstance(choice, str):
        return TRANSFORMS[choice]
    if isinstance(choice, FormulaSection):
        return Formula(choice.formula)
    return Facies(tuple(choice.levels), tuple(choice.thresholds), choice.sharpness)


class ScenarioSection(Section):
    rates: dict[str, Stress] = Field(default_factory=dict)
    extra_wells: Wells = Field(default_factory=list)


class _FlowKeys(Section):
    transform: TransformChoice = "lognormal"
    recharge: Stress = 0.0
    degree: Annotated[int, Field(ge=1, le=2)] = 2
    wells: Wells = Field(default_factory=list)
    boundary: dict[str, BoundarySection] = Field(default_factory=dict)
    scenarios: dict[str, ScenarioSection] = Field(default_factory=dict)
    storage: PositiveProperty | None = None
    specific_yield: PositiveProperty | None = None
    bottom: Property | None = None
    time_unit: Literal["s", "min", "h", "d", "y"] | None = None
    start: Date | None = None
    spin_up: SpinUpChoice | None = None
    porosity: PositiveProperty | None = None
    thickness: PositiveProperty | None = None
    top: Property | None = None
    layers: Annotated[dict[str, LayerSection], Field(min_length=1)] | None = None

    @property
    def transient(self) -> bool:
        layers = (self.layers or {}).values()
        stated = [x for layer in layers for x in (layer.specific_storage, layer.specific_yield)]
        return any(x is not None for x in (self.storage, self.specific_yield, *stated))

    @property
    def terms(self) -> dict[str, TermSection]:
        """Each boundary by name. One with a table of its own, such as leakage, is named for it."""
        own = {table: getattr(self, table) for table in TABLES}
        return self.boundary | {table: given for table, given in own.items() if given}

    def faults(self) -> Iterator[Fault]:
        for table in (name for name in TABLES if name in self.boundary and getattr(self, name)):
            yield ("boundary", table), f"needs another name, as flow.{table} has this one"
        yield from self._layer_faults()
        if self.thickness is not None and self.bottom is not None:
            yield ("thickness",), "is for a confined aquifer. Under a water table it is computed"
        if self.start is not None and self.time_unit is None:
            yield ("time_unit",), "is needed beside start, to turn dates into times"
        if self.spin_up is not None and not self.transient:
            yield ("spin_up",), "is for transient flow, so it needs storage or specific_yield"
        if self.specific_yield is not None and self.bottom is None and not self.layers:
            yield ("bottom",), "is needed beside specific_yield. A confined aquifer has storage"
        if isinstance(self.wells, list):  # the names in a table are known once it is read
            names = [well.name for well in self.wells if well.name]
            for name in sorted(name for name, count in Counter(names).items() if count > 1):
                yield ("wells",), f"has more than one well named {name}"
            yield from self.strange_wells(names)

    def _layer_faults(self) -> Iterator[Fault]:
        if not self.layers:
            if self.top is not None:
                yield ("top",), "is the top of flow.layers, and there are none"
            return
        own = {
            "storage": "specific_storage",
            "specific_yield": "specific_yield",
            "bottom": "bottom",
        }
        own |= {"porosity": "porosity", "thickness": "thickness"}
        for key in (key for key in own if getattr(self, key) is not None):
            yield (key,), f"is for a single layer. Give each of flow.layers its {own[key]}"
        if self.top is None and any(x.bottom is not None for x in self.layers.values()):
            yield ("top",), "is needed, as the elevation from which the layers go down"
        for name in (name for name in list(self.layers)[1:] if self.layers[name].water_table):
            yield ("layers", name, "water_table"), "can be set only in the uppermost layer"

    def strange_wells(self, names: list[str]) -> Iterator[Fault]:
        """The scenarios' rates for wells that are not among these."""
        for label, scenario in self.scenarios.items():
            for name in (name for name in scenario.rates if name not in names):
                text = f"is not the name of one of flow.wells. {alternatives(name, names)}"
                yield ("scenarios", label, "rates", name), text


if TYPE_CHECKING:
    FlowSection = _FlowKeys
else:
    _OWN_TABLES = {table: (section | None, None) for table, section in TABLES.items()}
    FlowSection = create_model("FlowSection", __base__=_FlowKeys, **_OWN_TABLES)
