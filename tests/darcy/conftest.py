import numpy as np
import pytest

from rml_darcy.darcy import engines
from rml_darcy.darcy.pose import pose
from rml_darcy.darcy.site import Flow, Gauges, OperatorPrior, Site
from rml_darcy.darcy.transforms import Lognormal


@pytest.fixture(params=["portable", "hippylib"])
def posed(request):
    """Poses a problem on each engine, with heads measured at `points`."""
    if request.param == "hippylib":
        pytest.importorskip("hippylib")

    def posed(mesh, boundaries, points, predictions=(), gauges=None, **flow):
        points = np.array(points, float)
        gauges = gauges or Gauges(points, np.ones(len(points), bool), np.zeros(len(points), int))
        flow = Flow(flow.pop("transform", Lognormal()), boundaries, **flow)
        site = Site(mesh, flow, OperatorPrior(0.12, 1.12), gauges, dict(predictions))
        return pose(site, engines.select(request.param), np.zeros(len(points)), 0.01)

    return posed
