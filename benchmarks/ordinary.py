"""The paper's problem written the ordinary hIPPYlib way: the baseline, and the tests' oracle.

It shares no numerical code with the package.
"""

import dolfin as dl
import hippylib as hp
import numpy as np

try:
    import ufl_legacy as ufl
except ImportError:
    import ufl

LOG_KAPPA = {
    1: lambda m: m,
    2: lambda m: ufl.tanh(4 * m + 2) + ufl.tanh(4 * m - 2),
    3: lambda m: 2 * ufl.tanh(4 * m + 2) + ufl.tanh(2 - 4 * m) - 1,
}


class Ordinary(hp.Model):
    """Arrays given and returned follow the mesh's nodes, which are numbered as ours."""

    def __init__(self, case, cells, points, sigma=0.01):
        mesh = dl.UnitSquareMesh(dl.MPI.comm_self, cells, cells, "right")
        state, parameter = (dl.FunctionSpace(mesh, "Lagrange", degree) for degree in (2, 1))
        sides = dl.MeshFunction("size_t", mesh, 1, 0)
        dl.AutoSubDomain(lambda x: dl.near(x[1], 1)).mark(sides, 1)
        dx = dl.Measure("dx", mesh, metadata={"quadrature_degree": 4})
        top = dl.Measure("ds", mesh, subdomain_data=sides)(1)
        flux = dl.Constant(2.0 if case == 1 else 0.7)

        def weak_form(u, m, p):
            kappa = ufl.exp(LOG_KAPPA[case](m))
            return kappa * ufl.inner(ufl.grad(u), ufl.grad(p)) * dx - flux * p * top

        bottom = dl.DirichletBC(state, dl.Constant(0), lambda x: dl.near(x[1], 0))
        spaces = [state, parameter, state]
        pde = hp.PDEVariationalProblem(spaces, weak_form, bottom, bottom, is_fwd_linear=True)
        prior = hp.BiLaplacianPrior(parameter, 0.12, 1.12, robin_bc=False)
        prior.Asolver, prior.Msolver = (dl.LUSolver(mesh.mpi_comm(), a) for a in (prior.A, prior.M))
        prior.R = type(prior.R)(prior.A, prior.Msolver)
        prior.Rsolver = type(prior.Rsolver)(prior.Asolver, prior.M)
        observe = hp.assemblePointwiseObservation(state, np.ascontiguousarray(points))
        misfit = hp.DiscreteStateObservation(observe, noise_variance=sigma**2)
        super().__init__(pde, prior, misfit)
        self.dof_of_node = dl.vertex_to_dof_map(parameter)

    def vector(self, values):
        vector = self.generate_vector(hp.PARAMETER)
        vector.set_local(values[np.argsort(self.dof_of_node)])
        return vector

    def array(self, vector):
        return vector.get_local()[self.dof_of_node]

    def perturb(self, m_prime, delta):
        self.prior.mean = self.vector(m_prime)
        self.misfit.d.set_local(np.array(delta))

    def solved(self, m):
        """[u, m, p], with the Hessian set up there."""
        x = self.generate_vector()
        x[hp.PARAMETER] = self.vector(m)
        self.solveFwd(x[hp.STATE], x)
        self.solveAdj(x[hp.ADJOINT], x)
        self.setPointForHessianEvaluations(x)
        return x

    def predicted(self, x):
        return (self.misfit.B * x[hp.STATE]).get_local()

    def covariance_times(self, vector):
        product = self.generate_vector(hp.PARAMETER)
        self.prior.Rsolver.solve(product, vector)
        return product

    def evalGradientParameter(self, x, mg, misfit_only=False):
        """The gradient, with its norm measured as the package measures it."""
        super().evalGradientParameter(x, mg, misfit_only)
        return np.sqrt(self.covariance_times(mg).inner(mg))

    def minimise(self, m_prime, tolerance, max_iterations=300):
        """hIPPYlib's default Newton-CG from m′. Returns [u, m, p], and whether it converged."""
        x, used = [None, self.vector(m_prime), None], 0
        while used < max_iterations:
            parameters = hp.ReducedSpaceNewtonCG_ParameterList()
            parameters["print_level"] = -1
            parameters["rel_tolerance"], parameters["abs_tolerance"] = 0.0, tolerance
            parameters["max_iter"] = max_iterations - used
            # As in the package, a step too small for the line search to measure is just taken.
            parameters["gdm_tolerance"] = 1e-8
            if used:
                parameters["GN_iter"] = 0
            solver = hp.ReducedSpaceNewtonCG(self, parameters)
            solver.solve(x)
            used += solver.it
            if not solver.converged or solver.final_grad_norm < tolerance:
                break
            self.solveAdj(x[hp.ADJOINT], x)
            if self.evalGradientParameter(x, self.generate_vector(hp.PARAMETER)) < tolerance:
                self.setPointForHessianEvaluations(x)
                return x, True
        return x, solver.final_grad_norm < tolerance

    def log_weight(self, x, data):
        """The Gauss-Newton weight from one adjoint solve a datum, all with one factor."""
        unit, rows = self.misfit.d.copy(), []
        load, adjoint = self.generate_vector(hp.STATE), self.generate_vector(hp.ADJOINT)
        for datum in np.eye(len(data)):
            unit.set_local(-datum)
            self.misfit.B.transpmult(unit, load)
            self.problem.bc0[0].apply(load)
            self.solveAdjIncremental(adjoint, load)
            rows.append(self.generate_vector(hp.PARAMETER))
            self.applyCt(adjoint, rows[-1])
        jacobian = np.array([row.get_local() for row in rows])
        spread = np.array([self.covariance_times(row).get_local() for row in rows])
        v = self.misfit.noise_variance * np.eye(len(data)) + jacobian @ spread.T
        eta = jacobian @ x[hp.PARAMETER].get_local() - (self.predicted(x) - data)
        return -(np.linalg.slogdet(2 * np.pi * v)[1] + eta @ np.linalg.solve(v, eta)) / 2
