"""One minimisation from start to finish: tempering, warm starts, and the test of convergence."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.sampling.methods import planning
from rml_darcy.sampling.minimise.cost import Cost, Iterate
from rml_darcy.sampling.minimise.newton import Effort, Minimiser, approach, gauss_newton, newton_cg
from rml_darcy.sampling.minimise.preconditioner import MOST_ROWS, Preconditioner
from rml_darcy.sampling.problem.posed import Approximation, identity
from rml_darcy.sampling.settings import Settings

SOLVER_FAILURES = (ArithmeticError, ValueError, RuntimeError)
"""What solvers raise at a hard point: `SolveError`, LAPACK's errors, PETSc's, a domain error."""

_COLD = Effort(tolerance=1.0, max_iterations=100, gauss_newton_iterations=5)
_WARM = replace(_COLD, gauss_newton_iterations=0)
_NOT_WORTH_IT = 0.003
"""A fall in the cost of a cheap level, whose own error is larger."""
_ROUNDING = 1e-11
"""Rounding keeps a gradient above about this share of its size at the draw."""
_AT_A_KINK, _ROUGHEST = 0.05, 0.1
"""In posterior standard deviations: how near to aim despite kinks, and despite any rounding."""
_NOT_SMOOTH = ", and the model's output is not smooth. If it is in single precision, use double"


@dataclass(frozen=True)
class Descent:
    last: Iterate
    iterations: int
    """On all approximations and the problem itself."""
    reason: str
    """Why it has not converged; empty if it has."""


def descend(cost: Cost, start: Array, settings: Settings) -> Descent:
    """Minimises the cost from the whitened `start`. Raises `SolveError` if the model fails.

    A field's std and range, and the levels of the errors, stay where the cost is centred.
    """
    problem = cost.problem.conditional()
    cost, start, held = replace(cost, problem=problem), start.copy(), list(problem.model.scales)
    start[held] = cost.centre[held]
    if planning.is_budgeted(problem, settings):
        iterations = min(settings.max_iterations, planning.ITERATIONS - 2)
        last, used, arrived = gauss_newton(cost.at(start), iterations)
        return Descent(last, used, "" if arrived else unconverged(used >= iterations))
    levels = problem.approximations if settings.warm_start else ()
    cheapest = levels[0] if levels else Approximation(problem, identity, identity)
    stages = [(cheapest, 10.0**power) for power in range(settings.tempering, 0, -1)]
    stages += [(level, 1.0) for level in levels]

    run = approach if settings.warm_start and len(problem.data) <= MOST_ROWS else _directly
    iterations, norms = 0, []
    for number, (level, inflation) in enumerate(stages):
        rough = Cost(
            level.problem,
            level.restrict(cost.centre[None])[0],
            cost.perturbed_data,
            cost.noise.inflated(inflation),
        )
        first = rough.at(level.restrict(start[None])[0])
        effort = _WARM if number else _COLD
        last, used = run(first, replace(effort, gain=_NOT_WORTH_IT if levels else 0.0), newton_cg)
        start = start + level.lift((last.whitened - first.whitened)[None])[0]
        iterations += used
        norms.append(first.gradient_norm * inflation)

    first = cost.at(start)
    floor = max(settings.tolerance, _ROUNDING * max([first.gradient_norm, *norms]))
    effort = Effort(floor, settings.max_iterations, 0 if stages else _COLD.gauss_newton_iterations)
    minimise = problem.minimiser or newton_cg
    if problem.has_kinks or problem.rounding:
        last, used, arrived = _without_smoothness(first, effort, partial(run, minimise=minimise))
        hint = _NOT_SMOOTH if problem.rounding else ""
        reason = "" if arrived else unconverged(used >= settings.max_iterations) + hint
        return Descent(last, iterations + used, reason)
    last, used = run(first, effort, minimise)
    while last.gradient_norm <= floor:
        if _arrived(last, settings.tolerance):
            return Descent(last, iterations + used, "")
        if used >= settings.max_iterations:
            break
        last, _ = minimise(last, replace(_WARM, tolerance=0.0, max_iterations=1))
        floor, used = np.inf, used + 1
    return Descent(last, iterations + used, unconverged(used >= settings.max_iterations))


def _without_smoothness(
    here: Iterate, effort: Effort, minimise: Minimiser
) -> tuple[Iterate, int, bool]:
    """Where the gradient need not vanish, the distance to the minimiser decides when to stop.

    At a kink the Gauss-Newton step overstates that distance, since it sees one side only.
    """
    if rounding := here.cost.problem.rounding:
        aim = min(3 * rounding, _ROUGHEST)
        allowed = 3 * aim
    else:
        aim, allowed = _AT_A_KINK, 1.0
        effort = replace(effort, least_fall=aim**2 / 20)
    last, used = minimise(here, replace(effort, gain=aim**2 / 2))
    return last, used, float(last.gradient @ _gauss_newton_step(last)) <= allowed**2


def _directly(here: Iterate, effort: Effort, minimise: Minimiser) -> tuple[Iterate, int]:
    return minimise(here, effort)


def _arrived(here: Iterate, tolerance: float) -> bool:
    """Very precise data leave rounding noise in the gradient, but not in the Newton step."""
    if here.gradient_norm <= tolerance:
        return True
    return bool(np.linalg.norm(_gauss_newton_step(here)) <= tolerance)


def _gauss_newton_step(here: Iterate) -> Array:
    """With its sign reversed."""
    precondition = Preconditioner()
    precondition.update(here)
    return precondition(here.gradient)


def unconverged(out_of_iterations: bool) -> str:
    cause = "max_iterations reached" if out_of_iterations else "the line search stalled"
    return f"no convergence: {cause}"
