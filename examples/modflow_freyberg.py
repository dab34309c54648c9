"""Calibrate a MODFLOW 6 model: ten multipliers of Freyberg's aquifer, from the heads in 13 wells.

It needs FloPy, and mf6 on PATH. Stop it at any time: the same command goes on.
"""

import argparse
import tempfile

import flopy
import numpy as np

import rml_darcy

NAMES = [*(f"K in zone {zone}" for zone in range(1, 9)), "recharge", "river bed"]
SPREAD = np.log([*8 * [2.0], 1.3, 3.0])  # each multiplier is likely within this factor of 1
ROWS = [2, 2, 3, 9, 13, 15, 21, 22, 24, 26, 29, 33, 34]
COLUMNS = [15, 9, 8, 1, 10, 16, 10, 15, 4, 6, 15, 7, 10]
ZONES = 2 * (np.arange(40)[:, None] // 10) + np.arange(20) // 10  # blocks of 10 × 10 cells
SIGMA = 0.1  # m


def modflow(source):
    """The model, as a function from the logarithms of the multipliers to the heads."""
    simulation = flopy.mf6.MFSimulation.load(sim_ws=source, verbosity_level=0)
    model = simulation.get_model()
    conductivity, recharge = model.npf.k.array[0], model.rch.recharge.get_data(0)
    river = model.riv.stress_period_data.get_data(0)

    def write(m, folder):
        # FloPy would take longer to write these three files than MODFLOW takes to run.
        factors = np.exp(m)
        np.savetxt(folder / "k.txt", conductivity * factors[ZONES], "%.8e")
        np.savetxt(folder / "recharge.txt", recharge * factors[8], "%.8e")
        reaches = [[*np.add(x.cellid, 1), x.stage, x.cond * factors[9], x.rbot] for x in river]
        np.savetxt(folder / "river.txt", reaches, "%d %d %d %.8e %.8e %.8e")

    def read(folder):
        with flopy.utils.HeadFile(folder / "freyberg.hds", precision="double") as file:
            heads = file.get_data()[0, ROWS, COLUMNS]
        return np.where(heads > -1e29, heads, np.nan)  # a dry well fails the run

    # Write the model once, with what changes in files of its own, and no output but the heads.
    with tempfile.TemporaryDirectory() as folder:
        simulation.set_sim_path(folder)
        model.npf.k.store_as_external_file("k.txt")
        model.rch.recharge.set_data({0: {"filename": "recharge.txt", "data": recharge}})
        model.riv.stress_period_data.set_data({0: {"filename": "river.txt", "data": river}})
        for package in (model.name_file, model.riv, model.wel, model.rch, model.chd):
            package.print_input = package.print_flows = None
        model.oc.saverecord = [("HEAD", "ALL")]
        model.npf.save_specific_discharge = None
        simulation.ims.outer_dvclose, simulation.ims.inner_dvclose = 1e-5, 1e-6
        simulation.write_simulation(silent=True)
        return rml_darcy.Program(["mf6"], folder, write=write, read=read, timeout=60)


def synthetic_problem(heads):
    """Heads measured in an aquifer whose multipliers are drawn from the prior."""
    random = np.random.default_rng(0)
    truth = SPREAD * random.standard_normal(10)
    data = heads(truth) + SIGMA * random.standard_normal(len(ROWS))
    given = {"prior_mean": np.zeros(10), "prior_covariance": SPREAD**2, "sigma": SIGMA}
    return rml_darcy.Problem(heads, data=data, **given), truth


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", help="examples/data/mf6-freyberg of FloPy's repository")
    problem, truth = synthetic_problem(modflow(parser.parse_args().source))
    result = rml_darcy.sample(problem, budget=10_000, out="runs/freyberg", verbose=True)
    print(f"{result.evaluations:,} runs of MODFLOW. Reliable: {result.reliable}. {result.reason}")
    for name, true, mean, std in zip(NAMES, truth, result.mean(), result.std(), strict=True):
        print(f"{name:12} × {np.exp(mean):.2f}, give or take {std:.0%} (truly {np.exp(true):.2f})")
