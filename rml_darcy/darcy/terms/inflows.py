"""The four forms that a term's inflow can take. They are all that a solver knows of a term.

An inflow counts into the aquifer, per unit of the length, area or volume that the term covers.
The first three forms are affine in the head, which the fast solvers need.
"""

from collections.abc import Callable
from dataclasses import dataclass

from rml_darcy.darcy.linalg.tape import Traced
from rml_darcy.darcy.quantities import History, Quantity


@dataclass(frozen=True)
class Dirichlet:
    """The head is held at `level`, and the inflow is whatever that takes."""

    level: History


@dataclass(frozen=True)
class Neumann:
    """The inflow is `rate`, whatever the head."""

    rate: History
    before: Quantity | None = None
    """The rate before the first stress period, if that differs from the rate in it."""


@dataclass(frozen=True)
class Robin:
    """The inflow is conductance × (level − head)."""

    level: History
    conductance: Quantity


@dataclass(frozen=True)
class Nonlinear:
    """The inflow is `function(head, smoothing, **arguments)`, at each point by itself.

    The function is written forwards on traced values, and the tape gives its derivatives.
    """

    function: Callable[..., Traced]
    arguments: dict[str, History]
    levels: tuple[History, ...]
    """The elevations among the arguments, from which Newton's method takes its first guess."""
    conductance: History
    """Where this is positive, the inflow responds to the head and so makes it unique."""
    linear_in: tuple[str, ...] = ()
    """The arguments in which it is linear. One time step may take in several of their changes."""


Inflow = Dirichlet | Neumann | Robin | Nonlinear
