"""Paths through a MODFLOW model, against closed forms and MODFLOW's own particle tracking."""

import shutil

import numpy as np
import pytest
import three_layers
from random_models import RandomModel

from rml_darcy.darcy.grids.edges import EdgeGrid
from rml_darcy.darcy.modflow.fans import Fans
from rml_darcy.darcy.modflow.terms.exchanges import Exchanges
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare import prepare
from rml_darcy.inputs.prepare.survey import survey

SITE = """
modflow = { folder = "model", unknowns.k = { factor = 2 } }
flow.porosity = 0.25
observations = { file = "heads.csv", sigma = 0.1 }
"""


def at_own_values(config):
    problem = prepare(load_config(config)).problem
    return problem.model, problem.prior.mean[None]


def test_a_uniform_flow_stays_uniform_within_irregular_cells(tmp_path):
    config = RandomModel(tmp_path / "model", 0, disv=True, layers=1).write().project(tmp_path)
    found = survey(load_config(config)).modflow
    cells, pairs = found.simulation.cells, found.simulation.steps[0].connections.pairs
    grid = EdgeGrid(cells.mesh.sorted())
    exact = np.einsum("tdi,d->ti", grid.slopes, [0.3, -0.8]) * grid.areas[:, None]
    inner, beyond = cells.number[0, cells.owners], grid.opposite[::3]
    outer = np.where(beyond >= 0, inner[beyond // 3], -1)
    flows = [[exact[(inner == a) & (outer == b), 0].sum()] for a, b in pairs]

    spread = Fans(cells, grid).outflows(pairs, np.array(flows))[0, :, :, 0]
    is_inside = ~np.isin(inner, inner[beyond < 0])
    assert is_inside.sum() > 50
    np.testing.assert_allclose(spread[is_inside], exact[is_inside], atol=1e-8)


@pytest.mark.skipif(not shutil.which("mf6"), reason="MODFLOW 6 (mf6) is not on PATH")
def test_travel_times_are_those_of_modflows_particle_tracking(tmp_path):
    three_layers.modflow_heads(tmp_path / "model", 45)
    tracked, _ = three_layers.modflow_times(tmp_path / "model", 45, three_layers.STARTS)
    (tmp_path / "heads.csv").write_text("x,y,layer,head\n150,150,1,24")
    questions = three_layers.questions(three_layers.STARTS).replace("supply", "wel")
    (tmp_path / "site.toml").write_text(SITE + questions)
    model, x = at_own_values(tmp_path / "site.toml")
    np.testing.assert_allclose(model.forecast(x)[0], tracked, rtol=0.03)


def test_a_zone_holds_the_water_that_its_well_pumps_and_matches_its_map(tmp_path):
    choices = {"layers": 1, "water_table": False, "series": False, "reduce": None, "stream": False}
    random = RandomModel(tmp_path / "model", 2, start="steady", disv=True, **choices).write()
    zone = {"zone": {"capture_of": "town", "within": 60}}
    model, x = at_own_values(random.project(tmp_path, flow={"porosity": 0.2}, predictions=zone))
    cells = model.flow.simulation.cells
    ((area,),), (bore,) = model.forecast(x), model.flow.bores["town"][0]
    assert area == pytest.approx(250 * 60 / (0.2 * cells.thickness[bore]), rel=0.1)

    points = random.centre(3, 5) + np.random.default_rng(0).uniform(-120, 120, (20_000, 2))
    points = points[cells.mesh.locate(points)[0] >= 0]
    count = model.tracker.captured(x, 0, points).sum(dtype=float)
    assert count * 240**2 / 20_000 == pytest.approx(area, rel=4 / np.sqrt(count))


def test_the_mean_of_boundaries_gives_the_mean_of_their_inflows():
    cell, z = np.array([0, 1]), np.array([[3.0], [7.0], [1.0]])
    parts = [
        Exchanges.of(cell, 0, "a", rate=rate, conductance=2.0, stage=stage, low=4.0)
        for rate, stage in [(1.0, 5.0), (-2.0, 5.0), (0.0, 9.0)]
    ]

    def inflows(own):
        flows, columns = np.empty((len(own.cell), 1)), np.column_stack([own.cell, 0 * own.cell + 2])
        own.evaluate(columns, z, flows, np.empty((len(flows), 2, 1)))
        return np.bincount(own.cell, flows[:, 0])

    weights = np.array([0.5, 0.3, 0.2])
    mean = Exchanges.mean(parts, weights)
    assert len(mean.cell) == 4
    np.testing.assert_allclose(inflows(mean), weights @ np.array([*map(inflows, parts)]))
