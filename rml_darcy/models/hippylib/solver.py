"""The forward, adjoint and incremental solves of a `hippylib.Model`, on NumPy arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError
from rml_darcy.models.hippylib.misfit import StateReadings, read_misfit
from rml_darcy.models.hippylib.vectors import (
    ADJOINT,
    PARAMETER,
    STATE,
    filled,
    snapshots,
    values_in,
)


class Solver:
    """hIPPYlib keeps its linearisation inside the model, so derivatives belong to the m that
    `forward` last saw. `FunctionModel` calls them in no other way."""

    def __init__(self, source: Any, initial_state: Array | None = None) -> None:
        self.source = source
        self.initial_state = initial_state
        self.x: list[Any] = []
        self.linearised = False
        self.residual: Array | None = None
        """The r whose second derivatives the model holds."""

    def __reduce__(self) -> tuple[Any, ...]:
        if not callable(self.source):
            raise TypeError("a hippylib.Model cannot be pickled: pass a function that builds it")
        return type(self), (self.source, self.initial_state), {"readings": self.readings}

    @cached_property
    def model(self) -> Any:
        model = self.source() if callable(self.source) else self.source
        if not all(hasattr(model, name) for name in ("solveFwd", "prior", "misfit")):
            raise InputError(f"expected a hippylib.Model, not {type(model).__name__}")
        parameter = model.generate_vector(PARAMETER)
        if parameter.local_size() != parameter.size():
            raise InputError("the mesh is split among MPI ranks: build it on dolfin.MPI.comm_self")
        return model

    @cached_property
    def readings(self) -> StateReadings:
        return read_misfit(self.model)

    @property
    def knows_curvature(self) -> bool:
        import hippylib

        return isinstance(getattr(self.model, "problem", None), hippylib.PDEVariationalProblem)

    def as_state(self, given: Any) -> Array:
        """The degrees of freedom of a number, an array, or a DOLFIN vector or function."""
        import dolfin

        state = self.model.generate_vector(STATE)
        if not hasattr(state, "size"):
            raise InputError("a time-dependent model starts from its own state: drop initial_state")
        try:
            if hasattr(given, "ufl_element"):
                given = dolfin.interpolate(given, self.model.problem.Vh[STATE]).vector()
            values = np.array(given.get_local() if hasattr(given, "get_local") else given, float)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"initial_state is not a state of this model: {error}") from error
        if values.shape not in ((), (state.size(),)) or not np.isfinite(values).all():
            raise InputError(
                f"initial_state must be one finite number, or {state.size()} of them, one for each"
                f" of the state's degrees of freedom. It has shape {values.shape}"
            )
        return np.full(state.size(), values)

    def forward(self, m: Array) -> Array:
        # Fresh vectors: a nonlinear solve that began from the last state would depend on history.
        self.x = [self.model.generate_vector(part) for part in (STATE, PARAMETER, ADJOINT)]
        self.linearised, self.residual = False, None
        filled(self.x[PARAMETER], m)
        if self.initial_state is not None:
            filled(self.x[STATE], self.initial_state)
        with _quiet():
            self.model.solveFwd(self.x[STATE], self.x)
        return np.asarray(self.readings.operator @ values_in(self.x[STATE]))

    def gradient(self, m: Array, residual: Array) -> Array:
        """Gᵀr = Cᵀp. Incremental solves share one factorisation among all the rows of G."""
        gradient = self.x[PARAMETER].copy()
        with _quiet():
            self.model.applyCt(self._adjoint(residual), gradient)
        return gradient.get_local()

    def curvature(self, m: Array, residual: Array, direction: Array) -> Array:
        """Σᵢ rᵢ ∇²gᵢ v, from the PDE's second derivatives at the adjoint of r."""
        pde = self.model.problem
        if self.residual is None or not np.array_equal(residual, self.residual):
            self.x[ADJOINT] = self._adjoint(residual)
            pde.setLinearizationPoint(self.x, False)
            self.residual = residual

        def block_row(row: int, steps: dict[int, Any]) -> Any:
            total, term = (self.model.generate_vector(row) for _ in range(2))
            for column, step in steps.items():
                pde.apply_ij(row, column, step, term)
                total.axpy(1.0, term)
            return total

        steps = {PARAMETER: filled(self.x[PARAMETER].copy(), direction)}
        for unknown, equation in ((STATE, ADJOINT), (ADJOINT, STATE)):
            step = self.x[unknown].copy()
            pde.solveIncremental(step, -block_row(equation, steps), unknown == ADJOINT)
            steps[unknown] = step
        return block_row(PARAMETER, steps).get_local()

    def _adjoint(self, residual: Array) -> Any:
        """p = −A⁻ᵀ Bᵀ r."""
        if not self.linearised:
            self.model.setPointForHessianEvaluations(self.x, gauss_newton_approx=True)
            self.linearised = True
        pde = getattr(self.model, "problem", None)
        load = filled(self.model.generate_vector(STATE), -(residual @ self.readings.operator))
        # An observation beside a Dirichlet boundary would leave the adjoint nonzero on it.
        for condition in getattr(pde, "bc0", None) or getattr(pde, "adj_bc", []):
            for snapshot in snapshots(load):
                condition.apply(snapshot)
        adjoint = self.model.generate_vector(ADJOINT)
        self.model.solveAdjIncremental(adjoint, load)
        return adjoint


@contextmanager
def _quiet() -> Iterator[None]:
    """DOLFIN logs every iteration of a nonlinear solve."""
    import dolfin

    level = dolfin.get_log_level()
    dolfin.set_log_level(dolfin.LogLevel.ERROR)
    try:
        yield
    finally:
        dolfin.set_log_level(level)
