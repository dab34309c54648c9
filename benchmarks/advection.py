"""hIPPYlib's own advection-diffusion application through `from_hippylib`, against its closed form.

python benchmarks/advection.py FOLDER [--mesh ad_20.xml --refine 1 --degree 1]

FOLDER is applications/ad_diff in a checkout of hIPPYlib. By default the sizes are the
application's, and the options above give those of its tutorial.
"""

import argparse
import os
import sys
from functools import partial
from pathlib import Path

import numpy as np
from cases import quietly, rms, table
from scipy import sparse
from scipy.sparse.linalg import splu

import rml_darcy

STEPS, FIRST_READING = np.arange(41) / 10, 10
SPILL = "min(0.5, exp(-100 * (pow(x[0] - 0.35, 2) + pow(x[1] - 0.7, 2))))"


def build(folder, mesh, refine, degree):
    """The application's model and misfit, with its settings, and with noise that has a seed."""
    import dolfin as dl
    import hippylib as hp

    sys.path.append(str(folder))
    import model_ad_diff as application

    dl.set_log_active(False)
    mesh = dl.Mesh(str(folder / mesh))
    for _ in range(refine):
        mesh = dl.refine(mesh)
    space = dl.FunctionSpace(mesh, "Lagrange", degree)
    prior = hp.BiLaplacianPrior(space, 1.0, 8.0, robin_bc=True)
    prior.mean[:] = 0.25
    times, sensors = STEPS[FIRST_READING::2], np.loadtxt(folder / "targets.txt")
    misfit = application.SpaceTimePointwiseStateObservation(space, times, sensors)
    wind = application.computeVelocityField(mesh)
    model = application.TimeDependentAD(mesh, [space] * 3, prior, misfit, STEPS, wind, True)

    x = model.generate_vector()
    x[hp.PARAMETER] = dl.interpolate(dl.Expression(SPILL, degree=degree), space).vector()
    model.solveFwd(x[hp.STATE], x)
    misfit.observe(x, misfit.d)
    exact = misfit.d.get_local()
    misfit.noise_variance = (0.01 * np.abs(exact).max()) ** 2
    misfit.d.set_local(np.random.default_rng(0).normal(exact, misfit.noise_variance**0.5))
    return model


def as_scipy(matrix):
    import dolfin as dl

    petsc = dl.as_backend_type(matrix).mat()
    return sparse.csr_matrix(petsc.getValuesCSR()[::-1], shape=petsc.size).tocsc()


def closed_form(forward, prior, data, variance):
    """The posterior mean and standard deviation for d = forward @ m + ε, by kriging."""
    stiffness, mass = splu(as_scipy(prior.A)), as_scipy(prior.M)

    def covariance_times(columns):
        return stiffness.solve(mass @ stiffness.solve(columns))

    spread = covariance_times(forward.T)
    gain = np.linalg.solve(forward @ spread + variance * np.eye(len(data)), spread.T)
    mean = prior.mean.get_local()
    units = sparse.identity(len(mean), format="csc")
    blocks = np.array_split(np.arange(len(mean)), 1 + len(mean) // 500)
    before = np.concatenate([covariance_times(units[:, x].toarray())[x].diagonal() for x in blocks])
    return mean + (data - forward @ mean) @ gain, np.sqrt(before - np.sum(spread.T * gain, axis=0))


def forward_matrix(model):
    """G, from the application's matrices of one time step, without its solvers or its adjoint."""
    step, mass = splu(as_scipy(model.L)), as_scipy(model.M_stab)
    rows = [as_scipy(model.misfit.B).toarray()]
    for _ in STEPS[1:]:
        rows.append(step.solve(rows[-1].T, "T").T @ mass)
    return np.vstack(rows[FIRST_READING::2])


def main(folder, mesh, refine, degree, samples, workers):
    builder = partial(build, folder.resolve(), mesh, refine, degree)
    model = builder()  # this also compiles the forms
    data, variance = model.misfit.d.get_local(), model.misfit.noise_variance
    mean, std = closed_form(forward_matrix(model), model.prior, data, variance)

    start = os.times()
    problem = rml_darcy.from_hippylib(builder)
    result = rml_darcy.sample(problem, samples=samples, refine="never", workers=workers)
    spent = np.subtract(os.times(), start)
    row = {
        "Parameters": f"{len(mean):,}",
        "Data": f"{len(data):,}",
        "Mean error": f"{rms((result.mean() - mean) / std):.3f}",
        "Its expected size": f"{samples**-0.5:.3f}",
        "Spread error": f"{rms(result.std() / std - 1):.3f}",
        "Its expected size ": f"{(2 * samples) ** -0.5:.3f}",
        "CPU seconds, driver": f"{spent[:2].sum():.0f}",
        "CPU seconds, workers": f"{spent[2:4].sum():.0f}",
        "Seconds": f"{spent[4]:.0f}",
    }
    print(table([row]), result, result.fit["reason"], sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mesh", default="ad_10k.xml")
    for option, default in {"refine": 0, "degree": 2, "samples": 200, "workers": 2}.items():
        parser.add_argument(f"--{option}", type=int, default=default)
    quietly(main, *vars(parser.parse_args()).values())
