"""A whole config, and its smaller tables. docs/reference/config.md says what each key means."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import tomli_w
from pydantic import Field

from rml_darcy.core.faults import alternatives
from rml_darcy.inputs import limits
from rml_darcy.inputs.config.flow import FlowSection
from rml_darcy.inputs.config.layers import DepthSection
from rml_darcy.inputs.config.mesh import MeshSection
from rml_darcy.inputs.config.prior import PriorSection
from rml_darcy.inputs.config.questions import (
    OptimiseSection,
    PredictionSection,
    ReportSection,
    Times,
)
from rml_darcy.inputs.config.sampling import SamplingSection
from rml_darcy.inputs.config.section import (
    Counts,
    Fault,
    Key,
    Point,
    Positive,
    Section,
    either,
)
from rml_darcy.inputs.config.tables import FieldTable, ObservationsSection
from rml_darcy.inputs.config.values import Scale, Spread
from rml_darcy.models.toys import TOYS
from rml_darcy.sampling.settings import Settings

Seed = Annotated[int, Field(ge=0, le=2**63 - 1)]


class DataSection(ObservationsSection):
    """`[observations]`: the table, and how its values err."""

    exclusive = ("tails", "correlation_time", "correlation_decades")

    sigma: Scale | None = None  # type: ignore[assignment]
    model_error: Spread | None = None
    tails: Positive | None = None
    correlation_time: Scale | None = None
    correlation_decades: Scale | None = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if (self.correlation_time or self.correlation_decades) and not self.model_error:
            yield ("model_error",), "is needed, since that is the error which is correlated in time"


if TYPE_CHECKING:
    Toy = str
else:
    Toy = Literal[tuple(TOYS)]


class TruthSection(Section):
    forms = ("grid", "points")

    field: either(Literal["prior", "paper"], FieldTable) = "prior"  # type: ignore[valid-type]
    seed: Seed = 0
    grid: Counts | None = None
    points: Annotated[list[Point], Field(min_length=1)] | None = None
    times: Times | None = None
    kind: Literal["head", "drawdown"] | None = None

    def faults(self) -> Iterator[Fault]:
        if self.grid and (count := math.prod(self.grid)) > limits.ROWS:
            yield ("grid",), f"makes {count:,} points, and the limit is {limits.ROWS:,}"


class RunSection(Section):
    engine: Literal["auto", "hippylib", "portable"] = "auto"


class Config(Section):
    """A config whose values are valid and whose files exist, under absolute paths."""

    forms = ("mesh flow? prior? observations? truth? predictions? optimise?", "toy")
    needs_form = True

    toy: Toy | None = None
    mesh: MeshSection | None = None
    flow: FlowSection = Field(default_factory=FlowSection)
    prior: PriorSection = Field(default_factory=PriorSection)
    observations: DataSection = Field(default_factory=DataSection)
    truth: TruthSection = Field(default_factory=TruthSection)
    predictions: dict[str, PredictionSection] = Field(default_factory=dict)
    optimise: OptimiseSection | None = None
    report: ReportSection | None = None
    sampling: SamplingSection = Settings()
    run: RunSection = Field(default_factory=RunSection)

    def faults(self) -> Iterator[Fault]:
        yield from self.layer_faults()
        yield from self._name_faults("flow_through", "boundary", list(self.flow.terms))
        yield from self.scenario_faults()

    def _name_faults(self, key: str, source: str, known: list[str]) -> Iterator[Fault]:
        for name, prediction in self.predictions.items():
            if (value := getattr(prediction, key)) is not None and value not in known:
                text = f"must name one of flow.{source}, not {value!r}"
                yield ("predictions", name, key), f"{text}. {alternatives(value, known)}"

    def scenario_faults(self) -> Iterator[Fault]:
        yield from self._name_faults("scenario", "scenarios", list(self.flow.scenarios))
        if self.optimise and self.optimise.scenario not in self.flow.scenarios:
            name = self.optimise.scenario
            text = f"must name one of flow.scenarios, not {name!r}"
            yield ("optimise", "scenario"), f"{text}. {alternatives(name, self.flow.scenarios)}"
        elif self.optimise:
            for place, text in self.optimise.limit_faults(self.predictions):
                yield ("optimise", *place), text

    def layer_faults(self) -> Iterator[Fault]:
        """Whatever speaks of layers needs them, and must name those that there are."""
        layers = list(self.flow.layers or ())
        for key, value in self._keys_of_layers():
            if value is not None and not layers:
                yield key, "is for a site with flow.layers, and this has none"
                continue
            for name in value if isinstance(value, list) else [value]:
                if isinstance(name, str) and name not in layers:
                    text = f"must name one of flow.layers, not {name!r}"
                    yield key, f"{text}. {alternatives(name, layers)}"
        for name, zone in (self.prior.zones or {}).items():
            if len(layers) > 1 and zone.layer is None:
                yield ("prior", "zones", name, "layer"), "is needed, to say in which layer it lies"
        for name, wish in self.predictions.items():
            pair = [layers.index(x) for x in wish.flow_between or () if x in layers]
            if len(pair) == 2 and abs(pair[0] - pair[1]) != 1:
                text = (
                    "must name a layer and the next. Where one is absent, water passes through it"
                )
                yield ("predictions", name, "flow_between"), text

    def _keys_of_layers(self) -> Iterator[tuple[Key, object]]:
        placed: dict[Key, DepthSection] = {
            ("predictions", k): x for k, x in self.predictions.items()
        }
        lists: dict[Key, object] = {("flow", "wells"): self.flow.wells}
        for name, scenario in self.flow.scenarios.items():
            lists["flow", "scenarios", name, "extra_wells"] = scenario.extra_wells
        for key, wells in lists.items():
            yield (*key, "in_layer"), getattr(wells, "in_layer", None)
            placed |= {(*key, k): x for k, x in enumerate(wells if isinstance(wells, list) else ())}
        for key, section in placed.items():
            for part in ("layer", "screen", "casing_radius", "flow_between"):
                yield (*key, part), getattr(section, part, None)
        for name, term in self.flow.terms.items():
            yield (term.kind.key(name), "layers"), term.layers
        for name, zone in (self.prior.zones or {}).items():
            yield ("prior", "zones", name, "layer"), zone.layer
        yield ("prior", "layers"), list(self.prior.layers) if self.prior.layers else None
        for part in ("screen", "in_layer"):
            yield ("observations", part), getattr(self.observations, part)

    def to_toml(self) -> str:
        """The config with its defaults filled in. What plays no part in the run is left out."""
        unused = self.rivals("toy") if self.toy else {"truth"} if self.observations.file else set()
        return tomli_w.dumps(self.model_dump(exclude=unused, exclude_none=True))
