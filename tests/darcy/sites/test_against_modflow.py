"""Three layers with a stream and a well, as both programs' cells are halved."""

import shutil

import numpy as np
import pytest

flopy = pytest.importorskip("flopy")
pytestmark = pytest.mark.skipif(not shutil.which("mf6"), reason="MODFLOW 6 is not installed")

SITE = """
mesh = { cells = [%d, %d], extent = [[0, 900], [0, 900]] }
prior = { std = 0, mean = 2, layers.clay.mean = -4 }
[flow]
top = 40
recharge = 6e-4
wells = [{ at = [450, 450], rate = -300, layer = "sand" }]
boundary.left = { stage = 24, bed = 23, conductance = 1.5 }
boundary.right = { head = 22, layers = ["sand"] }
layers.gravel = { bottom = 10, water_table = true, anisotropy = 0.2 }
layers.clay = { bottom = 6 }
layers.sand = { bottom = -14, anisotropy = 0.2 }
"""
PLACES = [(layer, x, y) for layer in (0, 2) for x, y in ((150, 750), (750, 450), (150, 150))]


def by_modflow(folder, cells):
    """The outermost columns are slivers, so that both boundaries lie on the outline."""
    size, columns = 900 / cells, range(1, cells + 1)
    simulation = flopy.mf6.MFSimulation(sim_ws=folder)
    flopy.mf6.ModflowTdis(simulation)
    flopy.mf6.ModflowIms(simulation, complexity="moderate", outer_dvclose=1e-7, inner_dvclose=1e-9)
    model = flopy.mf6.ModflowGwf(simulation)
    widths = [1e-3, *[size] * cells, 1e-3]
    shape = {"nlay": 3, "nrow": cells, "ncol": cells + 2}
    flopy.mf6.ModflowGwfdis(model, **shape, delr=widths, delc=size, top=40, botm=[10, 6, -14])
    k = np.exp([2, -4, 2])
    flopy.mf6.ModflowGwfnpf(
        model, cvoptions=[True], icelltype=[1, 0, 0], k=list(k), k33=list(k * [0.2, 1, 0.2])
    )
    flopy.mf6.ModflowGwfic(model, strt=25)
    flopy.mf6.ModflowGwfrcha(model, recharge=6e-4)
    rows = range(cells)
    flopy.mf6.ModflowGwfriv(
        model, stress_period_data=[((0, i, 0), 24, 1.5 * size, 23) for i in rows]
    )
    flopy.mf6.ModflowGwfchd(model, stress_period_data=[((2, i, cells + 1), 22) for i in rows])
    flopy.mf6.ModflowGwfwel(
        model, stress_period_data=[((2, cells // 2, columns[cells // 2]), -300)]
    )
    flopy.mf6.ModflowGwfoc(model, head_filerecord="heads", saverecord=[("head", "all")])
    simulation.write_simulation(silent=True)
    assert simulation.run_simulation(silent=True)[0]
    heads = model.output.head().get_data()
    return np.array([heads[layer, int(y / size), 1 + int(x / size)] for layer, x, y in PLACES])


def test_a_layered_site_approaches_modflow(posed, at_median, tmp_path):
    readings = "x,y,layer,head\n" + "\n".join(f"{x},{y},{k + 1},24" for k, x, y in PLACES)
    gaps = [
        np.abs(at_median(posed(SITE % (ours, ours), readings)) - by_modflow(tmp_path, theirs)).max()
        for ours, theirs in ((6, 9), (18, 27))
    ]
    assert gaps[1] < min(gaps[0] / 3, 0.005)
