"""The paper's Darcy problem as an ordinary FEniCS and hIPPYlib model, for you to change.

The head solves −∇·(κ∇u) = 0 in the unit square, with u = 0 at the bottom and an inflow at the top.
The script samples Case 1 both ways, with this model and with the built-in one, and compares them.
"""

from functools import partial

import dolfin as dl
import hippylib as hp
import numpy as np

import rml_darcy

try:
    import ufl_legacy as ufl
except ImportError:
    import ufl

CASES = {  # log κ as a function of m, and the inflow
    1: (lambda m: m, 2.0),
    2: (lambda m: ufl.tanh(4 * m + 2) + ufl.tanh(4 * m - 2), 0.7),
    3: (lambda m: 2 * ufl.tanh(4 * m + 2) + ufl.tanh(2 - 4 * m) - 1, 0.7),
}
WELLS = np.array([(x, y) for y in np.linspace(0.1, 0.9, 5) for x in np.linspace(0.1, 0.9, 5)])


def build(case, cells, heads):
    """Every worker calls this, because FEniCS objects cannot travel between processes."""
    log_kappa, inflow = CASES[case]
    mesh = dl.UnitSquareMesh(dl.MPI.comm_self, cells, cells)
    quadratic, linear = dl.FunctionSpace(mesh, "Lagrange", 2), dl.FunctionSpace(mesh, "Lagrange", 1)
    edges = dl.MeshFunction("size_t", mesh, 1, 0)
    dl.AutoSubDomain(lambda x: dl.near(x[1], 1)).mark(edges, 1)
    inside = dl.Measure("dx", mesh, metadata={"quadrature_degree": 4})
    along_top = dl.Measure("ds", mesh, subdomain_data=edges)(1)
    flux = dl.Constant(inflow)

    def residual(u, m, p):
        """The PDE in weak form. hIPPYlib derives the adjoint and the derivatives from it."""
        darcy = ufl.exp(log_kappa(m)) * ufl.inner(ufl.grad(u), ufl.grad(p))
        return darcy * inside - flux * p * along_top

    fixed = dl.DirichletBC(quadratic, dl.Constant(0), lambda x: dl.near(x[1], 0))
    pde = hp.PDEVariationalProblem(
        [quadratic, linear, quadratic], residual, fixed, fixed, is_fwd_linear=True
    )
    prior = hp.BiLaplacianPrior(linear, gamma=0.12, delta=1.12, robin_bc=False)
    observe = hp.assemblePointwiseObservation(quadratic, WELLS)
    misfit = hp.DiscreteStateObservation(observe, noise_variance=0.01**2)
    misfit.d[:] = heads
    return hp.Model(pde, prior, misfit)


def by_node(model):
    """The indices that take m from FEniCS's order of unknowns to that of the mesh's nodes."""
    return dl.vertex_to_dof_map(model.problem.Vh[hp.PARAMETER])


def main(case=1, cells=12, samples=200):
    built_in = rml_darcy.pose(f"case{case}", {"mesh.cells": [cells, cells]})
    builder = partial(build, case, cells, built_in.data)
    settings = {"samples": samples, "methods": ["rml"], "refine": "never"}
    own = rml_darcy.sample(rml_darcy.from_hippylib(builder), **settings)
    other = rml_darcy.sample(built_in, **settings)

    nodes = by_node(builder())
    error = np.hypot(own.standard_error()[nodes], other.standard_error())
    gaps = (own.mean()[nodes] - other.mean()) / error
    print(f"Effective samples: {own.ess:.0f} with this model, {other.ess:.0f} with the built-in")
    print(f"Log evidence: {own.log_evidence:.2f} and {other.log_evidence:.2f}")
    print(f"The means differ by {np.sqrt(np.mean(gaps**2)):.1f} standard errors (rms)")


if __name__ == "__main__":
    main()
