"""The keys of `[predictions]`, `[optimise]` and `[report]`: what is asked of a posterior."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from rml_darcy.core.faults import alternatives
from rml_darcy.darcy.observables import KINDS
from rml_darcy.inputs.config.layers import DepthSection
from rml_darcy.inputs.config.moments import Moment
from rml_darcy.inputs.config.section import (
    Fault,
    File,
    Interval,
    LayerName,
    Number,
    Point,
    Positive,
    Section,
    either,
)
from rml_darcy.inputs.config.tables import PlacesTable, named_file
from rml_darcy.inputs.config.values import Moments


def _probability(number: float) -> float:
    if not 0 < number < 1:
        raise ValueError(f"must lie between 0 and 1, not {number:g}. For 10%, write 0.1")
    return number


Probability = Annotated[Number, AfterValidator(_probability)]


class SeriesSection(Section):
    """Evenly spaced times."""

    first: Moment
    last: Moment
    count: Annotated[int, Field(ge=2, le=1000)] = 20
    spacing: Literal["linear", "log"] = "linear"


if TYPE_CHECKING:
    Times = Moment | Moments | SeriesSection
    Starts = list[float] | PlacesTable
    Durations = float | list[float]
else:
    Times = either(Moment, Moments, SeriesSection)
    Starts = Annotated[either(Point, PlacesTable), BeforeValidator(named_file)]
    Durations = either(Positive, Annotated[list[Positive], Field(min_length=1, max_length=20)])


class PredictionSection(DepthSection):
    forms = (
        *(kind.key for kind in KINDS.values() if kind.key),
        "flow_between",
        "drawdown_map",
        "path_from to",
        "capture_of within",
    )
    needs_form = True

    head_at: Point | None = None
    drawdown_at: Point | None = None
    flow_through: str | None = None
    flow_between: Annotated[list[LayerName], Field(min_length=2, max_length=2)] | None = None
    drawdown_map: Literal[True] | None = None
    path_from: Starts | None = None
    to: str | None = None
    capture_of: str | None = None
    within: Durations | None = None
    scenario: str | None = None
    threshold: Number | None = None
    quantiles: Annotated[list[Probability], Field(max_length=100)] | None = None
    change: bool | None = None
    time: Times | None = None

    def faults(self) -> Iterator[Fault]:
        if self.change and self.scenario is None:
            yield ("scenario",), "is needed beside change, which compares it with the usual pumping"
        if (self.flow_through or self.flow_between) and (self.layer or self.screen):
            yield (), "is a flow, which has no layer or screen"
        for key in ("time", "change") if self.path_from or self.capture_of else ():
            if getattr(self, key) is not None:
                yield (key,), "has no meaning for paths, which follow one steady flow"
        if self.capture_of and self.screen:
            yield ("screen",), "has no meaning for a capture zone. Name the layer that it lies in"
        if self.drawdown_map and self.screen:
            yield ("screen",), "has no meaning for a map. Name a layer, or leave it out for all"
        if self.drawdown_map and self.threshold is None and not self.quantiles:
            yield (), "needs a threshold or quantiles beside drawdown_map, to say what is mapped"


class LimitSection(Section):
    below: Number | None = None
    above: Number | None = None

    def faults(self) -> Iterator[Fault]:
        if self.below is None and self.above is None:
            yield (), "needs below or above"
        elif self.below is not None and self.above is not None and self.above >= self.below:
            yield (), f"cannot be both below {self.below:g} and above {self.above:g}"


class OptimiseSection(Section):
    scenario: str
    extraction: Annotated[dict[str, Interval], Field(min_length=1)]
    limits: Annotated[dict[str, LimitSection], Field(min_length=1)]
    risk: Probability

    def faults(self) -> Iterator[Fault]:
        for name, (low, high) in self.extraction.items():
            if low < 0:
                text = (
                    "cannot be negative. Unlike a rate, an extraction counts the water that is"
                    f" taken out, as in [0, {max(-low, high):g}]"
                )
                yield ("extraction", name), text

    def limit_faults(self, predictions: Mapping[str, PredictionSection]) -> Iterator[Fault]:
        """A limit names a prediction, or as NAME@TIME one member of a series."""
        for name in self.limits:
            wish = predictions.get(name) or predictions.get(name.rpartition("@")[0])
            if wish is None:
                yield ("limits", name), f"is not a prediction. {alternatives(name, predictions)}"
            elif wish.drawdown_map:
                yield ("limits", name), "is a map. Limit the drawdown at some points instead"
            elif wish.path_from or wish.capture_of:
                text = (
                    "rests on paths, which jump from one sink to another as the rates change, so"
                    " the search cannot follow it. Predict it at the rates that are found instead"
                )
                yield ("limits", name), text
            elif wish.scenario != self.scenario:
                text = (
                    f"is not predicted under {self.scenario}, so the rates would not change it."
                    f' Give that prediction scenario = "{self.scenario}"'
                )
                yield ("limits", name), text


class ReportSection(Section):
    title: str | None = None
    author: str | None = None
    notes: File | None = None
