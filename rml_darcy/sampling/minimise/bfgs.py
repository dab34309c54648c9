"""BFGS on many small costs at once. SciPy's takes milliseconds for each."""

from collections.abc import Callable

import numpy as np

from rml_darcy.core.arrays import Array, Indices
from rml_darcy.sampling.minimise.newton import ARMIJO, MOST_HALVINGS, ROUNDING

Slope = Callable[[Array, Indices], tuple[Array, Array]]
"""(points (k, N), which cost each belongs to) ↦ (values, gradients)."""


def bfgs(
    slope: Slope, start: Array, tolerance: float, max_iterations: int
) -> tuple[Array, Indices]:
    """Minimises cost i from row i of `start`. Returns the last points and the iterations used."""
    count, size = start.shape
    points, iterations = start.copy(), np.zeros(count, dtype=int)
    values, gradients = slope(points, np.arange(count))
    inverses = np.tile(np.eye(size), (count, 1, 1))
    for _ in range(max_iterations):
        active = np.flatnonzero(np.linalg.norm(gradients, axis=1) > tolerance)
        if not len(active):
            break
        steps = -(inverses[active] @ gradients[active, :, None])[..., 0]
        # No step is longer than a prior deviation, or the first would leap from basin to basin.
        steps /= np.linalg.norm(steps, axis=1, keepdims=True).clip(min=1)
        for _ in range(MOST_HALVINGS):
            new_values, new_gradients = slope(points[active] + steps, active)
            fall = np.sum(gradients[active] * steps, axis=1)
            enough = new_values < values[active] + ARMIJO * fall
            enough |= -fall <= ROUNDING * (1 + values[active])
            if enough.all():
                break
            steps[~enough] /= 2
        inverses[active] = _update(inverses[active], steps, new_gradients - gradients[active])
        points[active] += steps
        values[active], gradients[active] = new_values, new_gradients
        iterations[active] += 1
    return points, iterations


def _update(inverses: Array, steps: Array, changes: Array) -> Array:
    """The BFGS update of the inverse Hessians, or a fresh start where the curvature is negative."""
    unit = np.eye(steps.shape[1])
    curvature = np.sum(steps * changes, axis=1)[:, None, None]
    scaled = steps[:, :, None] / np.where(curvature > 0, curvature, np.inf)
    shear = unit - scaled * changes[:, None]
    updated = shear @ inverses @ shear.swapaxes(1, 2) + scaled * steps[:, None]
    return np.where(curvature > 0, updated, unit)
