"""Pumping tests in layers, against the analytic elements of TTim."""

import numpy as np
import pytest

ttim = pytest.importorskip("ttim")

TEST = """
mesh = { extent = [[-2e4, 2e4], [-2e4, 2e4]], size = 1e4 }
prior = { std = 0, layers = { %s } }
[flow]
boundary.outline.head = 0
top = 0
"""
WELL = "[[flow.wells]]\nat = [0, 0]\nrate = [[0, %g]]\nradius = 0.1\ncasing_radius = %g\n%s"


def table(places, times):
    rows = (f"{x},0,{depth},{time},1" for x, depth in places for time in times)
    return "x,y,screen_top,screen_bottom,time,drawdown\n" + "\n".join(rows)


def test_two_aquifers_and_an_aquitard_that_stores_water(posed, at_median):
    means = {"upper": 10, "clay": 0.01, "lower": 4}
    config = TEST % ", ".join(f"{name}.mean = {np.log(k)}" for name, k in means.items())
    config += """
    layers.upper = { thickness = 5, specific_storage = 1e-4, anisotropy = 1e3 }
    layers.clay = { thickness = 4, specific_storage = 5e-4 }
    layers.lower = { thickness = 6, specific_storage = 2e-5, anisotropy = 1e3 }
    """
    config += WELL % (-100, 0.15, 'layer = "lower"')
    times, places = np.geomspace(1e-3, 3, 8), [(0, "-9,-15"), (20, "-9,-15"), (20, "0,-5")]
    found = at_median(posed(config, table(places, times))).reshape(3, -1)

    model = ttim.ModelMaq(
        kaq=[10, 4], z=[0, -5, -9, -15], c=[400], Saq=[1e-4, 2e-5], Sll=[5e-4], tmin=1e-3, tmax=3
    )
    well = ttim.Well(model, 0, 0, rw=0.1, rc=0.15, tsandQ=[(0, 100)], layers=1)
    model.solve(silent=True)
    exact = -np.vstack([well.headinside(times), model.head(20, 0, times)[::-1]])
    assert (np.abs(found - exact).max(axis=1) < 0.01 * exact[[0, 1, 1]].max(axis=1)).all()
    assert np.abs(found - exact)[2].max() < 0.02 * exact[2].max()


def test_a_partial_screen_under_a_water_table(posed, at_median):
    config = TEST % f"sand.mean = {np.log(8.64)}"
    config += """
    [flow.layers.sand]
    thickness = 10
    water_table = true
    specific_yield = 0.2
    specific_storage = 2e-5
    anisotropy = 0.5
    """
    config += WELL % (-172.8, 0.1, "screen = [-5, -10]")
    times = np.geomspace(1e-4, 2, 6)
    places = [(0, "-5,-10"), (3.16, "-7.5,-7.5"), (3.16, "-1,-1"), (31.6, "-7.5,-7.5")]
    found = at_median(posed(config, table(places, times))).reshape(4, -1)

    ends = (1 - np.cos(np.linspace(0, np.pi, 16))) / 2
    z = np.concatenate([[1e-3], -5 * ends, -5 - 5 * ends[1:]])
    storage, middles = [0.2] + [2e-5] * 30, (z[1:] + z[:-1]) / 2
    model = ttim.Model3D(8.64, z, storage, 0.5, phreatictop=True, tmin=1e-4, tmax=2)
    well = ttim.Well(model, 0, 0, rw=0.1, rc=0.1, tsandQ=[(0, 172.8)], layers=range(16, 31))
    model.solve(silent=True)
    beside = [
        [np.interp(-depth, -middles, heads) for heads in model.head(r, 0, times).T]
        for r, depth in ((3.16, -7.5), (3.16, -1), (31.6, -7.5))
    ]
    exact = -np.vstack([well.headinside(times)[0], *beside])
    assert np.abs(found - exact).max() < 0.01 * exact.max()
    assert np.abs(found - exact)[1:].max() < 0.01 * exact[1:].max()
