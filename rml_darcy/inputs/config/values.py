"""The forms of a physical number: a constant, a table, steps in time, or a distribution."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from rml_darcy.inputs.config.moments import Moment
from rml_darcy.inputs.config.section import Fault, NotNegative, Number, Positive, Section, either
from rml_darcy.inputs.config.tables import FieldTable

_LARGEST_FACTOR = 1000


def _pair(step: object) -> tuple[object, ...]:
    if not isinstance(step, list | tuple) or len(step) != 2:
        raise ValueError(f"must be a step, [from this time, value], not {step!r:.60}")
    return tuple(step)


def _some(entries: list[Any]) -> list[Any]:
    if not entries:
        raise ValueError("must not be an empty list")
    return entries


Moments = Annotated[list[Moment], AfterValidator(_some)]


def _steps(value: Any) -> Any:
    step = Annotated[tuple[Moment, value], BeforeValidator(_pair)]
    return Annotated[list[step], AfterValidator(_some)]


if TYPE_CHECKING:
    Centre = float | FieldTable | list[tuple[Moment, float | FieldTable]]
else:
    Centre = either(Number, FieldTable, _steps(either(Number, FieldTable)))


def factor_faults(factor: float) -> Iterator[Fault]:
    if not 1 < factor <= _LARGEST_FACTOR:
        text = (
            f"must be above 1 and at most {_LARGEST_FACTOR}, not {factor:g}. It"
            " multiplies: with 1.5, two values in three lie between median / 1.5 and"
            " median × 1.5. For a value that is known, write the number alone"
        )
        yield ("factor",), text


class Distribution(Section):
    """Gaussian, lognormal or uniform. About a table or steps, it shifts or multiplies them."""

    forms = ("mean std", "median factor", "low high")
    needs_form = True

    mean: Centre | None = None
    std: Positive | None = None
    median: Centre | None = None
    factor: Number | None = None
    low: Number | None = None
    high: Number | None = None
    range: Positive | None = None
    """Makes it a Matérn field of its own."""

    @property
    def centre(self) -> tuple[str, Centre]:
        """The key that gives the centre, and its value."""
        if self.low is not None and self.high is not None:
            return "mean", (self.low + self.high) / 2
        if self.median is not None:
            return "median", self.median
        assert self.mean is not None
        return "mean", self.mean

    def faults(self) -> Iterator[Fault]:
        if self.factor is not None:
            yield from factor_faults(self.factor)
        if self.low is not None and self.high is not None and self.low >= self.high:
            yield ("high",), f"must be above low, which is {self.low:g}, not {self.high:g}"
        if self.median == 0:
            yield ("median",), "cannot be 0, which no factor changes. Give mean and std instead"


class SteadyDistribution(Distribution):
    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        key, centre = self.centre
        if isinstance(centre, list):
            yield (key,), "must be a number or a table, since this does not change in time"


class ScalarDistribution(Distribution):
    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        key, centre = self.centre
        if not isinstance(centre, float):
            yield (key,), "must be a number"
        if self.range is not None:
            yield ("range",), "would make this a field, but it must be one number"


if TYPE_CHECKING:
    Scalar = float | Distribution
    Scale = Scalar
    Spread = Scalar
    Property = float | FieldTable | Distribution
    Conductance = Property
    PositiveProperty = Property
    Stress = Property | list[tuple[Moment, Property]]
else:
    Scalar = either(Number, ScalarDistribution)
    Scale = either(Positive, ScalarDistribution)
    Spread = either(NotNegative, ScalarDistribution)
    Property = either(Number, FieldTable, SteadyDistribution)
    Conductance = either(NotNegative, FieldTable, SteadyDistribution)
    PositiveProperty = either(Positive, FieldTable, SteadyDistribution)
    Stress = either(Number, FieldTable, Distribution, _steps(Property))
