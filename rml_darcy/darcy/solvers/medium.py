"""How an aquifer conducts and stores water, in the one form that the general solvers know."""

from collections.abc import Callable
from dataclasses import dataclass

from rml_darcy.darcy.linalg.tape import Product, Traced, pointwise
from rml_darcy.darcy.transforms import Transform

Law = Callable[..., Traced]
"""For given values of the unknowns: (heads at some points) ↦ a value at each of those points."""


@dataclass(frozen=True, eq=False)
class Conductor:
    """Takes Σ Dᵀ diag(c) D u from the dofs, where its law gives the conductance c at each point."""

    differences: tuple[Product, ...]
    """Each D gives a slope of the head at the points, or the difference between two heads."""
    form: Product
    """Its transpose takes c to the entries of that matrix."""
    heads: tuple[Product, ...] = ()
    """Each H gives one of the heads on which the conductance depends."""
    head_forms: tuple[tuple[Product, ...], ...] = ()
    """The form of Dᵀ diag(c) H, for each H and then each D."""


@dataclass(frozen=True, eq=False)
class Store:
    """Its law gives the volume of water at each point, from the head there."""

    probe: Product
    form: Product


def conductivity(transform: Transform, m: Traced) -> Traced:
    kappa = transform.conductivity(m.value, int(m.varies))
    return pointwise(kappa[0], (m, kappa[-1]))
