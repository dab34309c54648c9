"""Sample your own hippylib.Model: where does a membrane consume oxygen?

The concentration solves −Δu + 10 exp(m) u = 1, with u = 1 on the rim. Nine probes measure it.
"""

import dolfin as dl
import hippylib as hp
import numpy as np

import rml_darcy

TRUTH = "1.5 * exp(-20 * (pow(x[0] - 0.3, 2) + pow(x[1] - 0.6, 2)))"


def build(cells=12):
    """Every worker calls this, because FEniCS objects cannot travel between processes."""
    mesh = dl.UnitSquareMesh(dl.MPI.comm_self, cells, cells)
    space = dl.FunctionSpace(mesh, "Lagrange", 1)

    def residual(u, m, p):
        # One fixed rule for the form and its derivatives makes the gradient exact.
        return (dl.inner(dl.grad(u), dl.grad(p)) + 10 * dl.exp(m) * u * p - p) * dl.dx(degree=4)

    rim, rim0 = (dl.DirichletBC(space, dl.Constant(u), "on_boundary") for u in (1.0, 0.0))
    pde = hp.PDEVariationalProblem([space] * 3, residual, rim, rim0, is_fwd_linear=True)
    prior = hp.BiLaplacianPrior(space, gamma=0.2, delta=2.0)

    truth = dl.interpolate(dl.Expression(TRUTH, degree=1), space).vector()
    state = pde.generate_state()
    pde.solveFwd(state, [state, truth, None])

    probes = np.array([(x, y) for x in (0.25, 0.5, 0.75) for y in (0.25, 0.5, 0.75)])
    observe = hp.assemblePointwiseObservation(space, probes)
    data = observe * state
    data[:] += np.random.default_rng(0).normal(0, 0.01, len(probes))
    misfit = hp.DiscreteStateObservation(observe, data, noise_variance=0.01**2)
    return hp.Model(pde, prior, misfit)


if __name__ == "__main__":
    result = rml_darcy.sample(rml_darcy.from_hippylib(build), samples=300, refine="never")

    nodes = build().problem.Vh[hp.PARAMETER].tabulate_dof_coordinates()
    peak = result.mean().argmax()
    print(f"ESS {result.ess:.0f}; reliable: {result.reliable}")
    print(f"m peaks at {nodes[peak]}, with {result.mean()[peak]:.2f} ± {result.std()[peak]:.2f}")
