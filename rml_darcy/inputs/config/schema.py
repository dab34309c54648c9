"""Every key of a config. docs/config.md says what each means."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import tomli_w
from pydantic import Field

from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.transforms import TRANSFORMS, Facies, Transform
from rml_darcy.inputs import limits
from rml_darcy.inputs.config.mesh import MeshSection
from rml_darcy.inputs.config.sampling import SamplingSection
from rml_darcy.inputs.config.section import (
    Box,
    Counts,
    Fault,
    Number,
    Point,
    Positive,
    Section,
    either,
)
from rml_darcy.inputs.config.tables import FieldTable, ObservationsSection
from rml_darcy.sampling.settings import Settings

Seed = Annotated[int, Field(ge=0, le=2**63 - 1)]


class FaciesSection(Section):
    levels: Annotated[list[Number], Field(min_length=2)]
    thresholds: list[Number]
    sharpness: Positive = 4.0

    def faults(self) -> Iterator[Fault]:
        if len(self.thresholds) != len(self.levels) - 1:
            yield ("thresholds",), f"must be {len(self.levels) - 1}: one fewer than the levels"
        elif sorted(set(self.thresholds)) != self.thresholds:
            yield ("thresholds",), f"must rise, unlike {self.thresholds}"


if TYPE_CHECKING:
    Value = float | FieldTable
    Conductance = float | FieldTable
    Ranges = float | list[float]
    TransformChoice = str | FaciesSection
else:
    Value = either(Number, FieldTable)
    Conductance = either(Annotated[Number, Field(ge=0)], FieldTable)
    Ranges = either(Positive, Annotated[list[Positive], Field(min_length=2, max_length=3)])
    TransformChoice = either(Literal[tuple(TRANSFORMS)], FaciesSection)


def transform_of(choice: TransformChoice) -> Transform:
    if isinstance(choice, str):
        return TRANSFORMS[choice]
    return Facies(tuple(choice.levels), tuple(choice.thresholds), choice.sharpness)


class BoundarySection(Section):
    forms = ("head", "flux", "stage conductance")
    needs_form = True

    head: Value | None = None
    flux: Value | None = None
    stage: Value | None = None
    conductance: Conductance | None = None
    box: Box | None = None


class WellSection(Section):
    at: Point
    rate: Number
    name: str | None = None


class ScenarioSection(Section):
    rates: dict[str, Number] = Field(default_factory=dict)
    extra_wells: list[WellSection] = Field(default_factory=list)


class FlowSection(Section):
    transform: TransformChoice = "lognormal"
    recharge: Value = 0.0
    degree: Annotated[int, Field(ge=1, le=2)] = 2
    wells: list[WellSection] = Field(default_factory=list)
    boundary: dict[str, BoundarySection] = Field(default_factory=dict)
    scenarios: dict[str, ScenarioSection] = Field(default_factory=dict)

    def faults(self) -> Iterator[Fault]:
        names = [well.name for well in self.wells if well.name]
        for name in sorted({name for name in names if names.count(name) > 1}):
            yield ("wells",), f"has more than one well named {name}"
        for label, scenario in self.scenarios.items():
            for name in (name for name in scenario.rates if name not in names):
                text = f"is not the name of one of flow.wells. {alternatives(name, names)}"
                yield ("scenarios", label, "rates", name), text


class PriorSection(Section):
    forms = ("gamma alpha", "std range direction?")

    mean: Value = 0.0
    gamma: Positive | None = None
    alpha: Positive | None = None
    std: Positive | None = None
    range: Ranges | None = None
    direction: Number | None = None


class TruthSection(Section):
    forms = ("grid", "points")

    field: either(Literal["prior", "paper"], FieldTable) = "prior"  # type: ignore[valid-type]
    seed: Seed = 0
    grid: Counts | None = None
    points: Annotated[list[Point], Field(min_length=1)] | None = None

    def faults(self) -> Iterator[Fault]:
        if self.grid and (count := math.prod(self.grid)) > limits.ROWS:
            yield ("grid",), f"makes {count:,} points, and the limit is {limits.ROWS:,}"


class PredictionSection(Section):
    forms = ("head_at", "flow_through")
    needs_form = True

    head_at: Point | None = None
    flow_through: str | None = None
    scenario: str | None = None
    threshold: Number | None = None


class RunSection(Section):
    engine: Literal["auto", "hippylib", "portable"] = "auto"


class Config(Section):
    """A config whose values are valid and whose files exist, under absolute paths."""

    forms = ("mesh flow? prior? observations? truth? predictions?", "toy")
    needs_form = True

    toy: Literal["bimodal", "banana"] | None = None
    mesh: MeshSection | None = None
    flow: FlowSection = Field(default_factory=FlowSection)
    prior: PriorSection = Field(default_factory=PriorSection)
    observations: ObservationsSection = Field(default_factory=ObservationsSection)
    truth: TruthSection = Field(default_factory=TruthSection)
    predictions: dict[str, PredictionSection] = Field(default_factory=dict)
    sampling: SamplingSection = Settings()
    run: RunSection = Field(default_factory=RunSection)

    def faults(self) -> Iterator[Fault]:
        sources = {"flow_through": "boundary", "scenario": "scenarios"}
        for name, prediction in self.predictions.items():
            for key, source in sources.items():
                value, known = getattr(prediction, key), getattr(self.flow, source)
                if value is not None and value not in known:
                    text = f"must name one of flow.{source}, not {value!r}"
                    yield ("predictions", name, key), f"{text}. {alternatives(value, known)}"

    def to_toml(self) -> str:
        """The config with its defaults filled in. What plays no part in the run is left out."""
        unused = self.rivals("toy") if self.toy else {"truth"} if self.observations.file else set()
        return tomli_w.dumps(self.model_dump(exclude=unused, exclude_none=True))
