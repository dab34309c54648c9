"""A user's own `hippylib.Model` as a `Problem`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.models.covariance import SolvedRoot
from rml_darcy.models.hippylib.solver import Solver
from rml_darcy.models.hippylib.vectors import filled
from rml_darcy.models.problem import Problem

SMALL_PRIOR = 1000
"""Up to this many parameters, a dense square root is quicker than sparse solves."""


def from_hippylib(model: Any | Callable[[], Any], *, initial_state: Any = None) -> Problem:
    """The problem that a `hippylib.Model` states: its PDE, prior, data and noise.

    Args:
        model: the model, or a function without arguments that builds it. FEniCS objects cannot
            be sent to other processes, so only the function lets sampling use several workers.
            `m` is in the order of the parameter's degrees of freedom.
        initial_state: where each nonlinear solve starts, instead of at zero: one number, an
            array of the state's degrees of freedom, or a DOLFIN vector, function or expression.

    Raises:
        InputError: for a misfit that is not Gaussian, an observation outside the mesh, or a
            function that builds a different model each time.
    """
    solver = Solver(model)
    if initial_state is not None:
        solver.initial_state = solver.as_state(initial_state)
    readings = solver.readings
    if unseen := np.flatnonzero(readings.operator.getnnz(axis=1) == 0).tolist():
        raise InputError(f"observations {unseen} always read zero: are they outside the mesh?")

    prior = solver.model.prior
    mean = prior.mean.get_local()
    problem = Problem(
        solver.forward,
        gradient=solver.gradient,
        prior_mean=mean,
        data=readings.data,
        sigma=readings.sigma,
        **_covariance(prior),
    )
    if solver.knows_curvature:
        problem._model.curvature = solver.curvature
    if callable(model):
        _check_repeatable(solver, Solver(model, solver.initial_state), problem)
    return problem


def _check_repeatable(one: Solver, other: Solver, problem: Problem) -> None:
    """Each worker builds its own model, so random wells or sources would go unnoticed."""
    m = problem._prior.mean + 0.01 * problem._model.scale
    try:
        first = one.forward(m)
    except Exception as error:
        raise InputError(
            "the model has no solution near its prior mean. If it is nonlinear, it may need"
            f" another initial_state. {error}"
        ) from error
    ours, theirs = (np.concatenate([x.readings.data, x.readings.sigma]) for x in (one, other))
    if ours.shape != theirs.shape or np.abs(ours - theirs).max() > 1e-4 * one.readings.sigma.min():
        raise InputError(
            "the function builds other data or another noise_variance each time, so no two calls"
            " would sample the same posterior. Draw the noise outside it, or from a seeded NumPy"
            " generator"
        )
    if (
        np.abs(other.forward(m) - first) > 1e-8 * np.abs(first) + 1e-4 * problem._noise.sigma
    ).any():
        raise InputError(
            "the function builds a different model each time, so the workers would disagree. "
            "Seed its random numbers, or draw them outside it"
        )


def _covariance(prior: Any) -> dict[str, Any]:
    """The prior as NumPy and SciPy objects, which travel to the workers and take our seeds."""
    if prior.mean.size() > SMALL_PRIOR:
        for operator, noise in (("A", "sqrtM"), ("R", "sqrtR")):  # bi-Laplacian; Laplacian
            if hasattr(prior, operator) and hasattr(prior, noise):
                matrices = (_scipy(getattr(prior, name)) for name in (operator, noise))
                return {"prior_root": SolvedRoot(*matrices)}

    def multiply(vector: Array) -> Array:
        product = prior.mean.copy()
        product.zero()
        prior.Rsolver.solve(product, filled(prior.mean.copy(), vector))
        return product.get_local()

    return {"prior_covariance": multiply}


def _scipy(matrix: Any) -> sparse.csr_matrix:
    import dolfin

    petsc = dolfin.as_backend_type(matrix).mat()
    return sparse.csr_matrix(petsc.getValuesCSR()[::-1], shape=petsc.size)
