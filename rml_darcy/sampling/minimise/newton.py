"""Inexact Newton-CG with a line search."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import SolveError
from rml_darcy.sampling.minimise.cost import Iterate
from rml_darcy.sampling.minimise.preconditioner import Preconditioner


@dataclass(frozen=True)
class Effort:
    tolerance: float
    """On the gradient norm."""
    max_iterations: int
    gauss_newton_iterations: int
    """Far from a minimiser the residual is large, and makes the full Hessian indefinite."""
    gain: float = 0.0
    """It also stops where a Gauss-Newton step promises to lower the cost by less than this."""
    forcing: float = 0.1
    """The largest share of its residual that a run of conjugate gradients may leave."""
    preconditioner: Preconditioner | None = None
    """One that is still good, from the steps before."""
    least_fall: float = -np.inf
    """It also stops after a step that has lowered the cost by less than this."""


Minimiser = Callable[[Iterate, Effort], tuple[Iterate, int]]
"""(start, effort) ↦ (the last iterate, the iterations used). The caller judges convergence."""

MOST_CG_ITERATIONS = 50
SOLVED = 0.3
"""The residual of conjugate gradients is the next gradient: this share of the tolerance will do."""
MOST_HALVINGS = 30
_FEW_TRIALS = 5
_MOST_FAILURES = 7
"""In one line search. More mean that the path is creeping up to where the model stops working."""
_NEAR_ENOUGH = 0.2
_FAR, _MOST_APPROACHES = 0.03, 20
"""An iterate is far off while a Gauss-Newton step promises to take this share of its cost."""
ARMIJO = 1e-4
ROUNDING = 1e-9
"""A predicted fall below this share of the cost cannot be measured, so the step is just taken."""


def newton_cg(here: Iterate, effort: Effort) -> tuple[Iterate, int]:
    """A `Minimiser`."""
    precondition = effort.preconditioner or Preconditioner()
    first_norm = here.gradient_norm
    for iteration in range(effort.max_iterations):
        if here.gradient_norm <= effort.tolerance:
            return here, iteration
        if effort.gain and iteration and _promise(here, precondition) < effort.gain:
            return here, iteration
        precondition.update(here)
        full = iteration >= effort.gauss_newton_iterations
        forcing = min(effort.forcing, np.sqrt(here.gradient_norm / first_norm))
        hessian = here.misfit_hessian if full else here.gauss_newton
        step = _conjugate_gradients(
            hessian, -here.gradient, precondition, forcing, SOLVED * effort.tolerance
        )
        there = _line_search(here, step)
        if there is None:
            return here, iteration + 1
        if here.value - there.value < effort.least_fall:
            return there, iteration + 1
        here = there
    return here, effort.max_iterations


def approach(here: Iterate, effort: Effort, minimise: Minimiser) -> tuple[Iterate, int]:
    """Takes exact Gauss-Newton steps, one and then more while far off, before `minimise` goes on.

    There, a rough step from conjugate gradients errs most where the data say least.
    """
    precondition, first_norm, used = Preconditioner(), here.gradient_norm, 0
    while used < min(_MOST_APPROACHES, effort.max_iterations):
        if here.gradient_norm <= effort.tolerance:
            return here, used
        # The last Jacobian is good enough to tell whether a new one is worth its cost.
        promise = _promise(here, precondition) if used else np.inf
        if promise < effort.gain:
            return here, used
        if promise < _FAR * here.value:
            break
        precondition.renew(here)
        there = _line_search(here, -precondition.solve(here.gradient))
        if there is None:
            break
        here, used = there, used + 1
    forcing = min(effort.forcing, np.sqrt(here.gradient_norm / first_norm))
    left, plain = effort.max_iterations - used, max(effort.gauss_newton_iterations - used, 0)
    rest = replace(effort, max_iterations=left, gauss_newton_iterations=plain)
    rest = replace(rest, forcing=forcing, preconditioner=precondition)
    here, more = minimise(here, rest)
    return here, used + more


def gauss_newton(here: Iterate, max_iterations: int) -> tuple[Iterate, int, bool]:
    """For a costly or inexact Jacobian: one an iteration, and no closer than sampling needs.

    Also returns whether it ended within a posterior standard deviation of the minimiser.
    """
    for iteration in range(max_iterations + 1):
        precondition = Preconditioner()
        precondition.update(here)
        step = -precondition(here.gradient)
        decrement = np.sqrt(abs(here.gradient @ step))
        if decrement < _NEAR_ENOUGH or iteration == max_iterations:
            break
        try:
            there = _line_search(here, step, _FEW_TRIALS)
        except SolveError:
            break  # where it stands is still worth knowing
        if there is None:
            break
        here = there
    return here, iteration, bool(decrement < 1)


def reach(here: Iterate) -> float:
    """The longest step allowed, in prior deviations.

    While the misfit is huge, a leap of hundreds can lower the cost, and end where no solve works.
    """
    return 4 + float(np.linalg.norm(here.whitened - here.cost.centre)) / 2


def _promise(here: Iterate, precondition: Preconditioner) -> float:
    return float(here.gradient @ precondition.solve(here.gradient)) / 2


def _conjugate_gradients(
    misfit_hessian: Callable[[Array], Array],
    residual: Array,
    precondition: Preconditioner,
    forcing: float,
    tolerance: float,
) -> Array:
    """Solves (I + H) step = residual roughly, and stops early at negative curvature."""
    step = np.zeros_like(residual)
    direction = precondition(residual)
    size = residual @ direction
    enough = forcing**2 * size
    for iteration in range(MOST_CG_ITERATIONS):
        image = direction + misfit_hessian(direction[None])[0]
        curvature = direction @ image
        if not curvature > 0:
            return step if iteration else direction
        step = step + size / curvature * direction
        residual = residual - size / curvature * image
        if np.linalg.norm(residual) <= tolerance:
            break
        preconditioned = precondition(residual)
        size, previous = residual @ preconditioned, size
        if size <= enough:
            break
        direction = preconditioned + size / previous * direction
    return step


def _line_search(here: Iterate, step: Array, trials: int = MOST_HALVINGS) -> Iterate | None:
    """The first of step, step/2, … that lowers the cost enough. Raises if none can be solved."""
    slope = here.gradient @ step
    unmeasurable = abs(slope) <= ROUNDING * (1 + here.value)
    # Rounding in g moves the cost by about its own length times a typical residual.
    typical_residual = np.sqrt(1 + 2 * here.value / len(here.predicted))
    highest = here.value + 4 * here.cost.problem.rounding * typical_residual
    failures = []
    lengths = 0.5 ** np.arange(MOST_HALVINGS)
    for length in lengths[lengths * np.linalg.norm(step) <= reach(here)][:trials]:
        try:
            there = here.cost.at(here.whitened + length * step)
        except SolveError as failure:
            failures.append(failure)
            if len(failures) == _MOST_FAILURES:
                break
            continue
        if unmeasurable or there.value < highest + ARMIJO * length * slope:
            return there
    if failures:
        raise failures[-1]
    return None
