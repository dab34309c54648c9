"""Tests of a user's functions before sampling. They do not depend on the units of m or d."""

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.core.errors import InputError, SolveError
from rml_darcy.models.functions import FunctionLinearisation, FunctionModel, Tangent
from rml_darcy.sampling.problem.gaussian import Noise, Prior

POINTS = 3
TRIES = 40
STEPS = 10.0 ** -np.arange(1, 9)
"""In prior standard deviations."""
TOLERANCE = 1e-3
NEGLIGIBLE = 1e-5
"""A slope this small, in σ for each prior standard deviation, cannot move the posterior."""
NEARLY_LINEAR = 0.3
"""A tangent that misses g by less than this share of its change is a good preconditioner."""


def check_functions(model: FunctionModel, prior: Prior, noise: Noise, hint: str = "") -> None:
    """Raises `InputError` if the functions work nowhere, or disagree where they work.

    The `hint` follows the complaint about a wrong slope.

    A model that turns out to be nearly linear keeps a costly Jacobian as its `tangent`.
    """
    random, model.tangent, sound = np.random.default_rng(0), None, 0
    failures: list[SolveError] = []
    for _ in range(TRIES):
        # Not the mean itself, where slopes often vanish; but towards it if the model keeps failing.
        spread = 0.8 ** max(0, len(failures) - TRIES // 2)
        offset, direction = prior.colour(random.standard_normal((2, prior.dimension)))
        try:
            here = model.linearise(prior.mean + spread * offset)
            if not here.is_linear:  # else it has the Jacobian that was measured already
                typical = np.linalg.norm(prior.colour_transposed(here.jacobian()), axis=1)
            _check_slopes(here, direction, TOLERANCE * typical + NEGLIGIBLE * noise.sigma, hint)
            if model.jacobian is not None and model.gradient is not None:
                residual = noise.whiten_transposed(random.standard_normal(model.size))
                _check_gradient(here, residual, prior)
        except SolveError as error:
            failures.append(error)
            continue
        if not sound and model.has_costly_jacobian:
            model.tangent = Tangent(here.m, here.predicted, here.jacobian(), noise.sigma)
        elif model.tangent and model.tangent.miss(here.m, here.predicted) > NEARLY_LINEAR:
            model.tangent = None
        if (sound := sound + 1) == POINTS:
            return
    if len(failures) == TRIES:
        raise InputError(
            f"the model failed at all of {TRIES} points from the prior: {failures[-1]}"
        ) from (failures[-1].__cause__ or failures[-1])


def _check_slopes(here: FunctionLinearisation, direction: Array, allowed: Array, hint: str) -> None:
    claimed = here.jacobian() @ direction
    slopes = np.empty((0, len(claimed)))
    for step in STEPS:
        try:
            ahead, behind = (here.model.predict(here.m + h * direction) for h in (step, -step))
        except SolveError:
            continue
        slopes = np.vstack([slopes, (ahead - behind) / (2 * step)])
        if (np.abs(slopes - claimed).min(axis=0) <= allowed).all():
            return
    if len(slopes) < 2:
        raise SolveError(
            "forward fails very close to a point where it works, so its derivatives cannot be"
            " checked"
        )

    # A noisy solver blurs the differences themselves. Steps too small to change g say nothing.
    changes = np.abs(np.diff(slopes, axis=0))
    changes[(slopes[1:] == 0) & slopes.any(axis=0)] = np.inf
    steadiest, data = changes.argmin(axis=0), np.arange(len(claimed))
    blur = np.nan_to_num(changes[steadiest, data], posinf=0)
    excess = np.abs(slopes - claimed).min(axis=0) / (allowed + 10 * blur)
    if (excess > 1).any():
        worst = excess.argmax()
        name = "gradient" if here.model.jacobian is None else "jacobian"
        raise InputError(
            f"{name} disagrees with finite differences of forward for {(excess > 1).sum()} of "
            f"{len(claimed)} data. Along a random direction, the Jacobian gives datum {worst} the "
            f"slope {claimed[worst]:.6g}, and differences {slopes[steadiest[worst], worst]:.6g}"
            + hint
        )


def _check_gradient(here: FunctionLinearisation, residual: Array, prior: Prior) -> None:
    given = here.model.derive("gradient", here.m.shape, here.m, residual)
    given, expected = prior.colour_transposed(np.array([given, residual @ here.jacobian()]))
    error, size = np.linalg.norm([given - expected, expected], axis=1)
    if error > TOLERANCE * size + NEGLIGIBLE:
        raise InputError(
            "gradient(m, r) disagrees with jacobian(m).T @ r, which finite differences confirm: "
            f"they differ by {error / max(size, error):.1%}"
        )
