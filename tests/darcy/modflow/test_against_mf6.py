"""Random small models, solved by us and by MODFLOW 6 at their own values and at a prior draw."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from modflow_models import differences, draws, random_differences, tightened
from random_models import RandomModel

from rml_darcy.cli.init import init
from rml_darcy.inputs.config import load_config
from rml_darcy.inputs.prepare.survey import survey

pytestmark = pytest.mark.skipif(not shutil.which("mf6"), reason="MODFLOW 6 (mf6) is not on PATH")

CLOSE = 1e-5
"""In metres, and as a share of the budget. NEWTON's own smoothing moves a head by up to 1e-6."""


@pytest.mark.parametrize("seed", range(8))
def test_heads_and_budgets_are_modflows(seed, tmp_path):
    found, site = random_differences(seed, tmp_path)
    assert not site.modflow.simulation.approximated
    assert found.max() < CLOSE


def test_the_comparison_sees_a_wrong_term(tmp_path):
    _, found = random_differences(0, tmp_path)
    flow = found.site.flow
    steps = [
        replace(x, exchanges=x.exchanges[x.exchanges.name != "weir"]) for x in flow.simulation.steps
    ]
    wrong = replace(flow, simulation=replace(flow.simulation, steps=tuple(steps)))
    assert min(differences(found.modflow, wrong, draws(flow, 0)[0])) > 100 * CLOSE


def test_an_option_that_is_held_is_named_and_exact_at_the_models_own_values(tmp_path):
    xt3d = {"npf": {"xt3doptions": True}, "disv": True, "newton": True}
    (own, drawn), found = random_differences(1, tmp_path, **xt3d)
    assert found.modflow.simulation.approximated == ("NPF (npf) with XT3D",)
    assert own[0] < CLOSE < drawn[0]


def test_the_cells_lie_where_flopy_puts_them(tmp_path):
    random = RandomModel(tmp_path / "model", 0, disv=False, rotation=25.0).write()
    cells = survey(load_config(random.project(tmp_path))).modflow.simulation.cells
    expected = [random.centre(*np.divmod(place, 7)) for place in cells.place]
    np.testing.assert_allclose(cells.mesh.points[cells.node], expected, atol=1e-6, rtol=0)


def test_a_public_model_agrees_to_a_millimetre(shared_data, tmp_path):
    init(tmp_path, modflow=shared_data / "modflow/twri_hfb")
    found = survey(load_config(tmp_path / "config.toml"))
    flow = found.site.flow
    heads, budget = differences(tightened(found.modflow), flow, draws(flow, 0)[0])
    assert heads < 1e-3 and budget < 1e-3
