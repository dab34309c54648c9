"""One solved scenario, with the tangent and adjoint sweeps of what is read from it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.lanes import zeros
from rml_darcy.darcy.linalg.rows import SparseRows
from rml_darcy.darcy.modflow.equations import Equations, Evaluated, StepFactors
from rml_darcy.darcy.modflow.newton import march
from rml_darcy.darcy.modflow.simulation import Simulation

PullBack = Callable[[Array], Array]

_KEPT_VALUES = 50_000_000
"""The factors of a single sample's steps are kept up to this size, and then found again."""
_NUDGE = 1e-7
"""The most that a head or a log multiplier moves when the slopes are differenced."""


@dataclass(frozen=True)
class Outputs:
    """The readings, as constant + Σ (H state + W q) over the steps that they need."""

    constant: Array
    of_states: list[SparseRows]
    of_flows: list[SparseRows | None]

    @classmethod
    def none(cls, size: int, steps: int) -> "Outputs":
        """For solving so many steps, and reading nothing."""
        empty = SparseRows(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0), size)
        return cls(np.zeros(0), [empty] * steps, [None] * steps)


class Trajectory:
    """`logs` are the log multipliers. Derivatives at one sample may take bundles."""

    def __init__(
        self,
        simulation: Simulation,
        equations: Sequence[Equations],
        outputs: Outputs,
        logs: Array,
        tolerance: float,
    ) -> None:
        self._equations, self._outputs = equations[: len(outputs.of_states)], outputs
        self._size, self._logs = simulation.size, logs
        self._multipliers = np.exp(logs)
        self.states = march(simulation, self._equations, logs, tolerance)
        self._room = 0 if logs.ndim > 1 else _KEPT_VALUES // (2 * simulation.pattern.offset[-1])
        self._kept: dict[int, tuple[Evaluated, StepFactors]] = {}

    def z(self, step: int) -> Array:
        return np.concatenate([self.states[step + 1], self.states[step], self._multipliers])

    def flows(self, step: int) -> Array:
        return self._equations[step].at(self.z(step)).flows

    def values(self) -> Array:
        """They are NaN for a sample that has failed in any step."""
        outputs = self._outputs
        total = np.ascontiguousarray(np.add.outer(outputs.constant, 0 * self.states[-1, 0]))
        for step, of_flows in enumerate(outputs.of_flows):
            outputs.of_states[step].times(self.states[step + 1], total)
            if of_flows:
                of_flows.times(self.flows(step), total)
        return total

    def jvp(self, direction: Array) -> Array:
        return self._read(self._tangents(direction), direction)

    def vjp(self, residual: Array) -> Array:
        return self._adjoint(residual)[0]

    def second_order(self, residual: Array) -> Callable[[Array], tuple[Array, PullBack]]:
        """v ↦ (J v, and the function w ↦ Jᵀw + Σᵢ rᵢ ∇²yᵢ v), by the second-order adjoint."""
        adjoints = self._adjoint(residual)[1]

        def along(direction: Array) -> tuple[Array, PullBack]:
            changes = [change.copy() for change in self._tangents(direction)]
            bent = {
                step: self._curvature(step, weights, changes[step])
                for step, weights in adjoints.items()
            }
            return self._read(changes, direction), lambda w: self._adjoint(w, bent)[0]

        return along

    def _curvature(self, step: int, weights: Array, change: Array) -> Array:
        """Σₖ μₖ ∇²qₖ δz. Only the flows' slopes are differenced, so nothing is solved again."""
        equations, direction = self._equations[step], change[2 * self._size :]
        of_heads = change[: len(equations.step.connections.levels)]
        nudge = _NUDGE / max(np.abs(of_heads).max(), np.abs(direction).max(), 1e-100)
        z = self.z(step) + nudge * change
        z[2 * self._size :] = np.exp(self._logs + nudge * direction)
        there = equations.at(z).vjp(weights, np.zeros(len(z)))
        return self._linearised(step)[0].vjp(-weights, there) / nudge

    def _linearised(self, step: int) -> tuple[Evaluated, StepFactors]:
        if step in self._kept:
            return self._kept[step]
        here = self._equations[step].at(self.z(step))
        found = here, here.factorised()
        if len(self._kept) < self._room:
            self._kept[step] = found
        return found

    def _tangents(self, direction: Array) -> Iterator[Array]:
        """δz in each step. It is one array, which each step overwrites."""
        size = self._size
        change = np.concatenate([zeros(2 * size, direction), direction])
        for step, equations in enumerate(self._equations):
            here, factors = self._linearised(step)
            change[size : 2 * size], change[:size] = change[:size], 0
            change[:size] = factors.solve(equations.balance(here.jvp(change)))
            yield change

    def _read(self, changes: Iterable[Array], like: Array) -> Array:
        outputs, total = self._outputs, zeros(len(self._outputs.constant), like)
        for step, change in enumerate(changes):
            outputs.of_states[step].times(change[: self._size], total)
            if of_flows := outputs.of_flows[step]:
                of_flows.times(self._linearised(step)[0].jvp(change), total)
        return total

    def _adjoint(
        self, residual: Array, sources: Mapping[int, Array] | None = None
    ) -> tuple[Array, dict[int, Array]]:
        """The gradient, and for a vector each step's adjoint μ of the flows.

        `sources` are added to the gradient in z, by step.
        """
        outputs, size, adjoints = self._outputs, self._size, {}
        gradient = zeros(2 * size + len(self._logs), residual)
        now, before = gradient[:size], gradient[size : 2 * size]
        for step, equations in reversed(list(enumerate(self._equations))):
            now[:], before[:] = before, 0
            if sources and step in sources:
                gradient += sources[step]
            outputs.of_states[step].transposed_times(residual, now)
            weights, of_flows = zeros(equations.starts[-1], residual), outputs.of_flows[step]
            is_read = of_flows is not None and of_flows.transposed_times(residual, weights).any()
            if not (is_read or now.any()):
                continue
            here, factors = self._linearised(step)
            if is_read:
                here.vjp(weights, gradient)
            of_balance = equations.spread(factors.solve(now, True), np.zeros_like(weights))
            here.vjp(of_balance, gradient)
            if residual.ndim == 1:
                adjoints[step] = weights + of_balance
        return gradient[2 * size :], adjoints
