"""The choice between the compiled steady solver and the general ones."""

from rml_darcy.darcy.general_model import GeneralModel
from rml_darcy.darcy.grids.basis import detached
from rml_darcy.darcy.grids.space import Space
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.site import Site
from rml_darcy.darcy.steady_model import SteadyModel


def state_equation(
    site: Site, space: Space, layout: Layout, rough: bool = False
) -> SteadyModel | GeneralModel:
    """The site's forward model of the physical values p. A cheap level is `rough` in time."""
    if site.flow.is_linear and not (site.flow.is_transient or site.flow.layers):
        return SteadyModel(site, space, layout)
    return GeneralModel(site, detached(space, site.flow.degree), layout, rough)
