"""The head that balances every dof, by Newton's method, with its exact derivative."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from rml_darcy.core.arrays import Array
from rml_darcy.darcy.linalg.matrices import Factors
from rml_darcy.darcy.linalg.tape import Traced, deferred, derived, on_lanes
from rml_darcy.darcy.solvers.balance import Balance, Forcing
from rml_darcy.darcy.solvers.histories import Stage
from rml_darcy.darcy.solvers.stresses import LEVEL

_TOLERANCE = 1e-8
"""On the last correction, as a share of `Aquifer.scale`. What is left is far smaller."""
_MOST_ITERATIONS = 100
_MOST_HALVINGS = 12
_SWIFT = 0.01
"""If a correction is this share of the step before it, the same factors serve for another."""
_NEAR = 0.01
"""The width in which a head is near the base, as a share of `Aquifer.scale`."""
_STRIDE = 1.0
"""The most by which asinh(thickness / that width) moves in one iteration."""


def balanced_head(
    balance: Balance,
    scenario: int,
    time: float | Stage,
    guess: Array | None = None,
    rate: float = 0.0,
    history: Traced | None = None,
) -> Traced:
    """The u with rate × (volume(u) − history) = net_inflow(u); NaN in a lane that has none."""
    aquifer, known = balance.aquifer, balance.plain
    plain = known.forcing(scenario, time)
    past = None if history is None else Traced(history.value)

    def excess(of: Balance, u: Traced, levels: Forcing, stored: Traced | None) -> Traced:
        inflow = of.net_inflow(u, levels)
        return inflow if stored is None else inflow - (of.volume(u) - stored) * rate

    def residual(u: Array, levels: Forcing = plain) -> Array:
        return excess(known, Traced(u), levels, past).value

    def factorised(u: Array, levels: Forcing = plain) -> Factors:
        return aquifer.matrices.lu(known.jacobian(u, levels, rate))

    free, lanes = aquifer.free[:, None], np.ones_like(known.p.value[:1])
    first = aquifer.high if guess is None else guess
    u = np.where(free, first, known.fixed_heads(plain).value) * lanes
    limited = partial(_limited, known, plain)
    if guess is None:
        linear = replace(plain, linearised=True)
        u += limited(u, factorised(u, linear).solve(residual(u, linear)))
    u = _iterate(u, residual, factorised, limited, _TOLERANCE * aquifer.scale)
    if not balance.p.varies:
        return Traced(u)

    # A single sample is asked for many derivatives, and a bundle for one.
    kept = cache(lambda: factorised(u))

    def recorded() -> Traced:
        """By the implicit function theorem, du = J⁻¹ × the change of the residual at this u."""
        forcing, factors = balance.forcing(scenario, time), kept
        if history is not None and u.shape[1] > 1:
            factors = cache(lambda: factorised(u))
        held = balance.fixed_heads(forcing) + u * free
        return derived(
            u,
            [excess(balance, held, forcing, history), held],
            lambda change, lift: factors().solve(change) + (0 if lift is None else lift),
            lambda cotangent: [factors().solve_transposed(cotangent), cotangent],
        )

    return recorded() if history is None else deferred(u, recorded, after=history)


def _limited(balance: Balance, forcing: Forcing, u: Array, step: Array) -> Array:
    """Near the base nothing is linear, so a head may near it and leave it only by factors.

    A point sink that would overdraw shortens the whole step, since all heads follow from its rate.
    After that, each dof is held back by itself.
    """
    aquifer = balance.aquifer
    if aquifer.base_at_dofs is None:
        return step

    def allowed(above: Array, change: Array) -> Array:
        width = _NEAR * aquifer.scale
        level = np.arcsinh(above / width)
        return change.clip(*(width * np.sinh(level + way) - above for way in (-_STRIDE, _STRIDE)))

    length = np.ones(1)
    for sink, values in forcing.values.items():
        if sink.over.is_points and sink.base is not None:
            head, change = (on_lanes(sink.probe.times)(x) for x in (u, step))
            above = head - balance.value(sink.base).value
            extracts = (values[LEVEL].value < 0) & (above > 0) & (change != 0)
            shares = np.where(extracts, allowed(above, change) / change, 1)
            length = np.minimum(length, shares.min(axis=0))
    return allowed(u - balance.value(aquifer.base_at_dofs).value, length * step)


def _iterate(
    u: Array,
    residual: Callable[[Array], Array],
    factorised: Callable[[Array], Factors],
    limited: Callable[[Array, Array], Array],
    tolerance: float,
) -> Array:
    """Each lane goes its own way, and is left alone once it has converged or failed.

    A step that `limited` leaves whole is halved until the next correction, by the same factors, is
    the smaller: Deuflhard's test, which needs no common unit for the residuals of large and small
    cells.
    """
    left, going = residual(u), np.isfinite(u).all(axis=0)
    for _ in range(_MOST_ITERATIONS):
        factors = factorised(u)
        newton = np.where(going, factors.solve(left), 0)
        step = limited(u, newton)
        whole = (step == newton).all(axis=0)
        size, length = np.linalg.norm(newton, axis=0), np.ones(len(going))
        for _ in range(_MOST_HALVINGS):
            trial = u + length * step
            left = residual(trial)
            correction = factors.solve(left)
            done = going & (length == 1) & (np.abs(correction).max(axis=0) <= tolerance)
            better = np.linalg.norm(correction, axis=0) <= (1 - length / 4) * size
            worse = going & whole & ~done & ~better & np.isfinite(size)
            if not worse.any():
                break
            length = np.where(worse, length / 2, length)
        is_swift = np.linalg.norm(correction, axis=0) <= _SWIFT * size
        if (again := going & whole & (length == 1) & is_swift & ~done).any():
            trial = np.where(again, trial + correction, trial)
            left = residual(trial)
            correction = factors.solve(left)
            done |= again & (np.abs(correction).max(axis=0) <= tolerance)
        u = np.where(done, trial + correction, trial)
        going &= ~done & np.isfinite(size)
        if not going.any():
            break
    return np.where(going, np.nan, u)
