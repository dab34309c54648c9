"""Three layers with a stream and a well, in our terms and in those of MODFLOW 6."""

import time

import flopy
import numpy as np

SLIVER = 1e-3
STARTS = [(300, 500, 20), (350, 300, 0), (450, 600, 12), (250, 400, -8)]
SITE = """
mesh = { cells = [%d, %d], extent = [[0, 900], [0, 900]] }
prior = { std = 0, mean = 2, layers.clay.mean = -4 }
[flow]
top = 40
recharge = 6e-4
wells = [{ name = "supply", at = [450, 450], rate = -300, layer = "sand" }]
boundary.left = { stage = 24, bed = 23, conductance = 1.5 }
boundary.right = { head = 22, layers = ["sand"] }
layers.gravel = { bottom = 10, water_table = true, anisotropy = 0.2, porosity = 0.25 }
layers.clay = { bottom = 6, porosity = 0.25 }
layers.sand = { bottom = -14, anisotropy = 0.2, porosity = 0.25 }
"""
PLACES = [(layer, x, y) for layer in (0, 2) for x, y in ((150, 750), (750, 450), (150, 150))]


def modflow_heads(folder, cells):
    size, columns = 900 / cells, range(1, cells + 1)
    simulation = flopy.mf6.MFSimulation(sim_ws=folder)
    flopy.mf6.ModflowTdis(simulation)
    flopy.mf6.ModflowIms(simulation, complexity="moderate", outer_dvclose=1e-7, inner_dvclose=1e-9)
    model = flopy.mf6.ModflowGwf(simulation, save_flows=True)
    flopy.mf6.ModflowGwfdis(model, **grid(cells))
    k = np.exp([2, -4, 2])
    flopy.mf6.ModflowGwfnpf(
        model,
        cvoptions=[True],
        save_saturation=True,
        save_specific_discharge=True,
        icelltype=[1, 0, 0],
        k=list(k),
        k33=list(k * [0.2, 1, 0.2]),
    )
    flopy.mf6.ModflowGwfic(model, strt=25)
    flopy.mf6.ModflowGwfrcha(
        model, recharge=6e-4, auxiliary="iflowface", aux={0: [-1.0]}
    )  # the top
    rows = range(cells)
    flopy.mf6.ModflowGwfriv(
        model, stress_period_data=[((0, i, 0), 24, 1.5 * size, 23) for i in rows]
    )
    flopy.mf6.ModflowGwfchd(model, stress_period_data=[((2, i, cells + 1), 22) for i in rows])
    flopy.mf6.ModflowGwfwel(
        model, stress_period_data=[((2, cells // 2, columns[cells // 2]), -300)]
    )
    flopy.mf6.ModflowGwfoc(
        model,
        head_filerecord="heads",
        budget_filerecord="flows",
        saverecord=[("head", "all"), ("budget", "all")],
    )
    simulation.write_simulation(silent=True)
    assert simulation.run_simulation(silent=True)[0]
    heads = model.output.head().get_data()
    return np.array([heads[layer, int(y / size), 1 + int(x / size)] for layer, x, y in PLACES])


def grid(cells):
    """The outermost columns are slivers, so that both boundaries lie on the outline."""
    shape, size = {"nlay": 3, "nrow": cells, "ncol": cells + 2}, 900 / cells
    return shape | {
        "delr": [SLIVER, *[size] * cells, SLIVER],
        "delc": size,
        "top": 40,
        "botm": [10, 6, -14],
    }


def modflow_times(folder, cells, starts):
    """After `modflow_heads`: when the particles enter the well's cell, and the seconds taken."""
    simulation, size = flopy.mf6.MFSimulation(sim_ws=folder / "paths"), 900 / cells
    flopy.mf6.ModflowTdis(simulation)
    model = flopy.mf6.ModflowPrt(simulation)
    flopy.mf6.ModflowPrtdis(model, **grid(cells))
    flopy.mf6.ModflowPrtmip(model, porosity=0.25)
    rows = [
        (k, (int(z < 10) + int(z < 6), int((900 - y) / size), 1 + int(x / size)), x + SLIVER, y, z)
        for k, (x, y, z) in enumerate(starts)
    ]
    flopy.mf6.ModflowPrtprp(
        model,
        nreleasepts=len(rows),
        packagedata=rows,
        perioddata={0: ["first"]},
        extend_tracking=True,
    )
    flopy.mf6.ModflowPrtoc(model, trackcsv_filerecord="ends.csv", track_terminate=True)
    given = [("gwfhead", "../heads"), ("gwfbudget", "../flows"), ("gwfgrid", "../model.dis.grb")]
    flopy.mf6.ModflowPrtfmi(model, packagedata=given)
    simulation.register_solution_package(flopy.mf6.ModflowEms(simulation), [model.name])
    simulation.write_simulation(silent=True)
    began = time.perf_counter()
    succeeded, output = simulation.run_simulation(silent=True, report=True)
    assert succeeded, "\n".join(output)
    seconds = time.perf_counter() - began
    ends = np.genfromtxt(folder / "paths/ends.csv", delimiter=",", names=True)
    at_well = np.hypot(ends["x"] - 450, ends["y"] - 450) < size
    return np.where(at_well, ends["t"], np.inf)[np.argsort(ends["irpt"])], seconds


def questions(starts):
    lines = (
        f'p{k} = {{ path_from = [{x}, {y}], screen = [{z}, {z}], to = "supply" }}'
        for k, (x, y, z) in enumerate(starts)
    )
    return "\n".join(["[predictions]", *lines])
