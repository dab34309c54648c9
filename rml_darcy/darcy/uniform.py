"""Tells a pumping test, in which uniform layers at rest feel only a few wells, from other sites."""

from collections.abc import Sequence

from rml_darcy.darcy.flow import Flow
from rml_darcy.darcy.grids.mesh import Mesh
from rml_darcy.darcy.parameters.layout import is_uniform
from rml_darcy.darcy.quantities import Quantity, StressPeriods, is_even
from rml_darcy.darcy.site import FieldPrior
from rml_darcy.darcy.terms.inflows import Dirichlet, Robin

_MOST_WELLS = 4
"""Each brings some fifty modes."""


def level_at_rest(flow: Flow) -> Quantity | None:
    """The one level of all the boundaries, if there are some and no water flows without wells."""
    levels = []
    for boundary in flow.boundaries.values():
        inflow = boundary.inflow()
        if not isinstance(inflow, Dirichlet | Robin) or isinstance(inflow.level, StressPeriods):
            return None
        levels.append(inflow.level)
    is_still = flow.recharge == 0 and all(is_even(x) and x == levels[0] for x in levels)
    return levels[0] if levels and is_still else None


def has_uniform_layers(flow: Flow, mesh: Mesh, priors: Sequence[FieldPrior]) -> bool:
    """Whether the modes of the wells' responses can take the place of the mesh."""
    assert flow.layers is not None
    is_shut = not flow.boundaries and flow.recharge == 0
    if not flow.is_linear or (level_at_rest(flow) is None and not is_shut):
        return False
    for name, boundary in flow.boundaries.items():
        inflow = boundary.inflow()
        if isinstance(inflow, Robin):
            if boundary.simplices.shape != mesh.cells.shape or not is_even(inflow.conductance):
                return False
        elif len(flow.layers.of_boundaries.get(name, flow.layers)) < len(flow.layers):
            return False
    stated = [flow.layers.top, *(x for layer in flow.layers.members for x in vars(layer).values())]
    return (
        0 < len({well.at for well in flow.wells}) <= _MOST_WELLS
        and len(priors) == len(flow.layers)
        and all(map(is_uniform, priors))
        and all(map(is_even, stated))
    )
