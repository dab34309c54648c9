"""A groundwater problem as its owner states it, before any discretisation."""

from collections.abc import Callable
from dataclasses import dataclass, field

from rml_darcy.core.arrays import Array, Indices, Mask
from rml_darcy.darcy.mesh import Mesh
from rml_darcy.darcy.transforms import Transform

Field = float | Callable[[Array], Array]
"""A constant, or a function from points (n, d) to values (n,)."""


@dataclass(frozen=True)
class FixedHead:
    facets: Indices
    head: Field


@dataclass(frozen=True)
class Flux:
    """κ∇u·n = flux, so positive flows in."""

    facets: Indices
    flux: Field


@dataclass(frozen=True)
class Exchange:
    """A river or leaky boundary: inflow = conductance × (stage − u) per unit of facet."""

    facets: Indices
    stage: Field
    conductance: Field


Condition = FixedHead | Flux | Exchange


@dataclass(frozen=True)
class Well:
    at: tuple[float, ...]
    rate: float
    """Negative extracts."""


@dataclass(frozen=True)
class Flow:
    """−∇·(κ∇u) = recharge + wells."""

    transform: Transform
    boundaries: dict[str, Condition]
    recharge: Field = 0.0
    scenarios: tuple[tuple[Well, ...], ...] = ((),)
    """All the wells that run in each pumping test or forecast. They share one factorisation."""
    degree: int = 2
    """Of the head's elements: 1 or 2."""


@dataclass(frozen=True)
class OperatorPrior:
    """C_M = A⁻¹ M A⁻¹ with A = γK + αM and natural boundary conditions, as in the paper."""

    gamma: float
    alpha: float
    mean: Field = 0.0


@dataclass(frozen=True)
class RangePrior:
    """A Matérn field with the standard deviation `std` at every node."""

    std: float
    ranges: tuple[float, ...]
    """For each principal axis, the distance at which the correlation has fallen to about 0.14."""
    direction: float = 0.0
    """Degrees from the x axis to the first principal axis, anticlockwise seen from above."""
    mean: Field = 0.0


@dataclass(frozen=True)
class Gauges:
    """What is measured, and where."""

    points: Array
    """(N_d, d)."""
    is_head: Mask
    """(N_d,); false where log κ is measured."""
    scenario: Indices
    """(N_d,), into `Flow.scenarios`."""


@dataclass(frozen=True)
class HeadAt:
    at: tuple[float, ...]
    scenario: int = 0


@dataclass(frozen=True)
class FlowThrough:
    """The flow into the aquifer through one of `Flow.boundaries`."""

    boundary: str
    scenario: int = 0


@dataclass(frozen=True)
class Site:
    mesh: Mesh
    flow: Flow
    prior: OperatorPrior | RangePrior
    gauges: Gauges
    predictions: dict[str, HeadAt | FlowThrough] = field(default_factory=dict)
