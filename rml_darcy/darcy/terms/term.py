"""What every source or boundary must say about itself, and how it declares its config keys."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.grids.grid import Grid, Integral
from rml_darcy.darcy.quantities import History, Quantity, typical
from rml_darcy.darcy.terms.inflows import Dirichlet, Inflow, Neumann, Nonlinear
from rml_darcy.darcy.terms.sinuosity import Sinuosity

LENGTH, TIME, SPEED = (1, 0), (0, 1), (1, -1)


@dataclass(frozen=True)
class Key:
    """A number of a term. A config may give it as a constant, a file or a distribution."""

    meaning: str
    """What the report calls it."""
    dimensions: tuple[tuple[int, int], ...]
    """The powers of length and of time in the units from which a file's values are converted."""
    dimensions_in_3d: tuple[tuple[int, int], ...] | None = None
    changes: bool = True
    """Whether it may change in time."""
    sign: Literal["any", "not negative", "positive"] = "any"
    required: bool = True
    shares: str | None = None
    """Another key. If the two are written alike, they are one number, even an unknown one."""


class Term:
    keys: ClassVar[dict[str, Key]]

    def inflow(self) -> Inflow:
        raise NotImplementedError

    def support(self, grid: Grid) -> Integral:
        """The points at which the term acts, and their weights."""
        raise NotImplementedError


@dataclass(frozen=True)
class Boundary(Term):
    """A term that has a name in the config, and acts along a line or over an area."""

    simplices: Indices
    """Where it acts, as rows of node numbers: facets (n, d), or cells (n, d + 1)."""
    sinuosity: Sinuosity | None = field(default=None, kw_only=True)
    """With this, a value for each unit of length counts the line as drawn, and not the edges."""

    label: ClassVar[str]
    """What the picture of a site calls it."""
    table: ClassVar[str | None] = None
    """With this, its keys stand in `[flow.TABLE]`, and by default it covers the whole site.

    Otherwise they are one of the forms of `[flow.boundary.NAME]`.
    """

    @classmethod
    def of(cls, simplices: Indices, **values: Any) -> "Boundary":
        """Makes the term from the values of its keys."""
        return cls(simplices, **values)

    @classmethod
    def key(cls, name: str) -> str:
        """The dotted key of the config's table for a boundary of this kind and name."""
        return f"flow.{cls.table}" if cls.table else f"flow.boundary.{name}"

    def check(self, key: str, points: Array, bottom: Quantity | None) -> None:
        """Raises `InputError` if its values at these nodes contradict each other or the base."""

    def support(self, grid: Grid) -> Integral:
        over = grid.over(self.simplices)
        if self.sinuosity is None:
            return over
        return replace(over, weights=over.weights * self.sinuosity(over.points))

    @property
    def fixes_head(self) -> bool:
        return isinstance(self.inflow(), Dirichlet)

    @property
    def levels(self) -> tuple[History, ...]:
        """The elevations that it states, such as a fixed head or a river's stage and bed."""
        inflow = self.inflow()
        if isinstance(inflow, Neumann):
            return ()
        return inflow.levels if isinstance(inflow, Nonlinear) else (inflow.level,)

    def determines_head(self, points: Array) -> Mask:
        """Whether it makes the steady head unique, at each of these points of it."""
        inflow = self.inflow()
        if isinstance(inflow, Dirichlet | Neumann):
            return np.full(len(points), self.fixes_head)
        return typical(inflow.conductance, points) > 0
