"""From a MODFLOW site to the inverse problem that the samplers take, and to later models."""

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.modflow.flow import ModflowFlow
from rml_darcy.darcy.modflow.model import ModflowModel
from rml_darcy.darcy.modflow.multipliers import Multipliers
from rml_darcy.darcy.site import Site
from rml_darcy.sampling.problem.gaussian import Noise
from rml_darcy.sampling.problem.labels import Labels
from rml_darcy.sampling.problem.posed import PosedProblem


class ModflowForecaster:
    """The `Forecaster` of a MODFLOW site. Its grid is never refined."""

    def __init__(self, calibrated: Site) -> None:
        flow = calibrated.flow
        assert isinstance(flow, ModflowFlow)
        self.multipliers = Multipliers(flow.simulation, flow.multipliers)
        self.size = len(self.multipliers.mean)

    def model(self, site: Site) -> ModflowModel:
        return ModflowModel(site, self.multipliers)

    def draw_prior(self, count: int, rng: np.random.Generator) -> Array:
        return self.multipliers.colour(rng.standard_normal((count, self.multipliers.dimension)))


def pose_modflow(site: Site, data: Array, sigma: Array) -> PosedProblem:
    model = ModflowForecaster(site).model(site)
    names, layers = tuple(site.predictions), tuple(model.flow.simulation.cells.layer_names)
    labels = Labels("log K", "log K", site.mesh.points, names, site.flow.failure, layers)
    data, noise = np.array(data, float), Noise(sigma)
    return PosedProblem(model, model.multipliers, data, noise, has_kinks=True, labels=labels)
