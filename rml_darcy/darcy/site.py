"""A groundwater problem as its owner states it: mesh, flow, prior, observations and predictions."""

from dataclasses import dataclass, field

from rml_darcy.core.arrays import Indices
from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.observables.observable import Observable, Readings
from rml_darcy.darcy.quantities import Quantity, Uncertain


@dataclass(frozen=True)
class OperatorPrior:
    """C_M = A⁻¹ M A⁻¹ with A = γK + αM and natural boundary conditions, as in the paper."""

    gamma: float
    alpha: float
    mean: Quantity = 0.0


@dataclass(frozen=True)
class RangePrior:
    """A Matérn field with the standard deviation `std` at every node."""

    std: float | Uncertain
    """0 leaves m at its mean, and needs no ranges."""
    ranges: tuple[float | Uncertain, ...] = ()
    """For each principal axis, the distance at which the correlation has fallen to about 0.14.

    They are all known, or all multiples of one unknown.
    """
    direction: float = 0.0
    """Degrees from the x axis to the first principal axis, anticlockwise seen from above."""
    mean: Quantity = 0.0


FieldPrior = OperatorPrior | RangePrior


@dataclass(frozen=True)
class Zone:
    """Cells whose m has a prior of its own, and is independent of the rest."""

    cells: Indices
    """Numbers of the field mesh's cells. Where zones overlap, the later one holds."""
    prior: FieldPrior
    layer: int = 0


@dataclass(frozen=True)
class Site:
    mesh: Mesh
    """The mesh of the heads, to which the boundaries refer."""
    flow: Flow
    prior: FieldPrior
    """The prior of m outside the zones."""
    observations: Readings
    predictions: dict[str, Observable] = field(default_factory=dict)
    zones: dict[str, Zone] = field(default_factory=dict)
    field_mesh: Mesh | None = None
    """The mesh of m and of any other unknown field, if that is not the mesh of the heads."""
    layer_priors: tuple[FieldPrior, ...] = ()
    """On a layered site, these take the place of `prior`."""
    path_grading: float = 0.2
    """Where paths are followed: the longest edge of a cell, over its distance from their well."""
