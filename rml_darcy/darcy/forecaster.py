"""Forward models that take a calibrated site's samples, with other wells or on a finer mesh."""

from dataclasses import replace

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.darcy.engines.portable import discretise
from rml_darcy.darcy.equation import state_equation
from rml_darcy.darcy.modflow.flow import ModflowFlow
from rml_darcy.darcy.modflow.pose import ModflowForecaster
from rml_darcy.darcy.parameters.layout import Layout
from rml_darcy.darcy.parameters.mapped_model import MappedModel
from rml_darcy.darcy.parameters.mapping import Parameters
from rml_darcy.darcy.parameters.matern import matern
from rml_darcy.darcy.quantities import uncertain_in
from rml_darcy.darcy.site import Site
from rml_darcy.sampling.problem.model import Model


def forecaster_of(calibrated: Site) -> "Forecaster | ModflowForecaster":
    is_modflow = isinstance(calibrated.flow, ModflowFlow)
    return ModflowForecaster(calibrated) if is_modflow else Forecaster(calibrated)


class Forecaster:
    """Both engines pose the same equations, so these models use the one that starts faster."""

    def __init__(self, calibrated: Site) -> None:
        self._layout = layout = Layout(replace(calibrated, mesh=calibrated.mesh.sorted()))
        self._parameters = None if layout.is_plain else Parameters(layout)
        self.size = self._parameters.dimension if self._parameters else layout.size
        """How many of a sample's coordinates the models take. Any others are error levels."""
        self._last: tuple[Site, Model] | None = None

    def check(self, site: Site) -> None:
        """Raises `InputError` if the site has an unknown for which the samples have no value."""
        sampled = {x.unknown for x in self._layout.scalars + self._layout.fields}
        for stated in uncertain_in(site.flow):
            if stated.unknown not in sampled:
                raise InputError(
                    f"{stated.unknown.name} is a new unknown, for which the stored samples have no"
                    " value. Give it as a number, or add it to the config and run that again"
                )

    def model(self, site: Site) -> Model:
        """The last one is kept, since several steps in a row ask for the same."""
        if self._last is None or self._last[0] is not site:
            self._last = site, self._built(site)
        return self._last[1]

    def _built(self, site: Site) -> Model:
        mesh = self._layout.mesh if site.mesh.parents is None else site.mesh
        space = discretise(mesh, site.flow.degree)
        equation = state_equation(replace(site, mesh=mesh), space, self._layout)
        return MappedModel(equation, self._parameters) if self._parameters else equation

    def draw_prior(self, count: int, rng: np.random.Generator) -> Array:
        whitened = rng.standard_normal((count, self.size))
        if self._parameters:
            return whitened
        prior = matern(self._layout.mesh, self._layout.regions[0].prior)
        return prior.mean + prior.colour(whitened)
