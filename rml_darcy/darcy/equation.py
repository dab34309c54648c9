"""Which state equation a site needs. Each is a `Model` of the physical values p."""

from rml_darcy.darcy import transient
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.space import Space
from rml_darcy.darcy.steady.model import SteadyModel
from rml_darcy.sampling.model import Model


def state_equation(site: Site, space: Space, layout: Layout) -> Model:
    if transient.needed(site):
        return transient.TransientModel(site, space, layout)
    return SteadyModel(site, space, layout)
