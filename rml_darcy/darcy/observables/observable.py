"""What every kind of reading must say about itself, and the table that holds many readings."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.layers import UNSTATED, Contact, Depth
from rml_darcy.darcy.observables.local import Derivatives
from rml_darcy.darcy.quantities import START
from rml_darcy.darcy.transforms import Transform


@dataclass(frozen=True)
class Readings:
    """What is measured or predicted, where and when. Each array has a row for each reading."""

    points: Array
    """(n, d), with NaN for a flow."""
    kind: Array
    """The `Observable.kind` of each."""
    scenario: Indices
    """Its place in `Flow.scenarios`."""
    boundary: Array | None = None
    """For a flow into the aquifer, its name in `Flow.boundaries`."""
    time: Array | None = None
    """NaN where a reading has none."""
    change: Mask | None = None
    """Whether its value under the usual pumping is subtracted."""
    depths: Array | None = None
    """On a layered site, the `Depth` of each, (n, 3)."""

    @classmethod
    def of(cls, wanted: Collection["Observable"], dimension: int) -> "Readings":
        nowhere = (np.nan,) * dimension
        return cls(
            np.reshape([one.at or nowhere for one in wanted], (-1, dimension)).astype(float),
            np.array([one.kind for one in wanted], object),
            np.array([one.scenario for one in wanted], int),
            np.array([one.boundary for one in wanted], object),
            np.array([np.nan if one.time is None else one.time for one in wanted]),
            np.array([one.change for one in wanted], bool),
            np.reshape([one.depth for one in wanted], (-1, 3)).astype(float),
        )

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, rows: Indices | Mask) -> "Readings":
        columns = {name: x[rows] for name, x in vars(self).items() if x is not None}
        return Readings(**columns)

    @property
    def moments(self) -> Array:
        """The times, where a reading that has none is of the steady start."""
        time = np.full(len(self), np.nan) if self.time is None else self.time
        return np.where(np.isnan(time), START, time)

    @property
    def places(self) -> Array:
        """The points, each with its `Depth`, (n, d + 3)."""
        depths = np.tile(UNSTATED, (len(self), 1)) if self.depths is None else self.depths
        return np.hstack([self.points, depths])

    @property
    def less_usual(self) -> Array:
        """1 where `change` holds, and 0 elsewhere."""
        return np.zeros(len(self)) if self.change is None else self.change.astype(float)


class Summand(NamedTuple):
    """A weight times the head or the flow at each reading's place, in a scenario and at a time."""

    weight: Array | float
    scenario: Indices | int
    time: Array | float


@dataclass(frozen=True)
class Observable:
    """The class describes a kind of reading, and an instance is one prediction of that kind."""

    where: tuple[float, ...] | str | Contact
    """A point, the name of a boundary, or the contact of two layers."""
    scenario: int = 0
    change: bool = False
    """Whether the value under the usual pumping is subtracted."""
    time: float | None = None
    depth: Depth = UNSTATED

    kind: ClassVar[str]
    """Its name in a table of observations."""
    noun: ClassVar[str]
    plural: ClassVar[str]
    is_at_point: ClassVar[bool] = True
    """Otherwise it is read at a boundary."""
    key: ClassVar[str | None] = None
    """The config key that asks for it as a prediction."""

    @property
    def at(self) -> tuple[float, ...] | None:
        return self.where if isinstance(self.where, tuple) else None

    @property
    def boundary(self) -> str | Contact:
        return "" if isinstance(self.where, tuple) else self.where

    def in_words(self) -> str:
        return f"the {self.noun} at ({', '.join(f'{x:.10g}' for x in self.at or ())})"

    @classmethod
    def summands(cls, readings: Readings, flow: Flow) -> list[Summand]:
        """What readings of this kind take from the solution."""
        time = readings.moments
        return [Summand(1.0, readings.scenario, time), Summand(-readings.less_usual, 0, time)]

    @classmethod
    def function_of_m(cls, transform: Transform) -> Derivatives | None:
        """What a reading of this kind adds to that, as a function of m at its point."""
        return None
